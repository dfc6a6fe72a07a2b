/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SWEEP_H
#define SHALLOC_SWEEP_H

#include "memory/heap.h"

/* Each does what those before it do. */
enum shalloc_effort {
	EFFORT_NONE,		/* only what earlier sweeps have left for a grace period */
	EFFORT_CHORES,		/* what callers left to the worker */
	EFFORT_TIMER,		/* idle local heaps, and what was unused for a period */
	EFFORT_COLLECT,		/* busy local heaps too, all shelves and all free slices */
	EFFORT_PRESSURE,	/* free slices inside pages too */
	EFFORT_FORCE,		/* the pages that shalloc_nolock() keeps too */
};

/* How a sweep comes by what other CPUs hold. What it does not get, the worker does. */
#define PACE_LATER	0
#define PACE_INTERRUPT	BIT(0)	/* ask them with an IPI */
#define PACE_WAIT	BIT(1)	/* wait for grace periods, with shalloc_mutex dropped */

/* These take shalloc_mutex, and return the slices that went back to the kernel. */
unsigned long shalloc_sweep_heap(struct shalloc_heap *heap, enum shalloc_effort effort,
				 unsigned int pace);
unsigned long shalloc_sweep_all(enum shalloc_effort effort, unsigned int pace);

/* Under shalloc_mutex. A deleted heap may be buried by the first. */
unsigned long shalloc_sweep_locked(struct shalloc_heap *heap, enum shalloc_effort effort);
void shalloc_heap_freeze(struct shalloc_heap *heap);
void shalloc_heap_thaw(struct shalloc_heap *heap);

/* Under shalloc_mutex, unless it is the default heap. */
unsigned long shalloc_heap_shrink(struct shalloc_heap *heap, unsigned long most);

#endif /* SHALLOC_SWEEP_H */
