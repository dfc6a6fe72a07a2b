// SPDX-License-Identifier: GPL-2.0
/* Blocks come from the caller's node, or from the one asked for. */

#include "support.h"

static const size_t sizes[] = { 24, 1000, 20000, SZ_256K, 3 * SZ_1M };

static void expect_on_node(struct kunit *test, void *block, int nid)
{
	KUNIT_ASSERT_NOT_NULL(test, block);
	KUNIT_EXPECT_EQ(test, page_to_nid(virt_to_page(block)), nid);
	shfree(block);
}

static void need_nodes(struct kunit *test)
{
	if (num_online_nodes() < 2)
		kunit_skip(test, "needs a second node");
}

static void a_block_is_on_the_callers_node(struct kunit *test)
{
	unsigned int nth, i;

	need_nodes(test);
	for (nth = 0; nth < num_online_cpus(); nth++) {
		move_to_cpu(nth);
		for (i = 0; i < ARRAY_SIZE(sizes); i++) {
			expect_on_node(test, shalloc(sizes[i], GFP_KERNEL), numa_mem_id());
			expect_on_node(test, shalloc(sizes[i], GFP_KERNEL | __GFP_THISNODE),
				       numa_mem_id());
			expect_on_node(test, shalloc_node(sizes[i], GFP_KERNEL, NUMA_NO_NODE),
				       numa_mem_id());
		}
	}
}

static void a_block_is_on_the_node_asked_for(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_heap *solo = new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE);
	unsigned int i;
	int nid;

	need_nodes(test);
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		for_each_node_state(nid, N_NORMAL_MEMORY) {
			size_t size = sizes[i];
			gfp_t gfp = GFP_KERNEL | (i % 2 ? __GFP_THISNODE : 0);

			expect_on_node(test, shalloc_node(size, gfp, nid), nid);
			expect_on_node(test, shalloc_heap_alloc_node(heap, size, gfp, nid), nid);
			expect_on_node(test, shalloc_heap_alloc_node(solo, size, gfp, nid), nid);
		}
	}
}

static void a_node_that_does_not_exist_is_refused(struct kunit *test)
{
	EXPECT_REFUSED(test, shalloc_node(8, GFP_KERNEL, nr_node_ids), "there is no node *");
	EXPECT_REFUSED(test, shalloc_node(8, GFP_KERNEL, -2), "there is no node -2");
	EXPECT_REFUSED(test, shalloc_node(8, GFP_KERNEL, INT_MAX), "there is no node *");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_block_is_on_the_callers_node),
	KUNIT_CASE(a_block_is_on_the_node_asked_for),
	KUNIT_CASE(a_node_that_does_not_exist_is_refused),
	{}
};

SHALLOC_SUITE("numa");
