/* SPDX-License-Identifier: GPL-2.0 */
/* What any layer may know of a page: its state, its blocks, and how a block leads to it. */
#ifndef SHALLOC_DESCRIPTOR_H
#define SHALLOC_DESCRIPTOR_H

#include "memory/heap.h"

/* A page that a CPU owns is current, partial or full. */
enum shalloc_page_state {
	PAGE_SPARE,	/* no page, or one that is still being made */
	PAGE_CURRENT,	/* in its owner's cur[] */
	PAGE_PARTIAL,	/* worth allocating from; on its owner's list, or its node's */
	PAGE_FULL,	/* on its owner's list; if it has none, in an inbox or on no list */
	PAGE_POOL,	/* a pool's, which has no free lists */
	PAGE_EMPTY,	/* on its node's list, with no used block */
	PAGE_DYING,	/* empty, and waiting for a sweep to release it */
};

/*
 * Read a page's state without holding the page. Whoever sees a new page's also sees its fields,
 * and a free that finds an unowned page full knows that it has left its node's list.
 */
static inline enum shalloc_page_state shalloc_page_state(const struct shalloc_page *page)
{
	/* Pairs with the release in shalloc_page_set_state(). */
	return smp_load_acquire(&page->state);
}

static inline void shalloc_page_set_state(struct shalloc_page *page, enum shalloc_page_state state)
{
	/* Pairs with the acquire in shalloc_page_state(). */
	smp_store_release(&page->state, state);
}

/* Whether a page in this state can have a live block. */
static inline bool shalloc_state_in_use(enum shalloc_page_state state)
{
	return state != PAGE_SPARE && state < PAGE_EMPTY;
}

/*
 * How many blocks of @page are used, which includes those on its remote list. It is kept as a
 * sum so that the inline paths change only frees_left. Exact for whoever holds the page; for
 * others, only at rest.
 */
static inline int shalloc_page_used(const struct shalloc_page *page)
{
	return data_race(page->frees_left + page->used_base);
}

/* Record that @used blocks are in use, and that the owner must look again after @frees_left. */
static inline void shalloc_page_set_used(struct shalloc_page *page, int used, int frees_left)
{
	page->frees_left = frees_left;
	page->used_base = used - frees_left;
}

static inline void *shalloc_page_block(const struct shalloc_page *page, unsigned int index)
{
	return page->start + (size_t)index * page->size;
}

/* Whether @slice is part of a page of ours: its lru.next then points into __shalloc_magics. */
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

bool shalloc_is_kmalloc(const void *p);
void shalloc_page_set_magic(struct shalloc_page *page, unsigned int first);
void shalloc_page_clear_magic(struct shalloc_page *page, unsigned long mask);
void shalloc_page_set_owner(struct shalloc_page *page, struct shalloc_local *local);

typedef void (*shalloc_page_fn)(struct shalloc_page *page, void *arg);

void shalloc_heap_visit_pages(struct shalloc_heap *heap, shalloc_page_fn fn, void *arg);

#endif /* SHALLOC_DESCRIPTOR_H */
