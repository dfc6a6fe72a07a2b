// SPDX-License-Identifier: GPL-2.0
/*
 * Frees that wait for a grace period. They are linked through the blocks, and so
 * need no memory. Each CPU's batch has an unbound worker, which takes all that has
 * gathered, waits once, and frees it. Nothing is asked of the CPU itself.
 *
 * Our callers can free far more in one grace period than kfree_rcu()'s can. So a second
 * worker takes what piles up while the first waits, and expedites its grace period.
 */

#include <linux/prefetch.h>
#include <linux/slab.h>

#include "check/check.h"
#include "check/report.h"
#include "core/free_slow.h"
#include "reclaim/batch.h"

DEFINE_PER_CPU(struct shalloc_batch, shalloc_batches);
struct workqueue_struct *shalloc_grace_queue;

/* Counts the calls of shalloc_batches_wait_timeout(). */
static atomic_long_t nr_timed_waits;

/* The start of the block that contains @inside, in a page of @size-byte blocks at @start. */
static __always_inline void *block_around(void *start, u32 size, void *inside)
{
	return inside - (u32)(inside - start) % size;
}

/* Free a block whose grace period is over, through all its heap's checks. */
static void free_one(struct shalloc_page *page, void *block)
{
	shalloc_check_end_wait(page, block);
	shalloc_free_ours(page, block, false, _THIS_IP_);
}

/*
 * Free the block that contains the link @node, together with the next blocks on its list as
 * long as they lie in the same page. Returns the rest of the list, or NULL if @node is not in a
 * page of ours.
 */
static noinline struct llist_node *free_some(struct llist_node *node)
{
	struct shalloc_page *page = shalloc_page_of_block(node);
	struct llist_node *next = node->next;
	struct shalloc_chain chain;
	void *block;
	u32 size;

	if (unlikely(!page)) {
		shalloc_report(REPORT_INVALID_FREE, NULL, node);
		return NULL;
	}
	size = page->size;
	block = block_around(page->start, size, node);
	if (!shalloc_page_takes_chains(page)) {
		free_one(page, block);
		return next;
	}

	shalloc_chain_begin(&chain, page, block);
	while (shalloc_chain_covers(&chain, next)) {
		node = next;
		next = node->next;
		if (!shalloc_chain_add(&chain, block_around(chain.start, size, node))) {
			next = node;
			break;
		}
	}
	shalloc_chain_end(&chain, false);
	return next;
}

/*
 * Fast path: free the block that contains @node by itself. Returns false, having done nothing,
 * unless it is a plain heap's block that no check or sample needs to see. Also returns false if
 * the @next link is in the same slice, as free_some() then frees both in one step.
 */
static __always_inline bool free_single(struct llist_node *node, void *next)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;
	struct page *slice;
	void *block;

	if (unlikely(!__shalloc_in_span(node)) ||
	    ((unsigned long)node ^ (unsigned long)next) < PAGE_SIZE)
		return false;
	slice = __shalloc_direct_page(node);
	page = (struct shalloc_page *)READ_ONCE(slice->private);
	if (unlikely(READ_ONCE(slice->lru.next) != &__shalloc_magics[__SHALLOC_MAGIC_PLAIN] ||
		     READ_ONCE(page->heap->slowpath_only) || READ_ONCE(page->sampled)))
		return false;

	block = block_around(page->start, page->size, node);
	preempt_disable();
	local = shalloc_enter(page->heap, false, &saved);
	if (local && data_race(page->local) == local && likely(block != page->free))
		__shalloc_push(page, &page->free, block);
	else
		shalloc_free_blocks(local, page, block, block, 1, false);
	__shalloc_leave(saved);
	preempt_enable();
	return true;
}

/*
 * Free all blocks on the @n @lists, none of which is empty. Take from each list in turn, so
 * that their cache misses overlap.
 */
static void free_lists(struct llist_node **lists, unsigned int n)
{
	struct llist_node **list, **end = lists + n;
	unsigned int turns = 0;

	while (end > lists) {
		for (list = end; list-- > lists;) {
			struct llist_node *next = (*list)->next;

			if (!free_single(*list, next))
				next = free_some(*list);
			prefetchw(next);
			/* When a list runs out, the last one takes its place. */
			*list = next ?: *--end;
		}
		if (++turns % (BULK_BATCH / RCU_LISTS) == 0)
			cond_resched();
	}
}

/*
 * Free the memory that @proxy stands for on the batch, and @proxy if it was allocated
 * separately.
 */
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

/* Take everything out of @batch, wait for a grace period, and free it. */
static void free_batch(struct shalloc_batch *batch, bool expedited)
{
	struct llist_node *proxies = llist_del_all(&batch->proxies);
	struct shalloc_rcu_proxy *proxy, *next;
	struct llist_node *lists[RCU_LISTS];
	unsigned int i, n = 0;

	for (i = 0; i < RCU_LISTS; i++) {
		lists[n] = llist_del_all(&batch->blocks[i]);
		n += !!lists[n];
	}
	WRITE_ONCE(batch->bytes, 0);
	WRITE_ONCE(batch->next_notice, RCU_GATHER_BYTES);
	if (!n && !proxies)
		return;
	if (expedited)
		synchronize_rcu_expedited();
	else
		synchronize_rcu();
	free_lists(lists, n);
	llist_for_each_entry_safe(proxy, next, proxies, node) {
		free_proxy(proxy);
		cond_resched();
	}
}

/* Free a batch, and record in done_for which timed waits had begun before it was taken. */
static void on_batch(struct work_struct *work)
{
	struct shalloc_batch *batch = container_of(work, struct shalloc_batch, work);
	/* Pairs with the increment in shalloc_batches_wait_timeout(). */
	unsigned long waits = atomic_long_read_acquire(&nr_timed_waits);

	free_batch(batch, false);
	/* Pairs with the acquire in is_pending(). */
	smp_store_release(&batch->done_for, waits);
}

/* Free a batch that has piled up, after an expedited grace period, to bound its memory. */
static void on_flood(struct work_struct *work)
{
	free_batch(container_of(work, struct shalloc_batch, flood_work), true);
}

static bool is_empty(struct shalloc_batch *batch)
{
	unsigned int i;

	for (i = 0; i < RCU_LISTS; i++) {
		if (!llist_empty(&batch->blocks[i]))
			return false;
	}
	return llist_empty(&batch->proxies);
}

/* Begin a grace period for all that has gathered. May sleep, but not for long. */
void shalloc_batches_start(void)
{
	/* flush_work() misses a work that another CPU has marked pending, but not yet inserted. */
	static DEFINE_MUTEX(queue_mutex);
	int cpu;

	mutex_lock(&queue_mutex);
	for_each_possible_cpu(cpu) {
		struct shalloc_batch *batch = per_cpu_ptr(&shalloc_batches, cpu);

		if (is_empty(batch))
			continue;
		if (data_race(batch->bytes) >= RCU_FLOOD_BYTES)
			queue_work(shalloc_grace_queue, &batch->flood_work);
		queue_work(shalloc_grace_queue, &batch->work);
	}
	mutex_unlock(&queue_mutex);
}

/* Wait until the blocks of all earlier calls are free. */
void shalloc_batches_wait(void)
{
	int cpu;

	shalloc_batches_start();
	for_each_possible_cpu(cpu) {
		/* Flush flood_work last: it may still take blocks until the normal work has run. */
		flush_work(&per_cpu_ptr(&shalloc_batches, cpu)->work);
		flush_work(&per_cpu_ptr(&shalloc_batches, cpu)->flood_work);
	}
}

/*
 * Whether @batch may not yet have freed all blocks that were queued before call number @wait of
 * shalloc_batches_wait_timeout().
 */
static bool is_pending(struct shalloc_batch *batch, unsigned long wait)
{
	/* Pairs with the release in on_batch(). */
	return (work_busy(&batch->work) && smp_load_acquire(&batch->done_for) < wait) ||
	       work_busy(&batch->flood_work);
}

/*
 * Like shalloc_batches_wait(), but give up after RCU_WAIT_TIMEOUT. For statistics, which should
 * be exact on an idle heap, but must not hang on a slow RCU reader.
 */
void shalloc_batches_wait_timeout(void)
{
	unsigned long wait = atomic_long_add_return(1, &nr_timed_waits);
	unsigned int ticks = RCU_WAIT_TIMEOUT;
	int cpu;

	shalloc_batches_start();
	for_each_possible_cpu(cpu) {
		while (is_pending(per_cpu_ptr(&shalloc_batches, cpu), wait)) {
			if (!ticks--)
				return;
			schedule_timeout_uninterruptible(1);
		}
	}
}

/*
 * Called when a list of @batch gets its first block, or its bytes reach next_notice. Have the
 * worker start the batch: after a delay in the first case, and at once in the second.
 */
void shalloc_batch_notify(struct shalloc_batch *batch)
{
	size_t bytes = data_race(batch->bytes);

	if (bytes < data_race(batch->next_notice))
		return shalloc_wake_worker(NULL, WORK_RCU_LATER);
	WRITE_ONCE(batch->next_notice, rounddown(bytes, RCU_FLOOD_BYTES) + RCU_FLOOD_BYTES);
	shalloc_wake_worker(NULL, WORK_RCU_NOW);
}

int __init shalloc_batches_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct shalloc_batch *batch = per_cpu_ptr(&shalloc_batches, cpu);

		batch->next_notice = RCU_GATHER_BYTES;
		INIT_WORK(&batch->work, on_batch);
		INIT_WORK(&batch->flood_work, on_flood);
	}
	shalloc_grace_queue = alloc_workqueue("shalloc_grace", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	return shalloc_grace_queue ? 0 : -ENOMEM;
}

/* After the last shalloc_batches_wait(), and once the worker has stopped. */
void shalloc_batches_exit(void)
{
	destroy_workqueue(shalloc_grace_queue);
}
