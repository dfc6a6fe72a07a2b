// SPDX-License-Identifier: GPL-2.0
/* The twins of kmalloc() and kfree(): their promises, and bad input. */

#include <linux/scatterlist.h>
#include <linux/vmalloc.h>

#include "support.h"

struct node {
	char before[40];
	struct rcu_head rcu;
};

static void check_size(struct kunit *test, size_t size)
{
	size_t align = max_t(size_t, BIT(__ffs(size)), ARCH_KMALLOC_MINALIGN);
	void *blocks[3];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		void *block = get_block(test, NULL, size), *last = block + size - 1;
		struct scatterlist sg;

		KUNIT_EXPECT_EQ_MSG(test, virt_to_phys(block) % align, 0, "size %zu", size);
		KUNIT_EXPECT_EQ(test, shsize(block), shalloc_size_roundup(size));
		KUNIT_EXPECT_TRUE(test, virt_addr_valid(block) && virt_addr_valid(last));
		KUNIT_EXPECT_TRUE(test, shalloc_owns(block) && shalloc_owns(last));
		sg_init_one(&sg, block, size);
		KUNIT_EXPECT_PTR_EQ(test, sg_virt(&sg), block);
		blocks[i] = memset(block, i + 1, shsize(block));
	}
	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[i], shsize(blocks[i]), i + 1));
		shfree(blocks[i]);
	}
}

static void each_class_serves_its_edges(struct kunit *test)
{
	unsigned int class;

	for (class = 1; class < __SHALLOC_NR_CLASSES; class++) {
		check_size(test, __shalloc_class_size(class - 1) + 1);
		check_size(test, __shalloc_class_size(class));
	}
}

static void large_and_huge_sizes_are_served(struct kunit *test)
{
	static const size_t sizes[] = {
		SZ_64K + 1, SZ_128K, 3 * SZ_128K, SZ_2M, SZ_2M + 1, KMALLOC_MAX_SIZE - 1,
		KMALLOC_MAX_SIZE,
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		check_size(test, sizes[i]);
}

static void size_zero_gives_the_zero_pointer(struct kunit *test)
{
	void *blocks[] = {
		shalloc(0, GFP_KERNEL), shalloc(opaque(0UL), GFP_KERNEL), shzalloc(0, GFP_KERNEL),
		shcalloc(0, 8, GFP_KERNEL), shalloc_array(8, 0, GFP_KERNEL),
		shalloc_node(0, GFP_KERNEL, 0), shalloc_aligned(0, 64, GFP_KERNEL),
		shalloc_nolock(0, 0), shmemdup("", 0, GFP_KERNEL), shvalloc(0, GFP_KERNEL),
		shalloc_heap_alloc(new_heap(test), 0, GFP_KERNEL),
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++)
		KUNIT_EXPECT_PTR_EQ_MSG(test, blocks[i], ZERO_SIZE_PTR, "call %u", i);
}

static void freeing_nothing_does_nothing(struct kunit *test)
{
	void *nothing[] = { NULL, ZERO_SIZE_PTR };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(nothing); i++) {
		struct node *node = opaque(nothing[i]);

		shfree(node);
		shfree_sensitive(node);
		shvfree(node);
		shfree_rcu(node, rcu);
		KUNIT_EXPECT_EQ(test, shsize(node), 0);
	}
	shfree_bulk(ARRAY_SIZE(nothing), nothing);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void oversized_and_wrapping_sizes_fail_at_once(struct kunit *test)
{
	size_t half = opaque(SIZE_MAX / 2 + 2);
	u64 failures = stats_of(NULL).failures;

	hook_pages();
	KUNIT_EXPECT_NULL(test, shalloc(opaque(KMALLOC_MAX_SIZE + 1), GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc(opaque(SIZE_MAX), GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc(opaque(SIZE_MAX - 7), GFP_QUIET | __GFP_NOFAIL));
	KUNIT_EXPECT_NULL(test, shalloc(opaque(BIT(32) + 8), GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc_array(half, 2, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shcalloc(2, half, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc_aligned(opaque(SIZE_MAX - 100), SZ_4K, GFP_QUIET));
	KUNIT_EXPECT_NULL(test, shalloc_nolock(opaque(SIZE_MAX - 3), 0));
	KUNIT_EXPECT_EQ(test, stats_of(NULL).failures - failures, 8);
	KUNIT_EXPECT_EQ(test, page_calls.count, 0);
	EXPECT_REFUSED(test, shalloc(half, GFP_KERNEL), "size * is above KMALLOC_MAX_SIZE");
}

static void every_alignment_is_honoured(struct kunit *test)
{
	size_t align, size;

	for (align = 1; align <= SHALLOC_MAX_ALIGN; align *= 2) {
		for (size = 1; size < SZ_256K; size = size * 41 + 3) {
			void *one = shalloc_aligned(size, align, GFP_KERNEL);
			void *two = shalloc_aligned(size, align, GFP_KERNEL);

			KUNIT_ASSERT_TRUE(test, one && two);
			KUNIT_EXPECT_EQ_MSG(test, (virt_to_phys(one) | virt_to_phys(two)) % align,
					    0, "size %zu, alignment %zu", size, align);
			KUNIT_EXPECT_GE(test, shsize(one), size);
			shfree(one);
			shfree(two);
		}
	}
}

static void bad_alignments_are_refused(struct kunit *test)
{
	static const size_t bad[] = { 0, 3, 48, 2 * SHALLOC_MAX_ALIGN, BIT(63), SIZE_MAX };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_REFUSED(test, shalloc_aligned(8, bad[i], GFP_KERNEL), "alignment *");
}

static void copies_equal_their_source(struct kunit *test)
{
	static const char text[] = "sharded\0lists";
	char *string = shstrdup(text, GFP_KERNEL);
	void *bytes = shmemdup(text, sizeof(text), GFP_KERNEL);

	KUNIT_ASSERT_TRUE(test, shalloc_owns(string) && shalloc_owns(bytes));
	KUNIT_EXPECT_STREQ(test, string, "sharded");
	KUNIT_EXPECT_MEMEQ(test, bytes, text, sizeof(text));
	KUNIT_EXPECT_NULL(test, shstrdup(NULL, GFP_KERNEL));
	shfree(string);
	shfree(bytes);
}

static void a_scope_frees_its_block(struct kunit *test)
{
	u64 live = stats_of(NULL).live_blocks;

	{
		void *block __free(shfree) = get_block(test, NULL, 100);
		void *error __free(shfree) = ERR_PTR(-EINVAL);

		KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, live + 1);
	}
	KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, live);
}

static void a_sensitive_free_wipes_the_block(struct kunit *test)
{
	void **blocks = get_blocks(test, new_heap(test), 200, 2);

	memset(blocks[0], 0x5a, 200);
	shfree_sensitive(blocks[0]);
	KUNIT_EXPECT_TRUE(test, reads_as(blocks[0] + sizeof(void *), 200 - sizeof(void *), 0));
}

static void an_rcu_free_waits_for_readers(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct node *small = get_block(test, heap, sizeof(*small));
	struct node *large = get_block(test, heap, SZ_128K);
	bool intact;

	memset(small, 0x5a, sizeof(*small));
	rcu_read_lock();
	shfree_rcu(small, rcu);
	shfree_rcu(large, rcu);
	mdelay(30);
	intact = is_filled(small->before, sizeof(small->before), 0x5a) && shalloc_owns(large);
	rcu_read_unlock();
	KUNIT_EXPECT_TRUE(test, intact);
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(heap).live_blocks));
}

static void kmalloc_blocks_are_taken_too(struct kunit *test)
{
	void *small = kmalloc(100, GFP_KERNEL), *large = kmalloc(SZ_64K, GFP_KERNEL);
	struct node *node = kmalloc(sizeof(*node), GFP_KERNEL);
	struct page *head;

	KUNIT_ASSERT_TRUE(test, small && large && node);
	KUNIT_EXPECT_EQ(test, shsize(small), ksize(small));
	KUNIT_EXPECT_EQ(test, shsize(large), SZ_64K);

	head = virt_to_page(large);
	KUNIT_EXPECT_TRUE(test, PageHead(head));
	shfree(large);
	KUNIT_EXPECT_FALSE(test, PageHead(head));

	shfree(small);
	shfree_rcu(node, rcu);
	shfree_sensitive(kasprintf(GFP_KERNEL, "%d", 42));
	shvfree(kvmalloc(100, GFP_KERNEL));
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void owns_is_safe_on_any_value(struct kunit *test)
{
	void *mapped = new_array(test, 2, KMALLOC_MAX_SIZE);
	const void *others[] = {
		NULL, ZERO_SIZE_PTR, ERR_PTR(-EINVAL), (void *)PAGE_OFFSET - 1, high_memory,
		(void *)BIT(63), LIST_POISON1, (void *)VMALLOC_END - 1, &page_calls, &init_task,
		&mapped, mapped, new_array(test, 1, 100), new_array(test, 1, SZ_64K),
	};
	unsigned int i;

	/* With a guarded page about, addresses in vmalloc space are looked up too. */
	get_block(test, new_heap(test, .flags = SHALLOC_HEAP_GUARDED), 8);
	for (i = 0; i < ARRAY_SIZE(others); i++)
		KUNIT_EXPECT_FALSE_MSG(test, shalloc_owns(others[i]), "pointer %u", i);
	for (i = 0; i < 10000; i++) {
		unsigned long wild = (unsigned long)random_below(U32_MAX) << random_below(33);
		void *p = (void *)(i % 2 ? wild : PAGE_OFFSET + wild);

		if (shalloc_owns(p))
			KUNIT_ASSERT_NOT_NULL(test, page_of(p));
	}
}

static void a_bulk_call_gives_distinct_blocks(struct kunit *test)
{
	static const size_t sizes[] = { 8, 200, 5000, 40000, SZ_128K };
	void **blocks = new_array(test, 1000, sizeof(*blocks));
	u64 live = stats_of(NULL).live_blocks;
	size_t i, n;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		n = min(1000UL, SZ_2M / sizes[i]);
		KUNIT_ASSERT_EQ(test, shalloc_bulk(sizes[i], GFP_KERNEL, n, blocks), n);
		KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, live + n);
		KUNIT_EXPECT_GE(test, shsize(blocks[n - 1]), sizes[i]);
		expect_disjoint(test, blocks, n, sizes[i]);
		shfree_bulk(n, blocks);
	}
	KUNIT_EXPECT_EQ(test, shalloc_bulk(8, GFP_KERNEL, 0, NULL), 0);
	KUNIT_EXPECT_EQ(test, shalloc_bulk(SIZE_MAX, GFP_QUIET, 2, blocks), 0);
	KUNIT_EXPECT_EQ(test, shalloc_bulk(0, GFP_KERNEL, 2, blocks), 2);
	KUNIT_EXPECT_PTR_EQ(test, blocks[1], ZERO_SIZE_PTR);
}

static void a_bulk_free_takes_blocks_of_all_origins(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_heap *solo = new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE);
	struct shalloc_cache *cache = new_cache(test, 100, 0, SLAB_TYPESAFE_BY_RCU, NULL);
	struct shalloc_pool *pool = new_pool(test, 100, 1);
	void *blocks[] = {
		get_block(test, NULL, 100), get_block(test, NULL, 100), NULL,
		get_block(test, heap, 100), kmalloc(100, GFP_KERNEL), get_block(test, heap, SZ_1M),
		shalloc_cache_alloc(cache, GFP_KERNEL), shalloc_pool_alloc(pool),
		get_block(test, solo, 100),
	};

	shfree_bulk(ARRAY_SIZE(blocks), blocks);
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks + stats_of(solo).live_blocks, 0);
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(cache)).live_blocks, 0);
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(pool)).live_blocks, 0);
}

static void shvalloc_falls_back_to_kvmalloc(struct kunit *test)
{
	void *ours = shvalloc(SZ_128K, GFP_KERNEL), *beyond, *scattered;

	KUNIT_EXPECT_TRUE(test, shalloc_owns(ours));
	shvfree(ours);
	shalloc_collect(true);

	hook_pages(.only_single = true);
	beyond = shvalloc(KMALLOC_MAX_SIZE + 1, GFP_KERNEL);
	scattered = shvzalloc(SZ_128K, GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, is_vmalloc_addr(beyond) && scattered && !shalloc_owns(scattered));
	KUNIT_EXPECT_TRUE(test, page_calls.in_all & __GFP_NOWARN);
	KUNIT_EXPECT_FALSE(test, page_calls.in_any & __GFP_DIRECT_RECLAIM);
	KUNIT_EXPECT_TRUE(test, is_filled(scattered, SZ_128K, 0));
	shvfree(beyond);
	shvfree(scattered);
	KUNIT_EXPECT_NULL(test, vmalloc_to_page(beyond));

	EXPECT_REFUSED(test, shvalloc(opaque(BIT(40)), GFP_KERNEL), "size * is above INT_MAX");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_class_serves_its_edges),
	KUNIT_CASE(large_and_huge_sizes_are_served),
	KUNIT_CASE(size_zero_gives_the_zero_pointer),
	KUNIT_CASE(freeing_nothing_does_nothing),
	KUNIT_CASE(oversized_and_wrapping_sizes_fail_at_once),
	KUNIT_CASE(every_alignment_is_honoured),
	KUNIT_CASE(bad_alignments_are_refused),
	KUNIT_CASE(copies_equal_their_source),
	KUNIT_CASE(a_scope_frees_its_block),
	KUNIT_CASE(a_sensitive_free_wipes_the_block),
	KUNIT_CASE(an_rcu_free_waits_for_readers),
	KUNIT_CASE(kmalloc_blocks_are_taken_too),
	KUNIT_CASE(owns_is_safe_on_any_value),
	KUNIT_CASE(a_bulk_call_gives_distinct_blocks),
	KUNIT_CASE(a_bulk_free_takes_blocks_of_all_origins),
	KUNIT_CASE(shvalloc_falls_back_to_kvmalloc),
	{}
};

SHALLOC_SUITE("block");
