// SPDX-License-Identifier: GPL-2.0
/* The peak of memory in patterns where a per-CPU design can hold far too much. */

#include <linux/delay.h>

#include "bench.h"

#define JOB_CPUS	4
#define JOB_BLOCKS	(SZ_64M / 256)
#define TABLE_ENTRIES	100000
#define TABLE_STAY	200000		/* calls on one CPU */
#define TURN_CACHES	16
#define TURN_SIZE	1024
#define TURN_BLOCKS	(40 * SZ_1M / TURN_SIZE)
#define FLOOD_BLOCKS	3000000

static s64 peak;

static void sample(unsigned int call)
{
	if (call % 256)
		return;
	peak = max(peak, bench_held());
	cond_resched();
}

/* A job allocates 64 MiB and keeps a random eighth, on each of four CPUs in turn. */
static void job(enum who who)
{
	unsigned int cpu, i, first, kept = 0;

	for (cpu = 0; cpu < JOB_CPUS; cpu++) {
		bench_move_to(cpu);
		first = kept;
		for (i = first; i < first + JOB_BLOCKS; i++) {
			bench_blocks[i] = bench_get(who, 256);
			sample(i);
		}
		for (i = first; i < first + JOB_BLOCKS; i++) {
			void *block = xchg(&bench_blocks[i], NULL);

			if (bench_random(0, 7))
				bench_free(who, block);
			else
				bench_blocks[kept++] = block;
			cond_resched();
		}
	}
	bench_free_all(who, kept);
}

/* A table is replaced at random, by a task that goes twice round all CPUs. */
static void table(enum who who)
{
	unsigned int i, steps = 2 * num_online_cpus() * TABLE_STAY / 2;

	for (i = 0; i < TABLE_ENTRIES + steps; i++) {
		void **entry = &bench_blocks[i < TABLE_ENTRIES ? i :
					     bench_random(0, TABLE_ENTRIES - 1)];

		if (i % (TABLE_STAY / 2) == 0)
			bench_move_to(i / (TABLE_STAY / 2) % num_online_cpus());
		bench_free(who, *entry);
		*entry = bench_get(who, bench_random(32, 512));
		sample(i);
	}
	bench_free_all(who, TABLE_ENTRIES);
}

/* Caches take turns, each with three bursts, and all stay until the end. */
static void turns(enum who who)
{
	static struct sources caches[TURN_CACHES];
	enum who cache = who == KMALLOC ? KMEM_CACHE : CACHE;
	unsigned int n, burst, i;

	for (n = 0; n < TURN_CACHES; n++) {
		bench_open_caches(TURN_SIZE, 0);
		caches[n] = bench_sources;
		for (burst = 0; burst < 3 && !bench_failed; burst++) {
			for (i = 0; i < TURN_BLOCKS; i++) {
				bench_blocks[i] = bench_get(cache, 0);
				sample(i);
			}
			bench_free_all(cache, TURN_BLOCKS);
		}
	}
	while (n--) {
		bench_sources = caches[n];
		bench_close_caches();
	}
}

/* Small blocks are freed through RCU as fast as the allocator allows. */
static void flood(enum who who)
{
	struct { u64 key; struct rcu_head rcu; u64 values[5]; } *entry;
	unsigned int i;

	for (i = 0; i < FLOOD_BLOCKS; i++) {
		entry = bench_get(who, sizeof(*entry));
		if (who == KMALLOC)
			kfree_rcu(entry, rcu);
		else
			shfree_rcu(entry, rcu);
		sample(i);
	}
	/* kfree_rcu() may sit on a block for five seconds. */
	ssleep(6);
}

void bench_peaks(void)
{
	static const struct {
		const char *name;
		void (*play)(enum who who);
		unsigned int cpus;
	} cases[] = {
		{ "job", job, JOB_CPUS }, { "moving-table", table, 2 },
		{ "turns", turns, 1 }, { "flood", flood, 1 },
	};
	unsigned int i;
	enum who who;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		if (!bench_wanted(cases[i].name) || num_online_cpus() < cases[i].cpus)
			continue;
		for (who = KMALLOC; who <= SHALLOC; who++) {
			bench_begin_counting(500);
			bench_reseed();
			peak = 0;
			cases[i].play(who);
			bench_result(cases[i].name, who, peak);
		}
	}
}
