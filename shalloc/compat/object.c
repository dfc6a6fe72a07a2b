// SPDX-License-Identifier: GPL-2.0
/*
 * The objects of a converted module's caches and mempools. A mempool stays the
 * kernel's, with its reserve and its waiting; only its callbacks are ours.
 */

#include "api/api.h"
#include "check/report.h"
#include "compat/origin.h"
#include "compat/renamed.h"
#include "compat/shadow.h"

/*
 * Returns our cache that serves this call on @slab, or else __SHALLOC_PASS or __SHALLOC_WATCH,
 * which tell the site to call the kernel.
 *
 * If a cache is returned with __GFP_ACCOUNT set in *@gfp, a cgroup must be charged, and the
 * caller must count the call. In every other case the call has been counted.
 */
static __always_inline void *cache_for(struct __shalloc_site *site, struct kmem_cache *slab,
				       gfp_t *gfp)
{
	struct shalloc_consumer *consumer = site->consumer;
	struct shalloc_shadow_cache *shadow = shalloc_shadow_of(slab, consumer);
	enum __shalloc_route route;

	/* The kernel lets a caller zero what a constructor has made, and we do not. */
	if (!shadow || READ_ONCE(shadow->reason) || (*gfp & shadow->front.slow & __GFP_ZERO))
		return shalloc_site_pass(site, __SHALLOC_CACHE);
	/*
	 * An object of a SLAB_ACCOUNT cache that is allocated in an interrupt may be given to
	 * kmem_cache_charge() later, which can charge only the kernel's objects.
	 */
	if (SHALLOC_HAS_CACHE_CHARGE && shalloc_shadow_accounts(shadow) && !in_task())
		return shalloc_site_pass(site, __SHALLOC_ACCOUNT);
	route = shalloc_site_route(site, *gfp);
	if (route != __SHALLOC_SERVED && route != __SHALLOC_TRIAL)
		return shalloc_site_pass(site, route);

	if (route == __SHALLOC_TRIAL || !__shalloc_shadow_serves(&shadow->front, slab, 0)) {
		/* A caller that may not wake kswapd may hold the scheduler's locks. */
		shalloc_shadow_use(shadow, slab,
				   route == __SHALLOC_SERVED && (*gfp & __GFP_KSWAPD_RECLAIM));
		if (READ_ONCE(shadow->reason))
			return shalloc_site_pass(site, __SHALLOC_CACHE);
		if (route == __SHALLOC_TRIAL || !__shalloc_shadow_serves(&shadow->front, slab, 0))
			return shalloc_site_pass(site, __SHALLOC_TRIAL);
	}
	/*
	 * Let the site's later calls go inline, unless a rule must see them, the shadow is
	 * another module's and may be freed first, the site stands for many callers, or each
	 * call must look for a cgroup to charge.
	 */
	if (!READ_ONCE(consumer->sees_calls) && !READ_ONCE(site->word) &&
	    READ_ONCE(shadow->consumer) == consumer && site != &shalloc_no_site &&
	    !shalloc_shadow_accounts(shadow))
		shalloc_site_open(site, __SHALLOC_SERVED, &shadow->front);
	if (shalloc_shadow_accounts(shadow))
		*gfp |= __GFP_ACCOUNT;
	if (shalloc_is_charged(*gfp))
		return shadow->front.cache;
	shalloc_site_count(site, __SHALLOC_SERVED);
	*gfp &= ~__GFP_ACCOUNT;
	return shadow->front.cache;
}

/* The general path: apply the module's fault injection rule, then serve or pass on the call. */
static noinline void *alloc_asking(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
				   int node, unsigned long caller)
{
	struct shalloc_heap *heap;
	void *object;

	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	heap = cache_for(site, slab, &gfp);
	if (__shalloc_is_passed(heap))
		return heap;
	if (gfp & __GFP_ACCOUNT)
		return shalloc_site_charge(site, heap, heap->front.object_size, gfp, node, caller);
	if (data_race(heap->slowpath_only) || node != NUMA_NO_NODE)
		object = shalloc_alloc(heap, heap->front.object_size, 1, gfp, node, caller);
	else
		object = shalloc_cache_alloc((struct shalloc_cache *)heap, gfp);
	return shalloc_site_sample(site, object, heap->front.object_size, caller);
}

/*
 * An out-of-line copy of the inline path, for sites that were compiled without one.
 * shalloc_no_site stands for many callers and remembers no shadow, so look that up each time.
 */
static noinline notrace void *alloc_shadowed(struct __shalloc_site *site, struct kmem_cache *slab,
					     gfp_t gfp, int node, unsigned long caller)
{
	struct __shalloc_shadow *shadow = __shalloc_site_word(site);

	if (site == &shalloc_no_site) {
		struct shalloc_shadow_cache *found = shalloc_shadow_of(slab, &shalloc_no_consumer);

		shadow = found && !shalloc_shadow_accounts(found) ? &found->front : NULL;
	}
	/* Tracking wants the module as the call site, and the inline path would name us. */
	if (unlikely(!__shalloc_word_serves(shadow) || node != NUMA_NO_NODE ||
		     !__shalloc_shadow_serves(shadow, slab, gfp) ||
		     data_race(((struct shalloc_heap *)shadow->cache)->slowpath_only)))
		return alloc_asking(site, slab, gfp, node, caller);
	__shalloc_site_count(site);
	return __shalloc_shadow_alloc(shadow, gfp);
}

/*
 * Returns an object, NULL, or __SHALLOC_PASS or __SHALLOC_WATCH to have the site call the
 * kernel. If @slab's hash chain is empty it has no shadow, and needs no stack frame.
 */
static __always_inline void *alloc(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
				   int node)
{
	if (hlist_empty(shalloc_shadow_chain(slab)) &&
	    shalloc_site_passes_at_once(site, __SHALLOC_CACHE))
		return __SHALLOC_PASS;
	return alloc_shadowed(site, slab, gfp, node, _RET_IP_);
}

/* kmem_cache_alloc() or its _node form at a converted site. For the result, see alloc(). */
notrace void *__shalloc_site_object(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
				    int node)
{
	return alloc(site, slab, gfp, node);
}
EXPORT_SYMBOL_GPL(__shalloc_site_object);

/*
 * Fill @objects with @n objects. Returns ZERO_SIZE_PTR on success, NULL on failure, or
 * __SHALLOC_PASS or __SHALLOC_WATCH if the kernel must serve the call, as with any charged one.
 */
static void *alloc_many(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp, size_t n,
			void **objects, unsigned long caller)
{
	struct shalloc_heap *heap;

	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	heap = cache_for(site, slab, &gfp);
	if (__shalloc_is_passed(heap))
		return heap;
	if (gfp & __GFP_ACCOUNT)
		return shalloc_site_pass(site, __SHALLOC_ACCOUNT);
	if (n && !shalloc_alloc_many(heap, heap->front.object_size, gfp, n, objects, caller))
		return NULL;
	while (unlikely(READ_ONCE(site->consumer->rule.sample)) && n--)
		shalloc_site_sample(site, objects[n], heap->front.object_size, caller);
	return ZERO_SIZE_PTR;
}

/* kmem_cache_alloc_bulk() at a converted site. For the result, see alloc_many(). */
void *__shalloc_site_objects(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
			     size_t n, void **objects)
{
	return alloc_many(site, slab, gfp, n, objects, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_site_objects);

/*
 * Like alloc(), but call the kernel here if the call is passed on. The caller has set the tag
 * for allocation profiling, so use the kernel's _noprof function.
 */
static __always_inline void *alloc_or_pass(struct __shalloc_site *site, struct kmem_cache *slab,
					   gfp_t gfp, int node)
{
	void *object, *answer = alloc(site, slab, gfp, node);

	if (!__shalloc_is_passed(answer))
		return answer;
	object = __shalloc_noprof(kmem_cache_alloc_node)(slab, gfp, node);
	if (answer == __SHALLOC_WATCH && site != &shalloc_no_site)
		shalloc_site_watch(site, object, kmem_cache_size(slab), _RET_IP_);
	return object;
}

/*
 * mempool_alloc_slab() for a converted file. The mempool that calls back needs an object and
 * knows nothing of __SHALLOC_PASS, so the kernel is called from here.
 */
notrace void *__shalloc_site_mempool_slab(struct __shalloc_site *site, gfp_t gfp, void *slab)
{
	return alloc_or_pass(site, slab, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(__shalloc_site_mempool_slab);

/*
 * This and the next three are for code that calls them by name. Such a call has no site of its
 * own, so shalloc_no_site stands in.
 */
notrace void *shalloc_mempool_alloc_slab(gfp_t gfp, void *slab)
{
	return __shalloc_site_mempool_slab(&shalloc_no_site, gfp, slab);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_alloc_slab);

notrace void *shalloc_kmem_cache_alloc_node(struct kmem_cache *slab, gfp_t gfp, int node)
{
	return alloc_or_pass(&shalloc_no_site, slab, gfp, node);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc_node);

notrace void *shalloc_kmem_cache_alloc(struct kmem_cache *slab, gfp_t gfp)
{
	return alloc_or_pass(&shalloc_no_site, slab, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc);

int shalloc_kmem_cache_alloc_bulk(struct kmem_cache *slab, gfp_t gfp, size_t n, void **objects)
{
	void *answer = alloc_many(&shalloc_no_site, slab, gfp, n, objects, _RET_IP_);

	if (__shalloc_is_passed(answer))
		return __shalloc_noprof(kmem_cache_alloc_bulk)(slab, gfp, n, objects) ? n : 0;
	return answer ? n : 0;
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_alloc_bulk);

/* Report a block of ours that is not from the cache that the caller names. */
static void check_cache(struct kmem_cache *slab, void *object)
{
	struct shalloc_page *page = shalloc_page_of_block(object);

	if (slab && page && unlikely(page->heap->cache_id != slab))
		shalloc_report_wrong_cache(page, object, NULL);
}

/* The slow path of free_object(). Not inlined, so that the fast paths need no stack frame. */
static noinline void free_other(struct kmem_cache *slab, void *object, unsigned long caller)
{
	if (shalloc_goes_to_kernel(object))
		return kmem_cache_free(slab, object);
	check_cache(slab, object);
	shalloc_free_for(object, caller);
}

/*
 * kmem_cache_free() of an object of ours or of the kernel's. If a trial or a sample may have
 * recorded the kernel's, free_other() tells them first.
 */
static __always_inline void free_object(struct kmem_cache *slab, void *object)
{
	if (likely(__shalloc_in_span(object))) {
		if (shalloc_has_magic(object, __SHALLOC_MAGIC_CACHE))
			return __shfree_slice(object, __shalloc_direct_page(object),
					      __SHALLOC_MAGIC_CACHE, slab);
		if (shalloc_is_foreign(object) && !shalloc_is_watched(object))
			return kmem_cache_free(slab, object);
	} else if (shalloc_is_elsewhere(object) && !shalloc_is_watched(object)) {
		return kmem_cache_free(slab, object);
	}
	free_other(slab, object, _RET_IP_);
}

notrace void shalloc_kmem_cache_free(struct kmem_cache *slab, void *object)
{
	free_object(slab, object);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_free);

notrace void shalloc_mempool_free_slab(void *object, void *slab)
{
	free_object(slab, object);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_free_slab);

/*
 * Split @objects into runs that are all ours or all the kernel's, and free each run in bulk.
 * For kfree_bulk(), @slab is NULL.
 */
void shalloc_kmem_cache_free_bulk(struct kmem_cache *slab, size_t n, void **objects)
{
	size_t i, run;

	for (; n; n -= run, objects += run) {
		bool kernels = shalloc_goes_to_kernel(objects[0]);

		for (run = 1; run < n && shalloc_goes_to_kernel(objects[run]) == kernels;)
			run++;
		if (kernels) {
			kmem_cache_free_bulk(slab, run, objects);
			continue;
		}
		for (i = 0; slab && i < run; i++)
			check_cache(slab, objects[i]);
		shalloc_free_many(NULL, run, objects, _RET_IP_);
	}
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_free_bulk);

#if SHALLOC_HAS_CACHE_CHARGE
/*
 * For an object of ours, report success and charge nothing: the kernel would charge a whole
 * page. It likewise succeeds without a charge for a block from plain kmalloc().
 */
bool shalloc_kmem_cache_charge(void *object, gfp_t gfp)
{
	return shalloc_is_ours(object) || kmem_cache_charge(object, gfp);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_charge);
#endif
