// SPDX-License-Identifier: GPL-2.0
/*
 * Where the inline paths go when they miss. The common reasons get short paths
 * here: a page that has run dry, a large block, another CPU's block, a NO_SERIALIZE
 * heap, and secure mode. All else goes on to alloc.c and free.c. Like the inline
 * paths that they finish, they are hidden from the function tracer.
 */

#include <linux/export.h>

#include "api/api.h"
#include "core/put.h"
#include "core/shelf.h"

/* Not inlined, so that its callers need no stack frame for it. */
static noinline void *alloc_slowly(size_t size, gfp_t gfp, struct shalloc_heap *heap,
				   unsigned long caller)
{
	return shalloc_alloc(heap, size, 1, gfp, NUMA_NO_NODE, caller);
}

static noinline notrace void *alloc_plain(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	unsigned int class = __shalloc_class(size);
	void *block;

	if (unlikely(heap->single_local)) {
		preempt_disable();
		block = shalloc_pop_plain(heap->single_local, class);
		preempt_enable();
	} else {
		block = shalloc_take_plain(heap, class);
	}
	if (unlikely(!block))
		return alloc_slowly(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? __shalloc_zero_class(block, class) : block;
}

/* A size that the inline paths leave to us. It may well have a block at hand. */
static noinline notrace void *alloc_medium(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	unsigned int class = __shalloc_compute_class(size);
	void *block;

	if (unlikely(!__shalloc_pop_cpu(&heap->front, true, class, &block)))
		return alloc_plain(size, gfp, heap);
	return want_init_on_alloc(gfp) ? __shalloc_zero_class(block, class) : block;
}

static noinline notrace void *alloc_large(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	struct shalloc_page *page;

	preempt_disable();
	local = heap->single_local ?: raw_cpu_ptr(heap->front.locals);
	page = shalloc_shelf_take_large(&local->shelf, DIV_ROUND_UP(size, PAGE_SIZE),
					shalloc_natural_align(size), NUMA_NO_NODE);
	preempt_enable();
	if (unlikely(!page))
		return alloc_slowly(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? __shalloc_zero(page->start, page->size) : page->start;
}

/* Inside the owner of @page. At any doubt nothing changes, and the full path reports it. */
static __always_inline bool pop_secure(struct shalloc_page *page, size_t size, void **block)
{
	struct shalloc_page_meta *page_meta = page->meta;
	void *next;

	*block = page->free;
	if (unlikely(!shalloc_check_head(page, page_meta, *block, *block, size, &next)))
		return false;
	page->free = next;
	page->frees_left++;
	shalloc_swap_canary(*block + size, page_meta->canary);
	return true;
}

/* From @heap, with all of the slow path, if @named; else from the default heap's current page. */
static __always_inline bool take_secure(struct shalloc_heap *heap, bool named, size_t size,
					size_t class, void **block)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;

	preempt_disable();
	saved = __shalloc_close_gate();
	local = named ? raw_cpu_ptr(heap->front.locals) : saved.gate;
	if (likely(named ? shalloc_local_token(local) == (unsigned long)saved.gate :
			   shalloc_admits_hooked(local, saved.gate))) {
		page = named ? shalloc_local_page(local, class) : local->cur[class];
		if (!named && unlikely(!page->free) && page->local_free)
			shalloc_freelist_warm(page);
		if (likely((named ? page : page->free) && pop_secure(page, size, block))) {
			__shalloc_leave(saved);
			preempt_enable();
			return true;
		}
	}
	__shalloc_leave(saved);
	preempt_enable();
	return false;
}

static noinline void *alloc_secure(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	size_t redzone = shalloc_pad(true, size, shalloc_natural_align(size));
	void *block;

	if (redzone > __SHALLOC_MEDIUM_MAX ||
	    !take_secure(heap, true, size, __shalloc_class(redzone), &block))
		return alloc_slowly(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? memset(block, 0, size) : block;
}

/* The one place where a heap's hooks choose the path of an allocation. */
static __always_inline void *alloc_missed(size_t size, gfp_t gfp, struct shalloc_heap *heap,
					  unsigned long caller)
{
	if (unlikely(size - 1 >= KMALLOC_MAX_SIZE || !__shalloc_gfp_fast_ok(gfp)))
		return alloc_slowly(size, gfp, heap, caller);
	if (unlikely(data_race(heap->slowpath_only))) {
		if (data_race(heap->slowpath_only) == SLOWPATH_SECURE)
			return alloc_secure(size, gfp, heap);
		return alloc_slowly(size, gfp, heap, caller);
	}
	if (size <= __SHALLOC_SMALL_MAX)
		return alloc_plain(size, gfp, heap);
	if (size <= __SHALLOC_MEDIUM_MAX)
		return alloc_medium(size, gfp, heap);
	return alloc_large(size, gfp, heap);
}

/* For a caller that is itself out of line. */
void *shalloc_alloc_for(struct shalloc_heap *heap, size_t size, gfp_t gfp, unsigned long caller)
{
	return alloc_missed(size, gfp, heap, caller);
}

notrace void *__shalloc_named(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	return alloc_missed(size, gfp, shalloc_heap_or_default(heap), _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_named);

notrace void *__shalloc(size_t size, gfp_t gfp)
{
	void *block;

	if (data_race(shalloc_default_heap.slowpath_only) == SLOWPATH_SECURE &&
	    likely(size <= REDZONE_TABLE_MAX && __shalloc_gfp_fast_ok(gfp) &&
		   take_secure(NULL, false, size, shalloc_redzone_classes[size], &block)))
		return unlikely(want_init_on_alloc(gfp)) ? memset(block, 0, size) : block;
	return alloc_missed(size, gfp, &shalloc_default_heap, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc);

static noinline void free_hooked(struct shalloc_page *page, void *block, unsigned long caller)
{
	shalloc_free_ours(page, block, true, caller);
}

static noinline void due_and_leave(struct shalloc_page *page, struct __shalloc_saved_gate saved)
{
	__shalloc_page_free_slow(page);
	__shalloc_leave(saved);
}

static __always_inline void free_secure(struct shalloc_page *page, void *block)
{
	u64 index = shalloc_block_index(page, block);
	enum shalloc_error error;
	struct __shalloc_saved_gate saved;

	if (unlikely(index >= data_race(page->meta->nr_valid)))
		return free_hooked(page, block, _RET_IP_);
	error = shalloc_mark_free(page, block, index, true);
	if (unlikely(error != ERROR_NONE))
		return shalloc_check_report(page, block, error);
	saved = __shalloc_close_gate();
	if (unlikely(!shalloc_admits_hooked(page->local, saved.gate))) {
		__shalloc_leave(saved);
		return shalloc_freelist_send(page, block, block, 1);
	}
	if (unlikely(__shalloc_push_on(page, &page->local_free, block)))
		return due_and_leave(page, saved);
	__shalloc_leave(saved);
}

/* One of our pages, which the inline path may not enter. Preemption is off. */
notrace void __shfree_missed(struct shalloc_page *page, void *block)
{
	if (likely(data_race(page->heap->slowpath_only) == SLOWPATH_SECURE))
		return free_secure(page, block);
	if (likely(data_race(page->heap->slowpath_only) == SLOWPATH_NONE))
		return shalloc_freelist_send(page, block, block, 1);
	free_hooked(page, block, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_missed);

static noinline void free_object_hooked(struct shalloc_page *page, void *object,
					struct shalloc_cache *cache, unsigned long caller)
{
	shalloc_check_source(page, (struct shalloc_heap *)cache);
	shalloc_free_ours(page, object, true, caller);
}

/* The same for an object, which the caller says is of @cache. */
notrace void __shfree_missed_object(struct shalloc_page *page, void *object,
				    struct shalloc_cache *cache)
{
	/* Not @page->freeptr_offset, which is on the owner's cache line. */
	void *slot = object + page->heap->front.freeptr_offset;

	if (unlikely(data_race(page->heap->slowpath_only)))
		return free_object_hooked(page, object, cache, _RET_IP_);
	shalloc_freelist_send(page, slot, slot, 1);
}
EXPORT_SYMBOL_GPL(__shfree_missed_object);

/* An address outside the span of our segments. */
void __shfree(const void *p)
{
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree);

static __always_inline void free_other(const void *p, struct page *slice, unsigned long caller)
{
	struct shalloc_page *page = shalloc_page_of_slice(slice);

	if (page)
		return shalloc_free_ours(page, (void *)p, true, caller);
	if (folio_test_slab(page_folio(slice)))
		return kfree(p);
	shalloc_free(p, caller);
}

/* An object that was given to shfree(). Apart, so that other misses need no stack frame. */
static noinline notrace void free_object(const void *p)
{
	__shfree_as(p, __SHALLOC_MAGIC_CACHE, NULL);
}

/* An address inside it, whose @slice has not the sign that the inline path knows. */
notrace void __shfree_other(const void *p, struct page *slice)
{
	if (likely(data_race(slice->lru.next) == &__shalloc_magics[__SHALLOC_MAGIC_NO_SERIALIZE] &&
		   data_race(((struct shalloc_local *)slice->lru.prev)->token) ==
		   __SHALLOC_TOKEN_NO_SERIALIZE))
		return __shalloc_push((struct shalloc_page *)slice->private, (void *)p);
	/* Read the sign again, so that the test above need not keep it. */
	barrier();
	if (data_race(slice->lru.next) == &__shalloc_magics[__SHALLOC_MAGIC_CACHE] &&
	    !data_race(((struct shalloc_local *)slice->lru.prev)->heap->slowpath_only))
		return free_object(p);
	free_other(p, slice, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_other);

/* What is said to be an object of @cache, but lies in no cache's page. */
void __shfree_other_object(const void *p, struct shalloc_cache *cache)
{
	if (!ZERO_OR_NULL_PTR(p))
		shalloc_check_source(shalloc_page_of_block(p), (struct shalloc_heap *)cache);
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
