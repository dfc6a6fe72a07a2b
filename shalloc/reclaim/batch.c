// SPDX-License-Identifier: GPL-2.0
/*
 * Frees that wait for a grace period. They are linked through the blocks, and so
 * need no memory. Each CPU's batch has an unbound worker, which takes all that has
 * gathered, waits once, and frees it. Nothing is asked of the CPU itself.
 */

#include <linux/slab.h>

#include "check/check.h"
#include "check/report.h"
#include "core/put.h"
#include "reclaim/batch.h"

DEFINE_PER_CPU(struct shalloc_batch, shalloc_batches);
struct workqueue_struct *shalloc_grace_queue;

static atomic_long_t settlings;

static __always_inline void *block_around(void *start, u32 size, void *inside)
{
	return inside - (u32)(inside - start) % size;
}

static void free_one(struct shalloc_page *page, void *block)
{
	shalloc_check_end_wait(page, block);
	shalloc_free_ours(page, block, false, _THIS_IP_);
}

/* Free the block of @node, and those that follow it in the same page. Returns the rest. */
static struct llist_node *free_some(struct llist_node *node)
{
	struct shalloc_page *page = shalloc_page_of_block(node);
	struct llist_node *next = node->next;
	struct shalloc_run run;
	void *block;
	u32 size;

	if (unlikely(!page)) {
		shalloc_report(REPORT_INVALID_FREE, NULL, node);
		return NULL;
	}
	size = page->size;
	block = block_around(page->start, size, node);
	if (!shalloc_page_takes_runs(page)) {
		free_one(page, block);
		return next;
	}

	shalloc_run_begin(&run, page, block);
	while (shalloc_run_covers(&run, next)) {
		node = next;
		next = node->next;
		shalloc_run_add(&run, block_around(run.start, size, node));
	}
	shalloc_run_end(&run);
	return next;
}

static void free_proxy(struct shalloc_rcu_proxy *proxy)
{
	void *start = (void *)(proxy->start & ~RCU_PROXY_ALLOCATED);
	struct shalloc_page *page = shalloc_page_of(start);

	if (proxy->start & RCU_PROXY_ALLOCATED)
		kfree(proxy);
	if (page)
		free_one(page, start);
	else
		kvfree(start);
}

static void free_batch(struct shalloc_batch *batch)
{
	struct llist_node *proxies = llist_del_all(&batch->proxies);
	struct llist_node *blocks = llist_del_all(&batch->blocks);
	struct shalloc_rcu_proxy *proxy, *next;
	unsigned int runs = 0;

	if (!blocks && !proxies)
		return;
	WRITE_ONCE(batch->bytes, 0);
	synchronize_rcu();
	while (blocks) {
		blocks = free_some(blocks);
		if (++runs % BULK_BATCH == 0)
			cond_resched();
	}
	llist_for_each_entry_safe(proxy, next, proxies, node) {
		free_proxy(proxy);
		cond_resched();
	}
}

static void on_batch(struct work_struct *work)
{
	struct shalloc_batch *batch = container_of(work, struct shalloc_batch, work);
	/* Pairs with the increment in shalloc_batches_wait_timeout(). */
	unsigned long settling = atomic_long_read_acquire(&settlings);

	free_batch(batch);
	/* Pairs with the acquire in shalloc_batches_wait_timeout(). */
	smp_store_release(&batch->settled, settling);
}

/* Begin a grace period for all that has gathered. May sleep, but not for long. */
void shalloc_batches_start(void)
{
	/* flush_work() misses a work that another CPU has marked pending, but not yet inserted. */
	static DEFINE_MUTEX(queueing);
	int cpu;

	mutex_lock(&queueing);
	for_each_possible_cpu(cpu) {
		struct shalloc_batch *batch = per_cpu_ptr(&shalloc_batches, cpu);

		if (!llist_empty(&batch->blocks) || !llist_empty(&batch->proxies))
			queue_work(shalloc_grace_queue, &batch->work);
	}
	mutex_unlock(&queueing);
}

/* Wait until the blocks of all earlier calls are free. */
void shalloc_batches_wait(void)
{
	int cpu;

	shalloc_batches_start();
	for_each_possible_cpu(cpu)
		flush_work(&per_cpu_ptr(&shalloc_batches, cpu)->work);
}

/* The same for figures, which should be exact at rest, but must not hang on a slow reader. */
void shalloc_batches_wait_timeout(void)
{
	unsigned long settling = atomic_long_add_return(1, &settlings);
	unsigned int ticks = RCU_WAIT_TIMEOUT;
	int cpu;

	shalloc_batches_start();
	for_each_possible_cpu(cpu) {
		struct shalloc_batch *batch = per_cpu_ptr(&shalloc_batches, cpu);

		/* Pairs with the release in on_batch(). */
		while (work_busy(&batch->work) && smp_load_acquire(&batch->settled) < settling) {
			if (!ticks--)
				return;
			schedule_timeout_uninterruptible(1);
		}
	}
}

static void on_gathered(struct work_struct *work)
{
	shalloc_batches_start();
}

static DECLARE_DELAYED_WORK(soon, on_gathered);
static DECLARE_DELAYED_WORK(later, on_gathered);

/* @batch has its first block, or many. Only a timer is set, as we may be inside the scheduler. */
void shalloc_batch_announce(struct shalloc_batch *batch)
{
	if (READ_ONCE(batch->bytes) < RCU_GATHER_BYTES) {
		queue_delayed_work(shalloc_grace_queue, &later, RCU_GATHER_TIME);
		return;
	}
	WRITE_ONCE(batch->bytes, 0);
	queue_delayed_work(shalloc_grace_queue, &soon, 1);
}

int __init shalloc_batches_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		INIT_WORK(&per_cpu_ptr(&shalloc_batches, cpu)->work, on_batch);
	shalloc_grace_queue = alloc_workqueue("shalloc_grace", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	return shalloc_grace_queue ? 0 : -ENOMEM;
}

/* After the last shalloc_batches_wait(). */
void shalloc_batches_exit(void)
{
	cancel_delayed_work_sync(&soon);
	cancel_delayed_work_sync(&later);
	destroy_workqueue(shalloc_grace_queue);
}
