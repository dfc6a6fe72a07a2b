/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests that call the core directly have in common. */
#ifndef NATIVE_RIG_H
#define NATIVE_RIG_H

#include <linux/shalloc.h>

#include "stamp.h"

#define RIG_CPUS	6
#define RIG_NODES	2

#define CHECK(condition) \
	((condition) ? (void)0 : panic("%s:%d: not true: %s", __FILE__, __LINE__, #condition))

/* Boot as SEED and HARDENED in the environment say, and take CPU 0. */
void rig_boot(void);

/* The stamp for @block. Of a large one it covers the ends, and a word of each page. */
static inline struct stamp rig_stamp(const void *block, size_t size, u8 seed)
{
	return stamp_sparse(stamp_of_seed(size, seed), block, 512, 512, PAGE_SIZE);
}

/* Write @stamp on @block, or check that its first @end bytes still have it. */
void rig_put_stamp(struct stamp stamp, void *block);
void rig_check_stamp(struct stamp stamp, const void *block, size_t end, const char *file, int line);

#define CHECK_STAMP(stamp, block, end)	rig_check_stamp(stamp, block, end, __FILE__, __LINE__)

/* Call the shrinker as reclaim would, or the OOM notifier. */
void rig_shrink(unsigned long pages);
void rig_oom(void);

/* Turn the tracepoints on or off, which changes the path of every call. */
void rig_trace(bool on);

/* With every block freed and every heap ended: the core has said nothing, and holds nothing. */
void rig_check_empty(void);
void rig_unload(void);

#endif /* NATIVE_RIG_H */
