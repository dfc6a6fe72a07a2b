// SPDX-License-Identifier: GPL-2.0
/* What may be called from interrupts, under raw spinlocks and from NMI. */

#include "support.h"

#define KINDS	8

struct errand {
	struct shalloc_heap *heap;
	struct shalloc_pool *pool;
	void *blocks[KINDS];
	size_t size;
	unsigned int page_calls;
};

static void free_all(void *arg)
{
	struct errand *errand = arg;

	free_blocks(errand->blocks, KINDS - 2);
	shfree_bulk(2, errand->blocks + KINDS - 2);
}

static void every_kind_of_block_is_freed_in_every_context(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_heap *guarded = new_heap(test, .flags = SHALLOC_HEAP_GUARDED);
	struct shalloc_cache *cache = new_cache(test, 5000, 0, SLAB_TYPESAFE_BY_RCU, NULL);
	struct shalloc_pool *pool = new_pool(test, 100, 1);
	enum context context;

	for (context = 0; context < NR_CONTEXTS; context++) {
		struct errand errand = { .blocks = {
			get_block(test, heap, SZ_128K), get_block(test, heap, 3 * SZ_1M),
			get_block(test, guarded, SZ_128K), shalloc_cache_alloc(cache, GFP_KERNEL),
			shalloc_pool_alloc(pool), get_block(test, heap, 100),
			get_block(test, heap, 100), get_block(test, heap, 100),
		} };

		KUNIT_EXPECT_NOT_NULL(test, errand.blocks[4]);
		run_in(context, free_all, &errand);
		shalloc_collect(true);
		KUNIT_EXPECT_EQ_MSG(test, stats_of(heap).held_bytes + stats_of(guarded).held_bytes +
				    stats_of(heap_of(cache)).held_bytes, 0, "context %d", context);
	}
}

static void allocate_all(void *arg)
{
	struct errand *errand = arg;
	unsigned int i;

	for (i = 0; i < KINDS; i++)
		errand->blocks[i] = shalloc_heap_alloc(errand->heap, 10 << 2 * i, GFP_ATOMIC);
}

static void interrupts_grow_an_empty_heap(struct kunit *test)
{
	enum context context;

	for (context = IN_SOFTIRQ; context < UNDER_RAW_LOCK; context++) {
		struct errand errand = { .heap = new_heap(test) };

		run_in(context, allocate_all, &errand);
		KUNIT_EXPECT_EQ(test, stats_of(errand.heap).live_blocks, KINDS);
	}
}

static void take_without_locks(void *arg)
{
	struct errand *errand = arg;
	unsigned int before = READ_ONCE(page_calls.count);

	errand->blocks[0] = shalloc_nolock(errand->size, 0);
	errand->page_calls += READ_ONCE(page_calls.count) - before;
}

static void *nolock_in(enum context context, struct errand *errand)
{
	run_in(context, take_without_locks, errand);
	return errand->blocks[0];
}

static void nolock_misses_and_is_then_refilled(struct kunit *test)
{
	enum context context;

	for (context = 0; context < NR_CONTEXTS; context++) {
		struct errand errand = { .size = 10 << 2 * context };

		shalloc_collect(true);
		hook_pages();
		KUNIT_ASSERT_NULL(test, nolock_in(context, &errand));
		/* Elsewhere, the worker may have begun before the call returned. */
		if (context >= UNDER_RAW_LOCK)
			KUNIT_EXPECT_EQ(test, errand.page_calls, 0);
		KUNIT_ASSERT_TRUE(test, eventually(nolock_in(context, &errand)));
		KUNIT_EXPECT_GE(test, shsize(errand.blocks[0]), errand.size);
		shfree(errand.blocks[0]);
	}
}

static void nolock_keeps_its_page_until_a_forced_collect(struct kunit *test)
{
	struct errand errand = { .size = 200 };

	shalloc_collect(true);
	KUNIT_ASSERT_TRUE(test, eventually(nolock_in(IN_NMI, &errand)));
	shfree(errand.blocks[0]);
	shalloc_collect(false);
	KUNIT_EXPECT_NOT_NULL(test, nolock_in(IN_NMI, &errand));
	shfree(errand.blocks[0]);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, stats_of(NULL).held_bytes, 0);
}

static void nolock_refuses_in_silence(struct kunit *test)
{
	void **ready = get_blocks(test, NULL, 100, 2);

	KUNIT_EXPECT_NULL(test, shalloc_nolock(100, GFP_DMA));
	KUNIT_EXPECT_NULL(test, shalloc_nolock(100, __GFP_ACCOUNT));
	KUNIT_EXPECT_NULL(test, shalloc_nolock(SZ_64K + 1, 0));
	EXPECT_LOGGED(test, 0, "shalloc: *");
	free_blocks(ready, 2);
}

static void empty_pool(void *arg)
{
	struct errand *errand = arg;
	unsigned int i;

	for (i = 0; i < KINDS; i++)
		errand->blocks[i] = shalloc_pool_alloc(errand->pool);
}

static void a_pool_gives_all_to_every_cpu_and_context(struct kunit *test)
{
	struct errand errand = { .pool = new_pool(test, 700, KINDS) };
	unsigned int nth, context;

	need_cpus(test, 2);
	for (nth = 0; nth < num_online_cpus(); nth++) {
		move_to_cpu(nth);
		for (context = 0; context < NR_CONTEXTS; context++) {
			run_in(context, empty_pool, &errand);
			KUNIT_EXPECT_EQ(test, stats_of(heap_of(errand.pool)).live_blocks, KINDS);
			run_in(context, free_all, &errand);
		}
	}
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(errand.pool)).failures, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(every_kind_of_block_is_freed_in_every_context),
	KUNIT_CASE(interrupts_grow_an_empty_heap),
	KUNIT_CASE(nolock_misses_and_is_then_refilled),
	KUNIT_CASE(nolock_keeps_its_page_until_a_forced_collect),
	KUNIT_CASE(nolock_refuses_in_silence),
	KUNIT_CASE(a_pool_gives_all_to_every_cpu_and_context),
	{}
};

SHALLOC_SUITE("context");
