/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SWEEP_H
#define SHALLOC_SWEEP_H

#include "memory/heap.h"

/* Each does what those before it do. */
enum shalloc_effort {
	EFFORT_NONE,
	EFFORT_CHORES,		/* what callers left to the worker */
	EFFORT_TIMER,		/* idle local heaps, and slices unused for a period */
	EFFORT_COLLECT,		/* busy local heaps too, and all free slices */
	EFFORT_PRESSURE,	/* free slices inside pages too */
	EFFORT_FORCE,		/* the pages that shalloc_nolock() keeps too */
};

/* Both take shalloc_mutex, and return the slices that went back to the kernel. */
unsigned long shalloc_sweep_heap(struct shalloc_heap *heap, enum shalloc_effort effort);
unsigned long shalloc_sweep_all(enum shalloc_effort effort);

/* Under shalloc_mutex. */
unsigned long shalloc_sweep_locked(struct shalloc_heap *heap, enum shalloc_effort effort);
void shalloc_reap(void);
void shalloc_heap_seize(struct shalloc_heap *heap);
void shalloc_heap_open(struct shalloc_heap *heap);

#endif /* SHALLOC_SWEEP_H */
