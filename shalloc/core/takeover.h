/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TAKEOVER_H
#define SHALLOC_TAKEOVER_H

#include "core/local.h"

/* All under shalloc_mutex. */
void shalloc_local_take(struct shalloc_local *local);
bool shalloc_local_is_outside(struct shalloc_local *local, bool ipi);
void shalloc_local_drain(struct shalloc_local *local);
void shalloc_local_open(struct shalloc_local *local);

void shalloc_heap_open(struct shalloc_heap *heap);
void shalloc_heap_choose_paths(struct shalloc_heap *heap);
void shalloc_wait_for_gp(void);
void shalloc_heap_freeze(struct shalloc_heap *heap);
void shalloc_heap_thaw(struct shalloc_heap *heap);

#endif /* SHALLOC_TAKEOVER_H */
