/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_CONTROL_H
#define SHALLOC_CONTROL_H

#include "memory/heap.h"

/* All of these sleep. */
int shalloc_heap_follow_rule(struct shalloc_heap *heap);
int shalloc_heaps_follow_rules(void);
void shalloc_heap_set_module(struct shalloc_heap *heap, const char *module);

#endif /* SHALLOC_CONTROL_H */
