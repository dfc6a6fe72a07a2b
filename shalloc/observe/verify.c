// SPDX-License-Identifier: GPL-2.0
/* Check each structure's invariants, for the tests. The headers state them. */

#include <linux/bitmap.h>
#include <linux/export.h>

#include "core/shelf.h"
#include "core/takeover.h"
#include "reclaim/sweep.h"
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
		EXPECT((void *)slice->lru.prev == page->local);
	}
}

static void verify_lists(struct shalloc_page *page)
{
	DECLARE_BITMAP(idle, PAGE_MAX_BLOCKS);
	int used = shalloc_page_used(page);
	unsigned int i;

	if (READ_ONCE(page->damaged))
		return;
	EXPECT(shalloc_freelist_mark(page, idle) || READ_ONCE(page->damaged));
	if (READ_ONCE(page->damaged))
		return;
	EXPECT(used == page->nr_blocks - bitmap_weight(idle, page->nr_blocks));
	EXPECT(used <= page->nr_usable && page->nr_usable <= page->nr_blocks);
	EXPECT(shalloc_remote_count(atomic_long_read(&page->remote)) <= used);
	EXPECT(page->state != PAGE_QUEUED || !shalloc_freelist_empty(page));
	for_each_set_bit(i, idle, page->meta ? page->nr_blocks : 0)
		EXPECT(!shalloc_meta_is_live(&page->meta->block[i]));
}

static void verify_page(struct shalloc_page *page, void *heap)
{
	struct shalloc_local *local;
	unsigned long flags;

	local = shalloc_page_lock(page, &flags);
	if (!local)
		return;
	__acquire(&local->lock);
	EXPECT(page->heap == heap && local->heap == heap);
	EXPECT(page->key == page->remote_key);
	EXPECT(page->frees_left > 0);
	EXPECT((page->state == PAGE_CURRENT) == (local->cur[page->class] == page));
	EXPECT(page->state != PAGE_CURRENT || page->used_base == -1);
	EXPECT(page->state != PAGE_QUEUED || (!page->used_base && *page->queue.pprev == &page->queue));
	EXPECT(page->state != PAGE_QUEUED || READ_ONCE(local->loose) || page->heap->typesafe ||
	       page->heap->guarded);
	EXPECT(page->state != PAGE_TRIMMED || *page->queue.pprev == &page->queue);
	EXPECT(page->state == PAGE_CURRENT || shalloc_page_used(page) > 0);
	verify_slices(page);
	verify_lists(page);
	shalloc_local_unlock(local, flags);
}

/* Its owner and thieves are kept out, and go to the arena meanwhile. */
static void verify_shelf(struct shalloc_shelf *shelf)
{
	struct shalloc_page *page;
	unsigned int slices = 0;

	if (test_and_set_bit_lock(0, &shelf->busy))
		return;
	list_for_each_entry(page, &shelf->by_age, by_age) {
		EXPECT(page->state == PAGE_SHELVED && page->shelf == shelf && !page->holes);
		EXPECT(*page->queue.pprev == &page->queue && !atomic_long_read(&page->remote));
		verify_slices(page);
		slices += page->slices;
	}
	EXPECT(slices == shelf->slices && slices <= shelf->quota);
	clear_bit_unlock(0, &shelf->busy);
}

static void verify_arena(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	unsigned long flags;
	unsigned int free;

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
	EXPECT(atomic_long_read(&arena->free) >= 0);
}

unsigned int shalloc_verify(struct shalloc_heap *heap)
{
	unsigned int result, cursor;
	struct shalloc_local *local;
	int nid;

	heap = shalloc_heap_or_default(heap);
	mutex_lock(&shalloc_mutex);
	shalloc_heap_freeze(heap);
	broken = 0;
	shalloc_heap_visit_pages(heap, verify_page, heap);
	shalloc_heap_thaw(heap);

	heap_for_each_local(local, heap, cursor)
		verify_shelf(&local->shelf);
	for_each_node(nid)
		verify_arena(&heap->nodes[nid]->arena);
	EXPECT(atomic_long_read(&heap->account.held) <= heap->account.limit);
	EXPECT(atomic_long_read(&heap->account.held) >= heap->account.reserve);
	result = broken;
	mutex_unlock(&shalloc_mutex);
	return result;
}
EXPORT_SYMBOL_GPL(shalloc_verify);
