// SPDX-License-Identifier: GPL-2.0
/*
 * The nanoseconds of single calls, while a heap is filled from nothing, churned
 * and emptied. Atomic calls are made with interrupts off, so that nothing else
 * is counted; a call that may sleep can have a timer's interrupt in it.
 */

#include <linux/ktime.h>
#include <linux/sort.h>
#include <linux/vmalloc.h>

#include "bench.h"

#define LIVE	100000
#define CALLS	(6 * LIVE)

struct samples {
	u64 *times;
	unsigned int n;
	gfp_t gfp;
};

/* Free the block in @slot if there is one, or else allocate one. */
static void call(enum who who, void **slot, struct samples *samples)
{
	bool atomic = !gfpflags_allow_blocking(samples->gfp);
	u32 size = bench_random(8, 1000);
	void *block = *slot;
	u64 start;

	if (atomic)
		local_irq_disable();
	start = ktime_get_ns();
	if (block)
		bench_free(who, block);
	*slot = block ? NULL : bench_alloc(who, size, samples->gfp);
	samples->times[samples->n++] = ktime_get_ns() - start;
	if (atomic)
		local_irq_enable();
	bench_failed |= !block && !*slot;
	cond_resched();
}

static void result(const char *context, const char *rank, enum who who, u64 value)
{
	char name[32];

	snprintf(name, sizeof(name), "%s-%s", context, rank);
	bench_result(name, who, value);
}

static void measure(const char *context, enum who who, gfp_t gfp, u64 *times)
{
	struct samples samples = { .times = times, .gfp = gfp };
	unsigned int i;

	if (!bench_wanted(context))
		return;
	shalloc_collect(true);
	bench_reseed();
	for (i = 0; i < LIVE; i++)
		call(who, &bench_blocks[i], &samples);
	for (i = 0; i < 2 * LIVE; i++) {
		void **slot = &bench_blocks[bench_random(0, LIVE - 1)];

		call(who, slot, &samples);
		call(who, slot, &samples);
	}
	for (i = 0; i < LIVE; i++)
		call(who, &bench_blocks[i], &samples);
	bench_free_all(who, LIVE);

	sort(times, CALLS, sizeof(*times), bench_compare, NULL);
	result(context, "median", who, times[CALLS / 2]);
	result(context, "99.99", who, times[CALLS - CALLS / 10000]);
	result(context, "worst", who, times[CALLS - 1]);
}

void bench_latency(void)
{
	u64 *times = vmalloc(array_size(CALLS, sizeof(*times)));
	enum who who;

	bench_failed |= !times;
	for (who = KMALLOC; times && who <= SHALLOC; who++) {
		measure("atomic", who, GFP_ATOMIC, times);
		measure("sleeping", who, GFP_KERNEL, times);
	}
	vfree(times);
}
