// SPDX-License-Identifier: GPL-2.0
/*
 * Frees out of line: telling our blocks from the kernel's, and choosing their checks. For
 * a block of ours, nothing here waits or takes a lock. What finishes an inline path is
 * hidden from the function tracer, as that path is.
 */

#include <linux/export.h>

#include "api/api.h"
#include "check/check.h"
#include "check/report.h"
#include "core/free_slow.h"

bool shalloc_owns(const void *p)
{
	return shalloc_page_of(p);
}
EXPORT_SYMBOL_GPL(shalloc_owns);

/* shfree(), all out of line. */
void shalloc_free(const void *p, unsigned long caller)
{
	struct shalloc_page *page;

	if (ZERO_OR_NULL_PTR(p))
		return;
	page = shalloc_page_of(p);
	if (page)
		shalloc_free_ours(page, (void *)p, true, caller);
	else if (shalloc_is_kmalloc(p))
		kfree(p);
	else
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
}

void shfree_sensitive(const void *p)
{
	struct shalloc_page *page = shalloc_page_of(p);

	if (!page && shalloc_is_kmalloc(p))
		return kfree_sensitive(p);
	/* A block that has been freed already must keep its free pointer. */
	if (page && !shalloc_check_live(page, p))
		return;
	if (page && shalloc_may_be_block(page, p))
		memzero_explicit((void *)p, shalloc_check_size(page, p));
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_sensitive);

/* Not inlined, so that its callers need no stack frame for it. */
static noinline void free_generic(struct shalloc_page *page, void *block, unsigned long caller)
{
	shalloc_free_ours(page, block, true, caller);
}

/*
 * With preemption off: free the block whose free pointer is at @slot, from inside this CPU's
 * local heap. @flags is what the token must carry: TOKEN_SLOWPATH_ONLY in secure mode, or else
 * 0. Returns false, having freed nothing, if the token does not match.
 */
static __always_inline bool free_on_this_cpu(struct shalloc_page *page, void *slot,
					     unsigned long flags)
{
	struct shalloc_local *local = raw_cpu_ptr(page->heap->front.locals);
	struct __shalloc_saved_gate saved;
	bool inside = shalloc_enter_exactly(local, flags, &saved);

	/* Secure mode keeps the inline path out, so here its own pages are the common case. */
	if (likely(inside) && flags && data_race(page->local) == local)
		__shalloc_push(page, &page->local_free, slot);
	else if (likely(inside))
		shalloc_free_blocks(local, page, slot, slot, 1, !flags);
	__shalloc_leave(saved);
	return inside;
}

/* With preemption off: free a block with secure mode's checks, and report it if they fail. */
static noinline notrace void free_secure(struct shalloc_page *page, void *block)
{
	u64 index = shalloc_block_index(page, block);
	enum shalloc_error error;

	if (unlikely(index >= data_race(page->meta->nr_valid)))
		return free_generic(page, block, _RET_IP_);
	error = shalloc_mark_free(page, block, index, true);
	if (unlikely(error != ERROR_NONE))
		return shalloc_check_report(page, block, error);
	if (unlikely(!free_on_this_cpu(page, block, TOKEN_SLOWPATH_ONLY)))
		shalloc_free_slot(page, block);
}

/* The inline path has found a block's @page, but could not free to it. Preemption is off. */
notrace void __shfree_missed(struct shalloc_page *page, void *block)
{
	if (data_race(page->heap->slowpath_only) == SLOWPATH_SECURE)
		return free_secure(page, block);
	if (likely(free_on_this_cpu(page, block, 0)))
		return;
	if (data_race(page->heap->slowpath_only))
		return free_generic(page, block, _RET_IP_);
	shalloc_free_slot(page, block);
}
EXPORT_SYMBOL_GPL(__shfree_missed);

static noinline void free_object_generic(struct shalloc_page *page, void *object,
					 const void *cache_id, struct shalloc_cache *cache,
					 unsigned long caller)
{
	if (cache_id && cache_id != page->heap->cache_id)
		shalloc_report_wrong_cache(page, object, (struct shalloc_heap *)cache);
	shalloc_free_ours(page, object, true, caller);
}

/*
 * Like __shfree_missed(), for a cache's object. @cache_id identifies the cache that the caller
 * named, or is NULL if it named none. @cache is only for the report if that is the wrong one.
 */
notrace void __shfree_missed_object(struct shalloc_page *page, void *object, const void *cache_id,
				    struct shalloc_cache *cache)
{
	struct shalloc_heap *heap = page->heap;
	/* Not the page's copy of the offset, which is on its owner's cache line. */
	void *slot = object + heap->front.freeptr_offset;

	if (unlikely(cache_id != heap->cache_id && cache_id) || !free_on_this_cpu(page, slot, 0))
		free_object_generic(page, object, cache_id, cache, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_missed_object);

/*
 * shfree() of an address outside the span: the part of the direct map that can hold our
 * segments.
 */
void __shfree(const void *p)
{
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree);

/* Free @p, which lies in @slice, by the general path. It may be ours, kmalloc()'s or invalid. */
static __always_inline void free_other(const void *p, struct page *slice, unsigned long caller)
{
	struct shalloc_page *page = shalloc_page_of_slice(slice);

	if (page)
		return shalloc_free_ours(page, (void *)p, true, caller);
	if (folio_test_slab(page_folio(slice)))
		return kfree(p);
	shalloc_free(p, caller);
}

/* Free a cache's object that was given to shfree(). Not inlined, to save its caller a frame. */
static noinline notrace void free_object(const void *p, struct page *slice)
{
	__shfree_slice(p, slice, __SHALLOC_MAGIC_CACHE, NULL);
}

/* Free a block of a NO_SERIALIZE heap that cannot be pushed straight on its page's free list. */
static noinline notrace void free_unowned(struct shalloc_page *page, void *block)
{
	preempt_disable();
	shalloc_free_slot(page, block);
	preempt_enable();
}

/*
 * shfree() of an address in the span whose @slice does not have a plain heap's magic value.
 * Blocks of NO_SERIALIZE heaps and objects of caches have fast paths here.
 */
notrace void __shfree_other(const void *p, struct page *slice)
{
	struct shalloc_page *page = (struct shalloc_page *)data_race(slice->private);

	if (likely(data_race(slice->lru.next) == &__shalloc_magics[__SHALLOC_MAGIC_NO_SERIALIZE])) {
		struct shalloc_local *owner = (void *)data_race(slice->lru.prev);

		if (likely(data_race(owner->token) == __SHALLOC_TOKEN_NO_SERIALIZE) &&
		    likely(p != page->free))
			return __shalloc_push(page, &page->free, (void *)p);
		if (!data_race(page->heap->slowpath_only))
			return free_unowned(page, (void *)p);
	}
	/* Read the magic again, so that the test above need not keep it. */
	barrier();
	if (data_race(slice->lru.next) == &__shalloc_magics[__SHALLOC_MAGIC_CACHE] &&
	    !data_race(page->heap->slowpath_only))
		return free_object(p, slice);
	free_other(p, slice, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_other);

/* Free @p, which the caller says is from @cache, though its slice lacks a cache's magic value. */
void __shfree_other_object(const void *p, struct shalloc_cache *cache)
{
	if (!ZERO_OR_NULL_PTR(p))
		shalloc_check_source(shalloc_page_of_block(p), p, (struct shalloc_heap *)cache);
	if (__shalloc_in_span(p))
		return free_other(p, __shalloc_direct_page(p), _RET_IP_);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_other_object);

/* shfree(), for a caller that is itself out of line. */
void shalloc_free_for(const void *p, unsigned long caller)
{
	/* The inline path would name us as the call site. */
	if (unlikely(READ_ONCE(shalloc_default_heap.slowpath_only) == SLOWPATH_ALL))
		return shalloc_free(p, caller);
	shfree(p);
}
