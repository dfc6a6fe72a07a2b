// SPDX-License-Identifier: GPL-2.0
/*
 * Cross-CPU tests for ThreadSanitizer. Workers trade stamped blocks, while one
 * more thread does all that reclaim and a reader of statistics would do.
 */

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "reclaim/batch.h"
#include "rig.h"
#include "testing.h"

#define WORKERS		4
#define SLOTS		512
#define BULK		24
#define OBJECT_SIZE	200
#define POOL_COUNT	(SLOTS / 2)
#define LIMIT		SZ_512K

/* The start of every block. */
struct parcel {
	struct rcu_head rcu;
	u32 size;
	u8 seed;
	u8 rest[] __aligned(8);
};

struct scenario {
	const char *name;
	void *(*alloc)(size_t size);
	unsigned int steps;		/* for each worker */
	unsigned int flags;		/* of the heap or the cache */
	size_t limit, reserve;
	bool may_fail;
	bool by_rcu;			/* some frees wait for a grace period */
};

static const struct scenario *scenario;
static struct parcel *slots[SLOTS];
static struct shalloc_heap *heap;
static struct shalloc_cache *cache;
static struct shalloc_pool *pool;
static atomic_long_t served;
static bool stop;

static unsigned int below(unsigned int n)
{
	return reciprocal_scale(get_random_u32(), n);
}

/* Few classes, so that pages fill and empty often. */
static size_t random_size(void)
{
	static const size_t sizes[] = { 40, 40, 256, 256, 1000, 1000, 3000, 20000 };

	return below(100) ? sizes[below(ARRAY_SIZE(sizes))] : SZ_64K + below(SZ_64K);
}

static struct parcel *wrap(struct parcel *parcel, size_t size)
{
	if (!parcel) {
		CHECK(scenario->may_fail);
		return NULL;
	}
	atomic_long_inc(&served);
	parcel->size = size - sizeof(*parcel);
	parcel->seed = below(256);
	rig_put_stamp(rig_stamp(parcel->rest, parcel->size, parcel->seed), parcel->rest);
	return parcel;
}

/* Put @parcel in a slot, and return the intact one that was there. */
static struct parcel *trade(unsigned int slot, struct parcel *parcel)
{
	parcel = xchg(&slots[slot], parcel);
	if (parcel)
		CHECK_STAMP(rig_stamp(parcel->rest, parcel->size, parcel->seed), parcel->rest,
			    parcel->size);
	return parcel;
}

static void discard(struct parcel *parcel)
{
	if (scenario->by_rcu && !below(4))
		shfree_rcu(parcel, rcu);
	else if (cache)
		shalloc_cache_free(cache, parcel);
	else if (pool && below(2))
		shalloc_pool_free(pool, parcel);
	else
		shfree(parcel);
}

static void move(void)
{
	native_cpu_leave();
	while (!native_cpu_take(below(RIG_CPUS)))
		;
}

static void *from_default(size_t size)
{
	return wrap(shalloc(size, below(2) ? GFP_KERNEL : GFP_ATOMIC), size);
}

/* The generic path zeroes a block, which may be a borrowed one, after it has left the CPU. */
static void *zeroed(size_t size)
{
	void *block = shalloc_aligned(size, 64, GFP_KERNEL | __GFP_ZERO);

	CHECK(block);
	CHECK_STAMP(rig_stamp(block, size, 0), block, size);
	return wrap(block, size);
}

static void *from_node(size_t size)
{
	return wrap(shalloc_node(size, GFP_KERNEL | (below(2) ? __GFP_THISNODE : 0),
				 below(RIG_NODES)), size);
}

static void *without_locks(size_t size)
{
	void *block;

	current->in_nmi = true;
	block = shalloc_nolock(size, 0);
	shfree(trade(below(SLOTS), NULL));
	current->in_nmi = false;
	return wrap(block, size);
}

static void *by_resizing(size_t size)
{
	return wrap(shrealloc(trade(below(SLOTS), NULL), size, GFP_KERNEL), size);
}

static void *in_bulk(size_t size)
{
	unsigned int i, first = below(SLOTS - BULK);
	void *blocks[BULK];

	CHECK(shalloc_bulk(size, GFP_KERNEL, BULK, blocks) == BULK);
	for (i = 0; i < BULK; i++)
		blocks[i] = trade(first + i, wrap(blocks[i], size));
	shfree_bulk(BULK, blocks);
	return NULL;
}

static void *from_heap(size_t size)
{
	return wrap(shalloc_heap_alloc(heap, size, below(8) ? GFP_NOWAIT : GFP_KERNEL), size);
}

static void *from_guarded_heap(size_t size)
{
	return wrap(shalloc_heap_alloc(heap, size, GFP_KERNEL), size);
}

/* Its blocks outlive it, and others free them while it is being deleted. */
static void *from_brief_heap(size_t size)
{
	struct shalloc_heap_args args = { .flags = below(2) ? SHALLOC_HEAP_SECURE : 0 };
	struct shalloc_heap *brief = shalloc_heap_create("brief", &args);
	unsigned int n = below(BULK);

	CHECK(brief);
	while (n--) {
		void *block = shalloc_heap_alloc(brief, size, GFP_KERNEL);

		discard(trade(below(SLOTS), wrap(block, size)));
	}
	shalloc_heap_delete(brief);
	return NULL;
}

/* Destroyed while its CPU, by then another thread's, may evict its pages for another heap. */
static void *from_doomed_heap(size_t size)
{
	struct shalloc_heap *doomed = shalloc_heap_create("doomed", NULL);
	unsigned int n = below(4 * BULK);

	CHECK(doomed);
	while (n--) {
		void *block = shalloc_heap_alloc(doomed, random_size(), GFP_KERNEL);

		CHECK(block);
		if (below(2))
			shfree(block);
	}
	move();
	sched_yield();
	shalloc_heap_destroy(doomed);
	return from_default(size);
}

/* Closed with no live object, so it must report no leak, whoever is reclaiming its pages. */
static void *from_brief_cache(size_t size)
{
	struct shalloc_cache *brief = shalloc_cache_create("brief", SZ_4K / 3, 0, 0, NULL);
	void *objects[8 * BULK];
	unsigned int i, n = ARRAY_SIZE(objects);

	CHECK(brief && shalloc_cache_alloc_bulk(brief, GFP_KERNEL, n, objects) == n);
	move();
	for (i = 0; i < 4 * n; i++) {
		unsigned int at = below(n);

		shalloc_cache_free(brief, objects[at]);
		objects[at] = shalloc_cache_alloc(brief, GFP_KERNEL);
	}
	for (i = 0; i < n; i++)
		shalloc_cache_free(brief, objects[i]);
	shalloc_cache_destroy(brief);
	return from_default(size);
}

static void *from_cache(size_t size)
{
	return wrap(shalloc_cache_alloc(cache, GFP_KERNEL), OBJECT_SIZE);
}

static void *from_pool(size_t size)
{
	return wrap(shalloc_pool_alloc(pool), OBJECT_SIZE);
}

static const struct scenario scenarios[] = {
	{ "remote-frees", from_default, 40000 },
	{ "rcu-frees", from_default, 10000, .by_rcu = true },
	{ "zeroing", zeroed, 10000 },
	{ "nodes", from_node, 10000 },
	{ "nolock", without_locks, 20000, .may_fail = true },
	{ "realloc", by_resizing, 10000 },
	{ "bulk", in_bulk, 1000 },
	{ "secure-heap", from_heap, 10000, SHALLOC_HEAP_SECURE },
	{ "limited-heap", from_heap, 4000, .limit = LIMIT, .reserve = LIMIT / 4, .may_fail = true },
	{ "guarded-heap", from_guarded_heap, 2000, SHALLOC_HEAP_GUARDED },
	{ "deleted-heaps", from_brief_heap, 300, .by_rcu = true },
	{ "destroyed-heaps", from_doomed_heap, 200 },
	{ "closed-caches", from_brief_cache, 200 },
	{ "cache", from_cache, 20000, SLAB_HWCACHE_ALIGN },
	{ "typesafe-cache", from_cache, 20000, SLAB_TYPESAFE_BY_RCU, .by_rcu = true },
	{ "pool", from_pool, 20000, .may_fail = true },
};

static void *work(void *unused)
{
	unsigned int step;

	for (step = 0; step < scenario->steps; step++) {
		if (!current->has_cpu || !below(1000))
			move();
		discard(trade(below(SLOTS), scenario->alloc(random_size())));
		/* Threads must meet often even if there is one core for all. */
		if (!below(64))
			sched_yield();
	}
	native_cpu_leave();
	return NULL;
}

static int count_block(void *block, size_t size, void *count)
{
	++*(u64 *)count;
	return 0;
}

static void *meddle(void *unused)
{
	struct shalloc_stats stats;

	CHECK(native_cpu_take(0));
	while (!READ_ONCE(stop)) {
		native_skip_time(below(HZ));
		native_run_work();
		rig_trace(!below(8));
		switch (below(12)) {
		case 0:
			shalloc_collect(below(2));
			break;
		case 1:
			rig_shrink(below(256) + 1);
			break;
		case 2:
			rig_oom();
			break;
		case 3:
			CHECK(!shalloc_verify(heap));
			break;
		case 4:
			shalloc_heap_stats(heap, &stats);
			CHECK(!scenario->limit || stats.peak_held_bytes <= scenario->limit);
			break;
		}
		native_sleep(200);
	}
	native_cpu_leave();
	return NULL;
}

/* Preempt the caller with a sweep, as soon as it has left its local heap. */
static void preempt_with_sweep(void)
{
	if (preempt_count())
		return;
	native_step_hook = NULL;
	shalloc_collect(true);
}

static void wait_for_entry(void)
{
	if (preempt_count())
		native_step_hook = preempt_with_sweep;
}

/* Zero a borrowed block just after the page that it was popped from has been released. */
static void outlive_borrower(void)
{
	size_t size = 256;
	void *borrowed, *own, *block;

	CHECK(heap = shalloc_heap_create("borrower", NULL));
	CHECK(borrowed = shalloc_heap_alloc(heap, size, GFP_KERNEL));
	native_cpu_leave();
	CHECK(native_cpu_take(RIG_NODES));
	CHECK(own = shalloc_heap_alloc(heap, size, GFP_KERNEL));
	shfree(borrowed);
	native_cpu_leave();
	shfree(own);
	CHECK(native_cpu_take(RIG_NODES));

	native_step_hook = wait_for_entry;
	block = shalloc_heap_alloc_aligned(heap, size, size, GFP_KERNEL | __GFP_ZERO);
	/* A heap with checks borrows nothing. */
	CHECK(!native_step_hook && (block == borrowed || heap->has_meta));
	CHECK_STAMP(rig_stamp(block, size, 0), block, size);
	shalloc_heap_destroy(heap);
	heap = NULL;
}

static void set_up(void)
{
	struct shalloc_heap_args args = { scenario->limit, scenario->reserve, scenario->flags };

	if (scenario->alloc == from_cache)
		cache = shalloc_cache_create(scenario->name, OBJECT_SIZE, 0, scenario->flags, NULL);
	else if (scenario->alloc == from_pool)
		pool = shalloc_pool_create(scenario->name, OBJECT_SIZE, POOL_COUNT);
	else if (scenario->alloc == from_heap || scenario->alloc == from_guarded_heap)
		heap = shalloc_heap_create(scenario->name, &args);
}

/* At rest, a walk and the statistics must find just the blocks in the slots. */
static void check_and_tear_down(void)
{
	struct shalloc_stats stats;
	u64 live = 0, walked = 0;
	unsigned int i;

	shalloc_batches_wait();
	for (i = 0; i < SLOTS; i++)
		live += !!slots[i];
	if (!cache && !pool && scenario->alloc != from_brief_heap) {
		shalloc_heap_stats(heap, &stats);
		CHECK(!shalloc_heap_walk(heap, count_block, &walked));
		CHECK(stats.live_blocks == live && walked == live);
	}
	for (i = 0; i < SLOTS; i++)
		discard(trade(i, NULL));
	shalloc_cache_destroy(cache);
	shalloc_pool_destroy(pool);
	shalloc_heap_destroy(heap);
}

/* With no argument, lists the scenarios. */
int main(int argc, char **argv)
{
	pthread_t workers[WORKERS], meddler;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(scenarios); i++) {
		if (argc == 1)
			puts(scenarios[i].name);
		else if (!strcmp(argv[1], scenarios[i].name))
			scenario = &scenarios[i];
	}
	if (!scenario)
		return argc != 1;

	rig_boot();
	if (scenario->alloc == zeroed)
		outlive_borrower();
	set_up();
	CHECK(!pthread_create(&meddler, NULL, meddle, NULL));
	for (i = 0; i < WORKERS; i++)
		CHECK(!pthread_create(&workers[i], NULL, work, NULL));
	for (i = 0; i < WORKERS; i++)
		pthread_join(workers[i], NULL);
	WRITE_ONCE(stop, true);
	pthread_join(meddler, NULL);

	CHECK(atomic_long_read(&served) > scenario->steps / 10);
	check_and_tear_down();
	rig_check_empty();
	rig_unload();
	return 0;
}
