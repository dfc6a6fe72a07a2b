// SPDX-License-Identifier: GPL-2.0
/* When memory is fragmented, fails at any one step, or has truly run out. */

#include "support.h"

static void single_pages_serve_all_up_to_a_page(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	/* A canary or a red zone takes the very last sizes over a page. */
	size_t size, most = heap->redzone ? PAGE_SIZE - 8 : PAGE_SIZE;

	hook_pages(.only_single = true);
	for (size = most; size; size -= 8) {
		if (!heap->redzone || size % 512)
			get_block(test, heap, size);
	}
	get_blocks(test, heap, 1000, 2000);
	KUNIT_EXPECT_GT(test, page_calls.failed, 0);
	KUNIT_EXPECT_FALSE(test, page_calls.in_high_orders & __GFP_RECLAIM);
	KUNIT_EXPECT_TRUE(test, page_calls.in_all & __GFP_NOWARN);
}

static void a_failed_bulk_call_keeps_nothing(struct kunit *test)
{
	void **blocks = new_array(test, 100, sizeof(*blocks));

	shalloc_collect(true);
	hook_pages(.fail_from = 3);
	KUNIT_EXPECT_EQ(test, shalloc_bulk(3000, GFP_QUIET, 100, blocks), 0);
	KUNIT_EXPECT_EQ(test, stats_of(NULL).live_blocks, 0);
}

/* Does a little of everything, copes with NULL, and leaves nothing. Returns the NULLs. */
static unsigned int use_everything(void)
{
	struct shalloc_heap *reserved = shalloc_heap_create("reserved", &(struct shalloc_heap_args){
		.reserve = 3 * PAGE_SIZE, .flags = SHALLOC_HEAP_SECURE });
	struct shalloc_heap *guarded = shalloc_heap_create("guarded", &(struct shalloc_heap_args){
		.flags = SHALLOC_HEAP_GUARDED });
	struct shalloc_cache *cache = shalloc_cache_create("cache", 3000, 0, 0, NULL);
	struct shalloc_pool *pool = shalloc_pool_create("pool", 30000, 3);
	unsigned int i, nulls = !reserved + !guarded + !cache + !pool;
	void *blocks[] = {
		shalloc_heap_alloc(reserved, 100, GFP_QUIET),
		shalloc_heap_alloc(reserved, SZ_128K, GFP_QUICK),
		shalloc_heap_alloc(guarded, 5000, GFP_QUIET),
		shalloc_heap_alloc(guarded, 100, GFP_QUIET),
		cache ? shalloc_cache_alloc(cache, GFP_QUICK) : NULL,
		pool ? shalloc_pool_alloc(pool) : NULL,
	};

	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		nulls += !blocks[i];
		if (blocks[i])
			memset(blocks[i], 0xff, shsize(blocks[i]));
	}
	free_blocks(blocks, ARRAY_SIZE(blocks));
	shalloc_pool_destroy(pool);
	shalloc_cache_destroy(cache);
	shalloc_heap_destroy(guarded);
	shalloc_heap_destroy(reserved);
	return nulls;
}

/* @try fails the step of that number, and returns whether there was one. */
static void fail_each_step(struct kunit *test, bool (*try)(unsigned int step, unsigned int *nulls))
{
	unsigned int step = 1, nulls = 0;
	u64 held;

	shalloc_collect(true);
	held = module_stat(test, "held_bytes");
	while (try(step, &nulls))
		step++;
	KUNIT_EXPECT_GT(test, nulls, 0);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, module_stat(test, "held_bytes"), held);
}

static bool try_once(unsigned int step, unsigned int *nulls)
{
	hook_pages(.fail_from = step, .fail_to = step);
	*nulls += use_everything();
	return page_calls.failed;
}

static bool try_for_good(unsigned int step, unsigned int *nulls)
{
	hook_pages(.fail_from = step);
	*nulls += use_everything();
	return page_calls.failed;
}

static void each_page_allocation_may_fail(struct kunit *test)
{
	fail_each_step(test, try_once);
	fail_each_step(test, try_for_good);
}

static bool try_nth_fault(unsigned int step, unsigned int *nulls)
{
#ifdef CONFIG_FAULT_INJECTION
	WRITE_ONCE(current->fail_nth, step);
	*nulls += use_everything();
	return !xchg(&current->fail_nth, 0);
#else
	return false;
#endif
}

static void each_metadata_allocation_may_fail(struct kunit *test)
{
	if (!IS_ENABLED(CONFIG_FAILSLAB))
		kunit_skip(test, "needs CONFIG_FAILSLAB");
	shell(test, "cd /sys/kernel/debug/failslab; echo 0 >verbose; echo N >ignore-gfp-wait");
	/* One of the faults strikes kmemleak, inside vmap(). */
	expect_warnings("kmemleak: Cannot allocate a scan area");
	fail_each_step(test, try_nth_fault);
	shell(test, "echo Y >/sys/kernel/debug/failslab/ignore-gfp-wait");
}

/*
 * Take all that a node, or all nodes, will give without reclaim. Until it is
 * given back, no assertion may end the case.
 */
static void hoard(struct list_head *pages, int nid)
{
	gfp_t gfp = __GFP_NOWARN | __GFP_COMP | (nid == NUMA_NO_NODE ? 0 : __GFP_THISNODE);
	struct page *page;
	int order;

	for (order = MAX_PAGE_ORDER; order >= 0; order--) {
		while ((page = alloc_pages_node(nid, gfp, order))) {
			list_add(&page->lru, pages);
			cond_resched();
		}
	}
}

static void give_back(struct list_head *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, pages, lru) {
		list_del(&page->lru);
		put_page(page);
		cond_resched();
	}
}

static void the_kernels_reserves_feed_no_ordinary_caller(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test), *reserved = new_heap(test, .reserve = SZ_64K);
	void *block = NULL, *from_reserve;
	bool pfmemalloc = false;
	unsigned int tries;
	LIST_HEAD(pages);
	u64 held;

	/* Others free a page now and then. */
	for (tries = 0; tries < 100 && !pfmemalloc; tries++) {
		shfree(block);
		shalloc_heap_collect(heap, true);
		hoard(&pages, NUMA_NO_NODE);
		block = shalloc_heap_alloc(heap, 100, __GFP_NOWARN | __GFP_MEMALLOC);
		pfmemalloc = block && page_of(block)->node->pfmemalloc;
	}
	from_reserve = shalloc_heap_alloc(reserved, 100, __GFP_NOWARN);
	give_back(&pages);
	KUNIT_EXPECT_NOT_NULL(test, from_reserve);
	KUNIT_ASSERT_TRUE(test, pfmemalloc);

	KUNIT_EXPECT_PTR_NE(test, page_of(get_block(test, heap, 100))->segment,
			    page_of(block)->segment);
	held = stats_of(heap).held_bytes;
	shfree(block);
	KUNIT_EXPECT_TRUE(test, eventually(stats_of(heap).held_bytes < held));
}

static void a_full_node_fails_only_thisnode(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int tries;
	LIST_HEAD(pages);
	void *block;

	if (num_online_nodes() < 2)
		kunit_skip(test, "needs a second node");
	for (tries = 0; tries < 1000; tries++) {
		hoard(&pages, 1);
		block = shalloc_heap_alloc_node(heap, 1000, __GFP_NOWARN, 1);
		if (!block || page_to_nid(virt_to_page(block)) != 1)
			break;
	}
	KUNIT_EXPECT_TRUE(test, block && page_to_nid(virt_to_page(block)) == 0);

	/* The heap now has a page on node 0, with room. */
	block = shalloc_heap_alloc_node(heap, 1000, __GFP_NOWARN | __GFP_THISNODE, 1);
	give_back(&pages);
	KUNIT_EXPECT_TRUE(test, !block || page_to_nid(virt_to_page(block)) == 1);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(single_pages_serve_all_up_to_a_page),
	KUNIT_CASE(a_failed_bulk_call_keeps_nothing),
	KUNIT_CASE_SLOW(each_page_allocation_may_fail),
	KUNIT_CASE_SLOW(each_metadata_allocation_may_fail),
	KUNIT_CASE_SLOW(the_kernels_reserves_feed_no_ordinary_caller),
	KUNIT_CASE_SLOW(a_full_node_fails_only_thisnode),
	{}
};

SHALLOC_SUITE("shortage");
