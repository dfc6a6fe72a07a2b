/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_GROW_H
#define SHALLOC_GROW_H

#include "core/page.h"

struct shalloc_page *shalloc_grow_create(struct shalloc_local *local, int nid,
					 struct shalloc_shape *shape, gfp_t gfp, bool grow);
void shalloc_grow_publish(struct shalloc_local *local, struct shalloc_page *page);
void shalloc_grow_wanted(void);

#endif /* SHALLOC_GROW_H */
