/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_KFREE_RCU_H
#define SHALLOC_KFREE_RCU_H

struct shalloc_heap;

void shalloc_wait_for_rcu_frees(struct shalloc_heap *heap);

#endif /* SHALLOC_KFREE_RCU_H */
