// SPDX-License-Identifier: GPL-2.0
/* The calls that a converted module ends up in. Each takes the kernel's blocks and ours. */

#include "compat/renamed.h"
#include "support.h"

#define SIZE	64

/* One block of ours, then one of kmalloc's. */
static void *block_of(struct kunit *test, unsigned int origin)
{
	void *block = origin ? kmalloc(SIZE, GFP_KERNEL) : shalloc(SIZE, GFP_KERNEL);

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
		shalloc_kmem_cache_free_bulk(NULL, 1, &block);
		__shalloc_kfree(block_of(test, origin));
		__shalloc_bitmap_free(block_of(test, origin));
		__shalloc_kvfree(block_of(test, origin));
		__shalloc_kfree_sensitive(block_of(test, origin));
		shfree_const(block_of(test, origin));
		shfree_link(block_of(test, origin));
		shvfree_sensitive(block_of(test, origin), SIZE);
		shfree_rcu_mightsleep(block_of(test, origin));
		__shalloc_kvfree_call_rcu(NULL, block_of(test, origin));
		block = block_of(test, origin);
		__shalloc_kvfree_call_rcu(block + 16, block);
	}
	KUNIT_EXPECT_TRUE(test, eventually(!stats_of(NULL).live_blocks));
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void resizing_keeps_the_contents_and_the_origin(struct kunit *test)
{
	unsigned int origin;

	for (origin = 0; origin < 2; origin++) {
		void *block = block_of(test, origin);

#ifdef krealloc_node_align
		block = shrealloc_node(block, 1000, GFP_KERNEL, NUMA_NO_NODE);
#else
		block = __shalloc_krealloc(block, 1000, GFP_KERNEL);
#endif
		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_EQ(test, shalloc_owns(block), !origin);
		block = shvrealloc(block, KMALLOC_MAX_SIZE + 1, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_TRUE(test, is_filled(block, SIZE, 7));
		shvfree(block);
	}
}

/* With no guard, the kernel's kmem_cache_free() would trip over a stray object of ours. */
#define CACHES_ARE_SERVED \
	(IS_ENABLED(CONFIG_SLAB_FREELIST_HARDENED) || IS_ENABLED(CONFIG_SLUB_DEBUG))

static void a_cache_is_real_and_takes_both_origins(struct kunit *test)
{
	struct kmem_cache *slab = shalloc_kmem_cache_create("twin", SIZE, 0, 0, NULL);
	void *objects[4];

	KUNIT_ASSERT_NOT_NULL(test, slab);
	objects[0] = shalloc_kmem_cache_alloc(slab, GFP_KERNEL);
	objects[1] = kmem_cache_alloc(slab, GFP_KERNEL);
	objects[2] = shalloc_mempool_alloc_slab(GFP_KERNEL, slab);
	objects[3] = shalloc_kmem_cache_alloc_node(slab, GFP_KERNEL, numa_node_id());
	KUNIT_EXPECT_EQ(test, kmem_cache_size(slab), SIZE);
	KUNIT_EXPECT_EQ(test, shalloc_owns(objects[0]), CACHES_ARE_SERVED);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(objects[1]));
	KUNIT_EXPECT_EQ(test, shalloc_owns(objects[2]), CACHES_ARE_SERVED);
	KUNIT_EXPECT_EQ(test, shalloc_owns(objects[3]), CACHES_ARE_SERVED);
	shalloc_kmem_cache_free_bulk(slab, 3, objects);
	shalloc_kmem_cache_free(slab, objects[3]);
	shalloc_kmem_cache_destroy(slab);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void a_cache_of_inodes_stays_the_kernels(struct kunit *test)
{
	unsigned int accounted;

	for (accounted = 0; accounted < 2; accounted++) {
		slab_flags_t flags = accounted ? SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT : 0;
		struct kmem_cache *slab = shalloc_kmem_cache_create("twin", SIZE, 0, flags, NULL);
		void *objects[4];
		unsigned int i;

		KUNIT_ASSERT_NOT_NULL(test, slab);
		KUNIT_ASSERT_EQ(test, shalloc_kmem_cache_alloc_bulk(slab, GFP_KERNEL, 2, objects),
				2);
		objects[2] = shalloc_mempool_alloc_slab(GFP_KERNEL, slab);
		objects[3] = shalloc_kmem_cache_alloc_node(slab, GFP_KERNEL, numa_node_id());
		for (i = 0; i < ARRAY_SIZE(objects); i++) {
			KUNIT_ASSERT_NOT_NULL(test, objects[i]);
			KUNIT_EXPECT_EQ(test, shalloc_owns(objects[i]),
					CACHES_ARE_SERVED && !accounted);
			shalloc_mempool_free_slab(objects[i], slab);
		}
		shalloc_kmem_cache_destroy(slab);
	}
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void a_mempool_of_blocks_takes_both_origins(struct kunit *test)
{
	void *size = (void *)SIZE;
	unsigned int origin;

	for (origin = 0; origin < 2; origin++) {
		void *block = shalloc_mempool_kmalloc(GFP_KERNEL | (origin ? __GFP_RECLAIMABLE : 0),
						      size);

		KUNIT_ASSERT_NOT_NULL(test, block);
		KUNIT_EXPECT_EQ(test, shalloc_owns(block), !origin);
		KUNIT_EXPECT_GE(test, __shalloc_ksize(block), SIZE);
		shalloc_mempool_kfree(block, size);
		shalloc_mempool_kvfree(block_of(test, origin), size);
	}
	KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_way_to_free_takes_both_origins),
	KUNIT_CASE(resizing_keeps_the_contents_and_the_origin),
	KUNIT_CASE(a_cache_is_real_and_takes_both_origins),
	KUNIT_CASE(a_cache_of_inodes_stays_the_kernels),
	KUNIT_CASE(a_mempool_of_blocks_takes_both_origins),
	{}
};

SHALLOC_SUITE("compat");
