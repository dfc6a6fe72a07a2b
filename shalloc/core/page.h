/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_PAGE_H
#define SHALLOC_PAGE_H

#include "memory/descriptor.h"

/* What page to make. */
struct shalloc_shape {
	size_t size;			/* of a block */
	size_t align;			/* of the first block */
	unsigned int class;
	unsigned int target;		/* slices, if they are easy to get */
	unsigned int decent;		/* slices; a new segment is better than fewer */
};

struct shalloc_page *shalloc_page_of(const void *p);

/* The same, faster, for what the caller gives as a block: that has a struct page if in span. */
static __always_inline struct shalloc_page *shalloc_page_of_block(const void *p)
{
	if (likely(__shalloc_in_span(p)))
		return shalloc_page_of_slice(__shalloc_direct_page(p));
	return shalloc_page_of(p);
}

/* Whether a large block's size may differ from its page's, and both may change. */
static inline bool shalloc_grows_in_place(const struct shalloc_heap *heap)
{
	return !heap->has_meta && !heap->guarded && !heap->init_on_free;
}

struct shalloc_page *shalloc_page_create(struct shalloc_heap *heap, struct shalloc_arena *arena,
					 struct shalloc_shape *shape, gfp_t gfp, bool grow);
void shalloc_page_publish(struct shalloc_page *page, struct shalloc_local *local);
bool shalloc_page_grow(struct shalloc_page *page, size_t size);
void shalloc_page_release(struct shalloc_page *page);
void shalloc_page_release_now(struct shalloc_page *page);

#endif /* SHALLOC_PAGE_H */
