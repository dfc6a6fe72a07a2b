/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_LIFECYCLE_H
#define SHALLOC_LIFECYCLE_H

#include "memory/heap.h"

/* One worker makes the heaps of all cgroups, and must not be stalled by one that is full. */
#define GFP_FOR_CHILD	(GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN)

void shalloc_heap_set_name(struct shalloc_heap *heap, const char *name);
void shalloc_heap_choose_checks(struct shalloc_heap *heap, bool secure);
struct shalloc_heap *shalloc_heap_clone(const struct shalloc_heap *heap, bool checked, gfp_t gfp);
int shalloc_heap_start(struct shalloc_heap *heap);
void shalloc_heap_close(struct shalloc_heap *heap);

int shalloc_heaps_init(void);
void shalloc_heaps_exit(void);

#endif /* SHALLOC_LIFECYCLE_H */
