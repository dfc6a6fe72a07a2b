// SPDX-License-Identifier: GPL-2.0
/*
 * Statistics are summed from the descriptors when somebody asks, so that no
 * allocation has to count. They read no block and disturb no owner.
 */

#include "core/freelist.h"
#include "core/usage.h"

static void count_block(const struct shalloc_block_meta *meta, size_t size, void *count)
{
	++*(int *)count;
}

/*
 * How many blocks of @page are live. A borrowed block still counts as live in the page that
 * it lies in, and the borrowing page counts one less to make up for it. So the result may
 * be negative.
 */
int shalloc_page_live(struct shalloc_page *page)
{
	enum shalloc_page_state state = shalloc_page_state(page);
	struct shalloc_heap *heap = data_race(page->heap);
	int i, live = 0;

	if (!shalloc_state_in_use(state))
		return 0;
	if (heap->pool_ops) {
		for (i = 0; i < page->nr_blocks; i++)
			live += heap->pool_ops->is_live(page, i);
	} else if (heap->has_meta) {
		shalloc_page_visit_meta(page, false, count_block, &live);
	} else {
		live = shalloc_page_used(page) - shalloc_page_nr_remote(page);
	}
	return min_t(int, live, data_race(page->nr_usable));
}

/* Add @page to @sum, a struct shalloc_usage. A callback for shalloc_heap_visit_pages(). */
void shalloc_usage_add(struct shalloc_page *page, void *sum)
{
	int slices = data_race(page->slices) - hweight_long(READ_ONCE(page->holes));
	int live = shalloc_page_live(page);
	struct shalloc_usage *usage = sum;

	usage->pages++;
	usage->damaged_pages += READ_ONCE(page->damaged);
	usage->page_bytes += max(slices, 0) * PAGE_SIZE;
	if (!live && shalloc_page_state(page) != PAGE_CURRENT)
		usage->empty_bytes += max(slices, 0) * PAGE_SIZE;
	usage->blocks += data_race(page->nr_usable);
	usage->live_blocks += live;
	usage->live_bytes += (s64)live * data_race(page->size);
}

/* Raise negative live counts to zero. Borrowing, or a race with frees, can cause them. */
void shalloc_usage_clamp(struct shalloc_usage *usage)
{
	usage->live_blocks = max(usage->live_blocks, 0LL);
	usage->live_bytes = max(usage->live_bytes, 0LL);
}

/*
 * Add all of @heap's pages to @usage. Retry a few times if trimming, or the return of
 * borrowed blocks, moved free blocks between lists meanwhile. Returns true if the last try
 * saw no such move: the live counts are then exact, provided that nobody allocated or
 * freed.
 */
bool shalloc_heap_usage(struct shalloc_heap *heap, struct shalloc_usage *usage)
{
	const struct shalloc_usage before = *usage;
	unsigned int tries = USAGE_TRIES;
	bool exact;

	do {
		/* Pairs with shalloc_heap_end_move(). */
		long moves = atomic_long_read_acquire(&heap->moves);

		*usage = before;
		shalloc_heap_visit_pages(heap, shalloc_usage_add, usage);
		/* Pairs with shalloc_heap_begin_move(). */
		smp_rmb();
		exact = !(moves & MOVES_UNDER_WAY) && moves == atomic_long_read(&heap->moves);
	} while (!exact && --tries);
	shalloc_usage_clamp(usage);
	return exact;
}

/* Fill @stats for @heap alone: its checker and its cgroups' children are not added. */
void shalloc_heap_read_stats(struct shalloc_heap *heap, struct shalloc_stats *stats)
{
	struct shalloc_usage usage = {};

	shalloc_heap_usage(heap, &usage);
	*stats = (struct shalloc_stats) {
		.held_bytes = atomic_long_read(&heap->account.held) * PAGE_SIZE,
		.live_bytes = usage.live_bytes,
		.live_blocks = usage.live_blocks,
		.peak_held_bytes = atomic_long_read(&heap->account.peak) * PAGE_SIZE,
		.metadata_bytes = atomic_long_read(&heap->account.metadata),
		.failures = atomic_long_read(&heap->failures),
	};
}
