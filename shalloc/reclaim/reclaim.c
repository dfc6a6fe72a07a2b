// SPDX-License-Identifier: GPL-2.0
/*
 * When sweeps happen: on a timer that runs only while there is something to
 * watch, at a caller's request, under memory pressure, and before an OOM kill.
 * The work is unbound, which keeps it off isolated CPUs.
 */

#include <linux/cpuhotplug.h>
#include <linux/export.h>
#include <linux/irq_work.h>
#include <linux/oom.h>
#include <linux/workqueue.h>

#include "api/nolock.h"
#include "core/wake.h"
#include "kernel/kver.h"
#include "reclaim/reclaim.h"
#include "reclaim/sweep.h"
#include "testing.h"

static struct workqueue_struct *queue;
static struct shrinker *shrinker;
static unsigned long calls;		/* some heap has made this enum shalloc_call */
static unsigned long last_pressure;	/* jiffies */
static int hotplug_state;
static bool running;

static void on_timer(struct work_struct *work)
{
	/* Fully ordered; pairs with test_and_set_bit() in shalloc_wake_worker(). */
	if (test_and_clear_bit(CALL_TIMER, &calls))
		shalloc_sweep_all(EFFORT_TIMER);
}

static void on_call(struct work_struct *work)
{
	/* As in on_timer(). */
	if (test_and_clear_bit(CALL_NOW, &calls)) {
		shalloc_sweep_all(EFFORT_CHORES);
		shalloc_nolock_refill();
	}
}

static void on_pressure(struct work_struct *work)
{
	shalloc_sweep_all(EFFORT_PRESSURE);
	WRITE_ONCE(last_pressure, jiffies);
}

static DECLARE_DELAYED_WORK(timer_work, on_timer);
static DECLARE_DELAYED_WORK(pressure_work, on_pressure);
static DECLARE_WORK(call_work, on_call);

static unsigned long period(void)
{
	return msecs_to_jiffies(max(READ_ONCE(shalloc_release_ms), RELEASE_MIN_MS));
}

static void on_kick(struct irq_work *work)
{
	if (!READ_ONCE(running))
		return;
	if (test_bit(CALL_NOW, &calls))
		queue_work(queue, &call_work);
	if (test_bit(CALL_TIMER, &calls))
		queue_delayed_work(queue, &timer_work, period());
}

/* The caller may be in NMI, or hold the locks of the scheduler or of timers. */
static struct irq_work kick = IRQ_WORK_INIT_HARD(on_kick);

void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_call call)
{
	unsigned int cpu;

	/* Fully ordered; these pair with the clearing in effort_for() and on_timer(). */
	if (test_and_set_bit(call, &heap->calls) || test_and_set_bit(call, &calls))
		return;
	/* A CPU on its way down has run its last irq_work, and would keep the kick for good. */
	cpu = get_cpu();
	if (cpu_online(cpu) || !cpu_dying(cpu))
		irq_work_queue(&kick);
	put_cpu();
}

/* Its local heaps are like an idle CPU's, and need nothing. But it may have called. */
static int on_cpu_dead(unsigned int cpu)
{
	on_kick(NULL);
	return 0;
}

bool shalloc_timer_armed(void)
{
	return test_bit(CALL_TIMER, &calls);
}

/* For a change of release_ms. */
void shalloc_timer_restart(void)
{
	rcu_read_lock();
	if (READ_ONCE(running) && shalloc_timer_armed())
		mod_delayed_work(queue, &timer_work, period());
	rcu_read_unlock();
}

/* How sparse our pages are is known only to a sweep, so any of them may count. */
static unsigned long shrinker_count(struct shrinker *self, struct shrink_control *control)
{
	long bytes = atomic_long_read(&shalloc_totals.held) -
		     atomic_long_read(&shalloc_totals.metadata);

	return max(bytes, 0L) >> PAGE_SHIFT;
}

static unsigned long shrink_heap(struct shalloc_heap *heap, unsigned long most)
{
	unsigned long done = 0;
	int nid;

	for_each_node(nid) {
		struct shalloc_arena *arena = &heap->nodes[nid]->arena;

		if (done < most && atomic_long_read(&arena->free))
			done += shalloc_arena_shrink(arena, most - done);
	}
	return done;
}

/* Free slices go at once. The rest needs a grace period, which reclaim should not wait for. */
static unsigned long shrinker_scan(struct shrinker *self, struct shrink_control *control)
{
	unsigned long since = jiffies - READ_ONCE(last_pressure);
	unsigned long most = control->nr_to_scan;
	unsigned long done = shrink_heap(&shalloc_default_heap, most);
	struct shalloc_heap *heap;

	if (done < most && mutex_trylock(&shalloc_mutex)) {
		for_each_heap(heap) {
			if (done < most)
				done += shrink_heap(heap, most - done);
		}
		mutex_unlock(&shalloc_mutex);
	}
	queue_delayed_work(queue, &pressure_work,
			   since < PRESSURE_INTERVAL ? PRESSURE_INTERVAL - since : 0);
	shalloc_account_reclaimed(done);
	return done ?: SHRINK_STOP;
}

void shalloc_flush_pressure(void)
{
	flush_delayed_work(&pressure_work);
}
EXPORT_SYMBOL_GPL(shalloc_flush_pressure);

static int on_oom(struct notifier_block *self, unsigned long unused, void *freed)
{
	unsigned long done = shalloc_sweep_all(EFFORT_PRESSURE);

	if (done >= OOM_WORTHWHILE_SLICES)
		*(unsigned long *)freed += done;
	else
		pr_info_ratelimited("out of memory: holding %ld KiB, none of it free\n",
				    atomic_long_read(&shalloc_totals.held) / SZ_1K);
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = on_oom };

int __init shalloc_reclaim_start(void)
{
	queue = alloc_workqueue("shalloc", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	if (!queue)
		return -ENOMEM;
	last_pressure = jiffies - PRESSURE_INTERVAL;
	hotplug_state = cpuhp_setup_state_nocalls(CPUHP_BP_PREPARE_DYN, "shalloc:dead", NULL,
						  on_cpu_dead);
	if (hotplug_state < 0)
		goto out_queue;
	shrinker = shalloc_shrinker_add(shrinker_count, shrinker_scan);
	if (!shrinker)
		goto out_hotplug;
	WRITE_ONCE(running, true);
	register_oom_notifier(&oom_notifier);
	return 0;

out_hotplug:
	cpuhp_remove_state_nocalls(hotplug_state);
out_queue:
	destroy_workqueue(queue);
	return hotplug_state < 0 ? hotplug_state : -ENOMEM;
}

void shalloc_reclaim_stop(void)
{
	unregister_oom_notifier(&oom_notifier);
	shalloc_shrinker_remove(shrinker);
	cpuhp_remove_state_nocalls(hotplug_state);

	WRITE_ONCE(running, false);
	/* Waits for whoever saw us running; a kick has interrupts off. */
	synchronize_rcu();
	cancel_work_sync(&call_work);
	cancel_delayed_work_sync(&timer_work);
	cancel_delayed_work_sync(&pressure_work);
	destroy_workqueue(queue);

	/* With these set for good, the last sweep queues no kick. */
	set_bit(CALL_TIMER, &calls);
	set_bit(CALL_NOW, &calls);
	irq_work_sync(&kick);
}
