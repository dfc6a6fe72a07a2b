// SPDX-License-Identifier: GPL-2.0
/* Loading the module is one whole run. Its verdict is left in the parameter "faults". */

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/sched/signal.h>

#include "torture.h"

/* Seconds that a slow machine gets, after the duration, to do all that a run must. */
#define OVERTIME	180
#define PROGRESS_PERIOD	60

static unsigned int duration = 60;
module_param(duration, uint, 0444);
MODULE_PARM_DESC(duration, "Seconds to run for (default: 60)");

static unsigned int seed = 1;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Seeds each actor's choices, though not their timing (default: 1)");

module_param_named(faults, nr_faults, uint, 0444);
MODULE_PARM_DESC(faults, "The result: 0 if the run passed");

struct thread {
	struct list_head list;
	struct task_struct *task;
};

static LIST_HEAD(threads);

void seed_random(struct rnd_state *random, unsigned int stream)
{
	prandom_seed_state(random, ((u64)seed << 32 | stream) * GOLDEN_RATIO_64);
}

/* @fn runs until kthread_should_stop(). */
int spawn(int (*fn)(void *), void *arg, const char *name)
{
	struct thread *thread = kmalloc(sizeof(*thread), GFP_KERNEL);

	if (!thread)
		return -ENOMEM;
	thread->task = kthread_run(fn, arg, "torture/%s", name);
	if (IS_ERR(thread->task)) {
		kfree(thread);
		return -ENOMEM;
	}
	list_add(&thread->list, &threads);
	return 0;
}

static void stop_threads(void)
{
	struct thread *thread, *next;

	/* Under load, each would take its time. */
	atomic_inc(&calms);
	list_for_each_entry_safe(thread, next, &threads, list) {
		kthread_stop(thread->task);
		kfree(thread);
	}
}

static void wait_for_end(void)
{
	u64 start = ktime_get_seconds(), elapsed = 0, shown = 0;

	while (!READ_ONCE(nr_faults) && !signal_pending(current) &&
	       elapsed < (u64)duration + (score_complete(false) ? 0 : OVERTIME)) {
		if (elapsed >= shown + PROGRESS_PERIOD) {
			shown = elapsed;
			pr_info("%llu of %u s, no fault so far%s\n", elapsed, duration,
				elapsed > duration ? ", but some work is yet to be done" : "");
		}
		msleep_interruptible(200);
		elapsed = ktime_get_seconds() - start;
	}
	pr_info("ran for %llu s\n", elapsed);
}

static int __init torture_init(void)
{
	int error;

	nr_faults = 0;
	pr_info("seed %u, %u s on %u CPUs\n", seed, duration, num_online_cpus());
	error = stalls_start() ?: sources_init() ?: actors_start() ?: keepers_start() ?:
		readers_start() ?: cgroups_start() ?: weather_start();
	if (!error)
		wait_for_end();
	stop_threads();
	cgroups_stop();
	actors_stop();
	stalls_stop();
	sources_exit();
	if (error)
		return error;

	score_print();
	if (!nr_faults)
		score_complete(true);
	pr_info("%s, seed %u\n", nr_faults ? "FAILED" : "passed", seed);
	return 0;
}

static void __exit torture_exit(void)
{
	cgroups_exit();
}

module_init(torture_init);
module_exit(torture_exit);

MODULE_DESCRIPTION("Torture test for shalloc");
MODULE_LICENSE("GPL");
