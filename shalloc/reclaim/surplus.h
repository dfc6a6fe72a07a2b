/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SURPLUS_H
#define SHALLOC_SURPLUS_H

#include "memory/heap.h"

/* For any caller that may use the page allocator. None sleeps, and each is bounded. */
bool shalloc_node_free_some(struct shalloc_node *node, unsigned long slices);
unsigned long shalloc_heap_count_free(struct shalloc_heap *heap);
unsigned long shalloc_heap_shrink(struct shalloc_heap *heap, unsigned long most);
unsigned long shalloc_surplus_shrink(unsigned long most, struct shalloc_node *grower,
				     bool may_block);
unsigned long shalloc_surplus_count(void);

void shalloc_surplus_forget(struct shalloc_node *node);

#endif /* SHALLOC_SURPLUS_H */
