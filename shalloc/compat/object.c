// SPDX-License-Identifier: GPL-2.0
/*
 * The objects of a converted module's caches and mempools. A mempool stays the
 * kernel's, with its reserve and its waiting; only its callbacks are ours.
 */

#include "api/api.h"
#include "compat/cache.h"
#include "compat/put.h"
#include "compat/renamed.h"

/* Counts a call. Returns our cache, with @gfp made fit for it, or NULL for the kernel's. */
static struct shalloc_cache *route(struct kmem_cache *slab, gfp_t *gfp)
{
	struct shalloc_twin *twin = shalloc_twin_of(slab);

	/* The kernel lets a caller zero what a constructor has made, and we do not. */
	if (!twin || ((*gfp & __GFP_ZERO) && ((struct shalloc_heap *)twin->cache)->ctor)) {
		__shalloc_count(__SHALLOC_CACHE);
		return NULL;
	}
	if (__shalloc_gfp_passes(*gfp))
		return NULL;
	__shalloc_count(__SHALLOC_SERVED);
	*gfp &= ~__GFP_ACCOUNT;
	return twin->cache;
}

static noinline void *alloc_slowly(struct kmem_cache *slab, gfp_t gfp, int node,
				   unsigned long caller)
{
	struct shalloc_cache *cache = route(slab, &gfp);
	struct shalloc_heap *heap = (struct shalloc_heap *)cache;

	if (!cache)
		return __shalloc_noprof(kmem_cache_alloc_node)(slab, gfp, node);
	/* Tracking wants the module as the call site. */
	if (READ_ONCE(heap->slowpath_only) == SLOWPATH_ALL)
		return shalloc_alloc(heap, heap->front.object_size, 1, gfp, node, caller);
	return shalloc_cache_alloc_node(cache, gfp, node);
}

static __always_inline void *alloc(struct kmem_cache *slab, gfp_t gfp, int node)
{
	const struct shalloc_twin *twin = shalloc_twin_of(slab);
	const struct shalloc_heap_front *front;
	void *slot;

	if (!twin) {
		__shalloc_count(__SHALLOC_CACHE);
		if (__builtin_constant_p(node) && node == NUMA_NO_NODE)
			return __shalloc_noprof(kmem_cache_alloc)(slab, gfp);
		return __shalloc_noprof(kmem_cache_alloc_node)(slab, gfp, node);
	}
	front = (const void *)twin->cache;
	if (unlikely((gfp & twin->slow) || !__shalloc_gfp_fast_ok(gfp & ~__SHALLOC_SLOW_GFP) ||
		     (node != NUMA_NO_NODE && node != numa_node_id()) ||
		     !__shalloc_pop_cpu(front, true, 0, &slot)))
		return alloc_slowly(slab, gfp, node, _RET_IP_);
	__shalloc_count(__SHALLOC_SERVED);
	return __shalloc_object(front, slot, gfp);
}

notrace void *shalloc_kmem_cache_alloc(struct kmem_cache *slab, gfp_t gfp)
{
	return alloc(slab, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc);

notrace void *shalloc_kmem_cache_alloc_node(struct kmem_cache *slab, gfp_t gfp, int node)
{
	return alloc(slab, gfp, node);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc_node);

int shalloc_kmem_cache_alloc_bulk(struct kmem_cache *slab, gfp_t gfp, size_t n, void **objects)
{
	struct shalloc_heap *heap = (struct shalloc_heap *)route(slab, &gfp);

	if (!heap)
		return __shalloc_noprof(kmem_cache_alloc_bulk)(slab, gfp, n, objects) ? n : 0;
	return shalloc_alloc_many(heap, heap->front.object_size, gfp, n, objects, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc_bulk);

static noinline void free_slowly(struct kmem_cache *slab, void *object, unsigned long caller)
{
	if (!shalloc_is_ours(object))
		return kmem_cache_free(slab, object);
	shalloc_free_for(object, caller);
}

static __always_inline void free_object(struct kmem_cache *slab, void *object)
{
	if (likely(__shalloc_in_span(object))) {
		if (shalloc_has_magic(object, __SHALLOC_MAGIC_CACHE))
			return shalloc_compat_put(object, __SHALLOC_MAGIC_CACHE, slab);
		if (shalloc_is_foreign(object))
			return kmem_cache_free(slab, object);
	} else if (shalloc_is_elsewhere(object)) {
		return kmem_cache_free(slab, object);
	}
	free_slowly(slab, object, _RET_IP_);
}

notrace void shalloc_kmem_cache_free(struct kmem_cache *slab, void *object)
{
	free_object(slab, object);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_free);

/* In runs of one origin. For kfree_bulk(), @slab is NULL. */
void shalloc_kmem_cache_free_bulk(struct kmem_cache *slab, size_t n, void **objects)
{
	size_t run;

	for (; n; n -= run, objects += run) {
		bool foreign = shalloc_is_foreign(objects[0]);

		for (run = 1; run < n && shalloc_is_foreign(objects[run]) == foreign;)
			run++;
		if (foreign)
			kmem_cache_free_bulk(slab, run, objects);
		else
			shalloc_free_many(NULL, run, objects, _RET_IP_);
	}
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_free_bulk);

#if SHALLOC_HAS_CACHE_CHARGE
/* The kernel would charge a whole page of ours. Nor does it charge what plain kmalloc() gave. */
bool shalloc_kmem_cache_charge(void *object, gfp_t gfp)
{
	return shalloc_is_ours(object) || kmem_cache_charge(object, gfp);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_charge);
#endif

notrace void *shalloc_mempool_alloc_slab(gfp_t gfp, void *slab)
{
	return alloc(slab, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_alloc_slab);

notrace void shalloc_mempool_free_slab(void *object, void *slab)
{
	free_object(slab, object);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_free_slab);

void *shalloc_mempool_kmalloc(gfp_t gfp, void *size)
{
	if (__shalloc_gfp_passes(gfp))
		return __shalloc_noprof(kmalloc)((size_t)size, gfp);
	__shalloc_count(__SHALLOC_SERVED);
	return __shalloc_kmalloc((size_t)size, gfp & ~__GFP_ACCOUNT);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_kmalloc);

void shalloc_mempool_kfree(void *p, void *size)
{
	__shalloc_kfree(p);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_kfree);

void shalloc_mempool_kvfree(void *p, void *size)
{
	__shalloc_kvfree(p);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_kvfree);
