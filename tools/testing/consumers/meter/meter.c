// SPDX-License-Identifier: GPL-2.0
/*
 * Counts and samples what the one CPU of an x86 guest does. Under QEMU's -icount, a
 * nanosecond is an instruction. In /sys/module/meter/parameters:
 *
 *	busy	the time for which the CPU has not been halted
 *	period	the time between two samples of the call stack; writing 0 ends the
 *		sampling, and sends the samples to QEMU's debug console
 */

#include <linux/io.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/stacktrace.h>
#include <linux/tracepoint.h>
#include <linux/xarray.h>
#include <asm/apicdef.h>
#include <asm/hpet.h>
#include <asm/nmi.h>
#include <trace/events/power.h>

#define DEBUG_PORT	0xe9
#define MOST_SAMPLES	40960
#define DEPTH		20	/* from the page allocator out to a module */
#define NMI_DEPTH	10	/* the frames of our own interrupt, at most */

/*
 * Samples come by NMI, as modules allocate with interrupts off. The emulator has no
 * performance counters, but the last timer of its HPET can send any message to the CPU.
 */
#define HPET_ADDRESS	0xfed00000
#define HPET_TICK_NS	10
#define TIMER		2
#define NMI_MESSAGE	(0xfee00000ULL << 32 | APIC_DM_NMI)

static u64 halted_at, halted;

static unsigned long samples[MOST_SAMPLES][DEPTH];
static unsigned int taken, period;
static void __iomem *hpet;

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
	unsigned long frames[NMI_DEPTH + DEPTH] = {};
	unsigned long *sample = samples[taken++];
	unsigned int i;

	if (user_mode(regs))
		return;
	stack_trace_save(frames, ARRAY_SIZE(frames), 0);
	for (i = 0; i <= NMI_DEPTH; i++) {
		if (frames[i] == instruction_pointer(regs)) {
			memcpy(sample, &frames[i], sizeof(samples[0]));
			return;
		}
	}
	sample[0] = instruction_pointer(regs);
}

/* From now, or a deep stack would leave less time until the next sample. */
static void set_alarm(void)
{
	writeq(readq(hpet + HPET_COUNTER) + period / HPET_TICK_NS, hpet + HPET_Tn_CMP(TIMER));
}

static int ring(unsigned int type, struct pt_regs *regs)
{
	if (!period || WARN_ON_ONCE(taken == MOST_SAMPLES))
		return NMI_HANDLED;
	if (!halted_at)
		take_sample(regs);
	set_alarm();
	return NMI_HANDLED;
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
	int err = kstrtouint(text, 0, &period);

	if (err)
		return err;
	if (period) {
		set_alarm();
		writel(HPET_TN_FSB | HPET_TN_ENABLE, hpet + HPET_Tn_CFG(TIMER));
	} else {
		writel(0, hpet + HPET_Tn_CFG(TIMER));
		send_samples();
	}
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
	hpet = ioremap(HPET_ADDRESS, HPET_MMAP_SIZE);
	if (!hpet)
		return -ENOMEM;
	writeq(NMI_MESSAGE, hpet + HPET_Tn_ROUTE(TIMER));
	WARN_ON(register_nmi_handler(NMI_LOCAL, ring, 0, "meter"));
	for_each_kernel_tracepoint(attach, &attached);
	WARN_ON(attached != 2);
	return 0;
}
module_init(meter_init);

MODULE_DESCRIPTION("Busy time and call stacks of a guest");
MODULE_LICENSE("GPL");
