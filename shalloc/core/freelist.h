/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A page's three free lists, and who may touch them.
 *
 * Anybody may add to the remote list, in any context. All else is for the one who holds
 * the page: the CPU that owns it, the holder of its node's lock, or whoever has set
 * REMOTE_HELD and not yet passed the page on.
 *
 * A page that has no owner and is not in use by its node is armed: REMOTE_HELD is clear,
 * and the bits below it count remote frees. The free that carries into REMOTE_HELD so
 * gets to hold the page, and must adopt it or put it in the node's inbox. Until that
 * compare-and-swap its blocks count as used, so a page is never released under a free.
 */
#ifndef SHALLOC_FREELIST_H
#define SHALLOC_FREELIST_H

#include "check/meta.h"

/* shalloc_page.remote, from the top: the first block's offset, the length, and those bits. */
#define REMOTE_OFFSET_SHIFT	32
#define REMOTE_COUNT_SHIFT	16
#define REMOTE_HELD		BIT(15)
#define REMOTE_TRIGGER_MASK	(BIT(REMOTE_COUNT_SHIFT) - 1)

static inline int shalloc_remote_count(long remote)
{
	return (u32)remote >> REMOTE_COUNT_SHIFT;
}

/* The free pointer of the first block on the remote list, or NULL. */
static inline void *shalloc_remote_head(const struct shalloc_page *page, long remote)
{
	return shalloc_remote_count(remote) ? page->start + (remote >> REMOTE_OFFSET_SHIFT) : NULL;
}

/* The length of the remote list. What those frees wrote is visible afterwards. */
static inline int shalloc_page_nr_remote(const struct shalloc_page *page)
{
	/* Pairs with the compare-and-swap in shalloc_remote_push(). */
	return shalloc_remote_count(atomic_long_read_acquire(&page->remote));
}

__cold void shalloc_report_double_free(struct shalloc_page *page, void *slot);

/*
 * Put a chain of @n blocks on the remote list. Returns whether the caller now holds the
 * page. If not, the page may be gone; preemption is off, so that its heap is not.
 */
static __always_inline bool shalloc_remote_push(struct shalloc_page *page, void *head, void *tail,
						unsigned int n)
{
	long old = atomic_long_read(&page->remote), new;

	do {
		void *next = NULL, *last;

		/* If the list is empty, the last free was a local one. */
		if (likely(shalloc_remote_count(old))) {
			next = page->start + (old >> REMOTE_OFFSET_SHIFT);
			last = next;
		} else {
			last = data_race(page->free);
		}
		if (unlikely(tail == last)) {
			shalloc_report_double_free(page, tail);
			return false;
		}
		__shalloc_set_freeptr(page->remote_key, tail, next);
		/* Add @n to the length, and to the low bits that carry into REMOTE_HELD. */
		new = ((head - page->start) << REMOTE_OFFSET_SHIFT) +
		      (u32)(old + n + (n << REMOTE_COUNT_SHIFT));
		/* Fully ordered; pairs with whatever the page's holder does to this word. */
	} while (!atomic_long_try_cmpxchg(&page->remote, &old, new));

	return (old ^ new) & REMOTE_HELD;
}

bool shalloc_page_arm(struct shalloc_page *page, int nr_remote);
bool shalloc_page_disarm(struct shalloc_page *page);

/* The rest is for whoever holds the page. */

/* How many blocks must be free before a full page is worth using again. */
static inline int shalloc_reuse_after(const struct shalloc_page *page)
{
	return max(page->nr_usable >> page->heap->reuse_shift, 1);
}

/*
 * Record that @page->free has no borrowed block. A page may borrow while frees_left is above
 * borrow_floor, so U16_MAX forbids it.
 */
static inline void shalloc_page_reset_borrowed(struct shalloc_page *page)
{
	page->has_borrowed = false;
	page->borrow_floor = page->max_borrowed ? 1 : U16_MAX;
}

/* Whether @page has no free block, not counting the remote list. */
static inline bool shalloc_freelist_empty(const struct shalloc_page *page)
{
	return !page->free && !page->local_free;
}

/* The number of free blocks in @page, counting the remote list. */
static inline int shalloc_page_nr_free(const struct shalloc_page *page)
{
	return page->nr_usable - shalloc_page_used(page) + shalloc_page_nr_remote(page);
}

void *shalloc_freelist_pop_checked(struct shalloc_page *page);

/* Take the block at the head of @page->free. Returns NULL if that shows the page damaged. */
static __always_inline void *shalloc_freelist_pop(struct shalloc_page *page)
{
	void *slot = page->free;

	if (unlikely(page->heap->has_meta))
		return shalloc_freelist_pop_checked(page);
	__shalloc_pop(page, slot);
	return slot - page->freeptr_offset;
}

void shalloc_freelist_collect_remote(struct shalloc_page *page);

/* If @page->free is empty, put one of the other lists in its place. */
static __always_inline void shalloc_freelist_collect(struct shalloc_page *page)
{
	if (page->free)
		return;
	if (!page->local_free)
		return shalloc_freelist_collect_remote(page);
	page->free = page->local_free;
	page->local_free = NULL;
}

void shalloc_freelist_build(struct shalloc_page *page);
void shalloc_freelist_drop(struct shalloc_page *page);
__cold void shalloc_freelist_overfreed(struct shalloc_page *page);
bool shalloc_freelist_mark(struct shalloc_page *page, unsigned long *unused);
unsigned int shalloc_freelist_trim(struct shalloc_page *page);

#endif /* SHALLOC_FREELIST_H */
