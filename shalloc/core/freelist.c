// SPDX-License-Identifier: GPL-2.0
/* A page's free lists: building them, merging them, and cutting slices out. */

#include <linux/bitmap.h>
#include <linux/prandom.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/report.h"
#include "core/freelist.h"
#include "memory/heap.h"

static_assert(PAGE_MAX_BLOCKS < BIT(REMOTE_COUNT_BITS));
static_assert(PAGE_MAX_SLICES <= BITS_PER_LONG);

static void *slot_at(const struct shalloc_page *page, unsigned int index)
{
	return shalloc_page_block(page, index) + page->freeptr_offset;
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
	__shalloc_set_freeptr(key, first, first);
	for (i = 1;; i++) {
		/* What scaling leaves of 32 bits is enough for a second choice. */
		fraction = i % 2 ? prandom_u32_state(&random) : fraction * (i - 1);
		other = first + reciprocal_scale(fraction, i) * size;
		if (i == page->nr_blocks)
			break;
		slot += size;
		__shalloc_set_freeptr(key, slot, __shalloc_get_freeptr(key, other));
		__shalloc_set_freeptr(key, other, slot);
	}
	page->free = __shalloc_get_freeptr(key, other);
	page->remote_tail = other;
	__shalloc_set_freeptr(key, other, NULL);
}

/* Put all blocks of a new page on @free, and leave the last in @remote_tail. */
void shalloc_freelist_build(struct shalloc_page *page)
{
	void *slot = slot_at(page, 0), *last = slot_at(page, page->nr_blocks - 1);
	unsigned long key = page->key;
	size_t size = page->size;

	page->local_free = NULL;
	if (page->heap->secure)
		return build_shuffled(page);

	page->free = slot;
	page->remote_tail = last;
	for (; slot != last; slot += size)
		__shalloc_set_freeptr(key, slot, slot + size);
	__shalloc_set_freeptr(key, last, NULL);
}

/* For the sender that found @page->remote zero, and so wrote the list's tail. */
void shalloc_freelist_notify(struct shalloc_page *page, void *tail)
{
	struct shalloc_local *local = page->local;
	struct shalloc_heap *heap = page->heap;

	page->remote_tail = tail;
	/* Fully ordered; pairs with shalloc_local_receive(). The page may then be gone. */
	if (llist_add(&page->node, &local->inbox))
		shalloc_wake(heap, local->pfmemalloc ? WORK_NOW : WORK_TIMER);
}

/*
 * Move the remote frees of a page from the inbox to @local_free, and return how
 * many. The caller has read @page->node, which the next sender will overwrite.
 */
unsigned int shalloc_freelist_receive(struct shalloc_page *page)
{
	void *tail = page->remote_tail;
	/* Fully ordered; pairs with the compare-and-swap in shalloc_freelist_send(). */
	long remote = atomic_long_xchg(&page->remote, 0);

	__shalloc_set_freeptr(page->key, tail, page->local_free);
	page->local_free = shalloc_remote_head(page, remote);
	return shalloc_remote_count(remote);
}

/* Set a damaged page aside: its free blocks count as used, so it never empties. */
void shalloc_freelist_drop(struct shalloc_page *page)
{
	shalloc_page_set_damaged(page);
	page->free = NULL;
	page->local_free = NULL;
	page->frees_left = page->nr_usable + 1;
	page->used_base = page->state == PAGE_CURRENT ? -1 : 0;
}

/* The note says that the block is live, but not yet how much of it was asked for. */
void *shalloc_freelist_pop_checked(struct shalloc_page *page)
{
	void *block = page->free - page->freeptr_offset, *next;

	if (!shalloc_check_head(page, page->meta, block, page->free, page->size, &next)) {
		if (!READ_ONCE(page->damaged))
			shalloc_report(REPORT_CORRUPTED_LIST, page, block);
		shalloc_freelist_drop(page);
		return NULL;
	}
	page->free = next;
	page->frees_left++;
	return block;
}

static unsigned long slices_of(const struct shalloc_page *page, unsigned int index)
{
	size_t offset = (size_t)index * page->size;

	return GENMASK((offset + page->size - 1) >> PAGE_SHIFT, offset >> PAGE_SHIFT);
}

static unsigned long index_of(const struct shalloc_page *page, void *slot)
{
	return (unsigned long)(slot - page->freeptr_offset - page->start) / page->size;
}

static bool mark_list(struct shalloc_page *page, void *slot, unsigned long *idle)
{
	void *from = page->start + page->freeptr_offset;

	for (; slot; from = slot, slot = __shalloc_get_freeptr(page->key, slot)) {
		unsigned long index = index_of(page, slot);

		if (index >= page->nr_blocks || slot != slot_at(page, index) ||
		    __test_and_set_bit(index, idle)) {
			shalloc_report(REPORT_CORRUPTED_LIST, page, from - page->freeptr_offset);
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

	bitmap_zero(idle, page->nr_blocks);
	for (i = 0; page->holes && i < page->nr_blocks; i++) {
		if (slices_of(page, i) & page->holes)
			__set_bit(i, idle);
	}
	return !READ_ONCE(page->damaged) && mark_list(page, page->free, idle) &&
	       mark_list(page, page->local_free, idle);
}

/* Unlink the blocks that touch a hole. The order stays, as it may be random. */
static void *filter_list(struct shalloc_page *page, void *slot)
{
	void *head = NULL, *last = NULL;

	for (; slot; slot = __shalloc_get_freeptr(page->key, slot)) {
		unsigned int index = index_of(page, slot);

		if (slices_of(page, index) & page->holes) {
			if (page->meta)
				WRITE_ONCE(page->meta->block[index].orig_size, META_TRIMMED);
			page->nr_usable--;
			continue;
		}
		if (last)
			__shalloc_set_freeptr(page->key, last, slot);
		else
			head = slot;
		last = slot;
	}
	if (last)
		__shalloc_set_freeptr(page->key, last, NULL);
	return head;
}

/* Give the arena each slice of a page that no used block touches. */
void shalloc_freelist_trim(struct shalloc_page *page)
{
	DECLARE_BITMAP(idle, PAGE_MAX_BLOCKS);
	unsigned long spare;
	unsigned int i;

	if (page->slices == 1 || page->nr_blocks == 1 || !shalloc_freelist_mark(page, idle))
		return;

	spare = GENMASK(page->slices - 1, 0) & ~page->holes;
	for_each_clear_bit(i, idle, page->nr_blocks)
		spare &= ~slices_of(page, i);
	if (!spare)
		return;

	WRITE_ONCE(page->holes, page->holes | spare);
	page->free = filter_list(page, page->free);
	page->local_free = filter_list(page, page->local_free);
	shalloc_page_set_magic(page, spare, false);
	shalloc_arena_release_slices(page, spare);
}
