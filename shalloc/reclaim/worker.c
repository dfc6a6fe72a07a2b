// SPDX-License-Identifier: GPL-2.0
/*
 * The background worker. It sweeps on a timer that runs only while there is
 * something to watch, at a caller's request, and after memory pressure. Its work
 * is unbound and sends no IPI, which keeps it off isolated CPUs.
 */

#include <linux/cpuhotplug.h>
#include <linux/export.h>
#include <linux/irq_work.h>
#include <linux/workqueue.h>

#include "core/grow.h"
#include "memory/heap.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"
#include "reclaim/worker.h"
#include "testing.h"

unsigned int shalloc_release_ms = 1000;

static struct workqueue_struct *queue;
static unsigned long calls;		/* somebody has made this enum shalloc_work */
static unsigned long last_pressure;	/* jiffies */
static int hotplug_state;
static bool running;

static void on_timer(struct work_struct *work)
{
	/* Fully ordered; pairs with test_and_set_bit() in shalloc_wake_worker(). */
	if (test_and_clear_bit(WORK_TIMER, &calls))
		shalloc_sweep_all(EFFORT_TIMER, PACE_LATER);
}

static void on_call(struct work_struct *work)
{
	/* As in on_timer(). */
	if (test_and_clear_bit(WORK_NOW, &calls)) {
		shalloc_sweep_all(EFFORT_CHORES, PACE_LATER);
		shalloc_grow_wanted();
	}
}

static void on_grace(struct work_struct *work)
{
	/* As in on_timer(). */
	if (test_and_clear_bit(WORK_AFTER_GP, &calls))
		shalloc_sweep_all(EFFORT_NONE, PACE_WAIT);
}

static void on_pressure(struct work_struct *work)
{
	WRITE_ONCE(last_pressure, jiffies);
	shalloc_sweep_all(EFFORT_PRESSURE, PACE_LATER);
}

static DECLARE_DELAYED_WORK(timer_work, on_timer);
static DECLARE_DELAYED_WORK(pressure_work, on_pressure);
static DECLARE_WORK(call_work, on_call);
static DECLARE_WORK(grace_work, on_grace);

static unsigned long period(void)
{
	return msecs_to_jiffies(max(READ_ONCE(shalloc_release_ms), RELEASE_MIN_MS));
}

static void on_kick(struct irq_work *work)
{
	if (!READ_ONCE(running))
		return;
	if (test_bit(WORK_NOW, &calls))
		queue_work(queue, &call_work);
	if (test_bit(WORK_AFTER_GP, &calls))
		queue_work(shalloc_grace_queue, &grace_work);
	if (test_bit(WORK_TIMER, &calls))
		queue_delayed_work(queue, &timer_work, period());
}

/* The caller may be in NMI, or hold the locks of the scheduler or of timers. */
static struct irq_work kick = IRQ_WORK_INIT_HARD(on_kick);

void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_work call)
{
	unsigned int cpu;

	/* Fully ordered; these pair with the clearing in effort_for() and on_timer(). */
	if ((heap && test_and_set_bit(call, &heap->work_pending)) || test_and_set_bit(call, &calls))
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
	return test_bit(WORK_TIMER, &calls);
}

/* For a change of release_ms. */
void shalloc_timer_restart(void)
{
	rcu_read_lock();
	if (READ_ONCE(running) && shalloc_timer_armed())
		mod_delayed_work(queue, &timer_work, period());
	rcu_read_unlock();
}

/* Have all heaps swept soon, for a caller that should not wait. */
void shalloc_sweep_soon(void)
{
	unsigned long since = jiffies - READ_ONCE(last_pressure);

	shalloc_batches_start();
	queue_delayed_work(queue, &pressure_work,
			   since < PRESSURE_INTERVAL ? PRESSURE_INTERVAL - since : 0);
}

void shalloc_flush_pressure(void)
{
	flush_delayed_work(&pressure_work);
	shalloc_sweep_all(EFFORT_NONE, PACE_WAIT);
}
EXPORT_SYMBOL_GPL(shalloc_flush_pressure);

int __init shalloc_worker_start(void)
{
	queue = alloc_workqueue("shalloc", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	if (!queue)
		return -ENOMEM;
	last_pressure = jiffies - PRESSURE_INTERVAL;
	hotplug_state = cpuhp_setup_state_nocalls(CPUHP_BP_PREPARE_DYN, "shalloc:dead", NULL,
						  on_cpu_dead);
	if (hotplug_state < 0) {
		destroy_workqueue(queue);
		return hotplug_state;
	}
	WRITE_ONCE(running, true);
	return 0;
}

void shalloc_worker_stop(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
	WRITE_ONCE(running, false);
	/* Waits for whoever saw us running; a kick has interrupts off. */
	synchronize_rcu();
	cancel_work_sync(&call_work);
	cancel_work_sync(&grace_work);
	cancel_delayed_work_sync(&timer_work);
	cancel_delayed_work_sync(&pressure_work);
	destroy_workqueue(queue);

	/* With these set for good, the last sweeps queue no kick. */
	set_bit(WORK_TIMER, &calls);
	set_bit(WORK_NOW, &calls);
	set_bit(WORK_AFTER_GP, &calls);
	irq_work_sync(&kick);
}
