// SPDX-License-Identifier: GPL-2.0
/*
 * Bytes held, seen from outside: the drop in free pages, with those on the page
 * allocator's per-CPU lists counted as free.
 */

#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/mmzone.h>

#include "bench.h"
#include "kernel/pcp.h"

#define LIVE_BYTES	SZ_64M
#define TRADE_ROUNDS	300
#define TRADE_BLOCKS	16384
#define TRADE_KEPT	4		/* blocks of each round */
#define TYPESAFE_ROUNDS	20000
#define TYPESAFE_BLOCKS	16

static s64 baseline;

/* Of one node, or of all. */
s64 bench_free_bytes(int only)
{
	unsigned int nid, cpu, order;
	struct zone *zone;
	s64 pages = 0;

	for_each_online_node(nid) {
		struct zone *zones = NODE_DATA(nid)->node_zones;

		if (only != NUMA_NO_NODE && nid != only)
			continue;
		for (zone = zones; zone < zones + MAX_NR_ZONES; zone++) {
			if (!populated_zone(zone))
				continue;
			for (order = 0; order < ARRAY_SIZE(zone->free_area); order++)
				pages += READ_ONCE(zone->free_area[order].nr_free) << order;
			for_each_online_cpu(cpu)
				pages += shalloc_pcp_pages(zone, cpu);
		}
	}
	return pages * PAGE_SIZE;
}

s64 bench_held(void)
{
	return baseline - bench_free_bytes(NUMA_NO_NODE);
}

static void run_shrinkers(void)
{
	struct file *file = filp_open("/proc/sys/vm/drop_caches", O_WRONLY, 0);
	loff_t position = 0;

	if (IS_ERR(file)) {
		bench_failed = true;
		return;
	}
	bench_failed |= kernel_write(file, "2", 1, &position) != 1;
	filp_close(file, NULL);
}

/* Let all that earlier cases and the boot have left go back, then start to count. */
void bench_begin_counting(unsigned int settle_ms)
{
	bench_move_to(0);
	run_shrinkers();
	shalloc_collect(true);
	rcu_barrier();
	msleep(settle_ms);
	baseline = bench_free_bytes(NUMA_NO_NODE);
}

static void begin(void)
{
	bench_begin_counting(500);
	bench_reseed();
}

/* Ask for LIVE_BYTES in all, and return in how many blocks. */
static unsigned int fill(enum who who, u32 least, u32 most)
{
	size_t size, left = LIVE_BYTES;
	unsigned int n;

	for (n = 0; left; n++, left -= size) {
		size = min_t(size_t, bench_random(least, most), left);
		bench_blocks[n] = bench_alloc(who, size, GFP_KERNEL);
		bench_failed |= !bench_blocks[n];
		cond_resched();
	}
	return n;
}

static void dense(const char *name, enum who who, u32 least, u32 most)
{
	struct shalloc_stats stats;
	unsigned int n;

	if (!bench_wanted(name))
		return;
	begin();
	n = fill(who, least, most);
	bench_result(name, who, bench_held());
	if (who == SHALLOC && least == most) {
		shalloc_heap_stats(NULL, &stats);
		bench_result("metadata", who, stats.metadata_bytes);
	}
	bench_free_all(who, n);
}

static void sparse(const char *name, enum who who, u32 size)
{
	unsigned int i, n;

	if (!bench_wanted(name))
		return;
	begin();
	n = fill(who, size, size);
	for (i = 0; i < n; i++) {
		if (bench_random(0, 99)) {
			bench_free(who, bench_blocks[i]);
			bench_blocks[i] = NULL;
		}
	}
	run_shrinkers();
	ssleep(1);
	bench_result(name, who, bench_held());
	bench_free_all(who, n);
}

static void idle_owner(const char *name, enum who who, u32 most)
{
	unsigned int n;

	if (!bench_wanted(name))
		return;
	begin();
	bench_move_to(1);
	n = fill(who, 8, most);
	bench_move_to(0);
	bench_free_all(who, n);
	ssleep(4);
	bench_result(name, who, bench_held());
}

static void trade(enum who who)
{
	void **kept = bench_blocks + TRADE_BLOCKS;
	unsigned int round, i;
	s64 peak = 0;

	if (!bench_wanted("trade"))
		return;
	begin();
	for (round = 0; round < TRADE_ROUNDS; round++) {
		bench_move_to(0);
		for (i = 0; i < TRADE_BLOCKS; i++) {
			bench_blocks[i] = bench_alloc(who, 256, GFP_KERNEL);
			bench_failed |= !bench_blocks[i];
		}
		peak = max(peak, bench_held());
		for (i = 0; i < TRADE_KEPT; i++, kept++) {
			void **survivor = &bench_blocks[bench_random(0, TRADE_BLOCKS - 1)];

			swap(*kept, *survivor);
		}
		bench_move_to(1);
		bench_free_all(who, TRADE_BLOCKS);
	}
	bench_result("trade", who, peak);
	bench_free_all(who, kept - bench_blocks);
}

/* Allocate until refused, and free it all. The result is in thousandths of what was free. */
static void exhaust(const char *name, enum who who, size_t size)
{
	void **block, **chain = NULL;
	s64 bytes = 0;

	while ((block = bench_alloc(who, size, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN))) {
		*block = chain;
		chain = block;
		bytes += size;
		cond_resched();
	}
	while ((block = chain)) {
		chain = *block;
		bench_free(who, block);
		cond_resched();
	}
	bench_result(name, who, bytes * 1000 / baseline);
}

void bench_memory(void)
{
	enum who who;

	for (who = KMALLOC; who <= SHALLOC; who++) {
		dense("to-1000", who, 8, 1000);
		dense("to-8k", who, 8, SZ_8K);
		dense("to-64k", who, SZ_8K, SZ_64K);
		dense("all-256", who, 256, 256);
		sparse("sparse-256", who, 256);
		sparse("sparse-2k", who, SZ_2K);
		idle_owner("idle-small", who, 1000);
		idle_owner("idle-large", who, SZ_1M);
		trade(who);
	}
	for (who = KMALLOC; who <= SHALLOC && bench_wanted("exhaust"); who++) {
		begin();
		exhaust("exhaust", who, SZ_1K);
		exhaust("exhaust-again", who, SZ_4K);
	}
}

/* A page of a type-safe cache that is let go is of no use until a grace period has passed. */
static void typesafe_loop(enum who who)
{
	unsigned int round, i;
	s64 peak = 0;

	if (!bench_wanted("typesafe-loop"))
		return;
	if (bench_open_caches(256, SLAB_TYPESAFE_BY_RCU))
		begin();
	for (round = 0; round < TYPESAFE_ROUNDS && !bench_failed; round++) {
		for (i = 0; i < TYPESAFE_BLOCKS; i++)
			bench_blocks[i] = bench_get(who, 0);
		peak = max(peak, bench_held());
		bench_free_all(who, TYPESAFE_BLOCKS);
	}
	bench_result("typesafe-loop", who == CACHE ? SHALLOC : KMALLOC, peak);
	bench_close_caches();
}

/*
 * Grow @n blocks in turn, 4 KiB at a time. The result is the bytes copied for
 * each, where a block that has moved counts with all that was usable of it.
 */
static void grow(const char *name, enum who who, unsigned int n, size_t final)
{
	size_t size, usable, copied = 0;
	unsigned long old;
	void **slot, *new;

	if (!bench_wanted(name))
		return;
	shalloc_collect(true);
	for (size = SZ_4K; size <= final && !bench_failed; size += SZ_4K) {
		for (slot = bench_blocks; slot < bench_blocks + n; slot++) {
			old = (unsigned long)*slot;
			usable = who == KMALLOC ? ksize(*slot) : shsize(*slot);
			new = who == KMALLOC ? krealloc(*slot, size, GFP_KERNEL) :
					       shrealloc(*slot, size, GFP_KERNEL);
			if (new)
				*slot = new;
			else
				bench_failed = true;
			/* The compiler takes it for granted that the block is another. */
			OPTIMIZER_HIDE_VAR(new);
			if ((unsigned long)new != old)
				copied += usable;
		}
		cond_resched();
	}
	bench_result(name, who, copied / n);
	bench_free_all(who, n);
}

void bench_waste(void)
{
	enum who who;

	typesafe_loop(KMEM_CACHE);
	typesafe_loop(CACHE);
	for (who = KMALLOC; who <= SHALLOC; who++) {
		grow("grow-1m", who, 1, SZ_1M);
		grow("grow-4m", who, 1, SZ_4M);
		grow("grow-two", who, 2, SZ_1M);
	}
}

/* Each CPU uses every small class once. The results are for one CPU. */
static void use_every_cpu(enum who who)
{
	unsigned int cpu;
	size_t size;

	begin();
	for_each_online_cpu(cpu) {
		bench_move_to(cpu);
		for (size = 8; size <= SZ_8K; size = shalloc_size_roundup(size + 1))
			bench_free(who, bench_alloc(who, size, GFP_KERNEL));
	}
	bench_result("per-cpu", who, bench_held() / num_online_cpus());
	shalloc_collect(true);
	bench_result("per-cpu-collected", who, bench_held() / num_online_cpus());
}

/* Ours goes first, or the slabs for its metadata would be there already. */
void bench_cpus(void)
{
	use_every_cpu(SHALLOC);
	use_every_cpu(KMALLOC);
}
