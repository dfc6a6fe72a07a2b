// SPDX-License-Identifier: GPL-2.0
/*
 * Statistics are summed from the descriptors when somebody asks, so that no
 * allocation has to count. They read no block and disturb no owner.
 */

#include "core/freelist.h"
#include "core/usage.h"

static void count_note(const struct shalloc_note *note, size_t size, void *count)
{
	++*(int *)count;
}

unsigned int shalloc_page_live(struct shalloc_page *page)
{
	enum shalloc_page_state state = shalloc_page_state(page);
	struct shalloc_heap *heap = glance(page->heap);
	int i, live = 0;

	if (!shalloc_state_in_use(state))
		return 0;
	if (heap->keeper) {
		for (i = 0; i < page->blocks; i++)
			live += heap->keeper->is_live(page, i);
	} else if (heap->noted) {
		shalloc_page_visit_notes(page, count_note, &live);
	} else {
		live = shalloc_page_used(page) -
		       shalloc_remote_count(atomic_long_read(&page->remote));
	}
	return clamp_t(int, live, 0, glance(page->capacity));
}

/* A shalloc_page_fn that adds to a struct shalloc_usage. */
void shalloc_usage_add(struct shalloc_page *page, void *sum)
{
	int slices = glance(page->slices) - hweight_long(READ_ONCE(page->holes));
	unsigned int live = shalloc_page_live(page);
	struct shalloc_usage *usage = sum;

	usage->pages++;
	usage->damaged_pages += READ_ONCE(page->damaged);
	usage->page_bytes += max(slices, 0) * PAGE_SIZE;
	if (shalloc_page_state(page) == PAGE_SHELVED)
		usage->shelved_bytes += max(slices, 0) * PAGE_SIZE;
	usage->blocks += glance(page->capacity);
	usage->live_blocks += live;
	usage->live_bytes += (u64)live * glance(page->size);
}

void shalloc_heap_usage(struct shalloc_heap *heap, struct shalloc_usage *usage)
{
	shalloc_heap_visit_pages(heap, shalloc_usage_add, usage);
}

void shalloc_heap_stats_locked(struct shalloc_heap *heap, struct shalloc_stats *stats)
{
	struct shalloc_usage usage = {};

	shalloc_heap_usage(heap, &usage);
	*stats = (struct shalloc_stats) {
		.held_bytes = atomic_long_read(&heap->supply.held) * PAGE_SIZE,
		.live_bytes = usage.live_bytes,
		.live_blocks = usage.live_blocks,
		.peak_held_bytes = atomic_long_read(&heap->supply.peak) * PAGE_SIZE,
		.metadata_bytes = atomic_long_read(&heap->supply.metadata),
		.failures = atomic_long_read(&heap->failures),
	};
}
