/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whatever the kernel would do later. No thread is started for it, since that
 * would change a program that has only one: it runs in native_run_work().
 */
#ifndef NATIVE_WORK_H
#define NATIVE_WORK_H

#define HZ			1000
#define jiffies			native_jiffies()
#define msecs_to_jiffies(ms)	(ms)
#define schedule_timeout_uninterruptible(ms)	(might_sleep(), native_sleep((ms) * 1000))

unsigned long native_jiffies(void);

/* Stop the clock, if it still runs, and move it on. */
void native_skip_time(unsigned long ms);

/* Run what is due, unless another thread is at it. The caller may sleep. */
void native_run_work(void);

/* Held while work runs. */
extern struct native_lock native_work_lock;

struct irq_work {
	void (*func)(struct irq_work *work);
};

struct work_struct {
	void (*func)(struct work_struct *work);
	struct list_head list;		/* zero unless pending */
	unsigned long due;
};

struct delayed_work {
	struct work_struct work;
};

struct workqueue_struct;

#define IRQ_WORK_INIT_HARD(fn)		{ .func = (fn) }
#define DECLARE_WORK(name, fn)		struct work_struct name = { .func = (fn) }
#define INIT_WORK(item, fn)		((item)->func = (fn))
#define DECLARE_DELAYED_WORK(name, fn)	struct delayed_work name = { .work.func = (fn) }

void irq_work_queue(struct irq_work *work);
void irq_work_sync(struct irq_work *work);
void native_queue_work(struct work_struct *work, unsigned long delay);
bool native_dequeue_work(struct work_struct *work);
void cancel_work_sync(struct work_struct *work);
void flush_work(struct work_struct *work);

#define alloc_workqueue(...)			((struct workqueue_struct *)ZERO_SIZE_PTR)
#define destroy_workqueue(queue)		((void)(queue))
#define queue_work(queue, item)			native_queue_work(item, 0)
#define queue_delayed_work(queue, item, delay)	native_queue_work(&(item)->work, delay)
#define mod_delayed_work(queue, item, delay) \
	(native_dequeue_work(&(item)->work), queue_delayed_work(queue, item, delay))
#define cancel_delayed_work_sync(item)		cancel_work_sync(&(item)->work)
#define work_busy(item)				(flush_work(item), false)
#define flush_delayed_work(item)		flush_work(&(item)->work)

struct rcu_head {
	struct llist_node node;
	void (*func)(struct rcu_head *head);
};

typedef void (*rcu_callback_t)(struct rcu_head *head);

void call_rcu(struct rcu_head *head, rcu_callback_t func);
void kvfree_call_rcu(struct rcu_head *head, void *p);
void rcu_barrier(void);

#define kvfree_rcu_barrier	rcu_barrier
#define kfree_rcu(p, field)	kvfree_call_rcu(&(p)->field, p)

/* A process feels no memory pressure. Tests call these two as the kernel would. */
extern struct shrinker native_shrinker, native_cgroup_shrinker;
extern struct notifier_block *native_oom_notifier;

struct shrink_control {
	unsigned long nr_to_scan;
};

struct shrinker {
	unsigned long (*count_objects)(struct shrinker *self, struct shrink_control *control);
	unsigned long (*scan_objects)(struct shrinker *self, struct shrink_control *control);
};

struct notifier_block {
	int (*notifier_call)(struct notifier_block *self, unsigned long action, void *data);
};

#define SHRINK_STOP			ULONG_MAX
#define SHRINK_EMPTY			(ULONG_MAX - 1)
#define SHRINKER_MEMCG_AWARE		1
#define SHRINKER_NUMA_AWARE		2
#define NOTIFY_OK			1
#define shrinker_alloc(flags, ...)	((flags) ? &native_cgroup_shrinker : &native_shrinker)
#define shrinker_register(shrinker)	((void)(shrinker))
#define shrinker_free(shrinker)		((void)(shrinker))
#define register_oom_notifier(block)	(native_oom_notifier = (block))
#define unregister_oom_notifier(block)	(native_oom_notifier = NULL)

#endif /* NATIVE_WORK_H */
