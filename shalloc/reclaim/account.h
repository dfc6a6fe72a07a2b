/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_ACCOUNT_H
#define SHALLOC_ACCOUNT_H

#include <linux/shrinker.h>

#include "memory/heap.h"

int shalloc_account_start(struct shalloc_heap *heap);
void shalloc_account_end(struct shalloc_heap *heap);
bool shalloc_account_is_marked(struct shrink_control *control);
bool shalloc_account_covers(const struct shalloc_heap *heap, struct shrink_control *control);

int shalloc_accounts_init(struct shrinker *shrinker);
void shalloc_accounts_exit(void);

#endif /* SHALLOC_ACCOUNT_H */
