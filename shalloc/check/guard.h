/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_GUARD_H
#define SHALLOC_GUARD_H

#include <linux/shalloc/types.h>

bool shalloc_guard_map(struct shalloc_page *page, size_t align, gfp_t gfp);
void shalloc_guard_unmap(struct shalloc_page *page);
struct shalloc_page *shalloc_page_of(const void *p);

#endif /* SHALLOC_GUARD_H */
