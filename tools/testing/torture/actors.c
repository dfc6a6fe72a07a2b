// SPDX-License-Identifier: GPL-2.0
/*
 * Tasks, and the timers that interrupt them on each CPU. A timer rests for
 * several times as long as it ran, so that no machine is too slow for the test.
 */

#include <linux/cpuhotplug.h>
#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/timer.h>

#include "kernel/hrtimer.h"
#include "torture.h"

#define TRADES_PER_INTERRUPT	4
#define TRADES_PER_NAP		2048
#define TRADES_PER_MOVE		512
#define TASKS_PER_CPU		2
#define REST_FACTOR		12
#define REST_MIN		(300 * NSEC_PER_USEC)
#define REST_MAX		NSEC_PER_SEC

struct interrupter {
	struct hrtimer timer;
	struct actor actor;
};

struct cpu_actors {
	struct timer_list timer;
	struct actor softirq;
	struct interrupter irq;
	struct interrupter raw_irq;
	struct actor tasks[TASKS_PER_CPU];
};

static struct cpu_actors *cpus;
static int hotplug_state;

/* Returns for how many nanoseconds to rest. */
u64 act_briefly(struct actor *actor)
{
	u64 start = ktime_get_mono_fast_ns();
	unsigned int i;

	for (i = 0; i < TRADES_PER_INTERRUPT && !atomic_read(&calms); i++)
		trade(actor);
	return clamp_t(s64, (ktime_get_mono_fast_ns() - start) * REST_FACTOR, REST_MIN, REST_MAX) +
	       below(&actor->random, REST_MIN);
}

static void on_softirq(struct timer_list *timer)
{
	struct cpu_actors *mine = container_of(timer, struct cpu_actors, timer);

	mod_timer(timer, jiffies + 1 + nsecs_to_jiffies(act_briefly(&mine->softirq)));
}

static enum hrtimer_restart on_interrupt(struct hrtimer *timer)
{
	struct actor *actor = &container_of(timer, struct interrupter, timer)->actor;
	u64 rest = act_briefly(actor);

	if (is_raw(actor)) {
		nmi_send();
		stall_if_inside(actor);
	}
	hrtimer_set_expires(timer, ktime_add_ns(ktime_get(), rest));
	return HRTIMER_RESTART;
}

/* Go to a random CPU, and leave this one's pages behind. The task may then move on freely. */
static void move_away(struct actor *actor)
{
	/* This fails for a CPU that is offline. */
	set_cpus_allowed_ptr(current, cpumask_of(below(&actor->random, nr_cpu_ids)));
	set_cpus_allowed_ptr(current, cpu_possible_mask);
}

static int run_task(void *arg)
{
	struct actor *actor = arg;
	raw_spinlock_t lock;
	unsigned long flags;

	raw_spin_lock_init(&lock);
	/* The kernel's own threads, RCU's above all, come first. */
	set_user_nice(current, MAX_NICE);
	while (!kthread_should_stop()) {
		if (atomic_read(&calms) || one_in(&actor->random, TRADES_PER_NAP)) {
			msleep(1 + below(&actor->random, 20));
		} else if (one_in(&actor->random, TRADES_PER_MOVE)) {
			move_away(actor);
		} else if (one_in(&actor->random, 16)) {
			raw_spin_lock_irqsave(&lock, flags);
			actor->context = IN_RAW_LOCK;
			trade(actor);
			actor->context = IN_TASK;
			raw_spin_unlock_irqrestore(&lock, flags);
		} else if (one_in(&actor->random, 8)) {
			unsigned int scope = memalloc_noreclaim_save();

			trade(actor);
			memalloc_noreclaim_restore(scope);
		} else {
			trade(actor);
		}
		cond_resched();
	}
	return 0;
}

static void start_interrupter(struct interrupter *interrupter, enum hrtimer_mode mode)
{
	hrtimer_setup(&interrupter->timer, on_interrupt, CLOCK_MONOTONIC, mode);
	hrtimer_start(&interrupter->timer, REST_MIN, mode);
}

static int on_cpu_up(unsigned int cpu)
{
	struct cpu_actors *mine = &cpus[cpu];

	timer_setup(&mine->timer, on_softirq, TIMER_PINNED);
	mod_timer(&mine->timer, jiffies + 1);
	start_interrupter(&mine->irq, HRTIMER_MODE_REL_PINNED);
	start_interrupter(&mine->raw_irq, HRTIMER_MODE_REL_PINNED_HARD);
	return 0;
}

static int on_cpu_down(unsigned int cpu)
{
	timer_delete_sync(&cpus[cpu].timer);
	hrtimer_cancel(&cpus[cpu].irq.timer);
	hrtimer_cancel(&cpus[cpu].raw_irq.timer);
	return 0;
}

void cast(struct actor *actor, enum context context, unsigned int number)
{
	actor->context = context;
	seed_random(&actor->random, NR_STREAMS + number * NR_CONTEXTS + context);
}

int actors_start(void)
{
	int cpu, i, error;

	cpus = kvcalloc(nr_cpu_ids, sizeof(*cpus), GFP_KERNEL);
	if (!cpus)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		cast(&cpus[cpu].softirq, IN_SOFTIRQ, cpu);
		cast(&cpus[cpu].irq.actor, IN_IRQ, cpu);
		cast(&cpus[cpu].raw_irq.actor, IN_RAW_IRQ, cpu);
	}
	error = nmi_start();
	if (error)
		return error;
	hotplug_state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "shalloc/torture:online", on_cpu_up,
					  on_cpu_down);
	if (hotplug_state < 0)
		return hotplug_state;

	/* They are bound to no CPU, and so migrate in the middle of a call. */
	for_each_online_cpu(cpu) {
		for (i = 0; i < TASKS_PER_CPU && !error; i++) {
			cast(&cpus[cpu].tasks[i], IN_TASK, cpu * TASKS_PER_CPU + i);
			error = spawn(run_task, &cpus[cpu].tasks[i], "task");
		}
	}
	return error;
}

/* After the threads have stopped, and also if actors_start() failed. */
void actors_stop(void)
{
	if (hotplug_state > 0)
		cpuhp_remove_state(hotplug_state);
	nmi_stop();
	kvfree(cpus);
}
