/* SPDX-License-Identifier: GPL-2.0 */
/* The inline path of a converted kmem_cache_alloc(). */
#ifndef _LINUX_SHALLOC_SHADOW_H
#define _LINUX_SHALLOC_SHADOW_H

#include <linux/shalloc/cache.h>
#include <linux/shalloc/route.h>

/*
 * Other code may have destroyed the shadow's kmem_cache unseen, and made @slab at
 * the same address. Its size is all that the kernel tells of a cache.
 */
static __always_inline bool __shalloc_shadow_serves(const struct __shalloc_shadow *shadow,
						    struct kmem_cache *slab, gfp_t gfp)
{
	/* Pairs with the release in shadow_open(). */
	return __shalloc_acquire_eq((const unsigned long *)&shadow->served, (unsigned long)slab) &&
	       !(gfp & shadow->slow) && kmem_cache_size(slab) == data_race(shadow->slab_size);
}

static __always_inline void *__shalloc_shadow_alloc(const struct __shalloc_shadow *shadow,
						    gfp_t gfp)
{
	return shalloc_cache_alloc(shadow->cache, gfp);
}

#endif /* _LINUX_SHALLOC_SHADOW_H */
