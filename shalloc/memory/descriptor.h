/* SPDX-License-Identifier: GPL-2.0 */
/* What any layer may know of a page: its state, its blocks, and the signs that lead to it. */
#ifndef SHALLOC_DESCRIPTOR_H
#define SHALLOC_DESCRIPTOR_H

#include "memory/heap.h"

enum shalloc_page_state {
	PAGE_SPARE,	/* no page, or one that is still being made */
	PAGE_CURRENT,	/* in its owner's cur[]; @frees_left cannot run out */
	PAGE_QUEUED,	/* in a queue; @frees_left runs out when it is empty */
	PAGE_TRIMMED,	/* in a queue, with no slice to spare until its next free */
	PAGE_FULL,	/* on no list; @frees_left runs out when it is worth queueing */
	PAGE_UNOWNED,	/* one block, or a pool's; no local heap, no lists */
	PAGE_SHELVED,	/* empty, and its shelf's rather than its owner's */
	PAGE_LIMBO,	/* empty, and waiting for a sweep to release it */
};

static inline enum shalloc_page_state shalloc_page_state(const struct shalloc_page *page)
{
	/* Pairs with the release in shalloc_page_publish(). */
	return smp_load_acquire(&page->state);
}

/* Whether a page in this state can have a live block. */
static inline bool shalloc_state_in_use(enum shalloc_page_state state)
{
	return state != PAGE_SPARE && state < PAGE_SHELVED;
}

/* Exact for the owner; for others, only at rest. */
static inline int shalloc_page_used(const struct shalloc_page *page)
{
	return data_race(page->frees_left + page->used_base);
}

static inline void shalloc_page_set(struct shalloc_page *page, enum shalloc_page_state state,
				    int used, int frees_left)
{
	WRITE_ONCE(page->state, state);
	page->frees_left = frees_left;
	page->used_base = used - frees_left;
}

/* The local frees after which a full page of @local is worth using again. */
static inline int shalloc_reuse_after(const struct shalloc_local *local, int used)
{
	return max(used >> (local->reuse_shift & 31), 1);
}

static inline void *shalloc_page_block(const struct shalloc_page *page, unsigned int index)
{
	return page->start + (size_t)index * page->size;
}

static inline int shalloc_page_nid(const struct shalloc_page *page)
{
	return page_to_nid(page->segment->base);
}

static inline bool shalloc_slice_has_magic(const struct page *slice)
{
	unsigned long magic = (unsigned long)READ_ONCE(slice->lru.next);

	return magic - (unsigned long)__shalloc_magics < sizeof(__shalloc_magics);
}

/* The descriptor of the page that @slice is part of, or NULL. */
static inline struct shalloc_page *shalloc_page_of_slice(const struct page *slice)
{
	if (!shalloc_slice_has_magic(slice))
		return NULL;
	return (struct shalloc_page *)READ_ONCE(slice->private);
}

void shalloc_page_set_magic(struct shalloc_page *page, unsigned long mask, bool magic);
void shalloc_page_set_magic_from(struct shalloc_page *page, unsigned int first);

typedef void (*shalloc_page_fn)(struct shalloc_page *page, void *arg);

void shalloc_heap_visit_pages(struct shalloc_heap *heap, shalloc_page_fn fn, void *arg);

#endif /* SHALLOC_DESCRIPTOR_H */
