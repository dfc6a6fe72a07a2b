// SPDX-License-Identifier: GPL-2.0
/*
 * Tasks, softirqs and hard interrupts on all CPUs trade blocks through a table,
 * while one more thread takes their local heaps over.
 */

#include <linux/prandom.h>

#include "kernel/hrtimer.h"
#include "stamp.h"
#include "support.h"

#define TRADERS		4
#define SLOTS		256
/* With kmemleak, every trade on every CPU takes one lock. */
#define TRADES		(IS_ENABLED(CONFIG_KASAN) ? 400 : 40000)
#define INTERRUPTS	20
#define PERIOD_NS	(IS_ENABLED(CONFIG_KASAN) ? 40 * NSEC_PER_MSEC : 50 * NSEC_PER_USEC)

struct parcel {
	u32 size;
	u8 seed;
	u8 rest[];
};

struct trader {
	struct market *market;
	struct rnd_state random;
	struct hrtimer timer;
	unsigned int trades;
};

struct market {
	struct shalloc_heap *heap;
	struct shalloc_cache *cache;
	struct shalloc_pool *pool;
	struct parcel *slots[SLOTS];
	struct trader traders[TRADERS][3];	/* a task, a softirq and a hard interrupt */
	atomic_t open;				/* tasks that still trade */
	atomic_t faults;
};

static void check_stamp(const void *block, size_t size, u8 seed, atomic_t *faults)
{
	long at = stamp_diff_block(block, size, seed);

	if (at != STAMP_INTACT && atomic_inc_return(faults) == 1)
		pr_err("damaged block: byte %ld of %zu\n", at, size);
}

static void check_and_free(struct market *market, struct parcel *parcel)
{
	if (parcel)
		check_stamp(parcel->rest, parcel->size - sizeof(*parcel), parcel->seed,
			    &market->faults);
	shfree(parcel);
}

static void trade(struct trader *trader, gfp_t gfp)
{
	u32 dice = prandom_u32_state(&trader->random), size = 100;
	struct market *market = trader->market;
	struct parcel *parcel;

	if (market->pool) {
		parcel = shalloc_pool_alloc(market->pool);
	} else if (market->cache) {
		parcel = shalloc_cache_alloc(market->cache, gfp);
	} else {
		size = dice >> 24 ? 40 << (dice >> 8) % 8 : 70000;
		parcel = market->heap ? shalloc_heap_alloc(market->heap, size, gfp) :
					shalloc(size, gfp);
	}
	if (parcel) {
		parcel->size = size;
		parcel->seed = dice >> 16;
		stamp_block(parcel->rest, size - sizeof(*parcel), parcel->seed);
	} else if (gfpflags_allow_blocking(gfp)) {
		atomic_inc(&market->faults);
	}
	check_and_free(market, xchg(&market->slots[dice % SLOTS], parcel));
	WRITE_ONCE(trader->trades, trader->trades + 1);
}

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	trade(container_of(timer, struct trader, timer), GFP_ATOMIC | __GFP_NOWARN);
	hrtimer_forward_now(timer, PERIOD_NS);
	return HRTIMER_RESTART;
}

static void start_timer(struct trader *trader, enum hrtimer_mode mode)
{
	hrtimer_setup(&trader->timer, on_timer, CLOCK_MONOTONIC, mode);
	hrtimer_start(&trader->timer, PERIOD_NS, mode);
}

static void disturb(struct market *market)
{
	unsigned int round;

	for (round = 0; atomic_read(&market->open); round++) {
		shalloc_collect(round % 2);
		atomic_add(shalloc_verify(market->heap), &market->faults);
		if (stats_of(market->heap).live_blocks > S32_MAX)
			atomic_inc(&market->faults);
		msleep(20);
	}
}

static void take_part(void *arg, unsigned int id)
{
	struct market *market = arg;
	struct trader *traders;

	if (id == TRADERS)
		return disturb(market);

	traders = market->traders[id];
	start_timer(&traders[1], HRTIMER_MODE_REL_PINNED_SOFT);
	start_timer(&traders[2], HRTIMER_MODE_REL_PINNED);
	while (traders[0].trades < TRADES || READ_ONCE(traders[1].trades) < INTERRUPTS ||
	       READ_ONCE(traders[2].trades) < INTERRUPTS) {
		trade(&traders[0], GFP_KERNEL);
		cond_resched();
	}
	hrtimer_cancel(&traders[1].timer);
	hrtimer_cancel(&traders[2].timer);
	atomic_dec(&market->open);
}

static void run_market(struct kunit *test, struct shalloc_heap *heap)
{
	struct market *market = new_array(test, 1, sizeof(*market));
	unsigned int i;

	market->heap = heap;
	market->cache = heap && heap->kind == KIND_CACHE ? (void *)heap : NULL;
	market->pool = heap && heap->kind == KIND_POOL ? (void *)heap : NULL;
	for (i = 0; i < 3 * TRADERS; i++) {
		struct trader *trader = &market->traders[i / 3][i % 3];

		trader->market = market;
		prandom_seed_state(&trader->random, random_below(U32_MAX));
	}
	atomic_set(&market->open, TRADERS);
	set_release_ms(test, 10);
	run_together(test, TRADERS + 1, take_part, market);

	for (i = 0; i < SLOTS; i++)
		check_and_free(market, market->slots[i]);
	KUNIT_EXPECT_EQ(test, atomic_read(&market->faults), 0);
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks, 0);
}

static void trade_in_the_default_heap(struct kunit *test)
{
	run_market(test, NULL);
}

static void trade_in_a_secure_heap(struct kunit *test)
{
	run_market(test, new_heap(test, .flags = SHALLOC_HEAP_SECURE, .limit = SZ_32M));
}

static void trade_in_a_cache(struct kunit *test)
{
	run_market(test, heap_of(new_cache(test, 100, 0, SLAB_TYPESAFE_BY_RCU, NULL)));
}

/* With one block for each slot and each trader, a pool may never say that all are out. */
static void trade_in_a_pool(struct kunit *test)
{
	struct shalloc_heap *heap = heap_of(new_pool(test, 100, SLOTS + 3 * TRADERS));

	run_market(test, heap);
	KUNIT_EXPECT_EQ(test, stats_of(heap).failures, 0);
}

struct farewell {
	struct shalloc_heap *heap;
	void **blocks;
	unsigned int n;
	atomic_t next;
	atomic_t faults;
};

/* Whoever draws the middle block deletes the heap. */
static void free_and_delete(void *arg, unsigned int id)
{
	struct farewell *farewell = arg;
	unsigned int i;

	while ((i = atomic_fetch_inc(&farewell->next)) < farewell->n) {
		if (i == farewell->n / 2)
			shalloc_heap_delete(farewell->heap);
		check_stamp(farewell->blocks[i], 1000, i, &farewell->faults);
		shfree(farewell->blocks[i]);
		cond_resched();
	}
}

static void a_heap_is_deleted_under_frees(struct kunit *test)
{
	struct farewell farewell = { .n = scaled(4000) };
	unsigned int round, i;
	u64 heaps;

	shalloc_collect(true);
	heaps = module_stat(test, "heaps");
	set_release_ms(test, 10);
	for (round = 0; round < 8; round++) {
		farewell.heap = shalloc_heap_create("farewell", NULL);
		KUNIT_ASSERT_NOT_NULL(test, farewell.heap);
		farewell.blocks = get_blocks(test, farewell.heap, 1000, farewell.n);
		for (i = 0; i < farewell.n; i++)
			stamp_block(farewell.blocks[i], 1000, i);
		atomic_set(&farewell.next, 0);
		run_together(test, TRADERS, free_and_delete, &farewell);
	}
	KUNIT_EXPECT_EQ(test, atomic_read(&farewell.faults), 0);
	KUNIT_EXPECT_TRUE(test, eventually(module_stat(test, "heaps") == heaps));
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(trade_in_the_default_heap),
	KUNIT_CASE_SLOW(trade_in_a_secure_heap),
	KUNIT_CASE_SLOW(trade_in_a_cache),
	KUNIT_CASE_SLOW(trade_in_a_pool),
	KUNIT_CASE_SLOW(a_heap_is_deleted_under_frees),
	{}
};

SHALLOC_SUITE("race");
