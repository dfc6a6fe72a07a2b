// SPDX-License-Identifier: GPL-2.0
/*
 * Frees that wait for a grace period. Most of their work comes later and in
 * other tasks, so this counts all the time that the only CPU is busy, until
 * the blocks are free again, less what it is busy for when left alone.
 */

#include <linux/delay.h>
#include <linux/kernel_stat.h>
#include <linux/tick.h>

#include "bench.h"

#define OPS		200000		/* in a round */
#define ROUNDS		3
#define TABLE		2000		/* entries */

/* kfree_rcu() may sit on a block for five seconds. */
#define SETTLE_SECONDS	6

struct entry {
	u64 key;
	struct rcu_head rcu;
	u64 values[9];
};

static u64 busy_ns(void)
{
	u64 now = 0, idle = 0;

	if (IS_ENABLED(CONFIG_NO_HZ_COMMON))
		idle = get_cpu_idle_time_us(0, &now);
	if (!now && !bench_failed) {
		pr_err("this kernel does not measure its idle time\n");
		bench_failed = true;
	}
	return (now - idle) * NSEC_PER_USEC;
}

static __always_inline void retire(enum who who, struct entry *entry)
{
	if (who == KMALLOC)
		kfree_rcu(entry, rcu);
	else
		shfree_rcu(entry, rcu);
}

/* Put OPS entries in the first @slots of the table, each in its turn, then empty it. */
static __always_inline void play(enum who who, unsigned int slots)
{
	struct entry *entry, **slot, **table = (struct entry **)bench_blocks;
	unsigned int lap;

	for (lap = 0; lap < OPS / slots; lap++) {
		for (slot = table; slot < table + slots; slot++) {
			entry = bench_get(who, sizeof(*entry));
			if (entry)
				entry->key = lap;
			swap(*slot, entry);
			retire(who, entry);
			if (!((unsigned long)slot % SZ_1K))
				cond_resched();
		}
	}
	for (slot = table; slot < table + slots; slot++) {
		retire(who, *slot);
		*slot = NULL;
		if (!((unsigned long)slot % SZ_1K))
			cond_resched();
	}
}

static u64 live_blocks(void)
{
	struct shalloc_stats stats;

	shalloc_heap_stats(NULL, &stats);
	return stats.live_blocks;
}

/* With no @slots, nothing is done but the waiting. */
static noinline u64 time_round(enum who who, unsigned int slots)
{
	u64 live = live_blocks(), time = busy_ns();

	if (slots && who == KMALLOC)
		play(KMALLOC, slots);
	else if (slots)
		play(SHALLOC, slots);
	ssleep(SETTLE_SECONDS);
	time = busy_ns() - time;
	if (live_blocks() != live) {
		pr_err("blocks are still waiting after %d seconds\n", SETTLE_SECONDS);
		bench_failed = true;
	}
	return time;
}

static void measure(const char *name, unsigned int slots)
{
	u64 times[2][ROUNDS], alone = U64_MAX;
	unsigned int round;
	enum who who;

	if (!bench_wanted(name))
		return;
	for (round = 0; round < ROUNDS; round++)
		alone = min_t(u64, alone, time_round(KMALLOC, 0));
	for (round = 0; round < ROUNDS; round++) {
		for (who = KMALLOC; who <= SHALLOC; who++)
			times[who][round] = time_round(who, slots) - alone;
	}
	for (who = KMALLOC; who <= SHALLOC; who++)
		bench_median(name, who, times[who], ROUNDS, OPS);
}

void bench_rcu(void)
{
	measure("rcu-replace", TABLE);
	measure("rcu-flush", OPS);
}
