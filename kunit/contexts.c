// SPDX-License-Identifier: GPL-2.0
/* Run code on another CPU, in an interrupt, or in several threads at once. */

#include <linux/kthread.h>
#ifdef CONFIG_X86_LOCAL_APIC
#include <linux/nmi.h>

#include <asm/apic.h>
#endif

#include "kernel/hrtimer.h"
#include "support.h"

struct call {
	void (*fn)(void *arg);
	void *arg;
	struct hrtimer timer;
	struct completion done;
};

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	struct call *call = container_of(timer, struct call, timer);

	call->fn(call->arg);
	complete(&call->done);
	return HRTIMER_NORESTART;
}

static void from_timer_in(enum hrtimer_mode mode, struct call *call)
{
	init_completion(&call->done);
	hrtimer_setup_on_stack(&call->timer, on_timer, CLOCK_MONOTONIC, mode);
	hrtimer_start(&call->timer, NSEC_PER_USEC, mode);
	wait_for_completion(&call->done);
	hrtimer_cancel(&call->timer);
	destroy_hrtimer_on_stack(&call->timer);
}

#ifdef CONFIG_X86_LOCAL_APIC

static DEFINE_PER_CPU(struct call *, nmi_call);

static int on_nmi(unsigned int type, struct pt_regs *regs)
{
	struct call *call = this_cpu_read(nmi_call);

	if (!call)
		return NMI_DONE;
	call->fn(call->arg);
	this_cpu_write(nmi_call, NULL);
	return NMI_HANDLED;
}

static void from_nmi(struct call *call)
{
	register_nmi_handler(NMI_LOCAL, on_nmi, 0, "shalloc_kunit");
	preempt_disable();
	this_cpu_write(nmi_call, call);
	__apic_send_IPI_mask(cpumask_of(smp_processor_id()), NMI_VECTOR);
	while (this_cpu_read(nmi_call))
		cpu_relax();
	preempt_enable();
	unregister_nmi_handler(NMI_LOCAL, "shalloc_kunit");
}

#else

static void from_nmi(struct call *call)
{
	from_timer_in(HRTIMER_MODE_REL_PINNED_HARD, call);
}

#endif

/* A real interrupt lands inside a local heap too seldom to test with. */
static void over_owner(struct call *call)
{
	struct __shalloc_saved_gate saved;

	preempt_disable();
	saved = __shalloc_close_gate();
	call->fn(call->arg);
	__shalloc_leave(saved);
	preempt_enable();
}

/* On this CPU. Returns when @fn has. */
void run_in(enum context context, void (*fn)(void *arg), void *arg)
{
	static DEFINE_RAW_SPINLOCK(lock);
	struct call call = { .fn = fn, .arg = arg };

	switch (context) {
	case IN_SOFTIRQ:
		return from_timer_in(HRTIMER_MODE_REL_PINNED_SOFT, &call);
	case IN_HARDIRQ:
		return from_timer_in(HRTIMER_MODE_REL_PINNED, &call);
	case OVER_OWNER:
		return over_owner(&call);
	case UNDER_RAW_LOCK:
		raw_spin_lock_irq(&lock);
		fn(arg);
		raw_spin_unlock_irq(&lock);
		return;
	case IN_NMI:
		return from_nmi(&call);
	default:
		return fn(arg);
	}
}

static void free_one(void *block)
{
	shfree(block);
}

void free_in(enum context context, void *block)
{
	run_in(context, free_one, block);
}

void need_cpus(struct kunit *test, unsigned int n)
{
	if (num_online_cpus() < n)
		kunit_skip(test, "needs %u CPUs", n);
}

/* The count goes round the online CPUs. */
void move_to_cpu(unsigned int nth)
{
	set_cpus_allowed_ptr(current,
			     cpumask_of(cpumask_nth(nth % num_online_cpus(), cpu_online_mask)));
}

struct thread {
	void (*fn)(void *arg, unsigned int id);
	void *arg;
	unsigned int id;
	struct completion done;
};

static int run_thread(void *data)
{
	struct thread *thread = data;

	move_to_cpu(thread->id);
	thread->fn(thread->arg, thread->id);
	kthread_complete_and_exit(&thread->done, 0);
}

/* Thread @id runs on the CPU of that number. It must not use an assertion that ends the case. */
void run_together(struct kunit *test, unsigned int n, void (*fn)(void *arg, unsigned int id),
		  void *arg)
{
	struct thread *threads = new_array(test, n, sizeof(*threads));
	unsigned int id;

	for (id = 0; id < n; id++) {
		threads[id] = (struct thread){ .fn = fn, .arg = arg, .id = id };
		init_completion(&threads[id].done);
		if (IS_ERR(kthread_run(run_thread, &threads[id], "shalloc_kunit/%u", id))) {
			KUNIT_FAIL(test, "cannot start thread %u", id);
			break;
		}
	}
	while (id--)
		wait_for_completion(&threads[id].done);
}
