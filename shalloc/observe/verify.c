// SPDX-License-Identifier: GPL-2.0
/* Check each structure's invariants, for the tests. The headers state them. */

#include <linux/bitmap.h>
#include <linux/export.h>

#include "core/takeover.h"
#include "testing.h"

static unsigned int broken;		/* under shalloc_mutex */

static void expect(bool holds, const char *what)
{
	if (holds)
		return;
	broken++;
	pr_err_ratelimited("broken invariant: %s\n", what);
}

#define EXPECT(condition)	expect(condition, #condition)

static void verify_slices(struct shalloc_page *page)
{
	struct shalloc_segment *segment = page->segment;
	unsigned int i;

	EXPECT(page->first + page->slices <= segment->slices);
	EXPECT((size_t)page->nr_blocks * page->size <= page->slices * PAGE_SIZE);
	for (i = 0; i < page->slices; i++) {
		struct page *slice = segment->base + page->first + i;

		if (i < PAGE_MAX_SLICES && (page->holes & BIT(i)))
			continue;
		EXPECT(test_bit(page->first + i, segment->claimed));
		EXPECT(shalloc_page_of_slice(slice) == page);
		EXPECT((void *)slice->lru.prev == (page->local ?: &__shalloc_closed));
	}
}

static void verify_lists(struct shalloc_page *page)
{
	DECLARE_BITMAP(unused, PAGE_MAX_BLOCKS);
	int used = shalloc_page_used(page), before, live;
	unsigned int i;

	/* Remote frees may go on meanwhile. */
	before = shalloc_page_nr_remote(page);
	if (!shalloc_freelist_mark(page, unused))
		return;
	live = page->nr_blocks - bitmap_weight(unused, page->nr_blocks);
	EXPECT(live <= used - before && live >= used - shalloc_page_nr_remote(page));
	EXPECT(used <= page->nr_usable && page->nr_usable <= page->nr_blocks);
	for_each_set_bit(i, unused, page->meta ? page->nr_blocks : 0)
		EXPECT(!shalloc_meta_is_live(&page->meta->block[i]));
}

/* An armed page must be heard of again by its last free at the latest. */
static void verify_trigger(struct shalloc_page *page)
{
	long remote = atomic_long_read(&page->remote);
	int missing = REMOTE_HELD - (remote & REMOTE_TRIGGER_MASK);

	EXPECT(missing <= 0 || (!page->local && page->state != PAGE_EMPTY));
	EXPECT(missing <= 0 || shalloc_remote_count(remote) + missing <= shalloc_page_used(page));
}

static void verify_page(struct shalloc_page *page, void *heap)
{
	struct shalloc_node *node = data_race(page->node);
	unsigned long flags = shalloc_node_lock(node);
	enum shalloc_page_state state = shalloc_page_state(page);

	/* The user of a large block may be resizing it. */
	if (state == PAGE_SPARE || state == PAGE_DYING || page->class == CLASS_LARGE)
		goto out;
	EXPECT(page->heap == heap && node->heap == heap && page->segment->arena == &node->arena);
	EXPECT(page->key == page->remote_key);
	if (page->local) {
		EXPECT(page->local->heap == heap && state <= PAGE_FULL && !node->pfmemalloc);
		EXPECT(page->frees_left > 0);
		EXPECT((state == PAGE_CURRENT) == (page->local->cur[page->class] == page));
	}
	verify_trigger(page);
	verify_slices(page);
	verify_lists(page);
out:
	shalloc_node_unlock(node, flags);
}

static void verify_local(struct shalloc_local *local)
{
	unsigned int class, slices = 0;
	struct shalloc_page *page;

	for (class = 0; class < local->heap->nr_classes; class++) {
		page = local->cur[class];
		EXPECT(page == &shalloc_no_page || page->local == local);
		EXPECT(page == &shalloc_no_page || local->dirty ||
		       test_bit(class, &local->nolock_classes) || local->must_drain);
		slices += page->slices;
		list_for_each_entry(page, &local->lists[class], list) {
			EXPECT(page->local == local && page->class == class);
			EXPECT(test_bit(class, &local->listed_classes));
			slices += page->slices;
		}
	}
	EXPECT(slices == local->nr_slices);
}

static void verify_node(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node), empty = 0, sparse = 0;
	struct shalloc_page *page;

	list_for_each_entry(page, &node->empty, lru) {
		EXPECT(page->state == PAGE_EMPTY && !page->local && !page->holes);
		EXPECT(shalloc_page_used(page) <= shalloc_page_nr_remote(page));
		empty += page->slices;
	}
	list_for_each_entry(page, &node->sparse, lru) {
		EXPECT(page->state == PAGE_PARTIAL && !page->local);
		sparse += page->free_slices;
	}
	EXPECT(empty == node->empty_slices && sparse == node->sparse_slices);
	shalloc_node_unlock(node, flags);
}

static void verify_arena(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	unsigned long flags;
	unsigned int free;

	shalloc_arena_begin_walk(arena);
	arena_for_each_segment(segment, arena) {
		raw_spin_lock_irqsave(&arena->lock, flags);
		free = segment->slices - bitmap_weight(segment->claimed, segment->slices);
		EXPECT(segment->arena == arena);
		EXPECT(free <= segment->backed && segment->backed <= segment->slices);
		EXPECT(segment->longest <= free);
		EXPECT(segment->users || free == segment->backed);
		EXPECT(list_empty(&segment->bin) ==
		       (!segment->longest && (segment->backed || segment->users)));
		raw_spin_unlock_irqrestore(&arena->lock, flags);
		cond_resched();
	}
	shalloc_arena_end_walk(arena);
	EXPECT(atomic_long_read(&arena->free) >= 0);
}

unsigned int shalloc_verify(struct shalloc_heap *heap)
{
	unsigned int result, cursor;
	struct shalloc_local *local;
	struct shalloc_node *node;

	heap = shalloc_heap_or_default(heap);
	mutex_lock(&shalloc_mutex);
	shalloc_heap_freeze(heap);
	broken = 0;
	shalloc_heap_visit_pages(heap, verify_page, heap);
	heap_for_each_local(local, heap, cursor)
		verify_local(local);
	shalloc_heap_thaw(heap);

	heap_for_each_node(node, heap, cursor) {
		verify_node(node);
		verify_arena(&node->arena);
	}
	EXPECT(atomic_long_read(&heap->account.held) <= heap->account.limit);
	EXPECT(atomic_long_read(&heap->account.reserved) >= heap->account.reserve);
	result = broken;
	mutex_unlock(&shalloc_mutex);
	return result;
}
EXPORT_SYMBOL_GPL(shalloc_verify);
