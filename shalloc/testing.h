/* SPDX-License-Identifier: GPL-2.0 */
/* What the module exports to its own tests. None of it is public. */
#ifndef SHALLOC_TESTING_H
#define SHALLOC_TESTING_H

#include <linux/shalloc.h>

/* Sees each call to the page allocator, under RCU, and fails it by returning true. */
typedef bool (*shalloc_page_hook_fn)(gfp_t gfp, unsigned int order, int nid);

/* Sleeps until the old hook has finished. */
void shalloc_set_page_hook(shalloc_page_hook_fn hook);

/*
 * Check the invariants of a heap, or of the default heap, even under load.
 * Logs each that is broken, and returns how many.
 */
unsigned int shalloc_verify(struct shalloc_heap *heap);

/* Send all calls out of line, as a tracepoint does, and undo that. They nest, and sleep. */
int shalloc_trace_start(void);
void shalloc_trace_stop(void);

/* Do now the sweep that the shrinker has left to the worker, if any. */
void shalloc_flush_pressure(void);

/* Let the next reports through the rate limit. */
void shalloc_reset_report_limit(void);

#endif /* SHALLOC_TESTING_H */
