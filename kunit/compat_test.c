// SPDX-License-Identifier: GPL-2.0
/* The calls that a converted module ends up in. Each takes the kernel's blocks and ours. */

#include <linux/shalloc/compat.h>

#include "support.h"

#define SIZE	64

/* One block of ours, then one of kmalloc's. */
static void *block_of(struct kunit *test, unsigned int origin)
{
	void *block = origin ? kmalloc(SIZE, GFP_KERNEL) : __shalloc_kmalloc(SIZE, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, block);
	KUNIT_EXPECT_EQ(test, shalloc_owns(block), !origin);
	return memset(opaque(block), 7, SIZE);
}

static void each_way_to_free_takes_both_origins(struct kunit *test)
{
	unsigned int origin;

	for (origin = 0; origin < 2; origin++) {
		char **strings = block_of(test, origin);
		void *block = block_of(test, origin);

		strings[0] = block_of(test, origin);
		shfree_strarray(strings, 1);
		__shalloc_kmem_cache_free_bulk(NULL, 1, &block);
		__shalloc_kfree(block_of(test, origin));
		__shalloc_bitmap_free(block_of(test, origin));
		shfree_const(block_of(test, origin));
		shfree_link(block_of(test, origin));
		shvfree_sensitive(block_of(test, origin), SIZE);
		shfree_rcu_mightsleep(block_of(test, origin));
		__shalloc_kvfree_call_rcu(NULL, block_of(test, origin));
		block = block_of(test, origin);
		__shalloc_kvfree_call_rcu(block + 16, block);
	}
	rcu_barrier();
	KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, 0);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void resizing_keeps_the_contents_and_the_origin(struct kunit *test)
{
	unsigned int origin;

	for (origin = 0; origin < 2; origin++) {
		void *block = __shalloc_krealloc(block_of(test, origin), 1000, GFP_KERNEL);

		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_EQ(test, shalloc_owns(block), !origin);
		block = shvrealloc(block, KMALLOC_MAX_SIZE + 1, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_TRUE(test, is_filled(block, SIZE, 7));
		shvfree(block);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_way_to_free_takes_both_origins),
	KUNIT_CASE(resizing_keeps_the_contents_and_the_origin),
	{}
};

SHALLOC_SUITE("compat");
