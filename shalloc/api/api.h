/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of api/ share, and what compat/ may call. */
#ifndef SHALLOC_API_H
#define SHALLOC_API_H

#include "check/check.h"
#include "core/local.h"
#include "core/page.h"
#include "memory/class.h"

/* Allocations that were passed on to kmalloc(). */
DECLARE_PER_CPU(unsigned long, shalloc_kmalloc_calls);

/* Of all heaps, past and present. */
extern atomic_long_t shalloc_failures;

/* Returns NULL, for the caller to return. */
static inline void *shalloc_count_failure(struct shalloc_heap *heap)
{
	atomic_long_inc(&heap->failures);
	atomic_long_inc(&shalloc_failures);
	return NULL;
}

/* Whether a block that @heap hands out must be zero. */
static __always_inline bool shalloc_wants_zero(const struct shalloc_heap *heap, gfp_t gfp)
{
	return (gfp & __GFP_ZERO) || (want_init_on_alloc(0) && heap->front.zero);
}

void shalloc_check_and_trace(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			     unsigned long caller);

/* How much of a block for @size bytes is its user's. */
static inline size_t shalloc_usable(const struct shalloc_page *page, size_t size)
{
	return page->heap->redzone || page->heap->stride ? size : page->size;
}

/* Check, trace and zero a block that was just popped, in a context that may take no lock. */
static __always_inline void *shalloc_finish(struct shalloc_page *page, void *block, size_t size,
					    gfp_t gfp, unsigned long caller)
{
	if (READ_ONCE(page->heap->slowpath_only))
		shalloc_check_and_trace(page, block, size, 0, caller);
	if (shalloc_wants_zero(page->heap, gfp))
		return memset(block, 0, shalloc_usable(page, size));
	return block;
}

/*
 * Inside the owner of @page: pop a block for @size bytes, with the checks of secure mode.
 * At any doubt nothing changes, and the generic path reports it.
 */
static __always_inline void *shalloc_pop_secure(struct shalloc_page *page, size_t size)
{
	struct shalloc_page_meta *page_meta = page->meta;
	void *block = page->free, *next;

	if (unlikely(!shalloc_check_head(page, page_meta, block, block, size, &next)))
		return NULL;
	page->free = next;
	page->frees_left++;
	shalloc_swap_canary(block + size, page_meta->canary);
	return block;
}

/* What a new block starts with. Those bytes are not zeroed first. */
struct shalloc_contents {
	const void *from;
	size_t size;
	bool growing;		/* if the block is large, leave it room to grow */
};

bool shalloc_heap_fails(struct shalloc_heap *heap, gfp_t gfp, unsigned long caller);
bool shalloc_align_ok(size_t align, gfp_t gfp);
void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp, int nid,
		    unsigned long caller);
void *shalloc_alloc_copy(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			 const struct shalloc_contents *contents, unsigned long caller);

void *shalloc_alloc_for(struct shalloc_heap *heap, size_t size, gfp_t gfp, unsigned long caller);
void *shalloc_alloc_generic(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			    int nid, unsigned long caller, const struct shalloc_contents *contents);
size_t shalloc_alloc_many(struct shalloc_heap *heap, size_t size, gfp_t gfp, size_t n,
			  void **blocks, unsigned long caller);
void shalloc_heap_add_stats(struct shalloc_heap *heap, struct shalloc_stats *sum, bool all);
void shalloc_run_deferred(struct shalloc_heap *heap, gfp_t gfp, bool force);

/* Whether any cache has wrapped a kmem_cache. */
extern bool shalloc_slabs_wrapped;

void shalloc_free(const void *p, unsigned long caller);
void shalloc_free_for(const void *p, unsigned long caller);
void shalloc_free_many(struct shalloc_heap *named, size_t n, void **blocks, unsigned long caller);

/* Let frees name @cache by @id, such as the address of a kmem_cache. Before its first use. */
void shalloc_cache_set_id(struct shalloc_cache *cache, const void *id);

#endif /* SHALLOC_API_H */
