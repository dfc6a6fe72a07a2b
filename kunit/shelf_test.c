// SPDX-License-Identifier: GPL-2.0
/* Shelves: a steady pattern makes no page, and what is kept for that comes back. */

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
		if (page->state != PAGE_SPARE && page->state != PAGE_LIMBO)
			sum += page->key;
	}
	return sum;
}

static size_t shelved(struct shalloc_heap *heap)
{
	return raw_cpu_ptr(heap->front.locals)->shelf.slices * PAGE_SIZE;
}

static void expect_steady(struct kunit *test, struct pattern pattern)
{
	unsigned long before;

	play(test, &pattern, WARM_ROUNDS);
	/* The worker frees descriptors, and must be done before they are read. */
	shalloc_flush_pressure();
	eventually(llist_empty(&pattern.heap->free_by_rcu) && !READ_ONCE(pattern.heap->effort));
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

static void one_burst_is_not_kept_but_a_second_is(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), 1000, 1000, IN_TASK);

	play(test, &pattern, 1);
	KUNIT_EXPECT_EQ(test, shelved(pattern.heap), 0);
	play(test, &pattern, 1);
	KUNIT_EXPECT_GT(test, shelved(pattern.heap), SZ_512K);
	KUNIT_EXPECT_GE(test, module_stat(test, "shelved_bytes"), shelved(pattern.heap));
}

static void a_shelf_is_bounded(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), 1000, 1000, IN_TASK);

	KUNIT_EXPECT_LE(test, pattern.heap->max_shelf_slices * PAGE_SIZE, SZ_64M);
	pattern.heap->max_shelf_slices = SZ_512K / PAGE_SIZE;
	play(test, &pattern, 4);
	KUNIT_EXPECT_GT(test, shelved(pattern.heap), 0);
	KUNIT_EXPECT_LE(test, shelved(pattern.heap), SZ_512K);
}

static void a_shelf_at_its_bound_gives_way_to_other_sizes(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), SLICES(128), 4, IN_TASK);
	struct shalloc_shelf *shelf = &raw_cpu_ptr(pattern.heap->front.locals)->shelf;
	size_t held;

	play(test, &pattern, 3);
	get_blocks(test, pattern.heap, SLICES(121), 1);
	KUNIT_ASSERT_EQ(test, shelf->slices, 4 * 128);

	shelf->quota = SHELF_LARGE_SLICES;
	held = stats_of(pattern.heap).held_bytes;
	get_blocks(test, pattern.heap, SLICES(121), 4);
	KUNIT_EXPECT_LT(test, stats_of(pattern.heap).held_bytes, held + SLICES(121));
	KUNIT_EXPECT_EQ(test, shelf->quota, SHELF_LARGE_SLICES);
}

static void the_timer_and_the_shrinker_empty_shelves(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), SLICES(40), 6, IN_TASK);

	play(test, &pattern, 3);
	KUNIT_ASSERT_GT(test, shelved(pattern.heap), 0);
	run_shrinkers(test);
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(pattern.heap).held_bytes));
	shalloc_flush_pressure();

	play(test, &pattern, 3);
	KUNIT_ASSERT_GT(test, shelved(pattern.heap), 0);
	set_release_ms(test, 20);
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(pattern.heap).held_bytes));
}

static void an_atomic_caller_gets_what_a_shelf_has(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test, .limit = SZ_2M, .reserve = SZ_2M),
					    SLICES(SZ_512K / PAGE_SIZE), 4, IN_TASK);

	play(test, &pattern, 3);
	KUNIT_ASSERT_EQ(test, shelved(pattern.heap), SZ_2M);
	move_to_cpu(1);
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(pattern.heap, 9000, GFP_QUICK));
}

static void a_shelved_block_cannot_be_freed_again(struct kunit *test)
{
	struct pattern pattern = pattern_of(test, new_heap(test), SLICES(40), 1, IN_TASK);

	play(test, &pattern, 3);
	expect_warnings("shalloc: (invalid|double) free");
	shfree(pattern.blocks[0]);
	EXPECT_LOGGED(test, 1, "shalloc: * free: *");
	KUNIT_EXPECT_EQ(test, shelved(pattern.heap), 40 * PAGE_SIZE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(a_steady_pattern_makes_no_page),
	KUNIT_CASE(a_small_burst_ends_up_in_one_page),
	KUNIT_CASE(one_burst_is_not_kept_but_a_second_is),
	KUNIT_CASE(a_shelf_is_bounded),
	KUNIT_CASE(a_shelf_at_its_bound_gives_way_to_other_sizes),
	KUNIT_CASE(the_timer_and_the_shrinker_empty_shelves),
	KUNIT_CASE(an_atomic_caller_gets_what_a_shelf_has),
	KUNIT_CASE(a_shelved_block_cannot_be_freed_again),
	{}
};

SHALLOC_SUITE("shelf");
