// SPDX-License-Identifier: GPL-2.0
/*
 * What happens around the actors: shelves fill and empty, pages run short,
 * memory is collected, CPUs come and go. guest.sh adds what needs user space.
 */

#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/hash.h>
#include <linux/kthread.h>

#include "testing.h"
#include "torture.h"

enum shortage { SHORT_OF_NOTHING, SHORT_AT_RANDOM, SHORT_OF_HIGH_ORDERS, SHORT_OF_ALL };

unsigned int tide = 50;
int starved_node = NUMA_NO_NODE;
atomic_t calms;
static enum shortage shortage;

static bool deny_pages(gfp_t gfp, unsigned int order, int nid)
{
	static atomic_t calls;
	enum shortage now = READ_ONCE(shortage);

	/* The page allocator would not either. */
	if (now == SHORT_OF_NOTHING || (gfp & __GFP_NOFAIL))
		return false;
	if ((now == SHORT_AT_RANDOM && hash_32(atomic_inc_return(&calls), 2)) ||
	    (now == SHORT_OF_HIGH_ORDERS && !order))
		return false;
	score(DID_FAIL_PAGES);
	return true;
}

static int run_weather(void *unused)
{
	static const unsigned int tides[] = { 10, 50, 65, 80, 90 };
	struct rnd_state random;

	seed_random(&random, STREAM_WEATHER);
	shalloc_set_page_hook(deny_pages);
	while (!kthread_should_stop()) {
		WRITE_ONCE(tide, tides[below(&random, ARRAY_SIZE(tides))]);
		WRITE_ONCE(shortage, SHORT_OF_NOTHING);
		msleep(200 + below(&random, 400));

		/* Timed release takes over only the CPUs that have gone quiet. */
		if (one_in(&random, 4)) {
			atomic_inc(&calms);
			msleep(below(&random, 200));
			atomic_dec(&calms);
		} else {
			WRITE_ONCE(shortage, SHORT_AT_RANDOM + below(&random, SHORT_OF_ALL));
			msleep(below(&random, 200));
		}
	}
	shalloc_set_page_hook(NULL);
	return 0;
}

static int run_collector(void *unused)
{
	struct rnd_state random;

	seed_random(&random, STREAM_COLLECTOR);
	while (!kthread_should_stop()) {
		schedule_timeout_interruptible(below(&random, 2 * HZ));
		shalloc_collect(one_in(&random, 2));
		score(DID_COLLECT);
	}
	return 0;
}

/* Take a node's free pages, in runs that are as long as they come. */
static void starve(int nid, struct list_head *taken)
{
	gfp_t gfp = __GFP_THISNODE | __GFP_NOWARN | __GFP_NOMEMALLOC | __GFP_COMP;
	struct page *page;
	int order;

	for (order = get_order(KMALLOC_MAX_SIZE); order >= 0; order--) {
		while (!kthread_should_stop() && (page = alloc_pages_node(nid, gfp, order))) {
			list_add(&page->lru, taken);
			cond_resched();
		}
	}
}

/* A real shortage, in which callers under PF_MEMALLOC get emergency pages. */
static int run_famine(void *unused)
{
	int nid = next_node_in(first_memory_node, node_states[N_MEMORY]);
	struct page *page, *next;
	struct rnd_state random;
	LIST_HEAD(taken);

	seed_random(&random, STREAM_FAMINE);
	while (!kthread_should_stop()) {
		schedule_timeout_interruptible(below(&random, 10 * HZ));
		starve(nid, &taken);
		WRITE_ONCE(starved_node, nid);
		msleep(below(&random, 1500));
		WRITE_ONCE(starved_node, NUMA_NO_NODE);
		list_for_each_entry_safe(page, next, &taken, lru) {
			list_del(&page->lru);
			__free_pages(page, compound_order(page));
		}
		score(DID_FAMINE);
	}
	return 0;
}

/* The first CPU stays, as x86 requires. */
static bool may_go(unsigned int cpu)
{
	return IS_ENABLED(CONFIG_HOTPLUG_CPU) && cpu != cpumask_first(cpu_online_mask) &&
	       cpu_online(cpu) && cpu_is_hotpluggable(cpu);
}

bool can_hotplug(void)
{
	unsigned int cpu;

	for_each_online_cpu(cpu) {
		if (may_go(cpu))
			return true;
	}
	return false;
}

static int run_hotplug(void *unused)
{
	struct rnd_state random;
	unsigned int cpu;

	seed_random(&random, STREAM_HOTPLUG);
	while (!kthread_should_stop()) {
		schedule_timeout_interruptible(below(&random, 2 * HZ));
		cpu = below(&random, nr_cpu_ids);
		if (!may_go(cpu) || remove_cpu(cpu))
			continue;
		score(DID_HOTPLUG);
		schedule_timeout_interruptible(below(&random, HZ));
		if (add_cpu(cpu))
			fault("CPU %u did not come back\n", cpu);
	}
	return 0;
}

int weather_start(void)
{
	return (num_node_state(N_MEMORY) > 1 ? spawn(run_famine, NULL, "famine") : 0) ?:
	       spawn(run_weather, NULL, "weather") ?:
	       spawn(run_collector, NULL, "collector") ?:
	       spawn(run_hotplug, NULL, "hotplug");
}
