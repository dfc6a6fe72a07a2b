// SPDX-License-Identifier: GPL-2.0
/*
 * Loading this module runs one part of the benchmark, on CPU 0. It logs a line
 * "bench: NAME WHO VALUE" for each result, and bench.py makes tables of them.
 */

#include <linux/module.h>
#include <linux/prandom.h>
#include <linux/sched.h>
#include <linux/sort.h>
#include <linux/vmalloc.h>

#include "bench.h"

static char *part = "speed";
module_param(part, charp, 0444);
MODULE_PARM_DESC(part, "the part to run; run_part() has their names");

static char *cases[32];
static unsigned int nr_cases;
module_param_array(cases, charp, &nr_cases, 0444);
MODULE_PARM_DESC(cases, "run only the cases of these names, where * stands for any text");

bool bench_counted;
module_param_named(counted, bench_counted, bool, 0444);
MODULE_PARM_DESC(counted, "a nanosecond is an instruction");

struct sources bench_sources;
void **bench_blocks;
bool bench_failed;

static struct rnd_state random;

/* Not every kernel has glob_match(). */
static bool matches(const char *pattern, const char *name)
{
	if (*pattern == '*')
		return matches(pattern + 1, name) || (*name && matches(pattern, name + 1));
	return *pattern == *name && (!*name || matches(pattern + 1, name + 1));
}

bool bench_wanted(const char *name)
{
	unsigned int i;

	for (i = 0; i < nr_cases; i++) {
		if (matches(cases[i], name))
			return !bench_failed;
	}
	return !nr_cases && !bench_failed;
}

void bench_seed(u64 seed)
{
	prandom_seed_state(&random, seed);
}

/* So that each allocator gets the same requests. */
void bench_reseed(void)
{
	bench_seed(1);
}

u32 bench_random(u32 least, u32 most)
{
	return least + reciprocal_scale(prandom_u32_state(&random), most - least + 1);
}

/* Moving the one task there and back costs neither allocator anything. */
void bench_move_to(unsigned int cpu)
{
	bench_failed |= set_cpus_allowed_ptr(current, cpumask_of(cpu)) != 0;
}

void bench_free_all(enum who who, unsigned int n)
{
	unsigned int i;

	for (i = 0; i < n; i++) {
		if (bench_blocks[i])
			bench_free(who, bench_blocks[i]);
		bench_blocks[i] = NULL;
		cond_resched();
	}
}

void bench_result(const char *name, enum who who, s64 value)
{
	static const char *const names[NR_WHO] = {
		"kmalloc", "shalloc", "heap", "solo", "kmem_cache", "cache", "mempool", "pool",
		"floor",
	};

	pr_info("%s %s %lld\n", name, names[who], value);
}

/* Of two u64, for sort(). */
int bench_compare(const void *a, const void *b)
{
	return (*(u64 *)a > *(u64 *)b) - (*(u64 *)a < *(u64 *)b);
}

/* The result is the median round's time for one of its @ops, in thousandths. */
void bench_median(const char *name, enum who who, u64 *times, unsigned int rounds,
		  unsigned int ops)
{
	sort(times, rounds, sizeof(*times), bench_compare, NULL);
	bench_result(name, who, times[rounds / 2] * 1000 / ops);
}

/* Make KMEM_CACHE and CACHE alike. They must be closed, whatever the result. */
bool bench_open_caches(unsigned int size, slab_flags_t flags)
{
	bench_sources.kmem_cache = kmem_cache_create("bench", size, 0, flags, NULL);
	bench_sources.cache = shalloc_cache_create("bench", size, 0, flags, NULL);
	bench_failed |= !bench_sources.kmem_cache || !bench_sources.cache;
	return !bench_failed;
}

void bench_close_caches(void)
{
	shalloc_cache_destroy(bench_sources.cache);
	kmem_cache_destroy(bench_sources.kmem_cache);
}

static int run_part(void)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} parts[] = {
		{ "speed", bench_speed }, { "heaps", bench_heaps },
		{ "scaling", bench_scaling }, { "latency", bench_latency },
		{ "memory", bench_memory }, { "cpus", bench_cpus },
		{ "grid", bench_grid }, { "workloads", bench_workloads },
		{ "rcu", bench_rcu }, { "waste", bench_waste },
		{ "peaks", bench_peaks }, { "scenarios", bench_scenarios },
		{ "machine", bench_machine },
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(parts); i++) {
		if (!strcmp(part, parts[i].name)) {
			parts[i].run();
			return bench_failed ? -ENOMEM : 0;
		}
	}
	pr_err("there is no part \"%s\"\n", part);
	return -EINVAL;
}

static int __init bench_init(void)
{
	int error;

	bench_blocks = vzalloc(array_size(MAX_BLOCKS, sizeof(*bench_blocks)));
	if (!bench_blocks)
		return -ENOMEM;
	bench_move_to(0);
	error = run_part();
	vfree(bench_blocks);
	return error;
}

static void __exit bench_exit(void)
{
}

module_init(bench_init);
module_exit(bench_exit);

MODULE_DESCRIPTION("Benchmarks of shalloc beside the kernel's own allocators");
MODULE_LICENSE("GPL");
