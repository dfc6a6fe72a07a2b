// SPDX-License-Identifier: GPL-2.0
/* Real NMIs on x86: each CPU's raw interrupt sends one to the next CPU. */

#include <linux/nmi.h>
#include <linux/timekeeping.h>
#include <asm/apic.h>

#include "torture.h"

#define HANDLER_NAME	"shalloc_torture"

struct target {
	struct actor actor;
	atomic64_t due;		/* when it may have another NMI; S64_MAX while one is sent */
};

static struct target *targets;

/* NMIs have no sender's name, and two may merge. So claim all, or ours could be "unknown". */
static int on_nmi(unsigned int type, struct pt_regs *regs)
{
	struct target *target = &targets[smp_processor_id()];
	u64 rest = act_briefly(&target->actor);

	atomic64_set(&target->due, ktime_get_mono_fast_ns() + rest);
	return NMI_HANDLED;
}

/* With interrupts off, which keeps the target online. */
void nmi_send(void)
{
	unsigned int cpu = cpumask_next(smp_processor_id(), cpu_active_mask);
	s64 due;

	if (cpu >= nr_cpu_ids)
		cpu = cpumask_first(cpu_active_mask);
	due = atomic64_read(&targets[cpu].due);
	if (due <= ktime_get_mono_fast_ns() &&
	    atomic64_try_cmpxchg(&targets[cpu].due, &due, S64_MAX))
		apic->send_IPI_mask(cpumask_of(cpu), NMI_VECTOR);
}

int nmi_start(void)
{
	int cpu, error;

	targets = kcalloc(nr_cpu_ids, sizeof(*targets), GFP_KERNEL);
	if (!targets)
		return -ENOMEM;
	for_each_possible_cpu(cpu)
		cast(&targets[cpu].actor, IN_NMI, cpu);
	error = register_nmi_handler(NMI_LOCAL, on_nmi, 0, HANDLER_NAME);
	if (error) {
		kfree(targets);
		targets = NULL;
	}
	return error;
}

static void do_nothing(void *unused)
{
}

/* After the last nmi_send(). */
void nmi_stop(void)
{
	if (!targets)
		return;
	/* A CPU takes an NMI that is on its way before it takes this. */
	on_each_cpu(do_nothing, NULL, true);
	unregister_nmi_handler(NMI_LOCAL, HANDLER_NAME);
	kfree(targets);
}
