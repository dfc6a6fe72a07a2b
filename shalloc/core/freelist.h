/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A page's three free lists, and who may touch them at the same time:
 *
 *              | send | receive | the rest
 *   send       |  yes |   yes   |   yes
 *   receive    |      |   no    |   no
 *   the rest   |      |         |   no
 *
 * Anybody may send. All else is for the page's owner.
 */
#ifndef SHALLOC_FREELIST_H
#define SHALLOC_FREELIST_H

#include "check/meta.h"

/* shalloc_page.remote is the first slot's offset, above the list's length. */
#define REMOTE_COUNT_BITS	16

static inline unsigned int shalloc_remote_count(long remote)
{
	return remote & (BIT(REMOTE_COUNT_BITS) - 1);
}

static inline void *shalloc_remote_head(const struct shalloc_page *page, long remote)
{
	return page->start + (remote >> REMOTE_COUNT_BITS);
}

void shalloc_freelist_notify(struct shalloc_page *page, void *tail);

/*
 * Free a chain of @n slots from outside the page's owner.
 *
 * The owner receives only from pages that it has found in its inbox, and until
 * then these blocks count as used. So the page outlasts the notice. Preemption
 * is off, so that the heap does too.
 */
static __always_inline void shalloc_freelist_send(struct shalloc_page *page, void *head, void *tail,
						  unsigned int n)
{
	long old = atomic_long_read(&page->remote), new;

	do {
		void *next = shalloc_remote_head(page, old);

		/* The last link means nothing until the owner mends it. */
		__shalloc_set_freeptr(page->remote_key, tail, next);
		new = old + ((unsigned long)(head - next) << REMOTE_COUNT_BITS) + n;
		/* Fully ordered; pairs with the exchange in shalloc_freelist_receive(). */
	} while (!atomic_long_try_cmpxchg(&page->remote, &old, new));

	if (unlikely(!old))
		shalloc_freelist_notify(page, tail);
}

static inline bool shalloc_freelist_empty(const struct shalloc_page *page)
{
	return !page->free && !page->local_free;
}

void *shalloc_freelist_pop_checked(struct shalloc_page *page);

/* For the owner of a page with a block on @free: that block, or NULL if it is damaged. */
static __always_inline void *shalloc_freelist_pop(struct shalloc_page *page)
{
	void *slot = page->free;

	if (unlikely(page->heap->has_meta))
		return shalloc_freelist_pop_checked(page);
	__shalloc_pop(page, slot);
	return slot - page->freeptr_offset;
}

/* For the owner of a page with nothing on @free. */
static __always_inline void shalloc_freelist_warm(struct shalloc_page *page)
{
	page->free = page->local_free;
	page->local_free = NULL;
}

void shalloc_freelist_build(struct shalloc_page *page);
unsigned int shalloc_freelist_receive(struct shalloc_page *page);
void shalloc_freelist_drop(struct shalloc_page *page);
bool shalloc_freelist_mark(struct shalloc_page *page, unsigned long *idle);
void shalloc_freelist_trim(struct shalloc_page *page);

#endif /* SHALLOC_FREELIST_H */
