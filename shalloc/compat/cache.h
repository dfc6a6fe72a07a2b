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
	gfp_t doubtful;			/* flags that may send a call to @slab */
} __aligned(32);

extern struct shalloc_twin shalloc_twins[TWIN_SLOTS];

static __always_inline unsigned int shalloc_twin_home(const struct kmem_cache *slab)
{
	return hash_32((unsigned long)slab, TWIN_BITS);
}

static __always_inline struct shalloc_twin *shalloc_twin_of(const struct kmem_cache *slab)
{
	unsigned int slot;

	for (slot = shalloc_twin_home(slab);; slot = (slot + 1) % TWIN_SLOTS) {
		const struct kmem_cache *there = READ_ONCE(shalloc_twins[slot].slab);

		if (!there)
			return NULL;
		if (likely(there == slab))
			return &shalloc_twins[slot];
	}
}

#endif /* SHALLOC_COMPAT_CACHE_H */
