// SPDX-License-Identifier: GPL-2.0
/* shrealloc() and its kin. */

#include "support.h"

static void *resized(struct kunit *test, void *block, size_t size, gfp_t gfp)
{
	block = shrealloc(block, size, gfp);
	KUNIT_ASSERT_NOT_NULL_MSG(test, block, "size %zu", size);
	return opaque(block);
}

static void null_allocates_and_zero_frees(struct kunit *test)
{
	void *one = resized(test, NULL, 100, GFP_KERNEL);
	void *two = resized(test, ZERO_SIZE_PTR, 100, GFP_KERNEL);

	KUNIT_EXPECT_TRUE(test, shalloc_owns(one) && shalloc_owns(two));
	KUNIT_EXPECT_PTR_EQ(test, shrealloc(one, 0, GFP_KERNEL), ZERO_SIZE_PTR);
	KUNIT_EXPECT_PTR_EQ(test, shrealloc_array(two, 0, 8, GFP_KERNEL), ZERO_SIZE_PTR);
}

static void a_block_stays_where_it_fits(struct kunit *test)
{
	void *block = get_block(test, new_heap(test), 900);

	KUNIT_EXPECT_PTR_EQ(test, resized(test, block, 1000, GFP_KERNEL), block);
	KUNIT_EXPECT_GE(test, shsize(block), 1000);
	memset(block, 1, 1000);
	KUNIT_EXPECT_PTR_EQ(test, resized(test, block, 10, GFP_KERNEL), block);
	KUNIT_EXPECT_TRUE(test, is_filled(block, 10, 1));
}

static void growth_keeps_the_contents_and_the_heap(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block = memset(get_block(test, heap, 3), 3, 3);
	size_t size;

	for (size = 3; 3 * size < KMALLOC_MAX_SIZE; size *= 3) {
		block = resized(test, block, 3 * size, GFP_KERNEL);
		KUNIT_EXPECT_TRUE(test, is_filled(block, size, size));
		KUNIT_EXPECT_PTR_EQ(test, page_of(block)->heap, heap);
		memset(block, 3 * size, 3 * size);
	}
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks, 1);
}

static void zeroing_holds_across_shrinking_and_growth(struct kunit *test)
{
	size_t size = 0, next;
	void *block = NULL;
	unsigned int i;

	for (i = 0; i < 300; i++, size = next) {
		next = random_size(SZ_128K);
		if (i % 8 == 0) {
			shfree(block);
			block = NULL;
			size = 0;
		}
		block = resized(test, block, next, GFP_KERNEL | __GFP_ZERO);
		size = min(size, next);
		KUNIT_EXPECT_TRUE(test, is_filled(block, size, 0xff));
		KUNIT_EXPECT_TRUE_MSG(test, is_filled(block + size, next - size, 0),
				      "from %zu to %zu", size, next);
		memset(block, 0xff, next);
	}
	shfree(block);
}

static void the_old_block_survives_a_failure(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block = memset(get_block(test, heap, 100), 7, 100);

	hook_pages(.fail_from = 1);
	KUNIT_EXPECT_NULL(test, shrealloc(block, SZ_32K, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shrealloc(block, opaque(SIZE_MAX), GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shrealloc_array(block, opaque(BIT(63) + 1), 2, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shrealloc_aligned(block, 100, 24, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shrealloc(block, 100, GFP_QUIET | GFP_DMA));
	KUNIT_EXPECT_TRUE(test, is_filled(block, 100, 7));
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks, 1);
}

static void a_block_moves_to_its_new_alignment(struct kunit *test)
{
	void *block = memset(get_block(test, NULL, 72), 7, 72);
	size_t align;

	for (align = 1; align <= SHALLOC_MAX_ALIGN; align *= 2) {
		block = shrealloc_aligned(block, 72, align, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_EQ(test, virt_to_phys(block) % align, 0);
		KUNIT_EXPECT_TRUE(test, is_filled(block, 72, 7));
	}
	shfree(block);
}

static void a_kmalloc_block_is_resized_too(struct kunit *test)
{
	char *text = kasprintf(GFP_KERNEL, "%s", "kept");

	KUNIT_ASSERT_NOT_NULL(test, text);
	text = resized(test, text, 3000, GFP_KERNEL);
	KUNIT_EXPECT_GE(test, shsize(text), 3000);
	KUNIT_EXPECT_NULL(test, shrealloc(text, opaque(SIZE_MAX), GFP_QUIET));

	text = shrealloc_aligned(text, 100, SZ_16K, GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, text);
	KUNIT_EXPECT_EQ(test, virt_to_phys(text) % SZ_16K, 0);
	KUNIT_EXPECT_STREQ(test, text, "kept");
	shfree(text);
}

static void blocks_of_fixed_size_grow_into_the_default_heap(struct kunit *test)
{
	void *blocks[] = {
		shalloc_cache_alloc(new_cache(test, 100, 0, 0, NULL), GFP_KERNEL),
		shalloc_pool_alloc(new_pool(test, 100, 1)),
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		void *block = blocks[i];

		KUNIT_ASSERT_NOT_NULL(test, block);
		memset(block, 7, 100);
		KUNIT_EXPECT_PTR_EQ(test, resized(test, block, 100, GFP_KERNEL), block);
		block = resized(test, block, 101, GFP_KERNEL);
		KUNIT_EXPECT_PTR_EQ(test, page_of(block)->heap, default_heap());
		KUNIT_EXPECT_TRUE(test, is_filled(block, 100, 7));
		shfree(block);
	}
}

static void growing_in_steps_copies_in_linear_time(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *blocks[] = { get_block(test, heap, SZ_4K), get_block(test, heap, SZ_4K) };
	size_t size, copied = 0;
	unsigned int i;

	/* Each is in the other's way. */
	for (size = SZ_8K; size <= SZ_1M; size += SZ_4K) {
		for (i = 0; i < ARRAY_SIZE(blocks); i++) {
			void *old = blocks[i];

			blocks[i] = resized(test, old, size, GFP_KERNEL);
			copied += blocks[i] == old ? 0 : size - SZ_4K;
			KUNIT_ASSERT_EQ(test, (unsigned long)blocks[i] % (size & -size), 0);
			memset(blocks[i] + size - SZ_4K, i + 1, SZ_4K);
		}
	}
	KUNIT_EXPECT_LE(test, copied, 8 * SZ_1M * ARRAY_SIZE(blocks));
	for (i = 0; i < ARRAY_SIZE(blocks); i++)
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[i] + SZ_4K, SZ_1M - SZ_4K, i + 1));
}

static void a_large_block_grows_into_free_slices(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = SZ_2M, .reserve = SZ_2M);
	void *block = get_block(test, heap, SLICES(60));

	if (!shalloc_grows_in_place(heap))
		kunit_skip(test, "each block is checked");
	shfree(memset(block, 0xff, SLICES(60)));
	shalloc_heap_collect(heap, false);
	KUNIT_ASSERT_PTR_EQ(test, shalloc_heap_zalloc(heap, SLICES(20), GFP_KERNEL), block);
	KUNIT_EXPECT_PTR_EQ(test, resized(test, block, SLICES(50), GFP_KERNEL | __GFP_ZERO), block);
	KUNIT_EXPECT_TRUE(test, is_filled(block, SLICES(50), 0));
	KUNIT_EXPECT_TRUE(test, shalloc_owns(block + SLICES(50)));

	/* Now another block is behind it. */
	get_block(test, heap, SLICES(20));
	KUNIT_EXPECT_PTR_NE(test, resized(test, block, SLICES(51), GFP_KERNEL), block);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(null_allocates_and_zero_frees),
	KUNIT_CASE(a_block_stays_where_it_fits),
	KUNIT_CASE(growth_keeps_the_contents_and_the_heap),
	KUNIT_CASE(zeroing_holds_across_shrinking_and_growth),
	KUNIT_CASE(the_old_block_survives_a_failure),
	KUNIT_CASE(a_block_moves_to_its_new_alignment),
	KUNIT_CASE(a_kmalloc_block_is_resized_too),
	KUNIT_CASE(blocks_of_fixed_size_grow_into_the_default_heap),
	KUNIT_CASE(growing_in_steps_copies_in_linear_time),
	KUNIT_CASE(a_large_block_grows_into_free_slices),
	{}
};

SHALLOC_SUITE("realloc");
