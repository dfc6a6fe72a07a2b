// SPDX-License-Identifier: GPL-2.0
/*
 * Allocation for contexts that may not wait, not even for a spinlock or for
 * printk(). The worker refills a CPU through its inbox, without running there.
 */

#include <linux/export.h>

#include "api/api.h"
#include "core/local.h"
#include "memory/heap.h"

static_assert(__SHALLOC_NR_CLASSES <= BITS_PER_LONG);

/* Inside @local. */
static void *pop(struct shalloc_local *local, unsigned int class, struct shalloc_page **page)
{
	if (!test_bit(class, &local->kept))
		set_bit(class, &local->kept);
	*page = shalloc_local_page(local, class);
	return *page ? shalloc_freelist_pop(*page) : NULL;
}

static void *take(struct shalloc_heap *heap, unsigned int class, struct shalloc_page **page)
{
	struct shalloc_local *local = this_cpu_ptr(heap->front.locals);
	struct __shalloc_saved_gate saved;
	unsigned long flags;
	void *block;

	if (shalloc_local_enter(local, &saved)) {
		block = pop(local, class, page);
		__shalloc_leave(saved);
	} else {
		local = &heap->nodes[shalloc_memory_node(numa_node_id())]->shared;
		if (!shalloc_local_trylock(local, &flags))
			return NULL;
		__acquire(&local->lock);
		block = pop(local, class, page);
		shalloc_local_unlock(local, flags);
	}

	/* A full barrier, as shalloc_wake() needs, if the bit was clear. */
	if (!block && !test_and_set_bit(class, &local->wanted))
		shalloc_wake(heap, WORK_NOW);
	return block;
}

void *shalloc_nolock(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	size_t redzone = shalloc_pad(heap->redzone, size, shalloc_natural_align(size));
	struct shalloc_page *page = NULL;
	void *block = NULL;

	if (!size)
		return ZERO_SIZE_PTR;
	if (max(size, redzone) <= __SHALLOC_MEDIUM_MAX &&
	    !(gfp & __SHALLOC_SLOW_GFP & ~__GFP_RECLAIMABLE)) {
		preempt_disable();
		block = take(heap, __shalloc_class(redzone), &page);
		preempt_enable();
	}
	if (block)
		return shalloc_finish(page, block, size, gfp, _RET_IP_);
	return shalloc_count_failure(heap);
}
EXPORT_SYMBOL_GPL(shalloc_nolock);
