// SPDX-License-Identifier: GPL-2.0
/*
 * What converting would save. shalloc's cost hardly depends on the pattern, and
 * SLUB's does, so this follows roughly which of SLUB's paths each call took. The
 * saving is a weighted sum of those counts.
 */

#include <string.h>

#include "advise.h"

#define SLAB_MOST_BYTES		8192	/* above this, kmalloc() takes whole pages */
#define SLAB_MOST_ORDER		3
#define SLABS_KEPT		8	/* empty ones, about */
#define SHEAVES_KEPT		12	/* two of the CPU's, and ten in the barn */
#define CLASS_MOST_BYTES	65536
#define MODULE_BYTES		(256 << 10)	/* shalloc.ko and its first segment, about */
#define SUPPLY_BITS		14

/* The range is the sum, divided and multiplied by this: just under a factor of two. */
#define SPREAD			1.41

const char *const factor_names[NR_FACTORS] = {
	[CALLS]		  = "calls",		/* allocations and frees that we would serve */
	[CACHE_CALLS]	  = "cache_calls",	/* of those, on a cache */
	[POOL_CALLS]	  = "pool_calls",	/* and through a mempool */
	[PASSED_CALLS]	  = "passed_calls",	/* that would only take a detour */
	[SLOW_FREES]	  = "slow_frees",	/* not to the CPU's slab, or beyond its sheaves */
	[SCATTERED_FREES] = "scattered_frees",	/* of those, to another slab than the last */
	[RCU_FREES]	  = "rcu_frees",	/* by kfree_rcu() */
	[FRESH_BYTES]	  = "fresh_bytes",	/* that SLUB took from the page allocator */
	[GROWN_BYTES]	  = "grown_bytes",	/* that shalloc would have to take */
	[LARGE_CALLS]	  = "large_calls",	/* that SLUB left to the page allocator */
	[LARGE_BYTES]	  = "large_bytes",	/* that shalloc would have to take for those */
	[ZEROED_BYTES]	  = "zeroed_bytes",	/* in other blocks, by each in its own way */
	[SLACK_BYTES]	  = "slack_bytes",	/* that SLUB zeroed, and shalloc would not */
	[FIXED_ALLOCS]	  = "fixed_allocs",	/* of a size that the compiler knew */
	[STARTS]	  = "starts",		/* 1: shalloc starts from rest, and returns to it */
};

/* Instructions saved for each, without and with sheaves. */
static const double weights[2][NR_FACTORS] = {
#include "weights.h"
};

/* What one CPU has at hand of one cache. A collision only blurs the counts. */
struct supply {
	u64 slab;		/* that it allocates from */
	u64 freed_slab;		/* that it last freed to */
	u32 sheaved;		/* objects in sheaves */
	u32 spare;		/* bytes in slabs that it keeps */
	bool used;
};

static struct supply supplies[1 << SUPPLY_BITS];
static struct estimate sums = { .overhead = MODULE_BYTES };
static u64 live_theirs, live_ours, most_ours;
static unsigned int least_objects;	/* in a slab */
static bool sheaves;

static void learn_kernel(void)
{
	if (!least_objects) {
		least_objects = 4 * (33 - __builtin_clz(kernel_cpus()));
		sheaves = kernel_has_sheaves();
	}
}

/* The bytes of shalloc's block: see <linux/shalloc/class.h>. */
u32 estimate_block_size(const struct event *event)
{
	u64 step = 8, size = event->asked;

	if (event->kind == EVENT_CACHE_ALLOC)
		return event->size;
	if (size > CLASS_MOST_BYTES) {
		step = PAGE_BYTES;
	} else if (size > 64) {
		u64 power = 1ULL << (63 - __builtin_clzll(size - 1));

		step = size <= power + power / 4 ? power / 8 : power / 4;
	}
	return (size + step - 1) & -step;
}

static u64 slab_bytes(u64 size)
{
	u64 bytes = PAGE_BYTES;

	learn_kernel();
	while (bytes < size * least_objects && bytes < PAGE_BYTES << SLAB_MOST_ORDER)
		bytes *= 2;
	return bytes;
}

static u64 slab_of(u64 address, u64 size)
{
	return address & -slab_bytes(size);
}

static u32 sheaf_objects(u64 size)
{
	return size >= PAGE_BYTES ? 4 : size >= 1024 ? 12 : size >= 256 ? 28 : 60;
}

static struct supply *supply_of(const struct cache *cache, u64 size, u32 cpu)
{
	return &supplies[hash(hash((uintptr_t)cache + size, 64) + cpu, SUPPLY_BITS)];
}

/* Whoever allocates from one of kmalloc's caches moves its CPU on to other slabs. */
void estimate_any_kmalloc(const struct event *event)
{
	struct supply *supply = supply_of(NULL, event->size, event->cpu);

	if (!(event->gfp & (GFP_DMA_ZONES | GFP_RECLAIMABLE | GFP_ACCOUNT)))
		supply->slab = slab_of(event->pointer, event->size);
}

static void count_call(const struct block *block)
{
	sums.factors[STARTS] = 1;
	sums.factors[CALLS]++;
	sums.factors[CACHE_CALLS] += !!block->cache;
	sums.factors[POOL_CALLS] += block->site->role == POOL_ALLOC;
}

static bool is_large(const struct block *block)
{
	return !block->cache && block->theirs > SLAB_MOST_BYTES;
}

/* For a constant size, kmalloc() picks the cache inline. */
static bool has_fixed_size(const struct site *site)
{
	return strstr(site->callee, "kmalloc_cache") || strstr(site->callee, "_trace");
}

static void count_memory(const struct block *block)
{
	struct supply *class = supply_of(block->cache, block->ours, block->cpu);

	/* Each CPU has a page of each class that it uses, which is seldom full. */
	if (!class->used && block->ours <= CLASS_MOST_BYTES)
		sums.overhead += block->ours > PAGE_BYTES ? block->ours : PAGE_BYTES;
	class->used = true;

	live_theirs += block->theirs;
	live_ours += block->ours;
	if (live_theirs > sums.theirs) {
		sums.theirs = live_theirs;
		sums.ours = live_ours;
	}
	if (live_ours > most_ours) {
		/* For a large block, both go to the page allocator. */
		sums.factors[is_large(block) ? LARGE_BYTES : GROWN_BYTES] += live_ours - most_ours;
		most_ours = live_ours;
	}
}

void estimate_alloc(const struct block *block)
{
	struct supply *supply = supply_of(block->cache, block->theirs, block->cpu);

	if (block->reason == BY_HELPER)
		return;
	if (block->reason != SERVED)
		return estimate_passed_call();
	count_call(block);
	count_memory(block);
	sums.factors[FIXED_ALLOCS] += has_fixed_size(block->site);
	sums.factors[SLACK_BYTES] += (int64_t)block->theirs - block->ours;
	if (is_large(block)) {
		sums.factors[LARGE_CALLS]++;
		return;
	}

	sums.factors[ZEROED_BYTES] += block->ours;
	if (supply->sheaved)
		supply->sheaved--;
	supply->slab = slab_of(block->address, block->theirs);

	if (supply->spare >= block->theirs)
		supply->spare -= block->theirs;
	else
		sums.factors[FRESH_BYTES] += block->theirs;
}

void estimate_free(const struct block *block, u32 cpu, bool by_kfree_rcu)
{
	struct supply *supply = supply_of(block->cache, block->theirs, cpu);
	u64 slab = slab_of(block->address, block->theirs);
	bool slow;

	if (block->reason != SERVED)
		return estimate_passed_call();
	count_call(block);
	live_theirs -= block->theirs;
	live_ours -= block->ours;
	sums.factors[RCU_FREES] += by_kfree_rcu;
	if (is_large(block))
		return;

	if (sheaves) {
		slow = by_kfree_rcu ||
		       supply->sheaved >= SHEAVES_KEPT * sheaf_objects(block->theirs);
		supply->sheaved += !slow;
	} else {
		slow = by_kfree_rcu || slab != supply->slab;
	}
	sums.factors[SLOW_FREES] += slow;
	sums.factors[SCATTERED_FREES] += slow && slab != supply->freed_slab;
	supply->freed_slab = slab;
	if (!by_kfree_rcu && supply->spare < SLABS_KEPT * slab_bytes(block->theirs))
		supply->spare += block->theirs;
}

void estimate_passed_call(void)
{
	sums.factors[PASSED_CALLS]++;
}

void estimate_forget(void)
{
	live_theirs = 0;
	live_ours = 0;
}

void estimate_finish(struct estimate *estimate)
{
	double sum = 0;

	learn_kernel();
	for (enum factor factor = 0; factor < NR_FACTORS; factor++)
		sum += sums.factors[factor] * weights[sheaves][factor];
	*estimate = sums;
	estimate->low = sum > 0 ? sum / SPREAD : sum * SPREAD;
	estimate->high = sum > 0 ? sum * SPREAD : sum / SPREAD;
}
