// SPDX-License-Identifier: GPL-2.0
/* Defences that give no report of ours: the kernel's own, random order and guard pages. */

#include <linux/mman.h>
#include <linux/uaccess.h>

#include "support.h"

#define SIZE	200

static void the_parameter_makes_every_heap_secure(struct kunit *test)
{
	bool secure = parameter_is_on(test, "secure");

	KUNIT_EXPECT_EQ(test, default_heap()->secure, secure);
	KUNIT_EXPECT_EQ(test, new_heap(test)->secure, secure);
	KUNIT_EXPECT_EQ(test, heap_of(new_cache(test, SIZE, 0, 0, NULL))->secure, secure);
	KUNIT_EXPECT_EQ(test, heap_of(new_pool(test, SIZE, 1))->secure, secure);
}

static void secure_blocks_come_in_random_order(struct kunit *test)
{
	void **blocks = get_blocks(test, new_heap(test, .flags = SHALLOC_HEAP_SECURE), 40, 400);
	unsigned int i, rising = 0;

	for (i = 1; i < 400; i++)
		rising += blocks[i] > blocks[i - 1];
	/* By chance it is 200, with a standard deviation of 6. */
	KUNIT_EXPECT_GT(test, rising, 140);
	KUNIT_EXPECT_LT(test, rising, 260);
}

static void contents_that_look_like_links_are_no_fault(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_SECURE);
	void **blocks = get_blocks(test, heap, SIZE, 100);
	unsigned int i;

	for (i = 0; i < 100; i++)
		__shalloc_set_freeptr(page_of(blocks[i])->key, blocks[i],
				      i % 2 ? blocks[i - 1] : NULL);
	free_blocks(blocks, 100);
	expect_disjoint(test, get_blocks(test, heap, SIZE, 100), 100, SIZE);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static bool is_mapped(const void *p)
{
	u8 byte;

	return vmalloc_to_page(p) && !copy_from_kernel_nofault(&byte, p, 1);
}

static void guarded_pages_lie_between_unmapped_ones(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_GUARDED);
	size_t size;

	for (size = 24; size < SZ_1M; size *= 4) {
		void *block = get_block(test, heap, size), *start, *end;

		KUNIT_ASSERT_TRUE(test, is_vmalloc_addr(block) && shalloc_owns(block));
		start = page_of(block)->start;
		end = start + page_of(block)->slices * PAGE_SIZE;
		KUNIT_EXPECT_TRUE(test, is_mapped(block) && is_mapped(block + size - 1));
		KUNIT_EXPECT_FALSE(test, is_mapped(start - 1));
		KUNIT_EXPECT_FALSE(test, is_mapped(end));

		shvfree(block);
		shalloc_heap_collect(heap, true);
		KUNIT_EXPECT_FALSE(test, is_mapped(block));
	}
}

static void a_guarded_heap_grows_only_where_it_may_sleep(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_GUARDED);

	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_ATOMIC));
	get_block(test, heap, SIZE);
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_ATOMIC));
}

#define EXPECT_SEEN_AS(test, size, call)			\
do {								\
	void *__seen = (call);					\
	size_t __size = __struct_size(__seen);			\
								\
	KUNIT_EXPECT_EQ(test, __size, size);			\
	shfree(__seen);						\
} while (0)

static void fortify_source_sees_the_size(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t size = opaque(77);

	if (!IS_ENABLED(CONFIG_FORTIFY_SOURCE))
		kunit_skip(test, "needs CONFIG_FORTIFY_SOURCE");
	EXPECT_SEEN_AS(test, 40, shalloc(40, GFP_KERNEL));
	EXPECT_SEEN_AS(test, 60, shcalloc(6, 10, GFP_KERNEL));
	EXPECT_SEEN_AS(test, 100000, shalloc(100000, GFP_KERNEL));
	EXPECT_SEEN_AS(test, 40, shalloc_heap_zalloc(heap, 40, GFP_KERNEL));
	EXPECT_SEEN_AS(test, 40, shalloc_node(40, GFP_KERNEL, 0));
	EXPECT_SEEN_AS(test, 40, shalloc_aligned(40, 64, GFP_KERNEL));
	EXPECT_SEEN_AS(test, 40, shrealloc(NULL, 40, GFP_KERNEL));
	if (__has_builtin(__builtin_dynamic_object_size))
		EXPECT_SEEN_AS(test, size, shalloc(size, GFP_KERNEL));
}

/* CONFIG_HARDENED_USERCOPY would end the guest at a block that it does not like. */
static void user_copies_reach_any_block(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_heap *guarded = new_heap(test, .flags = SHALLOC_HEAP_GUARDED);
	void *blocks[] = {
		get_block(test, heap, SIZE), get_block(test, heap, 20000),
		get_block(test, heap, SZ_256K), get_block(test, guarded, 20000),
		shalloc_cache_alloc(new_cache(test, 5000, 0, 0, NULL), GFP_KERNEL),
		shalloc_cache_alloc(new_cache(test, SIZE, 0, SLAB_ACCOUNT, NULL), GFP_KERNEL),
		shalloc_pool_alloc(new_pool(test, 5000, 1)),
	};
	unsigned long address = kunit_vm_mmap(test, NULL, 0, SZ_512K, PROT_READ | PROT_WRITE,
					      MAP_ANONYMOUS | MAP_PRIVATE, 0);
	void __user *user = (void __user *)address;
	unsigned int i;

	KUNIT_ASSERT_TRUE(test, address && address < TASK_SIZE);
	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		size_t size = shalloc_owns(blocks[i]) ? shsize(blocks[i]) : SIZE;

		KUNIT_ASSERT_NOT_NULL(test, blocks[i]);
		KUNIT_EXPECT_EQ(test, copy_to_user(user, memset(blocks[i], i + 1, size), size), 0);
		KUNIT_EXPECT_EQ(test, copy_from_user(memset(blocks[i], 0, size), user, size), 0);
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[i], size, i + 1));
		shfree(blocks[i]);
	}
}

static void check_and_soil(struct kunit *test, void *block, size_t size)
{
	KUNIT_ASSERT_NOT_NULL(test, block);
	KUNIT_ASSERT_TRUE_MSG(test, is_filled(block, size, 0), "size %zu", size);
	shfree(memset(block, 0xff, size));
}

/* Either option means that no caller sees what the last one left. */
static void init_on_alloc_or_free_gives_clean_blocks(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_cache *cache = new_cache(test, 300, 0, 0, NULL);
	struct shalloc_pool *pool = new_pool(test, 400, 2);
	unsigned int round;
	void *block;

	if (!want_init_on_alloc(0) && !want_init_on_free())
		kunit_skip(test, "needs init_on_alloc=1 or init_on_free=1");
	shalloc_collect(true);
	for (round = 0; round < 100; round++) {
		check_and_soil(test, shalloc(120, GFP_KERNEL), 120);
		check_and_soil(test, shalloc(opaque(1000), GFP_KERNEL), 1000);
		check_and_soil(test, shalloc_heap_alloc(heap, 100000, GFP_KERNEL), 100000);
		check_and_soil(test, shalloc_cache_alloc(cache, GFP_KERNEL), 300);
		check_and_soil(test, shalloc_pool_alloc(pool), 400);
		KUNIT_ASSERT_EQ(test, shalloc_bulk(SIZE, GFP_KERNEL, 1, &block), 1);
		check_and_soil(test, block, SIZE);
		check_and_soil(test, shalloc_nolock(SIZE, 0) ?: shalloc(SIZE, GFP_KERNEL), SIZE);
	}
}

static void init_on_free_wipes_at_once(struct kunit *test)
{
	void **blocks = get_blocks(test, new_heap(test), SIZE, 4);
	unsigned int i;

	if (!want_init_on_free())
		kunit_skip(test, "needs init_on_free=1");
	for (i = 0; i < 3; i++)
		memset(blocks[i], 0xff, SIZE);
	shfree(blocks[0]);
	shfree_bulk(1, blocks + 1);
	move_to_cpu(1);
	shfree(blocks[2]);
	for (i = 0; i < 3; i++)
		KUNIT_EXPECT_TRUE(test, reads_as(blocks[i] + 8, SIZE - 8, 0));
}

static void construct(void *object)
{
	memset(object, 0xc7, SIZE);
}

static void neither_option_undoes_a_constructor(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, SIZE, 0, 0, construct);
	unsigned int round;

	for (round = 0; round < 100; round++) {
		void *object = shalloc_cache_alloc(cache, GFP_KERNEL);

		KUNIT_ASSERT_TRUE(test, object && is_filled(object, SIZE, 0xc7));
		shalloc_cache_free(cache, object);
	}
}

/* The page before has left its marks in blocks that it never handed out. */
static void a_stale_mark_spares_no_zeroing(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = PAGE_SIZE, .reserve = PAGE_SIZE);
	unsigned int i, n = PAGE_SIZE / SZ_1K;
	void **blocks, *first;

	if (!want_init_on_alloc(0) || heap->redzone)
		kunit_skip(test, "needs init_on_alloc, and no padding");
	first = get_block(test, heap, SZ_1K);
	KUNIT_EXPECT_TRUE(test, is_filled(first, SZ_1K, 0));
	KUNIT_EXPECT_NE(test, opaque((unsigned long *)first)[SZ_1K / sizeof(long) + 1], 0);
	shfree(first);
	shalloc_heap_collect(heap, false);

	/* As a page of another class might have. */
	for (i = 0; i < n; i++)
		memset(opaque(first) + i * SZ_1K + 64, 0xff, 64);
	blocks = get_blocks(test, heap, SZ_1K, n);
	for (i = 0; i < n; i++)
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[i], SZ_1K, 0));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_parameter_makes_every_heap_secure),
	KUNIT_CASE(secure_blocks_come_in_random_order),
	KUNIT_CASE(contents_that_look_like_links_are_no_fault),
	KUNIT_CASE(guarded_pages_lie_between_unmapped_ones),
	KUNIT_CASE(a_guarded_heap_grows_only_where_it_may_sleep),
	KUNIT_CASE(fortify_source_sees_the_size),
	KUNIT_CASE(user_copies_reach_any_block),
	KUNIT_CASE(init_on_alloc_or_free_gives_clean_blocks),
	KUNIT_CASE(init_on_free_wipes_at_once),
	KUNIT_CASE(neither_option_undoes_a_constructor),
	KUNIT_CASE(a_stale_mark_spares_no_zeroing),
	{}
};

SHALLOC_SUITE("secure_hardening");
