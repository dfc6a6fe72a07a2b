// SPDX-License-Identifier: GPL-2.0
/* Pools. The context and race suites use them from interrupts. */

#include "support.h"

static void bad_arguments_are_refused_by_name(struct kunit *test)
{
	EXPECT_REFUSED(test, shalloc_pool_create(NULL, 8, 1), "a pool needs a name");
	EXPECT_REFUSED(test, shalloc_pool_create("p", 0, 1), "pool p: size 0 *");
	EXPECT_REFUSED(test, shalloc_pool_create("p", SIZE_MAX, 1), "pool p: size *");
	EXPECT_REFUSED(test, shalloc_pool_create("p", 8, 0), "pool p: count 0 *");
	EXPECT_REFUSED(test, shalloc_pool_create("p", 8, UINT_MAX), "pool p: count *");
	EXPECT_REFUSED(test, shalloc_pool_create("p", SZ_1M, SHALLOC_POOL_MAX_COUNT),
		       "pool p: * more than all memory");
	shalloc_pool_destroy(NULL);
}

static void drain_twice(struct kunit *test, size_t size, unsigned int count)
{
	struct shalloc_pool *pool = new_pool(test, size, count);
	void **blocks = new_array(test, count, sizeof(*blocks));
	unsigned int round, i;

	hook_pages(.fail_from = 1);
	for (round = 0; round < 2; round++) {
		for (i = 0; i < count; i++) {
			blocks[i] = shalloc_pool_alloc(pool);
			KUNIT_ASSERT_NOT_NULL(test, blocks[i]);
			KUNIT_ASSERT_EQ(test, (unsigned long)blocks[i] % BIT(__ffs(size)), 0);
			memset(blocks[i], 0xff, size);
		}
		KUNIT_EXPECT_NULL(test, shalloc_pool_alloc(pool));
		KUNIT_EXPECT_EQ(test, stats_of(heap_of(pool)).live_blocks, count);
		expect_disjoint(test, blocks, count, size);

		free_blocks(blocks, count / 2);
		for (i = count / 2; i < count; i++)
			shalloc_pool_free(pool, blocks[i]);
		shalloc_pool_free(pool, NULL);
		shalloc_collect(true);
	}
	KUNIT_EXPECT_EQ(test, page_calls.count, 0);
	unhook_pages();
}

static void a_pool_has_exactly_its_count_for_good(struct kunit *test)
{
	drain_twice(test, 1, 1);
	drain_twice(test, 8, 5000);
	drain_twice(test, 192, 1001);
	drain_twice(test, SZ_4K, 37);
	drain_twice(test, 100000, 3);
}

static void a_block_goes_back_to_its_own_pool(struct kunit *test)
{
	struct shalloc_pool *pool = new_pool(test, 100, 1), *other = new_pool(test, 100, 1);
	void *block = shalloc_pool_alloc(pool);

	shalloc_pool_free(other, block);
	KUNIT_EXPECT_PTR_EQ(test, shalloc_pool_alloc(pool), block);
	shfree(block);
}

static void destroy_gives_everything_back(struct kunit *test)
{
	struct { struct rcu_head rcu; } *block;
	struct shalloc_pool *pool;
	u64 held;

	shalloc_collect(true);
	held = module_stat(test, "held_bytes");
	pool = shalloc_pool_create("p", 1000, 1000);
	KUNIT_ASSERT_NOT_NULL(test, pool);
	block = shalloc_pool_alloc(pool);
	shfree_rcu(block, rcu);
	shalloc_pool_destroy(pool);
	KUNIT_EXPECT_EQ(test, module_stat(test, "held_bytes"), held);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(bad_arguments_are_refused_by_name),
	KUNIT_CASE(a_pool_has_exactly_its_count_for_good),
	KUNIT_CASE(a_block_goes_back_to_its_own_pool),
	KUNIT_CASE(destroy_gives_everything_back),
	{}
};

SHALLOC_SUITE("pool");
