// SPDX-License-Identifier: GPL-2.0
/* Each gfp flag reaches the page allocator, or is honoured here. */

#include "support.h"

/* These let a call do more, so none may be added. The others restrain it, so none may be lost. */
#define LICENCES	(__GFP_RECLAIM | __GFP_IO | __GFP_FS | __GFP_HIGH | __GFP_MEMALLOC | \
			 __GFP_RETRY_MAYFAIL | __GFP_NOFAIL)

#define FLAGS(flags)	{ flags, #flags }

static const struct flags {
	gfp_t gfp;
	const char *name;
} flags[] = {
	FLAGS(GFP_KERNEL), FLAGS(GFP_ATOMIC), FLAGS(GFP_NOWAIT), FLAGS(GFP_NOIO), FLAGS(GFP_NOFS),
	FLAGS(GFP_KERNEL | __GFP_NOWARN), FLAGS(GFP_KERNEL | __GFP_NORETRY),
	FLAGS(GFP_KERNEL | __GFP_RETRY_MAYFAIL), FLAGS(GFP_KERNEL | __GFP_THISNODE),
	FLAGS(GFP_ATOMIC | __GFP_MEMALLOC), FLAGS(GFP_ATOMIC | __GFP_NOMEMALLOC),
};

KUNIT_ARRAY_PARAM_DESC(flags, flags, name);

static void refuse_and_compare(struct kunit *test, struct shalloc_heap *heap, size_t size,
			       gfp_t gfp)
{
	hook_pages(.fail_from = 1);
	KUNIT_EXPECT_NULL(test, heap ? shalloc_heap_alloc(heap, size, gfp) : shalloc(size, gfp));
	KUNIT_EXPECT_TRUE(test, page_calls.last_gfp == gfp);
	KUNIT_EXPECT_EQ(test, page_calls.last_order, get_order(size));
	KUNIT_EXPECT_FALSE(test, page_calls.in_any & LICENCES & ~gfp);
	KUNIT_EXPECT_FALSE(test, gfp & ~LICENCES & ~page_calls.in_all);
}

static void the_last_try_has_the_callers_flags(struct kunit *test)
{
	const struct flags *param = test->param_value;

	shalloc_collect(true);
	refuse_and_compare(test, NULL, 100, param->gfp);
	refuse_and_compare(test, NULL, SLICES(20), param->gfp);
	refuse_and_compare(test, new_heap(test), 100, param->gfp);
}

static void nofail_gets_what_others_are_refused(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	hook_pages(.needs = __GFP_NOFAIL);
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, 100, GFP_QUIET));
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, 100, GFP_KERNEL | __GFP_NOFAIL));
	KUNIT_EXPECT_FALSE(test, page_calls.in_high_orders & __GFP_NOFAIL);
}

static void nowarn_silences_a_refusal(struct kunit *test)
{
	KUNIT_EXPECT_NULL(test, shalloc(opaque(SIZE_MAX), GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc_aligned(8, 3, GFP_QUIET));
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

/* Enough blocks, one after another, that most are used for a second time. */
#define EXPECT_ZEROED(test, size, call)						\
do {										\
	size_t __size = (size), __dirty = 0, __round;				\
										\
	for (__round = 0; __round < 3 + SZ_16K / __size; __round++) {		\
		void *__new = opaque(call);					\
										\
		__dirty += !__new || !is_filled(__new, __size, 0);		\
		shfree(__new ? memset(__new, 0xff, __size) : NULL);		\
	}									\
	KUNIT_EXPECT_EQ(test, __dirty, 0);					\
} while (0)

static void *one_in_bulk(size_t size, gfp_t gfp)
{
	void *block;

	return shalloc_bulk(size, gfp, 1, &block) ? block : NULL;
}

static void every_zeroing_call_zeroes(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_heap *solo = new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE);
	struct shalloc_cache *cache = new_cache(test, 100, 0, 0, NULL);
	gfp_t gfp = GFP_KERNEL | __GFP_ZERO;

	shalloc_collect(true);
	EXPECT_ZEROED(test, 120, shzalloc(120, GFP_KERNEL));
	EXPECT_ZEROED(test, 120, shalloc_nolock(120, __GFP_ZERO) ?: shzalloc(120, GFP_KERNEL));
	EXPECT_ZEROED(test, 1000, shzalloc(1000, GFP_KERNEL));
	EXPECT_ZEROED(test, 300, shalloc(opaque(300), gfp));
	EXPECT_ZEROED(test, 20000, shalloc(opaque(20000), gfp));
	EXPECT_ZEROED(test, 100000, shzalloc(100000, GFP_KERNEL));
	EXPECT_ZEROED(test, 400, shcalloc(40, 10, GFP_KERNEL));
	EXPECT_ZEROED(test, 500, shzalloc_node(500, GFP_KERNEL, num_online_nodes() - 1));
	EXPECT_ZEROED(test, 600, shalloc_aligned(600, 256, gfp));
	EXPECT_ZEROED(test, 1400, shvzalloc(1400, GFP_KERNEL));
	EXPECT_ZEROED(test, 200, one_in_bulk(200, gfp));
	EXPECT_ZEROED(test, 200, shalloc_heap_zalloc(heap, 200, GFP_KERNEL));
	EXPECT_ZEROED(test, 200, shalloc_heap_calloc(solo, 20, 10, GFP_KERNEL));
	EXPECT_ZEROED(test, 100, shalloc_cache_zalloc(cache, GFP_KERNEL));
}

static void expect_from_kmalloc(struct kunit *test, void *block, gfp_t gfp)
{
	KUNIT_ASSERT_NOT_NULL(test, block);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(block));
	KUNIT_EXPECT_LE(test, page_zonenum(virt_to_page(block)), gfp_zone(gfp));
	shfree(block);
}

static void dma_and_account_go_to_kmalloc(struct kunit *test)
{
	static const gfp_t both[] = { GFP_KERNEL | GFP_DMA, GFP_KERNEL_ACCOUNT };
	u64 calls = module_stat(test, "kmalloc_calls");
	void **ready = get_blocks(test, NULL, 100, 2);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(both); i++) {
		void *aligned = shalloc_aligned(100, 512, both[i]);

		KUNIT_EXPECT_EQ(test, (unsigned long)aligned % 512, 0);
		expect_from_kmalloc(test, aligned, both[i]);
		expect_from_kmalloc(test, shalloc(100, both[i]), both[i]);
		expect_from_kmalloc(test, one_in_bulk(100, both[i]), both[i]);
		expect_from_kmalloc(test, shrealloc(get_block(test, NULL, 100), 99, both[i]),
				    both[i]);
	}
	KUNIT_EXPECT_EQ(test, module_stat(test, "kmalloc_calls") - calls, 8);
	free_blocks(ready, 2);
}

static void what_cannot_be_honoured_is_refused(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, 100, 0, 0, NULL);
	struct shalloc_heap *heap = new_heap(test);

	get_blocks(test, heap, 100, 2);
	EXPECT_REFUSED(test, shalloc_heap_alloc(heap, 100, GFP_KERNEL | GFP_DMA),
		       "heap test cannot honour GFP_DMA");
	EXPECT_REFUSED(test, shalloc_heap_alloc(heap, 100, GFP_KERNEL_ACCOUNT),
		       "heap test cannot honour __GFP_ACCOUNT");
	EXPECT_REFUSED(test, shalloc_cache_alloc(cache, GFP_KERNEL_ACCOUNT), "*__GFP_ACCOUNT");
	EXPECT_REFUSED(test, shalloc(100, GFP_KERNEL | GFP_DMA32), "GFP_DMA32 *");
}

static void zeroing_covers_each_size_and_no_more(struct kunit *test)
{
	u8 *buffer = new_array(test, SZ_1K, 1);
	size_t size, words;

	for (size = 1; size < SZ_1K - 16; size++) {
		words = ALIGN(size, 8);
		memset(buffer, 0xff, SZ_1K);
		KUNIT_ASSERT_PTR_EQ(test, __shalloc_zero(buffer + 8, size), (void *)buffer + 8);
		KUNIT_ASSERT_TRUE_MSG(test, is_filled(buffer, 8, 0xff) &&
				      is_filled(buffer + 8, words, 0) &&
				      is_filled(buffer + 8 + words, 8, 0xff), "size %zu", size);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(the_last_try_has_the_callers_flags, flags_gen_params),
	KUNIT_CASE(nofail_gets_what_others_are_refused),
	KUNIT_CASE(nowarn_silences_a_refusal),
	KUNIT_CASE(every_zeroing_call_zeroes),
	KUNIT_CASE(dma_and_account_go_to_kmalloc),
	KUNIT_CASE(what_cannot_be_honoured_is_refused),
	KUNIT_CASE(zeroing_covers_each_size_and_no_more),
	{}
};

SHALLOC_SUITE("gfp");
