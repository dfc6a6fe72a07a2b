// SPDX-License-Identifier: GPL-2.0
/*
 * shfree_rcu(). What is not ours cannot go to kvfree_rcu(): before Linux 6.12
 * nothing waits for that, and a cache that wraps a kmem_cache has to.
 */

#include <linux/export.h>
#include <linux/workqueue.h>

#include "api/free.h"
#include "api/rcu.h"
#include "check/check.h"
#include "check/report.h"
#include "kernel/kver.h"

/* What we make of the struct rcu_head in memory that is not ours. */
struct foreign {
	struct llist_node node;
	void *start;
};

static_assert(sizeof(struct foreign) <= sizeof(struct rcu_head));

static LLIST_HEAD(foreigners);

static void free_foreigners(struct work_struct *work)
{
	struct llist_node *batch = llist_del_all(&foreigners);
	struct foreign *foreign, *next;

	synchronize_rcu();
	llist_for_each_entry_safe(foreign, next, batch, node) {
		kvfree(foreign->start);
		cond_resched();
	}
}

static DECLARE_WORK(foreign_work, free_foreigners);

static void free_after_rcu(struct rcu_head *head)
{
	struct shalloc_page *page = shalloc_page_of(head);

	if (!page)
		return shalloc_report(REPORT_INVALID_FREE, NULL, head);
	shalloc_free_ours(page, shalloc_page_block(page, ((void *)head - page->start) / page->size),
			  false, _THIS_IP_);
}

void __shfree_rcu(void *p, struct rcu_head *head)
{
	struct shalloc_page *page = shalloc_page_of(p);
	struct foreign *foreign = (struct foreign *)head;

	if (page) {
		/* call_rcu() would overwrite the link of a block that is free. */
		if (!shalloc_check_live(page, p))
			return;
		if (!READ_ONCE(page->heap->used_rcu))
			WRITE_ONCE(page->heap->used_rcu, true);
		call_rcu(head, free_after_rcu);
	} else if (shalloc_is_kmalloc(p) || is_vmalloc_addr(p)) {
		foreign->start = p;
		/* Pairs with llist_del_all() in free_foreigners(). */
		if (llist_add(&foreign->node, &foreigners))
			queue_work(shalloc_unbound_wq, &foreign_work);
	} else if (!ZERO_OR_NULL_PTR(p)) {
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
	}
}
EXPORT_SYMBOL_GPL(__shfree_rcu);

/* Wait for earlier shfree_rcu() calls on memory that is not ours. */
void shalloc_rcu_flush_foreign(void)
{
	/* Whoever found the list empty may not have queued the work yet. */
	if (!llist_empty(&foreigners))
		queue_work(shalloc_unbound_wq, &foreign_work);
	flush_work(&foreign_work);
}
