// SPDX-License-Identifier: GPL-2.0
/* Caches: sizes, alignment, constructors and slab flags. */

#include "support.h"

#define SIZE	104
#define COUNT	200

static unsigned int constructed;

static void construct(void *object)
{
	memset(object, 0xc7, SIZE);
	constructed++;
}

static void **get_objects(struct kunit *test, struct shalloc_cache *cache, size_t n)
{
	void **objects = new_array(test, n, sizeof(*objects));
	size_t i;

	for (i = 0; i < n; i++) {
		objects[i] = shalloc_cache_alloc(cache, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, objects[i]);
	}
	return objects;
}

static void bad_arguments_are_refused_by_name(struct kunit *test)
{
	slab_flags_t unknown = (__force slab_flags_t)BIT(31);

	EXPECT_REFUSED(test, shalloc_cache_create(NULL, 8, 0, 0, NULL), "a cache needs a name");
	EXPECT_REFUSED(test, shalloc_cache_create("c", 0, 0, 0, NULL), "cache c: size 0 *");
	EXPECT_REFUSED(test, shalloc_cache_create("c", UINT_MAX, 0, 0, NULL), "cache c: size *");
	EXPECT_REFUSED(test, shalloc_cache_create("c", KMALLOC_MAX_SIZE, 0, 0, construct),
		       "cache c: size * no room *");
	EXPECT_REFUSED(test, shalloc_cache_create("c", 8, 24, 0, NULL), "alignment 24 *");
	EXPECT_REFUSED(test, shalloc_cache_create("c", 8, SZ_4M, 0, NULL), "alignment *");
	EXPECT_REFUSED(test, shalloc_cache_create("c", 8, 0, SLAB_POISON, NULL),
		       "cache c: SLAB_POISON is not supported");
	EXPECT_REFUSED(test, shalloc_cache_create("c", 8, 0, unknown, NULL),
		       "cache c: unknown flags 0x80000000");
	shalloc_cache_destroy(NULL);
}

static void objects_have_their_exact_size_and_alignment(struct kunit *test)
{
	static const struct {
		unsigned int size, align;
		slab_flags_t flags;
		unsigned int expected;
	} shapes[] = {
		{ 1, 0, 0, 8 }, { 1048, 0, 0, 8 }, { 100, 256, 0, 256 },
		{ 200, 0, SLAB_HWCACHE_ALIGN, L1_CACHE_BYTES }, { 12, 0, SLAB_HWCACHE_ALIGN, 16 },
		{ 100, SZ_16K, SLAB_RECLAIM_ACCOUNT | SLAB_NOLEAKTRACE, SZ_16K },
		{ 100000, 0, SLAB_NO_MERGE, 8 }, { KMALLOC_MAX_SIZE, 0, 0, 8 },
	};
	unsigned int i, j;

	for (i = 0; i < ARRAY_SIZE(shapes); i++) {
		unsigned int size = shapes[i].size, n = size > SZ_1M ? 2 : 20;
		struct shalloc_cache *cache = new_cache(test, size, shapes[i].align,
							shapes[i].flags, NULL);
		void **objects = get_objects(test, cache, n);

		expect_disjoint(test, objects, n, size);
		KUNIT_EXPECT_EQ(test, shsize(objects[0]), size);
		KUNIT_EXPECT_LE(test, page_of(objects[0])->size,
				ALIGN(size + (heap_of(cache)->redzone ? 8 : 0),
				      shapes[i].expected));
		for (j = 0; j < n; j++) {
			KUNIT_EXPECT_EQ(test, (unsigned long)objects[j] % shapes[i].expected, 0);
			shalloc_cache_free(cache, memset(objects[j], 0xff, size));
		}
		shalloc_cache_free(cache, NULL);
	}
}

static void a_freed_object_stays_constructed(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, SIZE, 0, 0, construct);
	unsigned int round, i, before;
	void **objects;

	constructed = 0;
	objects = get_objects(test, cache, 5);
	before = constructed;
	KUNIT_EXPECT_EQ(test, before, page_of(objects[0])->nr_blocks);
	for (round = 0; round < COUNT; round++) {
		for (i = 0; i < 5; i++)
			KUNIT_ASSERT_TRUE(test, is_filled(objects[i], SIZE, 0xc7));
		shalloc_cache_free(cache, objects[0]);
		shfree(objects[1]);
		free_in(OVER_OWNER, objects[2]);
		shalloc_cache_free_bulk(cache, 2, objects + 3);
		KUNIT_ASSERT_EQ(test, shalloc_cache_alloc_bulk(cache, GFP_KERNEL, 5, objects), 5);
	}
	KUNIT_EXPECT_EQ(test, constructed, before);
	EXPECT_REFUSED(test, shalloc_cache_zalloc(cache, GFP_KERNEL), "*undo the constructor");
	free_blocks(objects, 5);
}

static void typesafe_objects_outlast_a_reader(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, SIZE, 0, SLAB_TYPESAFE_BY_RCU, NULL);
	void **objects = get_objects(test, cache, COUNT);
	unsigned int i, lost = 0;

	for (i = 0; i < COUNT; i++)
		memset(objects[i], i, SIZE);
	rcu_read_lock();
	free_blocks(objects, COUNT);
	mdelay(50);
	for (i = 0; i < COUNT; i++)
		lost += !shalloc_owns(objects[i]) || !is_filled(objects[i], SIZE, i);
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, lost, 0);

	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(cache)).held_bytes, 0);
}

static void a_bulk_call_is_all_or_nothing(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, SIZE, 0, 0, NULL);
	void **objects = new_array(test, COUNT, sizeof(*objects));

	hook_pages(.fail_from = 2);
	KUNIT_EXPECT_EQ(test, shalloc_cache_alloc_bulk(cache, GFP_QUIET, COUNT, objects), 0);
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(cache)).live_blocks, 0);
	unhook_pages();

	KUNIT_EXPECT_EQ(test, shalloc_cache_alloc_bulk(cache, GFP_KERNEL, 0, NULL), 0);
	KUNIT_ASSERT_EQ(test, shalloc_cache_alloc_bulk(cache, GFP_KERNEL, COUNT, objects), COUNT);
	expect_disjoint(test, objects, COUNT, SIZE);
	shalloc_cache_free_bulk(cache, COUNT, objects);
}

static void debugging_and_dma_flags_are_honoured(struct kunit *test)
{
	void *object = *get_objects(test, new_cache(test, SIZE, 0, SLAB_CACHE_DMA, NULL), 1);

	KUNIT_EXPECT_LE(test, page_zonenum(virt_to_page(object)), gfp_zone(GFP_DMA));
	shfree(object);
	KUNIT_EXPECT_TRUE(test, heap_of(new_cache(test, SIZE, 0, SLAB_RED_ZONE, NULL))->secure);
}

static void destroy_waits_for_rcu_frees(struct kunit *test)
{
	struct shalloc_cache *cache = shalloc_cache_create("c", SIZE, 0, 0, NULL);
	struct { struct rcu_head rcu; } *object;

	KUNIT_ASSERT_NOT_NULL(test, cache);
	object = *get_objects(test, cache, 1);
	shfree_rcu(object, rcu);
	shalloc_cache_destroy(cache);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(object));
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

struct twin {
	u8 bytes[SIZE];
} __aligned(32);

static void the_other_twins_do_as_the_kernels(struct kunit *test)
{
	struct shalloc_cache *cache = SHALLOC_CACHE(twin, 0);
	int nid = num_online_nodes() - 1;
	void *object;

	KUNIT_ASSERT_NOT_NULL(test, cache);
	KUNIT_EXPECT_STREQ(test, heap_of(cache)->name, "twin");
	KUNIT_EXPECT_EQ(test, shalloc_cache_size(cache), sizeof(struct twin));
	object = shalloc_cache_alloc_node(cache, GFP_KERNEL, nid);
	KUNIT_EXPECT_TRUE(test, object && page_to_nid(virt_to_page(object)) == nid);
	KUNIT_EXPECT_EQ(test, shalloc_cache_shrink(cache), 1);
	shalloc_cache_free(cache, object);
	KUNIT_EXPECT_EQ(test, shalloc_cache_shrink(cache), 0);
	shalloc_cache_destroy(cache);
}

static void a_secure_cache_reports_what_is_not_its_own(struct kunit *test)
{
	struct shalloc_cache *secure = new_cache(test, SIZE, 0, SLAB_RED_ZONE, NULL);
	struct shalloc_cache *other = new_cache(test, SIZE, 0, 0, NULL);

	expect_warnings("wrong cache");
	shalloc_cache_free(other, *get_objects(test, secure, 1));
	shalloc_cache_free_bulk(secure, 1, get_objects(test, other, 1));
	shalloc_cache_free(secure, get_block(test, NULL, SIZE));
	shalloc_cache_free(secure, kmalloc(SIZE, GFP_KERNEL));
	EXPECT_LOGGED(test, 4, "shalloc: invalid free: wrong cache: *");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(bad_arguments_are_refused_by_name),
	KUNIT_CASE(objects_have_their_exact_size_and_alignment),
	KUNIT_CASE(a_freed_object_stays_constructed),
	KUNIT_CASE(typesafe_objects_outlast_a_reader),
	KUNIT_CASE(a_bulk_call_is_all_or_nothing),
	KUNIT_CASE(debugging_and_dma_flags_are_honoured),
	KUNIT_CASE(destroy_waits_for_rcu_frees),
	KUNIT_CASE(the_other_twins_do_as_the_kernels),
	KUNIT_CASE(a_secure_cache_reports_what_is_not_its_own),
	{}
};

SHALLOC_SUITE("cache");
