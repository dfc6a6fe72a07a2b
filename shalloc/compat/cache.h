/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A converted module's struct kmem_cache is a real one, so that it can be handed
 * to any code. This table finds the cache of ours that stands beside it.
 *
 * It is an open hash table with linear probing, written under a mutex and read
 * under nothing. Nobody uses a cache while it is made or destroyed, so a reader
 * needs only that the slots on its way are never emptied.
 */
#ifndef SHALLOC_COMPAT_CACHE_H
#define SHALLOC_COMPAT_CACHE_H

#include <linux/hash.h>
#include <linux/shalloc/cache.h>

#define TWIN_BITS	9
#define TWIN_SLOTS	BIT(TWIN_BITS)

struct shalloc_twin {
	struct kmem_cache *slab;	/* NULL ends a search */
	struct shalloc_cache *cache;
	gfp_t slow;			/* flags that rule out the inline path */
} __aligned(32);

extern struct shalloc_twin shalloc_twins[TWIN_SLOTS];

static __always_inline unsigned int shalloc_twin_home(const struct kmem_cache *slab)
{
	return hash_32((unsigned long)slab, TWIN_BITS);
}

/* @slab is not NULL. */
static __always_inline struct shalloc_twin *shalloc_twin_of(const struct kmem_cache *slab)
{
	struct shalloc_twin *twin = &shalloc_twins[shalloc_twin_home(slab)];
	const struct kmem_cache *there = READ_ONCE(twin->slab);

	while (unlikely(there != slab)) {
		if (likely(!there))
			return NULL;
		if (++twin == shalloc_twins + TWIN_SLOTS)
			twin = shalloc_twins;
		there = READ_ONCE(twin->slab);
	}
	/* The kernel is compiled to believe that any pointer may be NULL. */
	if (!twin)
		__builtin_unreachable();
	return twin;
}

#endif /* SHALLOC_COMPAT_CACHE_H */
