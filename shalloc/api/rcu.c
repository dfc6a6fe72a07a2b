// SPDX-License-Identifier: GPL-2.0
/* shfree_rcu(): our blocks join a batch, and the kernel's go where kfree_rcu() would put them. */

#include <linux/export.h>

#include "api/api.h"
#include "check/check.h"
#include "check/report.h"
#include "core/page.h"
#include "kernel/kver.h"
#include "reclaim/batch.h"

bool shalloc_slabs_wrapped;

static_assert(sizeof(struct shalloc_rcu_proxy) <= sizeof(struct rcu_head));

/*
 * Free @p, which is not ours, after a grace period, normally by the kernel's kvfree_rcu(). But
 * @p may be from a kmem_cache that a cache of ours wraps, whose destruction must wait for this
 * free. If kmem_cache_destroy() does not do that on this kernel, use our own batches.
 */
static noinline void free_kernels(void *p, void *head)
{
	struct shalloc_rcu_proxy *proxy = head;

	if (ZERO_OR_NULL_PTR(p))
		return;
	if (!shalloc_is_kmalloc(p) && !is_vmalloc_addr(p))
		return shalloc_report(REPORT_INVALID_FREE, NULL, p);
	if (!head)
		return kvfree_call_rcu(NULL, p);
	if (SHALLOC_HAS_KVFREE_RCU_BARRIER || !READ_ONCE(shalloc_slabs_wrapped))
		return shalloc_kvfree_rcu(p, head);
	proxy->start = (unsigned long)p;
	shalloc_batch_add(&proxy->node, true, PAGE_SIZE);
}

/*
 * Free a block that has no rcu_head to link it by. Allocate a proxy to link in its place, or
 * failing that, wait for the grace period here. May sleep.
 */
static noinline void free_headless(struct shalloc_page *page, void *p, unsigned long caller)
{
	struct shalloc_rcu_proxy *proxy;

	proxy = kmalloc(sizeof(*proxy),
			GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN | __GFP_NOMEMALLOC);
	if (!proxy) {
		synchronize_rcu();
		shalloc_check_end_wait(page, p);
		return shalloc_free(p, caller);
	}
	proxy->start = (unsigned long)p + RCU_PROXY_ALLOCATED;
	shalloc_batch_add(&proxy->node, true, page->size);
}

/*
 * @head has room for one pointer at least, or is NULL for a caller that may sleep instead.
 * For a block of ours with a @head, this is legal in any context.
 */
notrace void __shfree_rcu(void *p, void *head)
{
	struct shalloc_page *page = shalloc_page_of_block(p);
	struct shalloc_heap *heap;
	bool urgent;

	if (unlikely(!page))
		return free_kernels(p, head);
	heap = page->heap;
	/* Catch a double free now: linking a free or already queued block would corrupt a list. */
	if (unlikely(heap->has_meta) && !shalloc_check_begin_wait(page, p, _RET_IP_))
		return;
	if (unlikely(!READ_ONCE(heap->used_rcu)))
		WRITE_ONCE(heap->used_rcu, true);
	if (unlikely(!head))
		return free_headless(page, p, _RET_IP_);
	/* A pool cannot grow while its blocks wait, so start their grace period at once. */
	urgent = heap->pool_ops;
	shalloc_batch_add(head, false, page->size);
	if (unlikely(urgent))
		shalloc_wake_worker(NULL, WORK_RCU_NOW);
}
EXPORT_SYMBOL_GPL(__shfree_rcu);
