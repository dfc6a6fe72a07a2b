// SPDX-License-Identifier: GPL-2.0
/* A page's free lists: building them, merging them, and cutting slices out. */

#include <linux/bitmap.h>
#include <linux/prandom.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/report.h"
#include "core/freelist.h"
#include "memory/wake.h"

static_assert(PAGE_MAX_BLOCKS < BIT(REMOTE_COUNT_BITS));
static_assert(PAGE_MAX_SLICES <= BITS_PER_LONG);

static void *slot_at(const struct shalloc_page *page, unsigned int index)
{
	return shalloc_page_block(page, index) + page->link;
}

/* Put each block in a ring after a random earlier one, and cut the ring anywhere. */
static void build_shuffled(struct shalloc_page *page)
{
	void *first = slot_at(page, 0), *slot = first, *other;
	unsigned long key = page->key;
	struct rnd_state random;
	size_t size = page->size;
	u32 i, fraction = 0;

	prandom_seed_state(&random, get_random_u64());
	__shalloc_link(key, first, first);
	for (i = 1;; i++) {
		/* What scaling leaves of 32 bits is enough for a second choice. */
		fraction = i % 2 ? prandom_u32_state(&random) : fraction * (i - 1);
		other = first + reciprocal_scale(fraction, i) * size;
		if (i == page->blocks)
			break;
		slot += size;
		__shalloc_link(key, slot, __shalloc_next(key, other));
		__shalloc_link(key, other, slot);
	}
	page->free = __shalloc_next(key, other);
	page->remote_tail = other;
	__shalloc_link(key, other, NULL);
}

/* Put all blocks of a new page on @free, and leave the last in @remote_tail. */
void shalloc_freelist_build(struct shalloc_page *page)
{
	void *slot = slot_at(page, 0), *last = slot_at(page, page->blocks - 1);
	unsigned long key = page->key;
	size_t size = page->size;

	page->cold = NULL;
	if (page->heap->secure)
		return build_shuffled(page);

	page->free = slot;
	page->remote_tail = last;
	for (; slot != last; slot += size)
		__shalloc_link(key, slot, slot + size);
	__shalloc_link(key, last, NULL);
}

/* For the sender that found @page->remote zero, and so wrote the list's tail. */
void shalloc_freelist_notify(struct shalloc_page *page, void *tail)
{
	struct shalloc_local *local = page->local;
	struct shalloc_heap *heap = page->heap;

	page->remote_tail = tail;
	/* Fully ordered; pairs with shalloc_local_receive(). The page may then be gone. */
	if (llist_add(&page->node, &local->inbox))
		shalloc_wake(heap, local->emergency ? CALL_NOW : CALL_TIMER);
}

/*
 * Move the remote frees of a page from the inbox to @cold, and return how
 * many. The caller has read @page->node, which the next sender will overwrite.
 */
unsigned int shalloc_freelist_receive(struct shalloc_page *page)
{
	void *tail = page->remote_tail;
	/* Fully ordered; pairs with the compare-and-swap in shalloc_freelist_send(). */
	long remote = atomic_long_xchg(&page->remote, 0);

	__shalloc_link(page->key, tail, page->cold);
	page->cold = shalloc_remote_head(page, remote);
	return shalloc_remote_count(remote);
}

/* Set a damaged page aside: its free blocks count as used, so it never empties. */
void shalloc_freelist_drop(struct shalloc_page *page)
{
	shalloc_page_set_damaged(page);
	page->free = NULL;
	page->cold = NULL;
	page->countdown = page->capacity + 1;
	page->bias = page->state == PAGE_CURRENT ? -1 : 0;
}

/* The note says that the block is live, but not yet how much of it was asked for. */
void *shalloc_freelist_pop_checked(struct shalloc_page *page)
{
	void *block = page->free - page->link, *next;

	if (!shalloc_judge_head(page, page->notes, block, page->free, page->size, &next)) {
		if (!READ_ONCE(page->damaged))
			shalloc_report(REPORT_CORRUPTED_LIST, page, block);
		shalloc_freelist_drop(page);
		return NULL;
	}
	page->free = next;
	page->countdown++;
	return block;
}

static unsigned long slices_of(const struct shalloc_page *page, unsigned int index)
{
	size_t offset = (size_t)index * page->size;

	return GENMASK((offset + page->size - 1) >> PAGE_SHIFT, offset >> PAGE_SHIFT);
}

static unsigned long index_of(const struct shalloc_page *page, void *slot)
{
	return (unsigned long)(slot - page->link - page->start) / page->size;
}

static bool mark_list(struct shalloc_page *page, void *slot, unsigned long *idle)
{
	void *from = page->start + page->link;

	for (; slot; from = slot, slot = __shalloc_next(page->key, slot)) {
		unsigned long index = index_of(page, slot);

		if (index >= page->blocks || slot != slot_at(page, index) ||
		    __test_and_set_bit(index, idle)) {
			shalloc_report(REPORT_CORRUPTED_LIST, page, from - page->link);
			shalloc_freelist_drop(page);
			return false;
		}
	}
	return true;
}

/*
 * Fill a bitmap of PAGE_MAX_BLOCKS with the blocks that are not used. Returns
 * false if the page is damaged, whether that is news or not.
 */
bool shalloc_freelist_mark(struct shalloc_page *page, unsigned long *idle)
{
	unsigned int i;

	bitmap_zero(idle, page->blocks);
	for (i = 0; page->holes && i < page->blocks; i++) {
		if (slices_of(page, i) & page->holes)
			__set_bit(i, idle);
	}
	return !READ_ONCE(page->damaged) && mark_list(page, page->free, idle) &&
	       mark_list(page, page->cold, idle);
}

/* Unlink the blocks that touch a hole. The order stays, as it may be random. */
static void *filter_list(struct shalloc_page *page, void *slot)
{
	void *head = NULL, *last = NULL;

	for (; slot; slot = __shalloc_next(page->key, slot)) {
		unsigned int index = index_of(page, slot);

		if (slices_of(page, index) & page->holes) {
			if (page->notes)
				WRITE_ONCE(page->notes->note[index].asked, NOTE_GONE);
			page->capacity--;
			continue;
		}
		if (last)
			__shalloc_link(page->key, last, slot);
		else
			head = slot;
		last = slot;
	}
	if (last)
		__shalloc_link(page->key, last, NULL);
	return head;
}

/* Give the arena each slice of a page that no used block touches. */
void shalloc_freelist_trim(struct shalloc_page *page)
{
	DECLARE_BITMAP(idle, PAGE_MAX_BLOCKS);
	unsigned long spare;
	unsigned int i;

	if (page->slices == 1 || page->blocks == 1 || !shalloc_freelist_mark(page, idle))
		return;

	spare = GENMASK(page->slices - 1, 0) & ~page->holes;
	for_each_clear_bit(i, idle, page->blocks)
		spare &= ~slices_of(page, i);
	if (!spare)
		return;

	WRITE_ONCE(page->holes, page->holes | spare);
	page->free = filter_list(page, page->free);
	page->cold = filter_list(page, page->cold);
	shalloc_page_sign(page, spare, false);
	shalloc_arena_release_slices(page, spare);
}
