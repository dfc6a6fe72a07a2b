// SPDX-License-Identifier: GPL-2.0
/* The ways to free after a grace period. */

#include <linux/irq_work.h>

#include "compat/origin.h"
#include "compat/kfree_rcu.h"
#include "compat/renamed.h"
#include "kernel/twins.h"

void shfree_rcu_mightsleep(const void *p)
{
	__shfree_rcu((void *)p, NULL);
}
EXPORT_SYMBOL_GPL(shfree_rcu_mightsleep);

#if SHALLOC_HAS_KVFREE_RCU_POINTER
notrace void __shalloc_kvfree_call_rcu(struct shalloc_kvfree_head *head, void *p)
{
	if (shalloc_goes_to_kernel(p))
		return kvfree_call_rcu(head, p);
	__shfree_rcu(p, head);
}
#else
notrace void __shalloc_kvfree_call_rcu(struct rcu_head *head, rcu_callback_t offset_or_p)
{
	void *p = head ? (void *)head - (unsigned long)offset_or_p : (void *)offset_or_p;

	if (shalloc_goes_to_kernel(p))
		return kvfree_call_rcu(head, offset_or_p);
	__shfree_rcu(p, head);
}
#endif
EXPORT_SYMBOL_GPL(__shalloc_kvfree_call_rcu);

#ifdef CONFIG_TINY_RCU
void __shalloc_call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	void *p = (void *)head - (unsigned long)func;

	if ((unsigned long)func < SZ_4K && !shalloc_goes_to_kernel(p))
		__shfree_rcu(p, head);
	else
		call_rcu(head, func);
}
EXPORT_SYMBOL_GPL(__shalloc_call_rcu);
#endif

#ifdef kfree_rcu_nolock

/* The heads of blocks that were freed where not even call_rcu() may be called. */
static LLIST_HEAD(postponed);

static void free_postponed(struct irq_work *work)
{
	struct llist_node *head, *next;

	llist_for_each_safe(head, next, llist_del_all(&postponed)) {
		struct shalloc_page *page = shalloc_page_of(head);

		__shfree_rcu(shalloc_page_block(page, ((void *)head - page->start) / page->size),
			     head);
	}
}

static DEFINE_IRQ_WORK(postponed_work, free_postponed);

void __shfree_rcu_nolock(void *p, void *head)
{
	if (!shalloc_is_ours(p))
		return kfree_call_rcu_nolock(head, p);
	llist_add(head, &postponed);
	irq_work_queue(&postponed_work);
}
EXPORT_SYMBOL_GPL(__shfree_rcu_nolock);

void __shalloc_kfree_call_rcu_nolock(struct shalloc_kvfree_head *head, void *p)
{
	__shfree_rcu_nolock(p, head);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree_call_rcu_nolock);

#endif

/*
 * Before @heap ends, wait for the frees that are on their way. The newest kernels'
 * kmem_cache_destroy() waits for call_rcu(), and modules rely on that.
 */
void shalloc_wait_for_rcu_frees(struct shalloc_heap *heap)
{
	struct shalloc_stats stats;

#ifdef kfree_rcu_nolock
	irq_work_sync(&postponed_work);
#endif
	shalloc_heap_stats(heap, &stats);
	if (stats.live_blocks)
		rcu_barrier();
}
