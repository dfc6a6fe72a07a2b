/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SWEEP_H
#define SHALLOC_SWEEP_H

#include "memory/heap.h"

/* How much a sweep gives back. Each level includes those before it. */
enum shalloc_sweep_level {
	SWEEP_NONE,		/* only what earlier sweeps have left for a grace period */
	SWEEP_WORK,		/* what callers have left to the worker */
	SWEEP_TIMER,		/* the pages of idle CPUs, and what was unused for a period */
	SWEEP_COLLECT,		/* the pages of all CPUs, all empty pages and all free slices */
	SWEEP_PRESSURE,		/* the free slices inside partial pages */
	SWEEP_FORCE,		/* the pages that shalloc_nolock() keeps */
};

/* A sweep's settings. What it cannot get with them is left to the worker. */
struct shalloc_sweep_control {
	struct shalloc_heap *heap;	/* which cannot end meanwhile, or NULL for all */
	enum shalloc_sweep_level level;
	bool by_user;			/* of @heap, who may drain it even if it is NO_SERIALIZE */
	bool may_ipi;			/* ask CPUs whether they are outside their local heaps */
	bool may_wait;			/* wait for grace periods, with shalloc_mutex dropped */
};

/* Both return the slices that went back to the kernel. The first may end a deleted heap. */
unsigned long shalloc_sweep_locked(const struct shalloc_sweep_control *sc);
unsigned long shalloc_sweep_with(const struct shalloc_sweep_control *sc);

#define shalloc_sweep(...) \
	shalloc_sweep_with(&(const struct shalloc_sweep_control){ __VA_ARGS__ })

void shalloc_heap_free(struct shalloc_heap *heap);

#endif /* SHALLOC_SWEEP_H */
