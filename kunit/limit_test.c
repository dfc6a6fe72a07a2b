// SPDX-License-Identifier: GPL-2.0
/* A heap's limit and its reserve. */

#include "support.h"

#define LIMIT	SZ_1M
#define SIZE	1000
#define MOST	(LIMIT / 200)
#define FILLERS	4

struct filling {
	struct shalloc_heap *heap;
	size_t size;
	void **blocks;
};

static struct filling new_filling(struct kunit *test, size_t size, size_t reserve)
{
	return (struct filling){
		.heap = new_heap(test, .limit = LIMIT, .reserve = reserve),
		.size = size,
		.blocks = new_array(test, FILLERS * MOST, sizeof(void *)),
	};
}

static void fill(void *arg, unsigned int id)
{
	struct filling *filling = arg;

	fill_heap(filling->heap, filling->size, GFP_QUIET, filling->blocks + id * MOST, MOST);
}

static void expect_nearly_full(struct kunit *test, struct filling *filling)
{
	struct shalloc_stats stats = stats_of(filling->heap);

	KUNIT_EXPECT_GT_MSG(test, stats.live_bytes, LIMIT / 10 * 9, "size %zu", filling->size);
	KUNIT_EXPECT_LE(test, stats.live_bytes, stats.held_bytes);
	KUNIT_EXPECT_LE(test, stats.peak_held_bytes, LIMIT);
	KUNIT_EXPECT_GT(test, stats.failures, 0);
}

static void fill_with(struct kunit *test, unsigned int threads)
{
	unsigned int class, step = IS_ENABLED(CONFIG_KASAN) ? 7 : 1;

	/* One step past the last class is a large block. */
	for (class = __SHALLOC_NR_CLASSES; class >= __shalloc_class(256); class -= step) {
		struct filling filling = new_filling(test, __shalloc_class_size(class) - 24, 0);

		run_together(test, threads, fill, &filling);
		expect_nearly_full(test, &filling);
	}
}

static void one_cpu_uses_nine_tenths_and_no_more_than_all(struct kunit *test)
{
	fill_with(test, 1);
}

static void several_cpus_use_nine_tenths_and_no_more_than_all(struct kunit *test)
{
	need_cpus(test, 2);
	fill_with(test, FILLERS);
}

static void a_sleeping_caller_gets_what_other_cpus_sit_on(struct kunit *test)
{
	struct filling filling = new_filling(test, SIZE, 0);
	unsigned int nth;
	size_t size;

	need_cpus(test, 2);
	for (nth = 1; nth < FILLERS; nth++) {
		move_to_cpu(nth);
		for (size = 24; size < SZ_32K; size += size / 4)
			shfree(get_block(test, filling.heap, size));
	}
	move_to_cpu(0);
	shfree(get_block(test, filling.heap, SLICES(LIMIT / PAGE_SIZE)));
	fill(&filling, 0);
	expect_nearly_full(test, &filling);
}

static void one_free_at_the_limit_allows_one_allocation(struct kunit *test)
{
	struct filling filling = new_filling(test, SIZE, 0);
	unsigned int nth;

	fill(&filling, 0);
	for (nth = 0; nth < FILLERS; nth++) {
		move_to_cpu(nth);
		shfree(filling.blocks[100 + 100 * nth]);
		move_to_cpu(0);
		get_block(test, filling.heap, SIZE);
		KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(filling.heap, SIZE, GFP_QUIET));
	}
}

struct refill {
	struct shalloc_heap *heap;
	void **blocks;
	size_t n;
};

static void refill_atomically(void *arg)
{
	struct refill *refill = arg;

	refill->n = fill_heap(refill->heap, 256, GFP_ATOMIC | __GFP_NOWARN, refill->blocks,
			      refill->n);
}

/* From an interrupt of the owner, if there is no other CPU. */
static void another_cpu_gets_what_was_freed_under_a_limit(struct kunit *test)
{
	size_t i, n, freed = 0, limit = scaled(SZ_16M);
	struct refill refill = { new_heap(test, .limit = limit), NULL, limit / 256 };

	need_cpus(test, 2);
	refill.blocks = new_array(test, refill.n, sizeof(void *));
	n = fill_heap(refill.heap, 256, GFP_QUIET, refill.blocks, refill.n);
	for (i = 0; i < n; i++) {
		if (i % 8) {
			shfree(refill.blocks[i]);
			freed++;
		}
	}
	move_to_cpu(1);
	run_in(IN_HARDIRQ, refill_atomically, &refill);
	KUNIT_EXPECT_GE(test, refill.n, freed / 10 * 9);
}

static void expect_reserve_serves(struct kunit *test, struct shalloc_heap *heap, size_t size)
{
	u64 reserve = stats_of(heap).held_bytes;

	/* With __GFP_NOFAIL, a failure would be a hang. */
	shfree(get_block(test, heap, size));
	shfree(shalloc_heap_alloc(heap, size, GFP_KERNEL | __GFP_NOFAIL));
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, reserve);
	KUNIT_EXPECT_LE(test, stats_of(heap).peak_held_bytes, heap->account.limit * PAGE_SIZE);
}

static void a_reserve_makes_way_for_a_block_that_does_not_fit(struct kunit *test)
{
	struct shalloc_heap *heap;

	expect_reserve_serves(test, new_heap(test, .limit = SZ_8M, .reserve = SZ_8M), 3 * SZ_1M);
	expect_reserve_serves(test, new_heap(test, .limit = SZ_4M, .reserve = SZ_2M), 3 * SZ_1M);

	hook_pages(.only_single = true);
	heap = new_heap(test, .limit = SZ_64K, .reserve = SZ_64K);
	unhook_pages();
	expect_reserve_serves(test, heap, 5000);
}

static void a_reserve_stays_whole_if_the_kernel_has_nothing_to_trade(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = SZ_8M, .reserve = SZ_8M);

	hook_pages(.fail_from = 1);
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, 3 * SZ_1M, GFP_QUIET));
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, SZ_8M);
}

static void wait_or_free(void *arg, unsigned int id)
{
	struct filling *filling = arg;

	if (id) {
		msleep(100);
		shfree(filling->blocks[0]);
	} else {
		filling->blocks[1] = shalloc_heap_alloc(filling->heap, SIZE,
							GFP_KERNEL | __GFP_NOFAIL);
	}
}

static void nofail_waits_at_the_limit(struct kunit *test)
{
	struct filling filling = new_filling(test, SIZE, 0);

	filling.blocks[0] = get_block(test, filling.heap, SLICES(LIMIT / PAGE_SIZE));
	run_together(test, 2, wait_or_free, &filling);
	KUNIT_EXPECT_NOT_NULL(test, filling.blocks[1]);
	KUNIT_EXPECT_LE(test, stats_of(filling.heap).peak_held_bytes, LIMIT);
}

static void a_block_above_the_limit_never_waits(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = LIMIT);

	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, LIMIT + 1, GFP_QUIET | __GFP_NOFAIL));
	KUNIT_EXPECT_EQ(test, stats_of(heap).peak_held_bytes, 0);
}

/* Its pages are as small as those of a large limit that many CPUs share. */
static void a_small_limit_is_not_lost_at_the_ends_of_pages(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = 64 * PAGE_SIZE);

	fill_heap(heap, PAGE_SIZE * 9 / 4 - 24, GFP_QUIET, new_array(test, 64, sizeof(void *)), 64);
	KUNIT_EXPECT_GT(test, stats_of(heap).live_bytes, 54 * PAGE_SIZE);
}

static void fill_atomically(void *arg)
{
	struct filling *filling = arg;

	fill_heap(filling->heap, filling->size, GFP_ATOMIC | __GFP_NOWARN, filling->blocks, MOST);
}

/* The last CPU is on another node than the reserve, if there is one. */
static void a_reserve_serves_any_cpu_without_the_kernel(struct kunit *test)
{
	struct filling filling = new_filling(test, 9000, LIMIT);

	hook_pages(.fail_from = 1);
	move_to_cpu(num_online_cpus() - 1);
	run_in(IN_SOFTIRQ, fill_atomically, &filling);
	expect_nearly_full(test, &filling);
}

static void a_reserve_is_kept_from_reclaim(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .reserve = 25 * PAGE_SIZE - 1);

	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 25 * PAGE_SIZE);
	free_blocks(get_blocks(test, heap, SIZE, 500), 500);
	run_shrinkers(test);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 25 * PAGE_SIZE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(one_cpu_uses_nine_tenths_and_no_more_than_all),
	KUNIT_CASE_SLOW(several_cpus_use_nine_tenths_and_no_more_than_all),
	KUNIT_CASE(a_sleeping_caller_gets_what_other_cpus_sit_on),
	KUNIT_CASE(one_free_at_the_limit_allows_one_allocation),
	KUNIT_CASE(another_cpu_gets_what_was_freed_under_a_limit),
	KUNIT_CASE(a_reserve_makes_way_for_a_block_that_does_not_fit),
	KUNIT_CASE(a_reserve_stays_whole_if_the_kernel_has_nothing_to_trade),
	KUNIT_CASE(nofail_waits_at_the_limit),
	KUNIT_CASE(a_block_above_the_limit_never_waits),
	KUNIT_CASE(a_small_limit_is_not_lost_at_the_ends_of_pages),
	KUNIT_CASE(a_reserve_serves_any_cpu_without_the_kernel),
	KUNIT_CASE(a_reserve_is_kept_from_reclaim),
	{}
};

SHALLOC_SUITE("limit");
