// SPDX-License-Identifier: GPL-2.0
/* Free memory that is kept: a steady pattern makes no page, but nothing grows beside it. */

#include "support.h"

#define WARM_ROUNDS	10

struct pattern {
	struct shalloc_heap *heap;
	size_t size;
	unsigned int n;
	enum context freer;
	void **blocks;
};

static struct pattern pattern_of(struct kunit *test, void *heap_or_cache, size_t size,
				 unsigned int n, enum context freer)
{
	void **blocks = new_array(test, n, sizeof(*blocks));

	return (struct pattern){ heap_or_cache, size, n, freer, blocks };
}

static void free_all(void *arg)
{
	struct pattern *pattern = arg;

	free_blocks(pattern->blocks, pattern->n);
}

static void play(struct kunit *test, struct pattern *pattern, unsigned int rounds)
{
	struct shalloc_heap *heap = pattern->heap;
	unsigned int i;

	while (rounds--) {
		for (i = 0; i < pattern->n; i++) {
			pattern->blocks[i] = heap->stride ?
					     shalloc_cache_alloc((void *)heap, GFP_KERNEL) :
					     shalloc_heap_alloc(heap, pattern->size, GFP_KERNEL);
			KUNIT_ASSERT_NOT_NULL(test, pattern->blocks[i]);
		}
		run_in(pattern->freer, free_all, pattern);
	}
}

/* Each page has a random key, so this changes when one is made or released. */
static unsigned long fingerprint(struct shalloc_heap *heap)
{
	struct shalloc_page *page;
	unsigned long sum = 0;

	arena_for_each_page(page, &heap->nodes[numa_node_id()]->arena) {
		if (page->state != PAGE_SPARE && page->state != PAGE_DYING)
			sum += page->key;
	}
	return sum;
}

static void expect_steady(struct kunit *test, struct pattern pattern)
{
	unsigned long before;

	play(test, &pattern, WARM_ROUNDS);
	/* The worker frees descriptors, and must be done before they are read. */
	shalloc_flush_pressure();
	eventually(llist_empty(&pattern.heap->free_by_rcu) &&
		   !READ_ONCE(pattern.heap->sweep_level));
	before = fingerprint(pattern.heap);
	play(test, &pattern, 3);
	KUNIT_EXPECT_EQ_MSG(test, fingerprint(pattern.heap), before, "%u of %zu bytes", pattern.n,
			    pattern.size);
}

static void a_steady_pattern_makes_no_page(struct kunit *test)
{
	static const unsigned int shapes[][2] = {
		{ 4096, 2 }, { 1024, 5 }, { 232, 128 }, { 5000, 5 }, { 64, 1000 }, { 30000, 40 },
	};
	static const enum context freers[] = { IN_TASK, OVER_OWNER };
	unsigned int i;

	for (i = 0; i < 2 * ARRAY_SIZE(shapes); i++) {
		unsigned int size = shapes[i / 2][0], n = shapes[i / 2][1];
		enum context freer = freers[i % 2];

		expect_steady(test, pattern_of(test, new_heap(test), size, n, freer));
		expect_steady(test, pattern_of(test, new_cache(test, size, 0, 0, NULL), size, n,
					       freer));
		expect_steady(test, pattern_of(test,
					       new_cache(test, size, 0, SLAB_TYPESAFE_BY_RCU, NULL),
					       size, n, freer));
	}
	expect_steady(test, pattern_of(test, new_heap(test), SLICES(40), 6, IN_TASK));
	expect_steady(test, pattern_of(test, new_heap(test), SLICES(200), 2, IN_HARDIRQ));
}

static void a_small_burst_ends_up_in_one_page(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), 1000, 5, IN_TASK);
	void **blocks;

	play(test, &pattern, WARM_ROUNDS);
	blocks = get_blocks(test, pattern.heap, pattern.size, pattern.n);
	KUNIT_EXPECT_PTR_EQ(test, page_of(blocks[0]), page_of(blocks[pattern.n - 1]));
}

static u64 held(void *heap_or_cache)
{
	return stats_of(heap_or_cache).held_bytes;
}

/* What may lie unused beside @bytes that are live. */
static size_t with_slack(size_t bytes)
{
	return bytes + bytes / 8 + SZ_4M;
}

static void caches_that_take_turns_hold_one_burst(struct kunit *test)
{
	size_t size = 2000, n = SZ_16M / size, peak = 0, sum;
	struct shalloc_cache *caches[6];
	unsigned int i, j;

	for (i = 0; i < ARRAY_SIZE(caches); i++) {
		struct pattern pattern;

		caches[i] = new_cache(test, size, 0, 0, NULL);
		pattern = pattern_of(test, caches[i], size, n, IN_TASK);
		play(test, &pattern, 2);
		for (sum = j = 0; j <= i; j++)
			sum += held(caches[j]);
		peak = max(peak, sum);
	}
	KUNIT_EXPECT_LE(test, peak, with_slack(SZ_16M));
	KUNIT_EXPECT_GE(test, module_stat(test, "shelved_bytes"), SZ_8M);
}

static void large_blocks_make_way_for_other_sizes(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int slices;

	for (slices = 128; slices > 120; slices--)
		free_blocks(get_blocks(test, heap, SLICES(slices), 32), 32);
	KUNIT_EXPECT_LE(test, stats_of(heap).peak_held_bytes, with_slack(32 * 128 * PAGE_SIZE));
}

static void sparse_pages_are_trimmed_for_another_class(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t i, size = 1000, n = SZ_32M / SZ_1K;
	void **blocks = get_blocks(test, heap, size, n);

	/* No page is left empty. */
	for (i = 0; i < n; i++) {
		if (i % 32)
			shfree(blocks[i]);
	}
	get_blocks(test, heap, 2 * size, n / 3);
	KUNIT_EXPECT_LE(test, stats_of(heap).peak_held_bytes, with_slack(SZ_32M));
}

static void the_timer_and_the_shrinker_free_empty_pages(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), SLICES(40), 6, IN_TASK);

	play(test, &pattern, 3);
	KUNIT_ASSERT_GT(test, held(pattern.heap), 0);
	run_shrinkers(test);
	KUNIT_EXPECT_TRUE(test, eventually(!held(pattern.heap)));
	shalloc_flush_pressure();

	play(test, &pattern, 3);
	KUNIT_ASSERT_GT(test, held(pattern.heap), 0);
	set_release_ms(test, 20);
	KUNIT_EXPECT_TRUE(test, eventually(!held(pattern.heap)));
}

static void an_atomic_caller_gets_the_slices_of_empty_pages(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test, .limit = SZ_2M, .reserve = SZ_2M),
					    SLICES(SZ_512K / PAGE_SIZE), 4, IN_TASK);

	play(test, &pattern, 3);
	move_to_cpu(1);
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(pattern.heap, 9000, GFP_QUICK));
}

static void a_large_block_that_is_kept_cannot_be_freed_again(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), SLICES(40), 1, IN_TASK);

	play(test, &pattern, 3);
	expect_warnings("shalloc: (invalid|double) free");
	shfree(pattern.blocks[0]);
	EXPECT_LOGGED(test, 1, "shalloc: * free: *");
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, pattern.heap, SLICES(40)), pattern.blocks[0]);
	KUNIT_EXPECT_PTR_NE(test, get_block(test, pattern.heap, SLICES(40)), pattern.blocks[0]);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(a_steady_pattern_makes_no_page),
	KUNIT_CASE(a_small_burst_ends_up_in_one_page),
	KUNIT_CASE_SLOW(caches_that_take_turns_hold_one_burst),
	KUNIT_CASE(large_blocks_make_way_for_other_sizes),
	KUNIT_CASE_SLOW(sparse_pages_are_trimmed_for_another_class),
	KUNIT_CASE(the_timer_and_the_shrinker_free_empty_pages),
	KUNIT_CASE(an_atomic_caller_gets_the_slices_of_empty_pages),
	KUNIT_CASE(a_large_block_that_is_kept_cannot_be_freed_again),
	{}
};

SHALLOC_SUITE("surplus");
