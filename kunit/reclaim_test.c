// SPDX-License-Identifier: GPL-2.0
/* Giving memory back: on request, on a timer, and under pressure. */

#include "support.h"

#define BLOCK	2000
#define BLOCKS	1024
#define SPREAD	32

/* Each CPU allocates many sizes, and the next one frees them. */
static void churn(struct kunit *test, struct shalloc_heap *heap)
{
	unsigned int nth;
	size_t size;

	for (nth = 0; nth < num_online_cpus(); nth++) {
		for (size = 24; size < SZ_1M; size *= 5) {
			void **blocks;

			move_to_cpu(nth);
			blocks = get_blocks(test, heap, size, 8);
			move_to_cpu(nth + 1);
			free_blocks(blocks, 8);
		}
	}
	KUNIT_EXPECT_GT(test, stats_of(heap).held_bytes, 0);
}

/* Leaves one block in SPREAD live, and returns those. */
static void **make_sparse(struct kunit *test, struct shalloc_heap *heap)
{
	void **blocks = get_blocks(test, heap, BLOCK, BLOCKS);
	unsigned int i;

	for (i = 0; i < BLOCKS; i++) {
		if (i % SPREAD)
			shfree(blocks[i]);
		else
			blocks[i / SPREAD] = memset(blocks[i], i / SPREAD, BLOCK);
	}
	return blocks;
}

static void collect_leaves_nothing(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	u64 metadata = stats_of(heap).metadata_bytes;

	churn(test, heap);
	churn(test, NULL);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
	KUNIT_EXPECT_EQ(test, stats_of(heap).metadata_bytes, metadata);
	KUNIT_EXPECT_EQ(test, stats_of(NULL).held_bytes, 0);
}

static void a_gentle_collect_frees_empty_pages(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	churn(test, heap);
	shalloc_collect(false);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
}

static void sparse_pages_give_up_their_free_slices(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **kept = make_sparse(test, heap), **more;
	unsigned int i, n = BLOCKS / SPREAD;

	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_LE(test, stats_of(heap).held_bytes, n * PAGE_SIZE);
	KUNIT_EXPECT_EQ(test, shalloc_verify(heap), 0);

	/* What is left of those pages still serves, and their holes do not. */
	more = get_blocks(test, heap, BLOCK, 4 * n);
	for (i = 0; i < 4 * n; i++) {
		KUNIT_ASSERT_TRUE(test, shalloc_owns(more[i]));
		memset(more[i], 0xff, BLOCK);
	}
	for (i = 0; i < n; i++)
		KUNIT_EXPECT_TRUE(test, is_filled(kept[i], BLOCK, i));
	shfree_bulk(n, kept);
	shfree_bulk(4 * n, more);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
}

static void the_shrinker_reaches_every_cpu_and_sparse_pages(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	churn(test, heap);
	churn(test, NULL);
	make_sparse(test, heap);
	run_shrinkers(test);
	KUNIT_EXPECT_TRUE(test, eventually(stats_of(heap).held_bytes <=
					   BLOCKS / SPREAD * PAGE_SIZE));
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(NULL).held_bytes));
}

static void the_timer_drains_idle_cpus_and_stops(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	churn(test, heap);
	KUNIT_EXPECT_EQ(test, module_stat(test, "timer_armed"), 1);
	set_release_ms(test, 20);
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(heap).held_bytes));
	KUNIT_EXPECT_TRUE(test, eventually(!module_stat(test, "timer_armed")));
}

static void a_remote_free_arms_the_timer_again(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, BLOCK, 100);

	need_cpus(test, 2);
	set_release_ms(test, 20);
	KUNIT_ASSERT_TRUE(test, eventually(!module_stat(test, "timer_armed")));
	move_to_cpu(1);
	free_blocks(blocks, 100);
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(heap).held_bytes));
}

static void one_class_can_have_what_another_freed(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	free_blocks(get_blocks(test, heap, BLOCK, 16 * BLOCKS), 16 * BLOCKS);
	hook_pages();
	get_blocks(test, heap, BLOCK / 2, 16 * BLOCKS);
	KUNIT_EXPECT_EQ(test, page_calls.count, 0);
}

static void a_trimmed_page_is_left_alone_until_more_is_freed(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, 100, 1000);
	struct shalloc_node *node = page_of(blocks[0])->node;
	unsigned int i;

	for (i = 1; i < 1000; i += 2)
		shfree(blocks[i]);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, node->sparse_slices, 0);
	for (i = 0; i < 1000; i += 4)
		shfree(blocks[i]);
	shalloc_heap_collect(heap, false);
	KUNIT_EXPECT_GT(test, node->sparse_slices, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(collect_leaves_nothing),
	KUNIT_CASE(a_gentle_collect_frees_empty_pages),
	KUNIT_CASE(sparse_pages_give_up_their_free_slices),
	KUNIT_CASE(the_shrinker_reaches_every_cpu_and_sparse_pages),
	KUNIT_CASE(the_timer_drains_idle_cpus_and_stops),
	KUNIT_CASE(a_remote_free_arms_the_timer_again),
	KUNIT_CASE(one_class_can_have_what_another_freed),
	KUNIT_CASE(a_trimmed_page_is_left_alone_until_more_is_freed),
	{}
};

SHALLOC_SUITE("reclaim");
