// SPDX-License-Identifier: GPL-2.0
/*
 * The part of the direct map in which an address may be one of our blocks.
 *
 * It is all of memory, and is widened before new memory comes online. A free reads it
 * with no barrier, and may have got its pointer by a dependency alone: so it must not
 * change with our segments, or a block of ours could be taken for the kernel's.
 */

#include <linux/export.h>
#include <linux/memory.h>
#include <linux/shalloc/arch.h>

#include "memory/span.h"

unsigned long __shalloc_span __read_mostly;
EXPORT_SYMBOL_GPL(__shalloc_span);

/* Make the span reach up to @end_pfn. It never shrinks, and two callers may race. */
static void widen_span(unsigned long end_pfn)
{
	unsigned long span = (unsigned long)__va(PFN_PHYS(end_pfn - 1)) + PAGE_SIZE - PAGE_OFFSET;
	unsigned long old = READ_ONCE(__shalloc_span);

	while (old < span && cmpxchg(&__shalloc_span, old, span) != old)
		old = READ_ONCE(__shalloc_span);
}

/*
 * The memory hotplug notifier: widen the span, and have every CPU see that, before the page
 * allocator can give us any of the new memory.
 */
static int on_memory(struct notifier_block *self, unsigned long action, void *data)
{
	const struct memory_notify *range = data;

	if (action == MEM_GOING_ONLINE) {
		widen_span(range->start_pfn + range->nr_pages);
		/* Each CPU passes a full barrier meanwhile. */
		synchronize_rcu();
	}
	return NOTIFY_OK;
}

static struct notifier_block memory_notifier = { .notifier_call = on_memory };

void __init shalloc_span_init(void)
{
	int nid;

	/* First, so that no memory comes unseen. */
	register_memory_notifier(&memory_notifier);
	for_each_online_node(nid) {
		if (node_spanned_pages(nid))
			widen_span(node_end_pfn(nid));
	}
}

void shalloc_span_exit(void)
{
	unregister_memory_notifier(&memory_notifier);
}
