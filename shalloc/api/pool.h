/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_POOL_H
#define SHALLOC_POOL_H

#include <linux/shalloc/types.h>

void shalloc_pool_put(struct shalloc_page *page, void *block);
bool shalloc_pool_is_out(const struct shalloc_page *page, unsigned int block);
unsigned int shalloc_pool_live(struct shalloc_heap *heap);
void shalloc_pool_free_slots(struct shalloc_heap *heap);

#endif /* SHALLOC_POOL_H */
