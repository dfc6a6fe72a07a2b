// SPDX-License-Identifier: GPL-2.0
/* track=1: call sites, and blocks that reach kfree(). Also the stacks in KASAN's reports. */

#include <linux/poison.h>

#include "support.h"

static void need_tracking(struct kunit *test)
{
	if (!parameter_is_on(test, "track"))
		kunit_skip(test, "needs track=1");
}

static noinline void *tracked_site(struct shalloc_cache *cache)
{
	/* With a tail call, the site would be our caller. */
	return opaque(cache ? shalloc_cache_alloc(cache, GFP_KERNEL) : shalloc(1000, GFP_KERNEL));
}

static const char *row_of_site(struct kunit *test)
{
	return shell(test, "awk '/tracked_site/ { print $1, $2, $4 }' " DEBUGFS "sites");
}

static void sites_lists_live_blocks(struct kunit *test)
{
	void *blocks[3];
	unsigned int i;

	need_tracking(test);
	for (i = 0; i < opaque(3); i++)
		blocks[i] = tracked_site(NULL);
	KUNIT_EXPECT_STREQ(test, row_of_site(test), "3072 3 shalloc_kunit");
	free_blocks(blocks, i);
	KUNIT_EXPECT_STREQ(test, row_of_site(test), "");
}

static void a_leak_names_its_site(struct kunit *test)
{
	struct shalloc_cache *cache;
	void *object;

	need_tracking(test);
	cache = shalloc_cache_create("leaky", 100, 0, 0, NULL);
	KUNIT_ASSERT_NOT_NULL(test, cache);
	object = tracked_site(cache);
	expect_warnings("shalloc: leak");
	shalloc_cache_destroy(cache);
	EXPECT_LOGGED(test, 1, "shalloc: leak: 1 block*, * bytes from tracked_site* shalloc_kunit");
	shfree(object);
	shalloc_collect(true);
}

static void a_block_passed_to_kfree_keeps_its_page(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, 100, 2);
	/* KASAN poisons the whole page if kfree() is given its first byte. */
	void *victim = blocks[!offset_in_page(blocks[0])];

	need_tracking(test);
	if (!IS_ENABLED(CONFIG_TRACEPOINTS))
		kunit_skip(test, "needs CONFIG_TRACEPOINTS");
	memset(victim, 7, 100);
	expect_warnings("passed to kfree|free_large_kmalloc|KASAN: invalid-free");
	/* KASAN objects as well, and would fail the case that it finds running. */
	WRITE_ONCE(current->kunit_test, NULL);
	kfree(victim);
	WRITE_ONCE(current->kunit_test, test);
	EXPECT_LOGGED(test, 1, "shalloc: passed to kfree: heap test, block size *, offset *");
	KUNIT_EXPECT_GT(test, count_logged("*_keeps_its_page+0x*"), 0);
	expect_warnings("");

	KUNIT_EXPECT_EQ(test, page_ref_count(virt_to_page(victim)), SLICE_BIAS + 1);
	KUNIT_EXPECT_TRUE(test, shalloc_owns(victim) && is_filled(victim, 100, 7));
	free_blocks(blocks, 2);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
}

static void kasan_gets_the_stacks(struct kunit *test)
{
	struct shalloc_cache *cache;
	u8 *object, byte;

	if (!IS_ENABLED(CONFIG_KASAN_GENERIC) || !IS_ENABLED(CONFIG_TRACEPOINTS))
		kunit_skip(test, "needs KASAN and tracepoints");
	cache = new_cache(test, 100, 0, 0, NULL);
	shell(test, "echo test:check=1 >" PARAMETERS "control");
	object = tracked_site(cache);
	shell(test, "echo test:check=0 >" PARAMETERS "control");
	shalloc_cache_free(cache, object);
	expect_warnings("KASAN");
	WRITE_ONCE(current->kunit_test, NULL);
	barrier();
	byte = *opaque(object);
	OPTIMIZER_HIDE_VAR(byte);
	barrier();
	WRITE_ONCE(current->kunit_test, test);
	KUNIT_EXPECT_EQ(test, byte, POISON_FREE);
	EXPECT_LOGGED(test, 1, "BUG: KASAN: *use-after-free*");
	EXPECT_LOGGED(test, 1, "shalloc:   tracked_site*");
	EXPECT_LOGGED(test, 1, "shalloc: and freed at:");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(sites_lists_live_blocks),
	KUNIT_CASE(a_leak_names_its_site),
	KUNIT_CASE(a_block_passed_to_kfree_keeps_its_page),
	KUNIT_CASE(kasan_gets_the_stacks),
	{}
};

SHALLOC_SUITE("secure_track");
