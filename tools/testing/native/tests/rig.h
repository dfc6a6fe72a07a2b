/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests that call the core directly have in common. */
#ifndef NATIVE_RIG_H
#define NATIVE_RIG_H

#include <linux/shalloc.h>

#define RIG_CPUS	6
#define RIG_NODES	2

#define CHECK(condition) \
	((condition) ? (void)0 : panic("%s:%d: not true: %s", __FILE__, __LINE__, #condition))

/* Boot as SEED and HARDENED in the environment say, and take CPU 0. */
void rig_boot(void);

/* Mark a block as @stamp's, or say if it still is. Of a large one, only some of each page. */
void rig_stamp(void *block, size_t size, u8 stamp);
bool rig_stamped(const void *block, size_t size, u8 stamp);

/* Call the shrinker as reclaim would, or the OOM notifier. */
void rig_shrink(unsigned long pages);
void rig_oom(void);

/* Turn the tracepoints on or off, which changes the path of every call. */
void rig_trace(bool on);

/* With every block freed and every heap ended: the core has said nothing, and holds nothing. */
void rig_check_empty(void);
void rig_unload(void);

#endif /* NATIVE_RIG_H */
