/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_REAP_H
#define SHALLOC_REAP_H

#include "memory/heap.h"

void shalloc_heap_free(struct shalloc_heap *heap);

/* Under shalloc_mutex. */
void shalloc_bury_if_spent(struct shalloc_heap *heap);
bool shalloc_reap(void);

#endif /* SHALLOC_REAP_H */
