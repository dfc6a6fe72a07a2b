/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_ALLOC_H
#define SHALLOC_ALLOC_H

#include "check/check.h"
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

/* The size to look for, so that a block of @size has its padding and @align. */
static __always_inline size_t shalloc_padded_size(const struct shalloc_heap *heap, size_t size,
						  size_t align)
{
	return ALIGN(size + (heap->padded ? CHECK_PAD : 0), align);
}

/* Make a block that was just popped fit to be seen. See shalloc_check_alloc() for @watch. */
static __always_inline void *shalloc_finish(struct shalloc_page *page, void *block, size_t size,
					    gfp_t gfp, bool watch, unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	if (READ_ONCE(heap->hooked))
		shalloc_check_alloc(page, block, size, watch ? gfp : 0, caller);
	if ((gfp & __GFP_ZERO) || (want_init_on_alloc(0) && heap->front.zero))
		return memset(block, 0, heap->padded || heap->stride ? size : page->size);
	return block;
}

bool shalloc_align_ok(size_t align, gfp_t gfp);
void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp, int nid,
		    unsigned long caller);

#endif /* SHALLOC_ALLOC_H */
