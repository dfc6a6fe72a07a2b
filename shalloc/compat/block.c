// SPDX-License-Identifier: GPL-2.0
/* Where a converted module's kmalloc() ends up, and each way to free a block at once. */

#include <linux/shalloc/inline.h>

#include "api/api.h"
#include "compat/origin.h"
#include "compat/renamed.h"

/*
 * Returns the heap that serves this call, or NULL with the reason in *@route. A served call is
 * counted, and loses __GFP_ACCOUNT from *@gfp, since no cgroup would pay. If the site is served
 * and no rule needs to see its calls, later calls are allowed to go inline.
 */
static __always_inline struct shalloc_heap *heap_for(struct __shalloc_site *site, gfp_t *gfp,
						     enum __shalloc_route *route)
{
	struct shalloc_consumer *consumer = site->consumer;

	*route = shalloc_site_route(site, *gfp);
	if (*route != __SHALLOC_SERVED)
		return NULL;
	if (!READ_ONCE(consumer->sees_calls) && !READ_ONCE(site->word) && site != &shalloc_no_site)
		shalloc_site_open(site, __SHALLOC_SERVED, NULL);
	if (shalloc_is_charged(*gfp)) {
		*route = __SHALLOC_ACCOUNT;
		return NULL;
	}
	shalloc_site_count(site, __SHALLOC_SERVED);
	*gfp &= ~__GFP_ACCOUNT;
	return READ_ONCE(consumer->heap);
}

/*
 * Handle a call that the module's heap does not serve, for the reason @route. Usually returns
 * __SHALLOC_PASS or __SHALLOC_WATCH, which tell the site to call the kernel itself. It may
 * return a block instead: from a cgroup's heap for a charged call, or from
 * shalloc_trial_decoy() for a site on trial.
 */
static void *pass_on(struct __shalloc_site *site, enum __shalloc_route route, size_t size,
		     gfp_t gfp, int node, unsigned long caller)
{
	void *answer, *decoy;

	if (route == __SHALLOC_ACCOUNT)
		return shalloc_site_charge(site, site->consumer->heap, size, gfp, node, caller);
	answer = shalloc_site_pass(site, route);
	decoy = route == __SHALLOC_TRIAL ? shalloc_trial_decoy(site, size, gfp, node) : NULL;
	if (!decoy)
		return answer;
	shalloc_site_watch(site, decoy, size, caller);
	return decoy;
}

/*
 * Allocate from the module's heap and offer the block for sampling, or else return what
 * pass_on() does. The caller has already checked whether a rule fails the call.
 */
static __always_inline void *serve_or_pass(struct __shalloc_site *site, size_t size, gfp_t gfp,
					   unsigned long caller)
{
	enum __shalloc_route route;
	struct shalloc_heap *heap = heap_for(site, &gfp, &route);
	void *block;

	if (!heap)
		return pass_on(site, route, size, gfp, NUMA_NO_NODE, caller);
	if (unlikely(data_race(heap->slowpath_only)))
		block = shalloc_alloc_for(heap, size, gfp, caller);
	else
		block = __shalloc_module_alloc(heap, size, gfp);
	return shalloc_site_sample(site, block, size, caller);
}

/* The general path: apply the module's fault injection rule, then serve or pass on the call. */
static noinline void *alloc_asking(struct __shalloc_site *site, size_t size, gfp_t gfp,
				   unsigned long caller)
{
	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	return serve_or_pass(site, size, gfp, caller);
}

/*
 * Fast path for __GFP_ACCOUNT at a site that @heap serves. Use the cgroup's child of @heap, or
 * @heap itself if no cgroup would pay. Returns __SHALLOC_PASS if the kernel must serve it.
 */
static noinline notrace void *alloc_accounted(struct __shalloc_site *site, size_t size, gfp_t gfp,
					      struct shalloc_heap *heap)
{
	void *block = shalloc_cgroup_alloc(heap, size, gfp, _RET_IP_);

	if (IS_ERR(block)) {
		shalloc_site_count(site, __SHALLOC_ACCOUNT);
		return __SHALLOC_PASS;
	}
	__shalloc_site_count(site);
	return block ?: __shalloc_module_alloc(heap, size, gfp & ~__GFP_ACCOUNT);
}

/*
 * An out-of-line copy of the inline path, for sites that were compiled without one. Returns a
 * block, NULL, or __SHALLOC_PASS or __SHALLOC_WATCH to have the site call the kernel.
 */
static __always_inline void *alloc(struct __shalloc_site *site, size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = __shalloc_site_word(site);

	if (unlikely(gfp & __SHALLOC_DOUBTFUL_GFP & ~__GFP_ACCOUNT)) {
		if (shalloc_site_passes_at_once(site, shalloc_gfp_route(gfp)))
			return __SHALLOC_PASS;
		return alloc_asking(site, size, gfp, _RET_IP_);
	}
	/* Tracking wants the module as the call site, and the inline path would name us. */
	if (unlikely(!__shalloc_word_serves(heap) || data_race(heap->slowpath_only)))
		return alloc_asking(site, size, gfp, _RET_IP_);
	if (gfp & __GFP_ACCOUNT)
		return alloc_accounted(site, size, gfp, heap);
	__shalloc_site_count(site);
	return __shalloc_module_alloc(heap, size, gfp);
}

/* kmalloc() at a converted site, out of line. For the result, see alloc(). */
notrace void *__shalloc_site_alloc(struct __shalloc_site *site, size_t size, gfp_t gfp)
{
	return alloc(site, size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_site_alloc);

/* kmalloc_node() at a converted site. Returns what alloc() does, but has no fast path. */
void *__shalloc_site_alloc_node(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
{
	enum __shalloc_route route;
	struct shalloc_heap *heap;

	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	heap = heap_for(site, &gfp, &route);
	if (!heap)
		return pass_on(site, route, size, gfp, node, _RET_IP_);
	return shalloc_site_sample(site, shalloc_alloc(heap, size, 1, gfp, node, _RET_IP_), size,
				   _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_site_alloc_node);

/*
 * kvmalloc() at a converted site. Above PAGE_SIZE, try our heap without direct reclaim, and
 * have the site call kvmalloc() if that fails. A call that names a node is always passed on.
 */
void *__shalloc_site_valloc(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
{
	void *answer = NULL;

	if (node == NUMA_NO_NODE && size <= PAGE_SIZE)
		return alloc(site, size, gfp);
	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	if (node != NUMA_NO_NODE)
		return shalloc_site_pass(site, __SHALLOC_NODE);
	might_alloc(gfp);
	if (size <= KMALLOC_MAX_SIZE)
		answer = serve_or_pass(site, size, shalloc_gfp_at_once(gfp), _RET_IP_);
	return answer ?: READ_ONCE(site->consumer->rule.sample) ? __SHALLOC_WATCH : __SHALLOC_PASS;
}
EXPORT_SYMBOL_GPL(__shalloc_site_valloc);

/* kmemdup() at a converted site. If the call is passed on, the kernel makes the copy. */
static void *duplicate(struct __shalloc_site *site, const void *src, size_t size, gfp_t gfp,
		       unsigned long caller)
{
	struct shalloc_contents contents = { .from = src, .size = size };
	enum __shalloc_route route;
	struct shalloc_heap *heap;
	void *answer;

	if (shalloc_site_fails(site, __SHALLOC_SERVED, gfp))
		return NULL;
	heap = heap_for(site, &gfp, &route);
	if (heap) {
		answer = shalloc_alloc_copy(heap, size, 1, gfp, &contents, caller);
		return shalloc_site_sample(site, answer, size, caller);
	}
	answer = pass_on(site, route, size, gfp, NUMA_NO_NODE, caller);
	return __shalloc_is_passed(answer) ? answer : memcpy(answer, src, size);
}

void *__shalloc_site_memdup(struct __shalloc_site *site, const void *src, size_t size, gfp_t gfp)
{
	return duplicate(site, src, size, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_site_memdup);

/*
 * kstrdup() at a converted site. Returns the copy, NULL, or __SHALLOC_PASS or __SHALLOC_WATCH to
 * have the site call the kernel's.
 */
void *__shalloc_site_strdup(struct __shalloc_site *site, const char *s, gfp_t gfp)
{
	size_t length = s ? strlen(s) : 0;
	char *copy = s ? duplicate(site, s, length + 1, gfp, _RET_IP_) : NULL;

	/* Terminate the copy ourselves, since @s may have changed since strlen(). */
	if (copy && !__shalloc_is_passed(copy))
		copy[length] = '\0';
	return copy;
}
EXPORT_SYMBOL_GPL(__shalloc_site_strdup);

/*
 * mempool_kmalloc() for a converted file. The mempool that calls back needs a block and knows
 * nothing of __SHALLOC_PASS, so call the kernel here if the call is passed on.
 */
void *__shalloc_site_mempool_kmalloc(struct __shalloc_site *site, gfp_t gfp, void *size)
{
	void *block, *answer = alloc(site, (size_t)size, gfp);

	if (!__shalloc_is_passed(answer))
		return answer;
	block = __shalloc_noprof(kmalloc)((size_t)size, gfp);
	if (answer == __SHALLOC_WATCH)
		shalloc_site_watch(site, block, (size_t)size, _RET_IP_);
	return block;
}
EXPORT_SYMBOL_GPL(__shalloc_site_mempool_kmalloc);

/* The same for code that names this callback itself, and so has no site. */
void *shalloc_mempool_kmalloc(gfp_t gfp, void *size)
{
	return __shalloc_site_mempool_kmalloc(&shalloc_no_site, gfp, size);
}
EXPORT_SYMBOL_GPL(shalloc_mempool_kmalloc);

/* The slow path of free_block(). Not inlined, so that the fast paths need no stack frame. */
static noinline notrace void free_other(const void *p, bool virtual, unsigned long caller)
{
	if (shalloc_goes_to_kernel(p))
		return virtual ? kvfree(p) : kfree(p);
	shalloc_free_for(p, caller);
}

/*
 * Free @p, which may be ours or the kernel's. The kernel's goes to kvfree() if @virtual, and
 * else to kfree(). If a trial or a sample may have recorded it, free_other() tells them first.
 */
static __always_inline void free_block(const void *p, bool virtual)
{
	if (likely(__shalloc_in_span(p))) {
		if (shalloc_has_magic(p, __SHALLOC_MAGIC_PLAIN))
			return __shfree_slice(p, __shalloc_direct_page(p), __SHALLOC_MAGIC_PLAIN,
					      NULL);
		if (shalloc_is_foreign(p) && !shalloc_is_watched(p))
			return virtual ? kvfree(p) : kfree(p);
	} else if (!p) {
		return;
	} else if (shalloc_is_elsewhere(p) && !shalloc_is_watched(p)) {
		return virtual ? kvfree(p) : kfree(p);
	}
	free_other(p, virtual, _RET_IP_);
}

/*
 * What kfree is renamed to in a converted module. The frees below likewise stand in for the
 * kernel's of like name, and each takes a block of ours or of the kernel's.
 */
notrace void __shalloc_kfree(const void *p)
{
	free_block(p, false);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree);

notrace void __shalloc_kvfree(const void *p)
{
	free_block(p, true);
}
EXPORT_SYMBOL_GPL(__shalloc_kvfree);

void __shalloc_kfree_sensitive(const void *p)
{
	if (shalloc_goes_to_kernel(p))
		return kfree_sensitive(p);
	shfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree_sensitive);

/* ksize() in a converted module. A block with a record has its size there, so ask shsize(). */
notrace size_t __shalloc_ksize(const void *p)
{
	if (__shalloc_in_span(p) && shalloc_has_magic(p, __SHALLOC_MAGIC_PLAIN)) {
		struct shalloc_page *page = (void *)__shalloc_direct_page(p)->private;

		if (likely(!page->meta))
			return page->size;
	}
	return shalloc_is_foreign(p) ? ksize(p) : shsize(p);
}
EXPORT_SYMBOL_GPL(__shalloc_ksize);

/* Stands in for bitmap_free(), which would give a block of ours to the kernel's kfree(). */
void __shalloc_bitmap_free(const unsigned long *bitmap)
{
	__shalloc_kfree(bitmap);
}
EXPORT_SYMBOL_GPL(__shalloc_bitmap_free);

/* Stands in for kfree_link(): a free with the type that set_delayed_call() wants. */
void shfree_link(void *p)
{
	__shalloc_kfree(p);
}
EXPORT_SYMBOL_GPL(shfree_link);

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

/* Stands in for kfree_const(). A constant is never ours, so the kernel tests for that. */
void shfree_const(const void *p)
{
	if (shalloc_goes_to_kernel(p))
		return kfree_const(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_const);

void shfree_strarray(char **strings, size_t n)
{
	size_t i;

	for (i = 0; strings && i < n; i++)
		__shalloc_kfree(strings[i]);
	__shalloc_kfree(strings);
}
EXPORT_SYMBOL_GPL(shfree_strarray);

void shvfree_sensitive(const void *p, size_t size)
{
	if (shalloc_goes_to_kernel(p))
		return kvfree_sensitive(p, size);
	shfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(shvfree_sensitive);

/* Our ordinary free works in any context, so the two calls below can use it. */

#ifdef kmalloc_nolock
void shfree_nolock(const void *p)
{
	/* Not shalloc_goes_to_kernel(), which may lock. So no trial sees this free. */
	if (!shalloc_is_ours(p))
		return kfree_nolock(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_nolock);
#endif

#if SHALLOC_HAS_KVFREE_ATOMIC
void shvfree_atomic(const void *p)
{
	if (shalloc_goes_to_kernel(p))
		return kvfree_atomic(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shvfree_atomic);
#endif
