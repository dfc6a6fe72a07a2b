/* SPDX-License-Identifier: GPL-2.0 */
#ifndef REDIRECT_H
#define REDIRECT_H

#include <linux/shalloc.h>

void report(bool ok, const char *what, const char *claim);
u64 live_blocks(void);
void test_allocs(void);
void test_frees(void);

/* These stand for the kernel's inline helpers, as any header's code does. */

static inline void *helper_kmalloc(size_t size)
{
	return kmalloc(size, GFP_KERNEL);
}

static inline void *helper_krealloc(void *p, size_t size)
{
	return krealloc(p, size, GFP_KERNEL);
}

static inline void *helper_krealloc_array(void *p, size_t size)
{
	return krealloc_array(p, size, 1, GFP_KERNEL);
}

static inline void *helper_kvrealloc(void *p, size_t old_size, size_t size)
{
#if LINUX_VERSION_PATCHLEVEL >= 12
	return kvrealloc(p, size, GFP_KERNEL);
#else
	return kvrealloc(p, old_size, size, GFP_KERNEL);
#endif
}

static inline void *helper_kvcalloc(size_t size)
{
	return kvcalloc(size, 1, GFP_KERNEL);
}

static inline void *helper_kstrdup(const char *s)
{
	return kstrdup(s, GFP_KERNEL);
}

#define HELPER_MACRO(size)	kmalloc(size, GFP_KERNEL)

#endif /* REDIRECT_H */
