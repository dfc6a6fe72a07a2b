// SPDX-License-Identifier: GPL-2.0
/*
 * Allocation for contexts that may not wait, not even for a spinlock or for printk().
 * After a miss the worker leaves a page for the CPU, without running there.
 */

#include <linux/export.h>

#include "api/api.h"

/*
 * With preemption off: adopt the pages that the worker has left for this CPU, and pop a block
 * without waiting for a lock. Sets *@page to the block's page. If there is no block, asks the
 * worker for a page and returns NULL.
 */
static void *pop(struct shalloc_heap *heap, const struct shalloc_shape *shape,
		 struct shalloc_page **page)
{
	struct shalloc_local *mine = this_cpu_ptr(heap->front.locals), *local;
	struct __shalloc_saved_gate saved;
	struct shalloc_page *new, *next;
	void *block;

	if (!test_bit(shape->class, &mine->nolock_classes))
		set_bit(shape->class, &mine->nolock_classes);
	local = shalloc_enter(heap, true, &saved);
	if (!llist_empty(&mine->nolock_pages)) {
		llist_for_each_entry_safe(new, next, llist_del_all(&mine->nolock_pages), llist) {
			if (local)
				shalloc_local_adopt(local, new);
			else
				shalloc_page_abandon(new);
		}
	}
	if (local) {
		*page = shalloc_local_page(local, shape->class, NULL, true);
		block = *page ? shalloc_local_pop(page) : NULL;
	} else {
		block = shalloc_node_alloc(shalloc_home_node(heap), shape, true, page);
	}
	__shalloc_leave(saved);

	/* A full barrier, as shalloc_wake() needs, if the bit was clear. */
	if (!block && !test_and_set_bit(shape->class, &mine->nolock_missed))
		shalloc_wake(heap, WORK_NOW);
	return block;
}

void *shalloc_nolock(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	size_t full = shalloc_pad(heap->redzone, size, shalloc_natural_align(size));
	struct shalloc_page *page = NULL;
	void *block = NULL;

	if (!size)
		return ZERO_SIZE_PTR;
	if (max(size, full) <= __SHALLOC_MEDIUM_MAX &&
	    !(gfp & __SHALLOC_SLOW_GFP & ~__GFP_RECLAIMABLE)) {
		struct shalloc_shape shape = { .class = __shalloc_class(full) };

		preempt_disable();
		block = pop(heap, &shape, &page);
		preempt_enable();
	}
	if (block)
		return shalloc_finish(page, block, size, gfp, _RET_IP_);
	return shalloc_count_failure(heap);
}
EXPORT_SYMBOL_GPL(shalloc_nolock);
