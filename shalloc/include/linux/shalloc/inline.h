/* SPDX-License-Identifier: GPL-2.0 */
/* The inline paths of a converted module's call sites. */
#ifndef _LINUX_SHALLOC_INLINE_H
#define _LINUX_SHALLOC_INLINE_H

#include <linux/shalloc/cache.h>
#include <linux/shalloc/route.h>

/* shalloc_heap_alloc(), for a heap that is neither NULL nor NO_SERIALIZE. */
static __always_inline __alloc_size(2) void *__shalloc_module_alloc(struct shalloc_heap *heap,
								    size_t size, gfp_t gfp)
{
	size_t most = __builtin_constant_p(size) ? __SHALLOC_MEDIUM_MAX : __SHALLOC_SMALL_MAX;
	void *block;

	if (unlikely(!__shalloc_gfp_fast_ok(gfp) || size > most ||
		     !__shalloc_pop_cpu((const void *)heap, true, __shalloc_class(size), &block)))
		return __shalloc_named(size, gfp, heap);
	if (want_init_on_alloc(gfp))
		block = __shalloc_clear(block, __shalloc_class(size));
	return __shalloc_sized(block, size);
}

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

#endif /* _LINUX_SHALLOC_INLINE_H */
