/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_FREE_H
#define SHALLOC_FREE_H

#include <linux/shalloc/types.h>

/* Whether any cache has wrapped a kmem_cache. */
extern bool shalloc_slabs_wrapped;

bool shalloc_is_kmalloc(const void *p);
void shalloc_free(const void *p, unsigned long caller);

#endif /* SHALLOC_FREE_H */
