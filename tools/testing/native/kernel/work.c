// SPDX-License-Identifier: GPL-2.0
/* The clock, work items and RCU callbacks. */

#include <time.h>

struct shrinker native_shrinker, native_cgroup_shrinker;
struct notifier_block *native_oom_notifier;
struct native_lock native_work_lock;

static struct native_lock list_lock;
static LIST_HEAD(pending);
static struct irq_work *raised;		/* the core has one */
static struct llist_head callbacks;
static unsigned long stopped_clock;

unsigned long native_jiffies(void)
{
	struct timespec now;

	if (READ_ONCE(stopped_clock))
		return READ_ONCE(stopped_clock);
	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_sec * HZ + now.tv_nsec / (1000000000 / HZ);
}

void native_skip_time(unsigned long ms)
{
	WRITE_ONCE(stopped_clock, jiffies + ms);
}

void irq_work_queue(struct irq_work *work)
{
	struct irq_work *other = xchg(&raised, work);

	if (other && other != work)
		panic("only one irq_work can be pending");
}

static void run_irq_work(void)
{
	struct irq_work *work = READ_ONCE(raised) ? xchg(&raised, NULL) : NULL;

	if (!work)
		return;
	preempt_disable();
	work->func(work);
	preempt_enable();
}

void irq_work_sync(struct irq_work *work)
{
	native_lock(&native_work_lock);
	run_irq_work();
	native_unlock(&native_work_lock);
}

void native_queue_work(struct work_struct *work, unsigned long delay)
{
	native_lock(&list_lock);
	if (!work->list.next) {
		work->due = jiffies + delay;
		list_add_tail(&work->list, &pending);
	}
	native_unlock(&list_lock);
}

/* Returns whether it was pending. */
bool native_dequeue_work(struct work_struct *work)
{
	bool was_pending;

	native_lock(&list_lock);
	was_pending = work->list.next;
	if (was_pending)
		list_del(&work->list);
	native_unlock(&list_lock);
	return was_pending;
}

void cancel_work_sync(struct work_struct *work)
{
	native_lock(&native_work_lock);
	native_dequeue_work(work);
	native_unlock(&native_work_lock);
}

void flush_work(struct work_struct *work)
{
	native_lock(&native_work_lock);
	if (native_dequeue_work(work))
		work->func(work);
	native_unlock(&native_work_lock);
}

static struct work_struct *take_due_work(void)
{
	struct work_struct *work, *due = NULL;
	unsigned long now = jiffies;

	native_lock(&list_lock);
	list_for_each_entry(work, &pending, list) {
		if (!due && (long)(now - work->due) >= 0)
			due = work;
	}
	if (due)
		list_del(&due->list);
	native_unlock(&list_lock);
	return due;
}

void call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	head->func = func;
	llist_add(&head->node, &callbacks);
}

/* No function lies in the first page, so the block's offset can stand in for one. */
void kvfree_call_rcu(struct rcu_head *head, void *p)
{
	call_rcu(head, (void *)((void *)head - p));
}

static void run_callbacks(void)
{
	struct rcu_head *head, *next;
	struct llist_node *ready;

	if (llist_empty(&callbacks))
		return;
	ready = llist_del_all(&callbacks);
	synchronize_rcu();
	llist_for_each_entry_safe(head, next, ready, node) {
		if ((uintptr_t)head->func < PAGE_SIZE) {
			kvfree((void *)head - (uintptr_t)head->func);
			continue;
		}
		preempt_disable();
		head->func(head);
		preempt_enable();
	}
}

void rcu_barrier(void)
{
	might_sleep();
	native_lock(&native_work_lock);
	run_callbacks();
	native_unlock(&native_work_lock);
}

void native_run_work(void)
{
	struct work_struct *work;

	if (READ_ONCE(native_work_lock.held) || !native_trylock(&native_work_lock))
		return;
	run_callbacks();
	run_irq_work();
	while ((work = take_due_work()))
		work->func(work);
	native_unlock(&native_work_lock);
}
