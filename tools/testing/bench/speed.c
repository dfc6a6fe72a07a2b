// SPDX-License-Identifier: GPL-2.0
/*
 * The time for an allocation and its free, the loop around them included, in
 * thousandths of a nanosecond. Allocators take turns, and the median round counts.
 */

#include <linux/ktime.h>

#include "bench.h"

#define OPS		16384		/* in a round */
#define WARM_ROUNDS	3
#define ROUNDS		15
#define PAIR_SIZE	64
#define BATCH_SIZE	256
#define MEDIUM_SIZE	20000
#define BULK		64		/* blocks in one call */
#define BYSTANDERS	1000		/* heaps */

enum workload { PAIR, VARIED, BATCH, CHURN, REMOTE, MEDIUM, IN_BULK, NR_WORKLOADS };

static const char *const workload_names[NR_WORKLOADS] = {
	"pair", "varied", "batch", "churn", "remote", "medium", "bulk",
};

/* The requests of one round. */
static struct request {
	u32 size;
	u32 victim;
} requests[OPS];

static __always_inline void in_bulk(enum who who, void **blocks)
{
	unsigned int i;
	size_t got;

	for (i = 0; i < OPS; i += BULK) {
		if (who == KMALLOC || who == KMEM_CACHE)
			got = kmem_cache_alloc_bulk(bench_sources.kmem_cache, GFP_KERNEL, BULK,
						    blocks + i);
		else if (who == CACHE)
			got = shalloc_cache_alloc_bulk(bench_sources.cache, GFP_KERNEL, BULK,
						       blocks + i);
		else
			got = shalloc_bulk(BATCH_SIZE, GFP_KERNEL, BULK, blocks + i);
		if (!got) {
			bench_failed = true;
			return;
		}
	}
	for (i = 0; i < OPS; i += BULK) {
		if (who == KMALLOC || who == KMEM_CACHE)
			kmem_cache_free_bulk(bench_sources.kmem_cache, BULK, blocks + i);
		else
			shfree_bulk(BULK, blocks + i);
	}
}

/* Returns the nanoseconds of one round. */
static __always_inline u64 play(enum who who, enum workload workload, void **blocks)
{
	const struct request *request;
	u64 start = ktime_get_ns();
	unsigned int i;
	void **slot;

	switch (workload) {
	case PAIR:
		for (i = 0; i < OPS; i++)
			bench_free(who, bench_get(who, PAIR_SIZE));
		break;
	case VARIED:
		for (request = requests; request < requests + OPS; request++)
			bench_free(who, bench_get(who, request->size));
		break;
	case CHURN:
		for (request = requests; request < requests + OPS; request++) {
			slot = &blocks[request->victim];
			bench_free(who, *slot);
			*slot = bench_get(who, request->size);
		}
		break;
	case MEDIUM:
		for (i = 0; i < OPS; i++)
			bench_free(who, bench_get(who, MEDIUM_SIZE));
		break;
	case IN_BULK:
		in_bulk(who, blocks);
		break;
	default:
		for (slot = blocks; slot < blocks + OPS; slot++)
			*slot = bench_get(who, BATCH_SIZE);
		if (workload == REMOTE) {
			start -= ktime_get_ns();
			bench_move_to(1);
			start += ktime_get_ns();
		}
		for (slot = blocks; slot < blocks + OPS; slot++)
			bench_free(who, *slot);
	}
	return ktime_get_ns() - start;
}

#define DEFINE_PLAYER(name, who)						\
static noinline void name(enum workload workload, void **blocks, u64 *time)	\
{										\
	*time = play(who, workload, blocks);					\
}

DEFINE_PLAYER(play_kmalloc, KMALLOC)
DEFINE_PLAYER(play_shalloc, SHALLOC)
DEFINE_PLAYER(play_heap, HEAP)
DEFINE_PLAYER(play_solo, SOLO)
DEFINE_PLAYER(play_kmem_cache, KMEM_CACHE)
DEFINE_PLAYER(play_cache, CACHE)
DEFINE_PLAYER(play_mempool, MEMPOOL)
DEFINE_PLAYER(play_pool, POOL)

static void (*const players[NR_WHO])(enum workload workload, void **blocks, u64 *time) = {
	play_kmalloc, play_shalloc, play_heap, play_solo,
	play_kmem_cache, play_cache, play_mempool, play_pool,
};

static u32 small_size(void)
{
	return bench_random(8, 1000);
}

/* One measurement of several allocators. Each has its own part of bench_blocks. */
struct contest {
	const char *name;
	enum workload workload;
	unsigned long entrants;		/* a mask of enum who */
	unsigned int live;		/* blocks, for CHURN */
	bool fragmented;		/* they are what is left of four times as many */
};

static void **blocks_of(const struct contest *contest, enum who who)
{
	unsigned int before = hweight_long(contest->entrants & (BIT(who) - 1));

	return bench_blocks + before * (contest->live ?: OPS);
}

static void populate(const struct contest *contest, enum who who)
{
	void **blocks = blocks_of(contest, who), *doomed = NULL, **block;
	unsigned int live = 0;

	bench_reseed();
	while (live < contest->live && (block = bench_get(who, small_size()))) {
		if (contest->fragmented && bench_random(0, 3)) {
			*block = doomed;
			doomed = block;
		} else {
			blocks[live++] = block;
		}
		cond_resched();
	}
	while ((block = doomed)) {
		doomed = *block;
		bench_free(who, block);
		cond_resched();
	}
}

static void depopulate(const struct contest *contest, enum who who)
{
	void **blocks = blocks_of(contest, who);
	unsigned int i;

	for (i = 0; i < contest->live; i++)
		bench_free(who, blocks[i]);
	memset(blocks, 0, (contest->live ?: OPS) * sizeof(*blocks));
}

static void hold(const struct contest *contest)
{
	/* Churn is warm when each block has been replaced a few times. */
	int round, warm = WARM_ROUNDS * max(contest->live / OPS, 1U);
	static u64 times[NR_WHO][ROUNDS];
	unsigned int who, i;

	if (!bench_wanted(contest->name))
		return;
	for_each_set_bit(who, &contest->entrants, NR_WHO)
		populate(contest, who);
	for (round = -warm; round < ROUNDS && !bench_failed; round++) {
		for (i = 0; i < OPS; i++) {
			requests[i].size = small_size();
			requests[i].victim = bench_random(0, (contest->live ?: 1) - 1);
		}
		for_each_set_bit(who, &contest->entrants, NR_WHO) {
			players[who](contest->workload, blocks_of(contest, who),
				     &times[who][max(round, 0)]);
			bench_move_to(0);
			cond_resched();
		}
	}
	for_each_set_bit(who, &contest->entrants, NR_WHO) {
		depopulate(contest, who);
		bench_median(contest->name, who, times[who], ROUNDS, OPS);
	}
}

static void hold_workload(enum workload workload, unsigned long entrants)
{
	struct contest contest = {
		workload_names[workload], workload, entrants, workload == CHURN ? OPS : 0
	};

	if (workload != REMOTE || num_online_cpus() > 1)
		hold(&contest);
}

/* kmalloc() has no bulk call, so a cache of the same size stands in for it. */
void bench_speed(void)
{
	enum workload workload;

	bench_sources.kmem_cache = kmem_cache_create("bench", BATCH_SIZE, 0, 0, NULL);
	bench_failed |= !bench_sources.kmem_cache;
	for (workload = 0; workload < NR_WORKLOADS && !bench_failed; workload++)
		hold_workload(workload, BIT(KMALLOC) | BIT(SHALLOC));
	kmem_cache_destroy(bench_sources.kmem_cache);
}

static void hold_with_one_size(enum workload workload, size_t size)
{
	unsigned long pools = workload == IN_BULK ? 0 : BIT(MEMPOOL) | BIT(POOL);
	struct sources *sources = &bench_sources;

	sources->mempool = bench_open_caches(size, 0) ?
			   mempool_create_slab_pool(OPS, sources->kmem_cache) : NULL;
	sources->pool = shalloc_pool_create("bench", size, OPS);
	if (sources->pool && sources->mempool)
		hold_workload(workload, BIT(KMEM_CACHE) | BIT(CACHE) | pools);
	else
		bench_failed = true;
	mempool_destroy(sources->mempool);
	shalloc_pool_destroy(sources->pool);
	bench_close_caches();
}

static void hold_beside_bystanders(void)
{
	struct contest contest = { "bystanders", CHURN, BIT(SHALLOC) | BIT(HEAP), OPS };
	static struct shalloc_heap *heaps[BYSTANDERS];
	unsigned int i;

	for (i = 0; i < BYSTANDERS; i++) {
		heaps[i] = shalloc_heap_create("bystander", NULL);
		bench_failed |= !heaps[i] || !shalloc_heap_alloc(heaps[i], PAIR_SIZE, GFP_KERNEL);
	}
	hold(&contest);
	for (i = 0; i < BYSTANDERS; i++)
		shalloc_heap_destroy(heaps[i]);
}

/* Ends bench_sources.heap. Here the time is for the free alone. */
static void time_destroy(enum who who)
{
	unsigned int i;
	u64 start;

	for (i = 0; i < MAX_BLOCKS; i++) {
		bench_blocks[i] = bench_get(who, PAIR_SIZE);
		cond_resched();
	}
	start = ktime_get_ns();
	if (who == HEAP)
		shalloc_heap_destroy(bench_sources.heap);
	for (i = 0; who == KMALLOC && i < MAX_BLOCKS; i++)
		kfree(bench_blocks[i]);
	bench_result("destroy", who, (ktime_get_ns() - start) * 1000 / MAX_BLOCKS);
	memset(bench_blocks, 0, MAX_BLOCKS * sizeof(*bench_blocks));
}

void bench_heaps(void)
{
	struct shalloc_heap_args solo = { .flags = SHALLOC_HEAP_NO_SERIALIZE };
	enum workload workload;

	bench_sources.heap = shalloc_heap_create("bench", NULL);
	bench_sources.solo = shalloc_heap_create("bench-solo", &solo);
	bench_failed |= !bench_sources.heap || !bench_sources.solo;
	for (workload = 0; workload < IN_BULK && !bench_failed; workload++)
		hold_workload(workload, BIT(SHALLOC) | BIT(HEAP) | BIT(SOLO));
	shalloc_heap_destroy(bench_sources.solo);
	if (bench_failed)
		return shalloc_heap_destroy(bench_sources.heap);

	if (bench_wanted("bystanders"))
		hold_beside_bystanders();
	if (bench_wanted("destroy")) {
		time_destroy(KMALLOC);
		time_destroy(HEAP);
	} else {
		shalloc_heap_destroy(bench_sources.heap);
	}

	hold_with_one_size(PAIR, PAIR_SIZE);
	hold_with_one_size(BATCH, BATCH_SIZE);
	hold_with_one_size(CHURN, BATCH_SIZE);
	hold_with_one_size(REMOTE, BATCH_SIZE);
	hold_with_one_size(IN_BULK, BATCH_SIZE);
}

void bench_scaling(void)
{
	static const struct contest contests[] = {
		{ "dense-1", CHURN, BIT(KMALLOC) | BIT(SHALLOC), OPS },
		{ "dense-10", CHURN, BIT(KMALLOC) | BIT(SHALLOC), 10 * OPS },
		{ "fragmented-1", CHURN, BIT(KMALLOC) | BIT(SHALLOC), OPS, true },
		{ "fragmented-10", CHURN, BIT(KMALLOC) | BIT(SHALLOC), 10 * OPS, true },
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(contests); i++) {
		shalloc_collect(true);
		hold(&contests[i]);
	}
}
