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

#include "check/check.h"
#include "core/node.h"
#include "kernel/kver.h"
#include "memory/heap.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"
#include "reclaim/worker.h"
#include "testing.h"

unsigned int shalloc_release_ms = 1000;

static struct workqueue_struct *queue;
static unsigned long work_pending;	/* bits of enum shalloc_work */
static unsigned long last_pressure;	/* jiffies */
static int hotplug_state;
static bool running;

/* A period has ended: sweep the heaps that asked. Those with more to give back ask again. */
static void on_timer(struct work_struct *work)
{
	/* Fully ordered; pairs with test_and_set_bit() in shalloc_wake_worker(). */
	if (test_and_clear_bit(WORK_TIMER, &work_pending))
		shalloc_sweep(.level = SWEEP_TIMER);
}

/*
 * Make a page for each class in which shalloc_nolock() found no block on @local's CPU, and
 * leave it for the next such call there. If that fails, the next miss asks again.
 */
static void refill_for_nolock(struct shalloc_local *local)
{
	gfp_t gfp = GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN | __GFP_NOMEMALLOC;
	int nid = shalloc_memory_node(cpu_to_node(local->cpu));
	struct shalloc_node *node = local->heap->nodes[nid];
	unsigned long missed = READ_ONCE(local->nolock_missed);
	unsigned int class;

	for_each_set_bit(class, &missed, __SHALLOC_NR_CLASSES) {
		struct shalloc_shape shape = {
			.size = shalloc_class_sizes[class],
			.align = shalloc_natural_align(shalloc_class_sizes[class]),
			.class = class,
			.may_block = true,
		};
		struct shalloc_page *page;

		/* Clear the bit first, or a miss after the new page would not wake us. */
		clear_bit(class, &local->nolock_missed);
		shalloc_shape_choose_size(&shape, node, READ_ONCE(local->last_slices[class]));
		page = shalloc_page_create(node, &shape, gfp, FROM_ANY_RUN) ?:
		       shalloc_page_create(node, &shape, gfp, FROM_KERNEL);
		if (page) {
			shalloc_page_publish(page, PAGE_FULL);
			llist_add(&page->llist, &local->nolock_pages);
		}
	}
}

/* Do what callers' contexts did not allow: SWEEP_WORK, and making pages for shalloc_nolock(). */
static void on_now(struct work_struct *work)
{
	struct shalloc_local *local;

	/* As in on_timer(). */
	if (test_and_clear_bit(WORK_NOW, &work_pending)) {
		shalloc_sweep(.level = SWEEP_WORK);
		heap_for_each_used_local(local, &shalloc_default_heap)
			refill_for_nolock(local);
	}
}

/* Finish the sweeps whose callers could not wait for a grace period. Starts no new sweep. */
static void on_after_gp(struct work_struct *work)
{
	/* As in on_timer(). */
	if (test_and_clear_bit(WORK_AFTER_GP, &work_pending))
		shalloc_sweep(.level = SWEEP_NONE, .may_wait = true);
}

/* Run the sweep that shalloc_sweep_soon() asked for. The time is noted to space them out. */
static void on_pressure(struct work_struct *work)
{
	WRITE_ONCE(last_pressure, jiffies);
	shalloc_sweep(.level = SWEEP_PRESSURE);
}

/* Start the RCU batches: they have gathered blocks for long enough, or one has many. */
static void on_gathered(struct work_struct *work)
{
	shalloc_batches_start();
}

static DECLARE_DELAYED_WORK(rcu_later_work, on_gathered);
static DECLARE_WORK(rcu_now_work, on_gathered);
static DECLARE_DELAYED_WORK(timer_work, on_timer);
static DECLARE_DELAYED_WORK(pressure_work, on_pressure);
static DECLARE_WORK(now_work, on_now);
static DECLARE_WORK(after_gp_work, on_after_gp);

static void on_audit(struct work_struct *work);
static DECLARE_DELAYED_WORK(audit_work, on_audit);

/* Report blocks of ours that were wrongly given to kfree(). Repeats while we hold any slices. */
static void on_audit(struct work_struct *work)
{
	long bytes = atomic_long_read(&shalloc_totals.held) -
		     atomic_long_read(&shalloc_totals.metadata);
	struct shalloc_heap *heap;

	for_each_heap_pinned(heap)
		shalloc_check_kfreed(heap);
	if (bytes > 0)
		queue_delayed_work(queue, &audit_work,
				   AUDIT_INTERVAL + bytes / AUDIT_BYTES_PER_SECOND * HZ);
}

/* The timer's period in jiffies, from the parameter release_ms. */
static unsigned long period(void)
{
	return msecs_to_jiffies(max(READ_ONCE(shalloc_release_ms), RELEASE_MIN_MS));
}

/* Queue a work item for each request that is set in work_pending. */
static void on_kick(struct irq_work *work)
{
	if (!READ_ONCE(running))
		return;
	if (test_bit(WORK_NOW, &work_pending))
		queue_work(queue, &now_work);
	if (test_bit(WORK_AFTER_GP, &work_pending))
		queue_work(shalloc_grace_queue, &after_gp_work);
	if (test_bit(WORK_TIMER, &work_pending))
		queue_delayed_work(queue, &timer_work, period());
	/* Each new segment sets WORK_TIMER, so the audit runs once we hold memory. */
	if (test_bit(WORK_TIMER, &work_pending) && !SHALLOC_KFREE_REFUSES_PAGES)
		queue_delayed_work(queue, &audit_work, AUDIT_INTERVAL);
	if (test_and_clear_bit(WORK_RCU_LATER, &work_pending))
		queue_delayed_work(queue, &rcu_later_work, RCU_GATHER_TIME);
	if (test_and_clear_bit(WORK_RCU_NOW, &work_pending))
		queue_work(queue, &rcu_now_work);
}

/* The caller may be in NMI, or hold the locks of the scheduler or of timers. */
static struct irq_work kick = IRQ_WORK_INIT_HARD(on_kick);

/* Ask for @work, from any context. If @heap is not NULL, mark it as a heap that needs the work. */
void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_work work)
{
	unsigned int cpu;

	/* Fully ordered; these pair with the clearing in level_for() and in this file. */
	if ((heap && test_and_set_bit(work, &heap->work_pending)) ||
	    test_and_set_bit(work, &work_pending))
		return;
	/* A CPU on its way down has run its last irq_work, and would keep the kick for good. */
	cpu = get_cpu();
	if (cpu_online(cpu) || !cpu_dying(cpu))
		irq_work_queue(&kick);
	put_cpu();
}

/*
 * A dead CPU's local heaps are swept like an idle CPU's, and need nothing here. But it may have
 * asked for work too late to queue the irq_work, so queue that work now.
 */
static int on_cpu_dead(unsigned int cpu)
{
	on_kick(NULL);
	return 0;
}

/*
 * Whether a timer sweep is due. debugfs shows this as "timer_armed", by which users and tests
 * see that the timer stops on an idle system. shalloc_timer_restart() asks too, so as not to
 * start a timer that has stopped.
 */
bool shalloc_timer_armed(void)
{
	return test_bit(WORK_TIMER, &work_pending);
}

/* Apply a new release_ms to the timer, if it is running. */
void shalloc_timer_restart(void)
{
	/* shalloc_worker_stop() waits for this reader before it destroys the queue. */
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

/* For tests: run a pending shalloc_sweep_soon() now, and wait for its grace periods. */
void shalloc_flush_pressure(void)
{
	flush_delayed_work(&pressure_work);
	shalloc_sweep(.level = SWEEP_NONE, .may_wait = true);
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

/* Cancel all work and let no more be queued, as shalloc is unloaded. Sweeps may still follow. */
void shalloc_worker_stop(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
	WRITE_ONCE(running, false);
	/* Wait for all who saw @running set. That covers the irq_work, which has interrupts off. */
	synchronize_rcu();
	cancel_work_sync(&now_work);
	cancel_work_sync(&after_gp_work);
	cancel_delayed_work_sync(&audit_work);
	cancel_work_sync(&rcu_now_work);
	cancel_delayed_work_sync(&rcu_later_work);
	cancel_delayed_work_sync(&timer_work);
	cancel_delayed_work_sync(&pressure_work);
	destroy_workqueue(queue);

	/* With all bits set for good, the last sweeps queue no kick. */
	WRITE_ONCE(work_pending, ~0UL);
	irq_work_sync(&kick);
}
