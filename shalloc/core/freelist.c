// SPDX-License-Identifier: GPL-2.0
/* A page's free lists: building them, collecting remote frees, and trimming slices out. */

#include <linux/bitmap.h>
#include <linux/prandom.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/report.h"
#include "core/freelist.h"

static_assert(PAGE_MAX_BLOCKS < REMOTE_HELD);
static_assert(PAGE_MAX_SLICES <= BITS_PER_LONG);

/* The place of the free pointer in block number @index. */
static void *slot_at(const struct shalloc_page *page, unsigned int index)
{
	return shalloc_page_block(page, index) + page->freeptr_offset;
}

/*
 * Link all blocks into @page->free in random order: insert each into a ring after a random
 * earlier block, then cut the ring at a random place.
 */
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
		/* One random number serves twice: scaling it leaves enough of its 32 bits. */
		fraction = i % 2 ? prandom_u32_state(&random) : fraction * (i - 1);
		other = first + reciprocal_scale(fraction, i) * size;
		if (i == page->nr_blocks)
			break;
		slot += size;
		__shalloc_set_freeptr(key, slot, __shalloc_get_freeptr(key, other));
		__shalloc_set_freeptr(key, other, slot);
	}
	page->free = __shalloc_get_freeptr(key, other);
	__shalloc_set_freeptr(key, other, NULL);
}

/* Put all blocks of a new page on @page->free, under a new key. The caller holds the page. */
void shalloc_freelist_build(struct shalloc_page *page)
{
	void *slot = slot_at(page, 0), *last = slot_at(page, page->nr_blocks - 1);
	unsigned long key = get_random_long();
	size_t size = page->size;

	page->key = key;
	page->remote_key = key;
	page->local_free = NULL;
	shalloc_page_reset_borrowed(page);
	atomic_long_set(&page->remote, REMOTE_HELD);
	shalloc_page_set_used(page, 0, 0);
	if (page->heap->secure)
		return build_shuffled(page);

	page->free = slot;
	for (; slot != last; slot += size)
		__shalloc_set_freeptr(key, slot, slot + size);
	__shalloc_set_freeptr(key, last, NULL);
}

/*
 * Stop holding @page, and arm it: the free that brings its remote list to @nr_remote blocks
 * becomes the next holder. Returns false, with the page still held, if the list is that
 * long already.
 */
bool shalloc_page_arm(struct shalloc_page *page, int nr_remote)
{
	long old = atomic_long_read(&page->remote), new;

	do {
		int missing = nr_remote - shalloc_remote_count(old);

		if (missing <= 0)
			return false;
		new = (old & ~REMOTE_TRIGGER_MASK) | (REMOTE_HELD - missing);
		/* Fully ordered, so the next holder sees all that we did to the page. */
	} while (!atomic_long_try_cmpxchg(&page->remote, &old, new));
	return true;
}

/* Under the node's lock: become the holder of an armed page. Fails if a free already has. */
bool shalloc_page_disarm(struct shalloc_page *page)
{
	long old = atomic_long_read(&page->remote);

	do {
		if (old & REMOTE_HELD)
			return false;
	} while (!atomic_long_try_cmpxchg(&page->remote, &old,
					  (old & ~REMOTE_TRIGGER_MASK) | REMOTE_HELD));
	return true;
}

void shalloc_report_double_free(struct shalloc_page *page, void *slot)
{
	shalloc_report(REPORT_DOUBLE_FREE, page, slot - page->freeptr_offset);
}

/* Set a damaged page aside for good: its free blocks count as used, so it never empties. */
void shalloc_freelist_drop(struct shalloc_page *page)
{
	shalloc_page_set_damaged(page);
	page->free = NULL;
	page->local_free = NULL;
	shalloc_page_reset_borrowed(page);
	atomic_long_set(&page->remote, REMOTE_HELD);
	shalloc_page_set_used(page, page->nr_usable, page->nr_usable + 1);
}

/*
 * @page has had more frees than allocations, which even a heap without checks can tell. Set
 * the page aside. Unless it is already marked damaged, report a double free; the block at
 * the head of a free list is only a guess at the culprit.
 */
void shalloc_freelist_overfreed(struct shalloc_page *page)
{
	void *last = shalloc_remote_head(page, atomic_long_read(&page->remote));

	if (!READ_ONCE(page->damaged))
		shalloc_report_double_free(page, last ?: page->free ?: page->local_free);
	shalloc_freelist_drop(page);
}

/*
 * Detach the remote list of a page that the caller holds, count its blocks as no longer
 * used, and return its head. If the page is damaged or has had too many frees, set it aside
 * and return NULL.
 */
static void *take_remote(struct shalloc_page *page)
{
	/* Fully ordered; pairs with the compare-and-swap in shalloc_remote_push(). */
	long remote = atomic_long_xchg(&page->remote, REMOTE_HELD);
	int used = shalloc_page_used(page) - shalloc_remote_count(remote);
	void *head = shalloc_remote_head(page, remote);

	if (unlikely(used < 0 || READ_ONCE(page->damaged))) {
		/* The report names the head of a list as the culprit. */
		page->free = head;
		shalloc_freelist_overfreed(page);
		return NULL;
	}
	shalloc_page_set_used(page, used, used + 1);
	return head;
}

/* Move the remote list to @page->free. Both free and local_free must be empty. */
void shalloc_freelist_collect_remote(struct shalloc_page *page)
{
	shalloc_page_reset_borrowed(page);
	page->free = take_remote(page);
}

/*
 * Pop a block from @page->free, in a heap that keeps a record for each block. The record
 * then says that the block is live, with the full block size in place of the size asked
 * for. If the list is corrupt, set the page aside and return NULL.
 */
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

/* A mask of the slices that block number @index touches. */
static unsigned long slices_of(const struct shalloc_page *page, unsigned int index)
{
	size_t offset = (size_t)index * page->size;

	return GENMASK((offset + page->size - 1) >> PAGE_SHIFT, offset >> PAGE_SHIFT);
}

static unsigned long index_of(const struct shalloc_page *page, void *slot)
{
	return (unsigned long)(slot - page->freeptr_offset - page->start) / page->size;
}

/*
 * Set the bit in @unused for each block of the free list that starts at @slot. If the list
 * leads to anything but a block of @page, or to a block already marked, report it, mark the
 * page damaged and return false.
 */
static bool mark_list(struct shalloc_page *page, void *slot, unsigned long *unused)
{
	void *from = page->start + page->freeptr_offset;

	for (; slot; from = slot, slot = __shalloc_get_freeptr(page->key, slot)) {
		unsigned long index = index_of(page, slot);

		if (index >= page->nr_blocks || slot != slot_at(page, index) ||
		    __test_and_set_bit(index, unused)) {
			shalloc_report(REPORT_CORRUPTED_LIST, page, from - page->freeptr_offset);
			shalloc_page_set_damaged(page);
			return false;
		}
	}
	return true;
}

/*
 * Fill @unused with the blocks that touch a hole or are on one of the three free lists.
 * @remote is the head of the remote list. Returns false if the page is damaged.
 */
static bool mark_lists(struct shalloc_page *page, void *remote, unsigned long *unused)
{
	unsigned int i;

	bitmap_zero(unused, page->nr_blocks);
	for (i = 0; page->holes && i < page->nr_blocks; i++) {
		if (slices_of(page, i) & page->holes)
			__set_bit(i, unused);
	}
	return !READ_ONCE(page->damaged) && mark_list(page, page->free, unused) &&
	       mark_list(page, page->local_free, unused) && mark_list(page, remote, unused);
}

/*
 * Fill @unused, a bitmap of PAGE_MAX_BLOCKS, with the blocks of @page that are not live.
 * Remote frees may go on, but the caller must keep the page's holder out, and the page must
 * have no borrowed block. Returns false if the page was damaged or is now found to be.
 */
bool shalloc_freelist_mark(struct shalloc_page *page, unsigned long *unused)
{
	/* Pairs with the compare-and-swap in shalloc_remote_push(). */
	long remote = atomic_long_read_acquire(&page->remote);

	return mark_lists(page, shalloc_remote_head(page, remote), unused);
}

/*
 * Remove the blocks that touch a hole from the free list that starts at @slot, and from
 * @page->nr_usable. Append the list that starts at @rest, and return the new head. The
 * order is kept, since secure mode has shuffled it.
 */
static void *filter_list(struct shalloc_page *page, void *slot, void *rest)
{
	void *head = rest, *last = NULL;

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
		__shalloc_set_freeptr(page->key, last, rest);
	return head;
}

/*
 * Give the arena each slice of @page that no used block touches, which leaves holes. An
 * empty page is left whole. The caller holds the page, which has no owner. Returns the
 * number of slices given.
 */
unsigned int shalloc_freelist_trim(struct shalloc_page *page)
{
	unsigned long spare = GENMASK(page->slices - 1, 0) & ~page->holes;
	DECLARE_BITMAP(unused, PAGE_MAX_BLOCKS);
	void *remote = take_remote(page);
	unsigned int i;

	if (!mark_lists(page, remote, unused)) {
		shalloc_freelist_drop(page);
		return 0;
	}
	for_each_clear_bit(i, unused, page->nr_blocks)
		spare &= ~slices_of(page, i);
	/*
	 * Leave a poisoned page whole too: a free block's poison is evidence of writes
	 * after free, and its padding guards the next block.
	 */
	if (!shalloc_page_used(page) || page->heap->poison)
		spare = 0;

	WRITE_ONCE(page->holes, page->holes | spare);
	page->free = filter_list(page, page->free, NULL);
	page->local_free = filter_list(page, page->local_free, filter_list(page, remote, NULL));
	if (spare) {
		shalloc_page_clear_magic(page, spare);
		shalloc_arena_release_slices(page, spare);
	}
	return hweight_long(spare);
}
