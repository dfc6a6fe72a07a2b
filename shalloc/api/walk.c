// SPDX-License-Identifier: GPL-2.0
/*
 * A walk lists the live blocks first, at a bit each, and visits them after it
 * has let go of the heap. So the visitor may do anything, without a deadlock.
 */

#include <linux/bitmap.h>
#include <linux/export.h>

#include "core/takeover.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"

struct sketch {
	struct list_head list;
	void *start;
	size_t size;
	unsigned int blocks;
	unsigned long idle[];
};

struct walk {
	struct list_head sketches;
	int error;
};

/* Copy what a visit needs of a page, and return whether there is anything. */
static bool draw(struct shalloc_page *page, struct sketch *sketch, unsigned long *idle)
{
	struct shalloc_local *local;
	unsigned long flags;
	unsigned int i;
	bool listed;

	local = shalloc_page_lock(page, &flags);
	sketch->start = data_race(page->start);
	sketch->size = data_race(page->size);
	sketch->blocks = local ? page->nr_blocks : 1;
	if (!local) {
		idle[0] = 0;
		return shalloc_page_state(page) == PAGE_UNOWNED;
	}

	__acquire(&local->lock);
	listed = page->meta || shalloc_freelist_mark(page, idle);
	for (i = 0; page->meta && i < page->nr_blocks; i++)
		__assign_bit(i, idle, !shalloc_meta_is_live(&page->meta->block[i]));
	shalloc_local_unlock(local, flags);
	return listed;
}

static void add_page(struct shalloc_page *page, void *arg)
{
	DECLARE_BITMAP(idle, PAGE_MAX_BLOCKS);
	struct sketch *sketch, head;
	struct walk *walk = arg;

	if (walk->error || !draw(page, &head, idle) || bitmap_full(idle, head.blocks))
		return;
	sketch = kmalloc(struct_size(sketch, idle, BITS_TO_LONGS(head.blocks)), GFP_UNDER_MUTEX);
	if (!sketch) {
		walk->error = -ENOMEM;
		return;
	}
	*sketch = head;
	bitmap_copy(sketch->idle, idle, head.blocks);
	list_add(&sketch->list, &walk->sketches);
}

int shalloc_heap_walk(struct shalloc_heap *heap, int (*visit)(void *block, size_t size, void *arg),
		      void *arg)
{
	struct walk walk = { .sketches = LIST_HEAD_INIT(walk.sketches) };
	struct sketch *sketch, *next;
	bool redzone;

	heap = shalloc_heap_or_default(heap);
	redzone = heap->redzone;
	shalloc_batches_wait_for(heap);
	mutex_lock(&shalloc_mutex);
	shalloc_heap_freeze(heap);
	shalloc_heap_visit_pages(heap, add_page, &walk);
	shalloc_heap_thaw(heap);
	mutex_unlock(&shalloc_mutex);

	list_for_each_entry_safe(sketch, next, &walk.sketches, list) {
		unsigned int i;

		for_each_clear_bit(i, sketch->idle, sketch->blocks) {
			void *block = sketch->start + i * sketch->size;
			size_t size = redzone && !walk.error ? shsize(block) : sketch->size;

			if (!walk.error && size)
				walk.error = visit(block, size, arg);
		}
		kfree(sketch);
		cond_resched();
	}
	return walk.error;
}
EXPORT_SYMBOL_GPL(shalloc_heap_walk);
