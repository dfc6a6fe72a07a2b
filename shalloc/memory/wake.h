/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How any layer, in any context, asks the background worker to look at a heap.
 * This is the one call that goes up the layers: reclaim/worker.c answers it.
 */
#ifndef SHALLOC_WAKE_H
#define SHALLOC_WAKE_H

#include "memory/heap.h"

/* Bits in shalloc_heap.calls. */
enum shalloc_call {
	CALL_TIMER,	/* there may be memory to give back at the end of this period */
	CALL_NOW,	/* there is work that the caller's context did not allow */
	CALL_GRACE,	/* a sweep has left work for after a grace period; names no heap */
};

void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_call call);

/*
 * A full barrier must come between the work's publication and this. It pairs
 * with the test_and_clear_bit() in effort_for().
 */
static inline void shalloc_wake(struct shalloc_heap *heap, enum shalloc_call call)
{
	if (!test_bit(call, &heap->calls))
		shalloc_wake_worker(heap, call);
}

#endif /* SHALLOC_WAKE_H */
