// SPDX-License-Identifier: GPL-2.0
/* Watch the allocator's calls to the page allocator, and fail some of them. */

#include "support.h"

struct page_calls page_calls;

static DEFINE_RAW_SPINLOCK(lock);	/* for page_calls */
static struct page_rules rules;
static bool hooked;

static bool on_call(gfp_t gfp, unsigned int order, int nid)
{
	unsigned long flags;
	unsigned int nth;
	bool fail;

	raw_spin_lock_irqsave(&lock, flags);
	nth = ++page_calls.count;
	fail = (rules.only_single && order) || (rules.needs & ~gfp) ||
	       (rules.fail_from && nth >= rules.fail_from && nth <= (rules.fail_to ?: UINT_MAX));

	page_calls.failed += fail;
	page_calls.in_any |= gfp;
	page_calls.in_all = nth == 1 ? gfp : page_calls.in_all & gfp;
	if (order)
		page_calls.in_high_orders |= gfp;
	page_calls.last_gfp = gfp;
	page_calls.last_order = order;
	raw_spin_unlock_irqrestore(&lock, flags);
	return fail;
}

void hook_pages_by(const struct page_rules *new_rules)
{
	raw_spin_lock_irq(&lock);
	rules = *new_rules;
	page_calls = (struct page_calls){};
	raw_spin_unlock_irq(&lock);
	if (!hooked)
		shalloc_set_page_hook(on_call);
	hooked = true;
}

/* page_calls stays as it is. */
void unhook_pages(void)
{
	if (hooked)
		shalloc_set_page_hook(NULL);
	hooked = false;
}
