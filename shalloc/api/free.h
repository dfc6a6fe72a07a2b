/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_FREE_H
#define SHALLOC_FREE_H

#include <linux/shalloc/types.h>

bool shalloc_is_kmalloc(const void *p);
void shalloc_put_block(struct shalloc_page *page, void *block, bool by_user);
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller);
void shalloc_free(const void *p, unsigned long caller);

#endif /* SHALLOC_FREE_H */
