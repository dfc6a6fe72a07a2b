/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_ALLOC_H
#define SHALLOC_ALLOC_H

#include "check/check.h"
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

void shalloc_announce(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
		      unsigned long caller);

/* How much of a block for @size bytes is its user's. */
static inline size_t shalloc_usable(const struct shalloc_page *page, size_t size)
{
	return page->heap->padded || page->heap->stride ? size : page->size;
}

/* Make a block that was just popped fit to be seen, in a context that may take no lock. */
static __always_inline void *shalloc_finish(struct shalloc_page *page, void *block, size_t size,
					    gfp_t gfp, unsigned long caller)
{
	if (READ_ONCE(page->heap->hooked))
		shalloc_announce(page, block, size, 0, caller);
	if (shalloc_wants_zero(page->heap, gfp))
		return memset(block, 0, shalloc_usable(page, size));
	return block;
}

/* What a new block starts with. Those bytes are not zeroed first. */
struct shalloc_contents {
	const void *from;
	size_t size;
	bool growing;		/* if the block is large, leave it room to grow */
};

bool shalloc_align_ok(size_t align, gfp_t gfp);
void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp, int nid,
		    unsigned long caller);
void *shalloc_alloc_copy(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			 const struct shalloc_contents *contents, unsigned long caller);

#endif /* SHALLOC_ALLOC_H */
