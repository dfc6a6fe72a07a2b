// SPDX-License-Identifier: GPL-2.0
/* What went wrong, and the proof that each part of the test did its work. In any context. */

#include "torture.h"

#define FAULTS_SHOWN	10

struct counts {
	unsigned long events[NR_EVENTS];
	unsigned long allocated[NR_CONTEXTS];
	unsigned long freed[NR_CONTEXTS];
};

static const char *const context_names[NR_CONTEXTS] = {
	[IN_TASK]	= "task",
	[IN_SOFTIRQ]	= "softirq",
	[IN_IRQ]	= "interrupt",
	[IN_RAW_IRQ]	= "raw interrupt",
	[IN_RAW_LOCK]	= "raw spinlock",
	[IN_NMI]	= "NMI",
};

static const char *const event_names[NR_EVENTS] = {
	[DID_PLAIN]		= "plain allocations",
	[DID_ZEROED]		= "zeroed allocations",
	[DID_ALIGNED]		= "aligned allocations",
	[DID_NODE]		= "allocations on a node",
	[DID_NOLOCK]		= "nolock allocations",
	[DID_NOFAIL]		= "__GFP_NOFAIL allocations",
	[DID_LARGE]		= "blocks above 64 KiB",
	[DID_BULK_ALLOC]	= "bulk allocations",
	[DID_BULK_FREE]		= "bulk frees",
	[DID_RCU_FREE]		= "RCU frees",
	[DID_SENSITIVE_FREE]	= "sensitive frees",
	[DID_RESIZE_IN_PLACE]	= "resizes in place",
	[DID_RESIZE_MOVE]	= "resizes that moved",
	[DID_ORPHAN_FREE]	= "frees to a deleted heap",
	[DID_FALSE_LINK]	= "blocks filled with false links",
	[DID_TYPESAFE_READ]	= "type-safe reads",
	[DID_DEFERRED_FREE]	= "deferred_free calls",
	[DID_GET_NULL]		= "allocations refused",
	[DID_FAIL_PAGES]	= "page allocations failed",
	[DID_WALK]		= "walks",
	[DID_DESTROY]		= "sources destroyed",
	[DID_DELETE]		= "heaps deleted",
	[DID_VERIFY]		= "checks of invariants",
	[DID_COLLECT]		= "collections",
	[DID_HOTPLUG]		= "CPUs taken offline",
	[DID_TRACE]		= "spells of tracing",
	[DID_MEMALLOC]		= "allocations under PF_MEMALLOC",
	[DID_FAMINE]		= "famines on a node",
	[DID_RCU_FLOOD]		= "floods of RCU frees",
	[DID_SLOW_READ]		= "slow RCU reads",
	[DID_STALL_INTERRUPTED]	= "stalls of an interrupted owner",
	[DID_STALL_OWNER]	= "stalls as an owner",
	[DID_STALL_LAST_FREE]	= "stalls in a last free",
	[DID_SEE_HEAP_FREED]	= "deleted heaps seen to go",
	[DID_CHARGED]		= "blocks of a cgroup's heap",
};

unsigned int nr_faults;
static DEFINE_PER_CPU(struct counts, counts);

void fault(const char *format, ...)
{
	unsigned int earlier = READ_ONCE(nr_faults);
	va_list args;

	/* A race may lose a count, but never the fact. */
	WRITE_ONCE(nr_faults, earlier + 1);
	if (earlier >= FAULTS_SHOWN)
		return;
	va_start(args, format);
	pr_err("FAULT: %pV", &(struct va_format){ format, &args });
	va_end(args);
}

void score(enum event event)
{
	this_cpu_inc(counts.events[event]);
}

void score_blocks(enum context context, unsigned int allocated, unsigned int freed)
{
	this_cpu_add(counts.allocated[context], allocated);
	this_cpu_add(counts.freed[context], freed);
}

static struct counts sum_up(void)
{
	struct counts sum = {};
	int cpu, i;

	for_each_possible_cpu(cpu) {
		const struct counts *part = per_cpu_ptr(&counts, cpu);

		for (i = 0; i < NR_EVENTS; i++)
			sum.events[i] += READ_ONCE(part->events[i]);
		for (i = 0; i < NR_CONTEXTS; i++) {
			sum.allocated[i] += READ_ONCE(part->allocated[i]);
			sum.freed[i] += READ_ONCE(part->freed[i]);
		}
	}
	return sum;
}

static bool required(bool done, const char *what, bool complain)
{
	if (!done && complain)
		fault("no work was done for: %s\n", what);
	return done;
}

static bool is_possible(enum event event)
{
	if (event == DID_HOTPLUG)
		return can_hotplug();
	if (event == DID_FAMINE)
		return num_node_state(N_MEMORY) > 1;
	/* Under KASAN, torture leaves a cgroup too few calls a second to be sure of a heap. */
	if (event == DID_CHARGED)
		return SERVES_CGROUPS && !IS_ENABLED(CONFIG_KASAN);
	if (event == DID_SEE_HEAP_FREED)
		return IS_ENABLED(CONFIG_TRACEPOINTS);
	return event != DID_TRACE || IS_ENABLED(CONFIG_EVENT_TRACING);
}

/* Whether all that can happen on this machine has. */
bool score_complete(bool complain)
{
	struct counts sum = sum_up();
	bool all = true;
	int i;

	for (i = 0; i < NR_EVENTS; i++) {
		if (is_possible(i))
			all &= required(sum.events[i], event_names[i], complain);
	}
	for (i = 0; i < NR_CONTEXTS; i++) {
		if (i != IN_NMI || IS_ENABLED(CONFIG_X86_LOCAL_APIC))
			all &= required(sum.allocated[i] && sum.freed[i], context_names[i],
					complain);
	}
	for_each_source()
		all &= required(READ_ONCE(source->served), source->name, complain);
	return all;
}

void score_print(void)
{
	struct counts sum = sum_up();
	int i;

	for (i = 0; i < NR_CONTEXTS; i++)
		pr_info("%10lu blocks allocated and %lu freed in context: %s\n", sum.allocated[i],
			sum.freed[i], context_names[i]);
	for (i = 0; i < NR_EVENTS; i++)
		pr_info("%10lu %s\n", sum.events[i], event_names[i]);
}
