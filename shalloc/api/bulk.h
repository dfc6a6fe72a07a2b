/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_BULK_H
#define SHALLOC_BULK_H

#include <linux/shalloc/types.h>

size_t shalloc_alloc_many(struct shalloc_heap *heap, size_t size, gfp_t gfp, size_t n,
			  void **blocks, unsigned long caller);
void shalloc_free_many(struct shalloc_heap *named, size_t n, void **blocks, unsigned long caller);

#endif /* SHALLOC_BULK_H */
