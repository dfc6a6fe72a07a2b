// SPDX-License-Identifier: GPL-2.0
/* Count the pages that shalloc makes, where the kernel has tracepoints. */

#include <linux/module.h>
#include <linux/tracepoint.h>

#include "bench.h"

static struct tracepoint *refill;
static atomic_t made;

void bench_pages_reset(void)
{
	atomic_set(&made, 0);
}

void bench_pages_result(const char *name)
{
	if (refill)
		pr_info("%s pages %d\n", name, atomic_read(&made));
}

#ifdef CONFIG_TRACEPOINTS
static void count(void *data, const char *heap, unsigned int size, unsigned int blocks,
		  unsigned int slices, int node)
{
	atomic_inc(&made);
}

/* A new notifier is told of each module that is loaded already. */
static int look_in(struct notifier_block *notifier, unsigned long event, void *data)
{
	const struct module *module = ((struct tp_module *)data)->mod;
	struct tracepoint *tracepoint;
	unsigned int i;

	for (i = 0; i < module->num_tracepoints; i++) {
		tracepoint = tracepoint_ptr_deref(&module->tracepoints_ptrs[i]);
		if (!strcmp(tracepoint->name, "shalloc_page_refill"))
			refill = tracepoint;
	}
	return NOTIFY_OK;
}

void bench_pages_watch(void)
{
	struct notifier_block notifier = { .notifier_call = look_in };

	if (!register_tracepoint_module_notifier(&notifier))
		unregister_tracepoint_module_notifier(&notifier);
	if (refill && tracepoint_probe_register(refill, count, NULL))
		refill = NULL;
}

void bench_pages_unwatch(void)
{
	if (refill)
		tracepoint_probe_unregister(refill, count, NULL);
	tracepoint_synchronize_unregister();
}
#else
void bench_pages_watch(void)
{
}

void bench_pages_unwatch(void)
{
}
#endif
