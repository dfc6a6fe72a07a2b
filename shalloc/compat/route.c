// SPDX-License-Identifier: GPL-2.0
/* The part of the choice between us and the kernel that is made at run time. */

#include <linux/memcontrol.h>
#include <linux/seq_file.h>

#include "compat/compat.h"
#include "compat/origin.h"
#include "kernel/twins.h"

DEFINE_PER_CPU(unsigned long[__SHALLOC_NR_ROUTES], __shalloc_routes);
EXPORT_PER_CPU_SYMBOL_GPL(__shalloc_routes);

#ifdef CONFIG_MEMCG

/* The cgroups of the last task that was found to pay. Only ever compared, so it may be stale. */
static DEFINE_PER_CPU(struct css_set *, last_payer);

static bool task_pays(void)
{
	struct css_set *cgroups;
	bool pays;

	rcu_read_lock();
	cgroups = task_css_set(current);
	pays = cgroups->subsys[memory_cgrp_id]->parent;
	rcu_read_unlock();
	if (pays)
		this_cpu_write(last_payer, cgroups);
	return pays;
}

/*
 * The kernel charges the cgroup of set_active_memcg(), or else the task's, but
 * never the root. To say yes in error only leaves a call with the kernel.
 */
static noinline bool find_payer(void)
{
	if (!shalloc_memcg_kmem_online())
		return false;
	if (in_task() ? current->active_memcg || task_pays() : !!this_cpu_read(int_active_memcg))
		return __shalloc_count(__SHALLOC_ACCOUNT);
	return false;
}

notrace bool __shalloc_charges(void)
{
	if (likely(in_task() && rcu_access_pointer(current->cgroups) == raw_cpu_read(last_payer)))
		return __shalloc_count(__SHALLOC_ACCOUNT);
	return find_payer();
}

#else

bool __shalloc_charges(void)
{
	return false;
}

#endif
EXPORT_SYMBOL_GPL(__shalloc_charges);

void shalloc_compat_show_routes(struct seq_file *file)
{
	static const char *const keys[__SHALLOC_NR_ROUTES] = {
		[__SHALLOC_SERVED]	= "served",
		[__SHALLOC_KEPT]	= "passed_kept",
		[__SHALLOC_HEADER]	= "passed_header",
		[__SHALLOC_ACCOUNT]	= "passed_account",
		[__SHALLOC_DMA]		= "passed_dma",
		[__SHALLOC_RECLAIM]	= "passed_reclaim",
		[__SHALLOC_LRU]		= "passed_lru",
		[__SHALLOC_NODE]	= "passed_node",
		[__SHALLOC_CACHE]	= "passed_cache",
	};
	unsigned long passed = 0;
	unsigned int route, cpu;

	for (route = 0; route < __SHALLOC_NR_ROUTES; route++) {
		unsigned long calls = 0;

		for_each_possible_cpu(cpu)
			calls += READ_ONCE(per_cpu(__shalloc_routes, cpu)[route]);
		seq_printf(file, "compat_%s %lu\n", keys[route], calls);
		if (route != __SHALLOC_SERVED)
			passed += calls;
	}
	seq_printf(file, "compat_passed %lu\n", passed);
}
