// SPDX-License-Identifier: GPL-2.0
/*
 * A walk lists the live blocks first, at a bit each, and visits them after it
 * has let go of the heap. So the visitor may do anything, without a deadlock.
 */

#include <linux/bitmap.h>
#include <linux/export.h>

#include "core/takeover.h"
#include "reclaim/batch.h"

/* Which blocks of one page were live. */
struct snapshot {
	struct list_head list;
	void *start;
	size_t size;
	unsigned int nr_blocks;
	bool redzone;
	unsigned long unused[];
};

struct walk {
	struct list_head snapshots;
	int error;
};

/*
 * Copy the layout of @page, whose heap is frozen, to @snapshot, and set a bit in @unused for
 * each block that is not live. Returns false if the page is not in use or its free lists are
 * damaged.
 */
static bool take_snapshot(struct shalloc_page *page, struct snapshot *snapshot,
			  unsigned long *unused)
{
	struct shalloc_node *node = data_race(page->node);
	unsigned long flags;
	unsigned int i;
	bool valid;

	mutex_lock(&shalloc_mutex);
	flags = shalloc_node_lock(node);
	valid = shalloc_state_in_use(shalloc_page_state(page));
	if (valid) {
		snapshot->start = page->start;
		snapshot->size = data_race(page->size);
		snapshot->nr_blocks = page->nr_blocks;
		snapshot->redzone = page->heap->redzone;
		valid = page->meta || shalloc_freelist_mark(page, unused);
		for (i = 0; page->meta && i < page->nr_blocks; i++)
			__assign_bit(i, unused, !shalloc_meta_is_live(&page->meta->block[i]));
	}
	shalloc_node_unlock(node, flags);
	mutex_unlock(&shalloc_mutex);
	return valid;
}

/* Add a snapshot of @page to the walk @arg, if the page has any live block. */
static void add_page(struct shalloc_page *page, void *arg)
{
	DECLARE_BITMAP(unused, PAGE_MAX_BLOCKS);
	struct snapshot *snapshot, head;
	struct walk *walk = arg;

	if (walk->error || !take_snapshot(page, &head, unused) ||
	    bitmap_full(unused, head.nr_blocks))
		return;
	snapshot = kmalloc(struct_size(snapshot, unused, BITS_TO_LONGS(head.nr_blocks)),
			   GFP_NOWAIT | __GFP_NOWARN);
	if (!snapshot) {
		walk->error = -ENOMEM;
		return;
	}
	*snapshot = head;
	bitmap_copy(snapshot->unused, unused, head.nr_blocks);
	list_add(&snapshot->list, &walk->snapshots);
}

int shalloc_heap_walk(struct shalloc_heap *heap, int (*visit)(void *block, size_t size, void *arg),
		      void *arg)
{
	struct walk walk = { .snapshots = LIST_HEAD_INIT(walk.snapshots) };
	struct snapshot *snapshot, *next;

	for (heap = shalloc_heap_or_default(heap); heap; heap = shalloc_heap_checker(heap)) {
		shalloc_batches_wait_for(heap);
		mutex_lock(&shalloc_mutex);
		shalloc_heap_freeze(heap);
		mutex_unlock(&shalloc_mutex);
		shalloc_heap_visit_pages(heap, add_page, &walk);
		mutex_lock(&shalloc_mutex);
		shalloc_heap_thaw(heap);
		mutex_unlock(&shalloc_mutex);
	}

	list_for_each_entry_safe(snapshot, next, &walk.snapshots, list) {
		unsigned int i;

		for_each_clear_bit(i, snapshot->unused, snapshot->nr_blocks) {
			void *block = snapshot->start + i * snapshot->size;
			size_t size = snapshot->redzone && !walk.error ? shsize(block) :
									 snapshot->size;

			if (!walk.error && size)
				walk.error = visit(block, size, arg);
		}
		kfree(snapshot);
		cond_resched();
	}
	return walk.error;
}
EXPORT_SYMBOL_GPL(shalloc_heap_walk);
