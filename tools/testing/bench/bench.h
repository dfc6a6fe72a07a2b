/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_H
#define BENCH_H

#include <linux/mempool.h>
#include <linux/shalloc.h>

/* Who serves a workload. KMEM_CACHE to POOL have blocks of one size. */
enum who {
	KMALLOC,
	SHALLOC,
	HEAP,
	SOLO,
	KMEM_CACHE,
	CACHE,
	MEMPOOL,
	POOL,
	FLOOR,		/* ready.h, which only the workloads use */
	NR_WHO
};

/* What those need that are more than a function. */
struct sources {
	struct shalloc_heap *heap, *solo;
	struct kmem_cache *kmem_cache;
	struct shalloc_cache *cache;
	mempool_t *mempool;
	struct shalloc_pool *pool;
};

extern struct sources bench_sources;

/* With a constant @who, these are the calls just as a consumer would write them. */
static __always_inline void *bench_alloc(enum who who, size_t size, gfp_t gfp)
{
	switch (who) {
	case KMALLOC:
		return kmalloc(size, gfp);
	case SHALLOC:
		return shalloc(size, gfp);
	case HEAP:
		return shalloc_heap_alloc(bench_sources.heap, size, gfp);
	case SOLO:
		return shalloc_heap_alloc(bench_sources.solo, size, gfp);
	case KMEM_CACHE:
		return kmem_cache_alloc(bench_sources.kmem_cache, gfp);
	case CACHE:
		return shalloc_cache_alloc(bench_sources.cache, gfp);
	case MEMPOOL:
		return mempool_alloc(bench_sources.mempool, gfp);
	default:
		return shalloc_pool_alloc(bench_sources.pool);
	}
}

static __always_inline void bench_free(enum who who, void *block)
{
	switch (who) {
	case KMALLOC:
		return kfree(block);
	case KMEM_CACHE:
		return kmem_cache_free(bench_sources.kmem_cache, block);
	case CACHE:
		return shalloc_cache_free(bench_sources.cache, block);
	case MEMPOOL:
		return mempool_free(block, bench_sources.mempool);
	case POOL:
		return shalloc_pool_free(bench_sources.pool, block);
	default:
		return shfree(block);
	}
}

/* Set when an allocation has failed, which voids the results. */
extern bool bench_failed;

static __always_inline void *bench_get(enum who who, size_t size)
{
	void *block = bench_alloc(who, size, GFP_KERNEL);

	if (unlikely(!block))
		bench_failed = true;
	/* The free must learn nothing from having seen the allocation. */
	OPTIMIZER_HIDE_VAR(block);
	return block;
}

#define MAX_BLOCKS	1000000

/* Room for MAX_BLOCKS pointers, which are NULL between benchmarks. */
extern void **bench_blocks;

/* The clock counts instructions, so that a few rounds tell as much as many. */
extern bool bench_counted;

#define MAX_ROUNDS	31

bool bench_wanted(const char *name);
void bench_seed(u64 seed);
void bench_reseed(void);
u32 bench_random(u32 least, u32 most);
void bench_move_to(unsigned int cpu);
void bench_free_all(enum who who, unsigned int n);
void bench_result(const char *name, enum who who, s64 value);
void bench_median(const char *name, enum who who, u64 *times, unsigned int rounds,
		  unsigned int ops);
int bench_compare(const void *a, const void *b);
bool bench_open_caches(unsigned int size, slab_flags_t flags);
void bench_close_caches(void);

s64 bench_free_bytes(int nid);
void bench_begin_counting(unsigned int settle_ms);
s64 bench_held(void);

void bench_pages_watch(void);
void bench_pages_unwatch(void);
void bench_pages_reset(void);
void bench_pages_result(const char *name);

void bench_speed(void);
void bench_grid(void);
void bench_workloads(void);
void bench_rcu(void);
void bench_waste(void);
void bench_heaps(void);
void bench_scaling(void);
void bench_latency(void);
void bench_memory(void);
void bench_cpus(void);
void bench_peaks(void);
void bench_scenarios(void);
void bench_machine(void);

#endif /* BENCH_H */
