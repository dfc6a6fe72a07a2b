/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_BATCH_H
#define SHALLOC_BATCH_H

#include <linux/llist.h>
#include <linux/percpu.h>
#include <linux/workqueue.h>

#include "memory/heap.h"

/* A batch: what one CPU has given to shfree_rcu() since its worker last looked. */
struct shalloc_batch {
	struct llist_head blocks[RCU_LISTS];	/* ours, linked through the caller's own field */
	struct llist_head proxies;
	size_t bytes;			/* this and the next are hints, and may lose counts */
	size_t next_notice;		/* the @bytes at which to wake the worker again */
	unsigned long done_for;		/* see shalloc_batches_wait_timeout() */
	struct work_struct work;
	struct work_struct flood_work;	/* the same, with an expedited grace period */
};

/* Stands in for memory that is not ours, or that has no field for a link. */
struct shalloc_rcu_proxy {
	struct llist_node node;
	unsigned long start;		/* plus RCU_PROXY_ALLOCATED */
};

#define RCU_PROXY_ALLOCATED	1UL	/* this structure is a block of kmalloc()'s */

DECLARE_PER_CPU(struct shalloc_batch, shalloc_batches);

void shalloc_batch_notify(struct shalloc_batch *batch);

/*
 * Add @node to a batch, for a free of @size bytes after a grace period. It is a link inside our
 * block, or a struct shalloc_rcu_proxy's if @proxy. The address picks the list, so that
 * neighbours can be freed together. Legal in any context. Any CPU's batch will do, so the
 * caller may move.
 */
static __always_inline void shalloc_batch_add(struct llist_node *node, bool proxy, size_t size)
{
	struct shalloc_batch *batch = raw_cpu_ptr(&shalloc_batches);
	/* Interrupts and the worker may write it too. */
	size_t bytes = data_race(batch->bytes += size);
	struct llist_head *list = proxy ? &batch->proxies :
		&batch->blocks[(unsigned long)node / RCU_LIST_BYTES % RCU_LISTS];
	struct llist_node *first = READ_ONCE(list->first);

	/* llist_add(), which most kernels have out of line. Pairs with free_batch(). */
	do
		node->next = first;
	while (!try_cmpxchg(&list->first, &first, node));
	if (unlikely(!first || bytes >= data_race(batch->next_notice)))
		shalloc_batch_notify(batch);
}

void shalloc_batches_start(void);
void shalloc_batches_wait(void);
void shalloc_batches_wait_timeout(void);

/* Wait until no block of @heap is in a batch, but for those that come meanwhile. */
static inline void shalloc_batches_wait_for(const struct shalloc_heap *heap)
{
	might_sleep();
	if (READ_ONCE(heap->used_rcu))
		shalloc_batches_wait();
}

int shalloc_batches_init(void);
void shalloc_batches_exit(void);

/* For work that waits for a grace period, so that no other is stuck behind it. */
extern struct workqueue_struct *shalloc_grace_queue;

#endif /* SHALLOC_BATCH_H */
