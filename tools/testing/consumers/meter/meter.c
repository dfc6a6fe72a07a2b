// SPDX-License-Identifier: GPL-2.0
/*
 * Counts and samples what the one CPU of an x86 guest does. Under QEMU's -icount, a
 * nanosecond is an instruction. In /sys/module/meter/parameters:
 *
 *	busy	the time for which the CPU has not been halted
 *	period	the time between two samples of the call stack; writing 0 ends the
 *		sampling, and sends the samples to QEMU's debug console
 */

#include <linux/hrtimer.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/stacktrace.h>
#include <linux/tracepoint.h>
#include <linux/version.h>
#include <linux/xarray.h>
#include <asm/irq_regs.h>
#include <trace/events/power.h>

#define DEBUG_PORT	0xe9
#define MOST_SAMPLES	16384
#define DEPTH		20	/* from the page allocator out to a module */
#define TIMER_DEPTH	12	/* the frames of our own interrupt, at most */

static u64 halted_at, halted;

static unsigned long samples[MOST_SAMPLES][DEPTH];
static unsigned int taken, period;
static struct hrtimer timer;

/*
 * The kernel's own idle time will not do. In Linux 7.3 it includes the interrupts of
 * an idle CPU, and so the RCU callbacks that free a module's blocks.
 */
static void wakes(void *unused, int vector)
{
	if (halted_at)
		halted += ktime_get_mono_fast_ns() - halted_at;
	halted_at = 0;
}

static void idles(void *unused, unsigned int state, unsigned int cpu)
{
	if (state == PWR_EVENT_EXIT)
		wakes(NULL, 0);
	else
		halted_at = ktime_get_mono_fast_ns();
}

static int get_busy(char *text, const struct kernel_param *param)
{
	return sysfs_emit(text, "%llu\n", ktime_get_mono_fast_ns() - halted);
}

/* A sample of user space has no frames. */
static void take_sample(struct pt_regs *regs)
{
	unsigned long frames[TIMER_DEPTH + DEPTH] = {};
	unsigned long *sample = samples[taken++];
	unsigned int i;

	if (user_mode(regs))
		return;
	stack_trace_save(frames, ARRAY_SIZE(frames), 0);
	for (i = 0; i <= TIMER_DEPTH; i++) {
		if (frames[i] == instruction_pointer(regs)) {
			memcpy(sample, &frames[i], sizeof(samples[0]));
			return;
		}
	}
	sample[0] = instruction_pointer(regs);
}

static enum hrtimer_restart tick(struct hrtimer *unused)
{
	if (WARN_ON(taken == MOST_SAMPLES))
		return HRTIMER_NORESTART;
	if (!is_idle_task(current) || in_serving_softirq())
		take_sample(get_irq_regs());
	/* From now, or a deep stack would leave less time until the next sample. */
	hrtimer_set_expires(&timer, ktime_add_ns(ktime_get(), period));
	return HRTIMER_RESTART;
}

static __printf(1, 2) void send(const char *format, ...)
{
	char text[128];
	va_list args;

	va_start(args, format);
	outsb(DEBUG_PORT, text, vscnprintf(text, sizeof(text), format, args));
	va_end(args);
}

/* A line for each, innermost frame first. An address is named the first time only. */
static void send_samples(void)
{
	DEFINE_XARRAY(named);
	unsigned int i, j;

	for (i = 0; i < taken; i++) {
		for (j = 0; j < DEPTH && samples[i][j]; j++) {
			unsigned long address = samples[i][j];

			if (xa_insert(&named, (u32)address, xa_mk_value(0), GFP_KERNEL))
				send("%x;", (u32)address);
			else
				send("%x=%ps;", (u32)address, (void *)address);
		}
		send("\n");
		cond_resched();
	}
	xa_destroy(&named);
	memset(samples, 0, sizeof(samples));
	taken = 0;
}

static int set_period(const char *text, const struct kernel_param *param)
{
	int err;

	hrtimer_cancel(&timer);
	err = kstrtouint(text, 0, &period);
	if (err)
		return err;
	if (period)
		hrtimer_start(&timer, period, HRTIMER_MODE_REL);
	else
		send_samples();
	return 0;
}

static const struct kernel_param_ops busy_ops = { .get = get_busy };
static const struct kernel_param_ops period_ops = { .set = set_period };
module_param_cb(busy, &busy_ops, NULL, 0400);
module_param_cb(period, &period_ops, NULL, 0200);

/* The timer's is the only interrupt that an idle guest gets. */
static void __init attach(struct tracepoint *point, void *attached)
{
	if (!strcmp(point->name, "cpu_idle"))
		*(int *)attached += !tracepoint_probe_register(point, idles, NULL);
	else if (!strcmp(point->name, "local_timer_entry"))
		*(int *)attached += !tracepoint_probe_register(point, wakes, NULL);
}

/* It stays loaded, since it has no way to detach. */
static int __init meter_init(void)
{
	int attached = 0;

	if (num_possible_cpus() != 1)
		return -EINVAL;
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
	hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	timer.function = tick;
#else
	hrtimer_setup(&timer, tick, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
#endif
	for_each_kernel_tracepoint(attach, &attached);
	WARN_ON(attached != 2);
	return 0;
}
module_init(meter_init);

MODULE_DESCRIPTION("Busy time and call stacks of a guest");
MODULE_LICENSE("GPL");
