// SPDX-License-Identifier: GPL-2.0
/* Giving memory back at a caller's request. */

#include <linux/export.h>

#include "api/find.h"
#include "check/check.h"
#include "kernel/kver.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"

void shalloc_collect(bool force)
{
	struct shalloc_heap *heap;

	shalloc_batches_wait();
	shalloc_wait_for_strays();
	shalloc_sweep_all(force ? EFFORT_FORCE : EFFORT_COLLECT, PACE_WAIT);
	mutex_lock(&shalloc_mutex);
	for_each_heap(heap)
		shalloc_check_strays(heap);
	mutex_unlock(&shalloc_mutex);
}
EXPORT_SYMBOL_GPL(shalloc_collect);

void shalloc_heap_collect(struct shalloc_heap *heap, bool force)
{
	heap = shalloc_heap_or_default(heap);
	shalloc_run_deferred(heap, GFP_KERNEL, force);
	shalloc_batches_wait_for(heap);
	shalloc_sweep_heap(heap, force ? EFFORT_FORCE : EFFORT_COLLECT, PACE_WAIT);
	mutex_lock(&shalloc_mutex);
	shalloc_check_strays(heap);
	mutex_unlock(&shalloc_mutex);
}
EXPORT_SYMBOL_GPL(shalloc_heap_collect);
