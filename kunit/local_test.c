// SPDX-License-Identifier: GPL-2.0
/* Local heaps: which pages a CPU owns, and how blocks that others free come back. */

#include "support.h"

#define SIZE	200

struct batch {
	struct shalloc_heap *heap;
	void **blocks;
	size_t n;
	bool bulk;
};

static void free_batch(void *arg)
{
	struct batch *batch = arg;

	if (batch->bulk)
		shfree_bulk(batch->n, batch->blocks);
	else
		free_blocks(batch->blocks, batch->n);
}

static void fill_batch(void *arg)
{
	struct batch *batch = arg;

	batch->n = fill_heap(batch->heap, SIZE, GFP_ATOMIC, batch->blocks, batch->n);
}

/* From the next CPU if there is one. The remote path is the same. */
static void free_remotely(struct batch *batch)
{
	move_to_cpu(1);
	run_in(num_online_cpus() > 1 ? IN_TASK : OVER_OWNER, free_batch, batch);
	move_to_cpu(0);
}

static struct batch new_batch(struct kunit *test, size_t n)
{
	struct shalloc_heap *heap = new_heap(test);

	return (struct batch){ heap, get_blocks(test, heap, SIZE, n), n };
}

static void each_cpu_has_its_own_pages(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int nth;

	need_cpus(test, 2);
	for (nth = 0; nth < num_online_cpus(); nth++) {
		move_to_cpu(nth);
		KUNIT_EXPECT_EQ(test, page_of(get_block(test, heap, SIZE))->local->cpu,
				raw_smp_processor_id());
	}
}

static void reuse_remote_frees(struct kunit *test, bool bulk)
{
	struct batch batch = new_batch(test, scaled(16000));
	u64 held = stats_of(batch.heap).held_bytes;
	unsigned int round;
	size_t n = batch.n;

	batch.bulk = bulk;
	for (round = 0; round < 4; round++) {
		free_remotely(&batch);
		KUNIT_ASSERT_EQ(test, fill_heap(batch.heap, SIZE, GFP_KERNEL, batch.blocks, n), n);
		expect_disjoint(test, batch.blocks, n, SIZE);
	}
	KUNIT_EXPECT_LE(test, stats_of(batch.heap).held_bytes, held + held / 8 + SZ_64K);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, n);
}

static void remote_frees_are_used_again(struct kunit *test)
{
	reuse_remote_frees(test, false);
}

static void remote_bulk_frees_are_used_again(struct kunit *test)
{
	reuse_remote_frees(test, true);
}

static struct shalloc_local *local_of(struct shalloc_heap *heap)
{
	return raw_cpu_ptr(heap->front.locals);
}

/* The budget grows with the module, and a CPU may be over it by a page. */
static unsigned int most_owned(struct kunit *test)
{
	return (BUDGET_BASE_SLICES + module_stat(test, "held_bytes") / PAGE_SIZE /
		BUDGET_HELD_DIVISOR) / num_online_cpus() + PAGE_MAX_SLICES;
}

static void a_cpu_owns_no_more_than_its_budget(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t n = SZ_16M / SZ_2K;
	void **blocks = get_blocks(test, heap, 2000, n);

	KUNIT_EXPECT_LE(test, local_of(heap)->nr_slices, most_owned(test));
	KUNIT_EXPECT_NULL(test, page_of(blocks[n / 2])->local);
	free_blocks(blocks, n);
	KUNIT_EXPECT_LE(test, local_of(heap)->nr_slices, most_owned(test));
}

static void the_budget_is_for_all_heaps_together(struct kunit *test)
{
	struct shalloc_heap *heaps[64];
	unsigned int i, owned = 0;

	for (i = 0; i < ARRAY_SIZE(heaps); i++) {
		heaps[i] = new_heap(test);
		free_blocks(get_blocks(test, heaps[i], 8000, 32), 32);
	}
	for (i = 0; i < ARRAY_SIZE(heaps); i++)
		owned += local_of(heaps[i])->nr_slices;
	KUNIT_EXPECT_LE(test, owned, most_owned(test));
}

static void a_cpu_adopts_the_page_that_it_frees_to(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t i, n = SZ_16M / SZ_1K;
	void **blocks = get_blocks(test, heap, 1000, n);
	struct shalloc_page *page = page_of(blocks[n / 2]);
	unsigned int left = page->nr_blocks - 1;

	for (i = 0; i < n && left; i++) {
		if (page_of(blocks[i]) == page) {
			/* A chain is never borrowed. */
			shfree_bulk(1, blocks + i);
			left--;
		}
	}
	KUNIT_EXPECT_PTR_EQ(test, page->local, local_of(heap));
}

/* A heap whose blocks lie in pages that no CPU owns, but for those of a current page. */
static struct batch new_unowned_batch(struct kunit *test, size_t n)
{
	struct batch batch = new_batch(test, n);

	if (batch.heap->has_meta)
		kunit_skip(test, "each block is checked");
	shalloc_heap_collect(batch.heap, false);
	get_blocks(test, batch.heap, SIZE, 2 * BORROW_MAX);
	return batch;
}

static void a_block_of_another_page_is_used_next(struct kunit *test)
{
	struct batch batch = new_unowned_batch(test, 1000);
	struct shalloc_page *page = page_of(batch.blocks[0]);
	u64 live = stats_of(batch.heap).live_blocks;

	shfree(batch.blocks[0]);
	KUNIT_EXPECT_EQ(test, shalloc_page_nr_remote(page), 0);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, live - 1);
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, batch.heap, SIZE), batch.blocks[0]);
}

static void few_blocks_are_borrowed_and_all_come_back(struct kunit *test)
{
	struct batch batch = new_unowned_batch(test, 1000);
	struct shalloc_page *page = page_of(batch.blocks[0]);
	struct shalloc_page *cur = local_of(batch.heap)->cur[page->class];
	int used = shalloc_page_used(cur);

	batch.n = 500;
	free_batch(&batch);
	KUNIT_EXPECT_LT(test, shalloc_page_used(cur), used);
	KUNIT_EXPECT_GE(test, shalloc_page_used(cur), used - (int)BORROW_MAX);
	shalloc_heap_collect(batch.heap, false);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(batch.blocks[0]));
}

static void an_interrupt_of_the_owner_allocates_from_the_node(struct kunit *test)
{
	struct batch batch = new_batch(test, 100);
	struct shalloc_local *own = local_of(batch.heap);
	unsigned int nr_slowpath = own->nr_slowpath;

	run_in(OVER_OWNER, fill_batch, &batch);
	KUNIT_ASSERT_EQ(test, batch.n, 100);
	KUNIT_EXPECT_EQ(test, own->nr_slowpath, nr_slowpath);
	KUNIT_EXPECT_NULL(test, page_of(batch.blocks[99])->local);
	free_batch(&batch);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, 100);
}

/* See shalloc_local_open(). */
static void after_a_take_over_only_the_cpu_lets_its_inline_paths_in(struct kunit *test)
{
	struct batch batch = new_batch(test, 3);
	struct shalloc_local *own = local_of(batch.heap);
	struct shalloc_page *page = page_of(batch.blocks[0]);
	unsigned int nr_slowpath = own->nr_slowpath;

	shalloc_heap_collect(batch.heap, false);
	KUNIT_EXPECT_NULL(test, page->local);
	KUNIT_EXPECT_TRUE(test, own->token & TOKEN_IDLE_PROBE);

	KUNIT_EXPECT_PTR_EQ(test, page_of(get_block(test, batch.heap, SIZE)), page);
	KUNIT_EXPECT_PTR_EQ(test, page->local, own);
	KUNIT_EXPECT_NE(test, own->nr_slowpath, nr_slowpath);
	KUNIT_EXPECT_FALSE(test, own->token & TOKEN_IDLE_PROBE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_cpu_has_its_own_pages),
	KUNIT_CASE(remote_frees_are_used_again),
	KUNIT_CASE(remote_bulk_frees_are_used_again),
	KUNIT_CASE(a_cpu_owns_no_more_than_its_budget),
	KUNIT_CASE(the_budget_is_for_all_heaps_together),
	KUNIT_CASE(a_cpu_adopts_the_page_that_it_frees_to),
	KUNIT_CASE(a_block_of_another_page_is_used_next),
	KUNIT_CASE(few_blocks_are_borrowed_and_all_come_back),
	KUNIT_CASE(an_interrupt_of_the_owner_allocates_from_the_node),
	KUNIT_CASE(after_a_take_over_only_the_cpu_lets_its_inline_paths_in),
	{}
};

SHALLOC_SUITE("local");
