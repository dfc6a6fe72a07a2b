// SPDX-License-Identifier: GPL-2.0
/* The ways to free after a grace period. */

#include <linux/irq_work.h>

#include "compat/origin.h"
#include "compat/rcu.h"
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
	if (shalloc_is_foreign(p))
		return kvfree_call_rcu(head, p);
	__shfree_rcu(p, head);
}
#else
notrace void __shalloc_kvfree_call_rcu(struct rcu_head *head, rcu_callback_t offset_or_p)
{
	if (shalloc_is_foreign(head ?: (void *)offset_or_p))
		return kvfree_call_rcu(head, offset_or_p);
	__shfree_rcu(head ? (void *)head - (unsigned long)offset_or_p : (void *)offset_or_p, head);
}
#endif
EXPORT_SYMBOL_GPL(__shalloc_kvfree_call_rcu);

#ifdef CONFIG_TINY_RCU
void __shalloc_call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	if ((unsigned long)func < SZ_4K && shalloc_is_ours(head))
		__shfree_rcu((void *)head - (unsigned long)func, head);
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

/* Wait until earlier calls have reached __shfree_rcu(), whose own waits cover the rest. */
void shalloc_compat_rcu_flush(void)
{
#ifdef kfree_rcu_nolock
	irq_work_sync(&postponed_work);
#endif
}
