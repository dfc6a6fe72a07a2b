/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_MEMCG_H
#define SHALLOC_MEMCG_H

#include <linux/shrinker.h>

#include "memory/heap.h"

int shalloc_memcg_attach(struct shalloc_heap *heap, gfp_t gfp);
void shalloc_memcg_detach(struct shalloc_heap *heap);
unsigned long shalloc_memcg_count(struct shrink_control *control);
void shalloc_memcg_mark_heaps(struct shrink_control *control);

int shalloc_memcg_init(struct shrinker *shrinker);
void shalloc_memcg_exit(void);

#endif /* SHALLOC_MEMCG_H */
