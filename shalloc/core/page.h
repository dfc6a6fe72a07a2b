/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_PAGE_H
#define SHALLOC_PAGE_H

#include "check/guard.h"
#include "memory/class.h"
#include "memory/descriptor.h"

/* What page to make. */
struct shalloc_shape {
	unsigned int size;		/* of a block */
	unsigned int align;		/* of the first block */
	unsigned int class;
	unsigned int target;		/* slices, if they are easy to get */
	unsigned int enough;		/* slices, well below which a new segment is better */
	bool may_block;			/* its caller may, whatever the flags of one try */
};

/* Where a new page may get its slices. */
enum shalloc_source {
	FROM_LONG_RUN,		/* the node's arena, if the page is then of a good size */
	FROM_ANY_RUN,		/* the node's arena, if one block fits */
	FROM_KERNEL,		/* a new segment, on whichever node the flags allow */
	FROM_RESERVE_TRADE,	/* the same, for which the heap's reserve gives slices back */
};

static inline unsigned int shalloc_least_slices(const struct shalloc_shape *shape)
{
	return TO_SLICES(shape->size);
}

/* A faster shalloc_page_of(), for what is meant to be a block, and so has a struct page. */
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

/* Whether an empty page is worth keeping for its class. */
static inline bool shalloc_page_worth_keeping(const struct shalloc_page *page)
{
	/* A guarded page is unmapped when it empties, which is what catches a late use. */
	if (page->holes || page->heap->guarded)
		return false;
	return page->slices >= READ_ONCE(page->node->classes[page->class].min_slices);
}

void shalloc_shape_choose_size(struct shalloc_shape *shape, struct shalloc_node *node,
			       unsigned int last_slices);
unsigned int shalloc_shape_order(const struct shalloc_shape *shape, struct shalloc_node *node);
struct shalloc_page *__shalloc_page_create(struct shalloc_node *node,
					   const struct shalloc_shape *shape, gfp_t gfp,
					   enum shalloc_source source,
					   struct shalloc_segment *segment);

/*
 * Make a page with all its blocks on @free. The caller holds it, and nobody else can see
 * it until it is published. Whatever the @source, this may call kmalloc(): the caller is
 * inside no local heap. A segment's kmalloc() is made here, where the stack is shallow.
 */
static __always_inline struct shalloc_page *
shalloc_page_create(struct shalloc_node *node, const struct shalloc_shape *shape, gfp_t gfp,
		    enum shalloc_source source)
{
	struct shalloc_segment *segment = NULL;

	/* A guarded page must be mapped, and vmap() may sleep. */
	if (node->heap->guarded && !gfpflags_allow_blocking(gfp))
		return NULL;
	if (source >= FROM_KERNEL) {
		unsigned int order = shalloc_shape_order(shape, node);

		segment = shalloc_segment_alloc(node->arena.account, order, gfp, node->arena.nid);
		if (!segment)
			return NULL;
	}
	return __shalloc_page_create(node, shape, gfp, source, segment);
}

void shalloc_page_publish(struct shalloc_page *page, enum shalloc_page_state state);
bool shalloc_page_grow(struct shalloc_page *page, size_t size);
void shalloc_page_release(struct shalloc_page *page);
void shalloc_page_release_now(struct shalloc_page *page);

#endif /* SHALLOC_PAGE_H */
