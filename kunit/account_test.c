// SPDX-License-Identifier: GPL-2.0
/* What is charged to a memory cgroup, and what is not. */

#include <linux/cgroup.h>
#include <linux/memcontrol.h>

#include "support.h"

#define CGROUP	"/sys/fs/cgroup/shalloc_kunit"
#define SIZE	3000
#define COUNT	700
/* Charged calls that do not earn a cgroup a heap, which a worker would add at any moment. */
#define FEW	(CGROUP_MIN_CALLS - 1)
/* Each CPU takes its charges from a cgroup in batches. */
#define SLACK	(num_online_cpus() * MEMCG_CHARGE_BATCH * PAGE_SIZE)

static void end_cgroup(void *css)
{
	css_put(css);
	shell(current->kunit_test, "rmdir " CGROUP);
}

static struct mem_cgroup *new_cgroup(struct kunit *test)
{
	struct cgroup_subsys_state *css;
	struct cgroup *cgroup;

	shell(test, "echo +memory >/sys/fs/cgroup/cgroup.subtree_control; mkdir " CGROUP);
	cgroup = cgroup_get_from_path("/shalloc_kunit");
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, cgroup);
	css = cgroup_get_e_css(cgroup, &memory_cgrp_subsys);
	cgroup_put(cgroup);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, end_cgroup, css), 0);
	return mem_cgroup_from_css(css);
}

static size_t charged(struct mem_cgroup *memcg)
{
	return page_counter_read(&memcg->memory) * PAGE_SIZE;
}

/* Created in @memcg, but used from outside it. */
static struct shalloc_heap *new_charged_heap(struct kunit *test, struct mem_cgroup *memcg,
					     size_t reserve)
{
	struct shalloc_heap *heap;

	set_active_memcg(memcg);
	heap = new_heap(test, .flags = SHALLOC_HEAP_ACCOUNT, .reserve = reserve);
	set_active_memcg(NULL);
	return heap;
}

static void only_the_flag_charges_the_default_heap(struct kunit *test)
{
	void **blocks = new_array(test, 2 * FEW, sizeof(*blocks));
	struct mem_cgroup *memcg = new_cgroup(test);
	size_t without;

	set_active_memcg(memcg);
	fill_heap(NULL, SIZE, GFP_KERNEL, blocks, FEW);
	without = charged(memcg);
	fill_heap(NULL, SIZE, GFP_KERNEL_ACCOUNT, blocks + FEW, FEW);
	set_active_memcg(NULL);

	KUNIT_EXPECT_EQ(test, without, 0);
	KUNIT_EXPECT_GE(test, charged(memcg), SIZE * FEW);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(blocks[2 * FEW - 1]));
	free_blocks(blocks, 2 * FEW);
	KUNIT_EXPECT_LE(test, charged(memcg), SLACK + SZ_64K);
}

/* Make enough charged calls for @memcg to earn a heap. Returns whether we served the last. */
static bool is_served_when_busy(struct mem_cgroup *memcg)
{
	bool ours = false;
	unsigned int i;

	set_active_memcg(memcg);
	for (i = 0; i < CGROUP_MIN_CALLS; i++) {
		void *block = shalloc(SIZE, GFP_KERNEL_ACCOUNT);

		ours = shalloc_owns(block);
		shfree(block);
	}
	set_active_memcg(NULL);
	return ours;
}

/* The heap's structures are freed a grace period after its last page. */
static size_t charged_once_collected(struct mem_cgroup *memcg)
{
	shalloc_collect(true);
	return charged(memcg);
}

static void a_busy_cgroup_pays_for_a_heap_of_its_own(struct kunit *test)
{
	void **blocks = new_array(test, COUNT, sizeof(*blocks));
	struct mem_cgroup *memcg = new_cgroup(test);
	unsigned long start = jiffies;

	is_served_when_busy(memcg);
	if (jiffies - start > CGROUP_COUNT_TIME / 2)
		kunit_skip(test, "this machine is too slow for a cgroup to count as busy");
	KUNIT_ASSERT_TRUE(test, eventually(is_served_when_busy(memcg)));
	set_active_memcg(memcg);
	fill_heap(NULL, SIZE, GFP_KERNEL_ACCOUNT, blocks, COUNT);
	set_active_memcg(NULL);

	KUNIT_EXPECT_TRUE(test, shalloc_owns(blocks[COUNT - 1]));
	KUNIT_EXPECT_GE(test, charged(memcg), SIZE * COUNT);
	free_blocks(blocks, COUNT);
	KUNIT_EXPECT_TRUE(test, eventually(charged_once_collected(memcg) <= SLACK + SZ_64K));
}

static void a_heap_charges_its_creator(struct kunit *test)
{
	struct mem_cgroup *memcg = new_cgroup(test);
	struct shalloc_heap *heap = new_charged_heap(test, memcg, 0);
	void **blocks = get_blocks(test, heap, SIZE, COUNT);
	void *flagged = shalloc_heap_alloc(heap, SIZE, GFP_KERNEL_ACCOUNT);

	KUNIT_EXPECT_TRUE(test, shalloc_owns(flagged));
	KUNIT_EXPECT_GE(test, charged(memcg), stats_of(heap).held_bytes);
	shfree(flagged);
	free_blocks(blocks, COUNT);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_LE(test, charged(memcg), SLACK + SZ_64K);
}

static void a_reserve_is_charged_at_once(struct kunit *test)
{
	struct mem_cgroup *memcg = new_cgroup(test);

	new_charged_heap(test, memcg, SZ_2M);
	KUNIT_EXPECT_GE(test, charged(memcg), SZ_2M);
}

static void a_heap_stays_within_its_cgroup(struct kunit *test)
{
	void **blocks = new_array(test, COUNT, sizeof(*blocks));
	struct shalloc_heap *heap = new_charged_heap(test, new_cgroup(test), 0);

	shell(test, "echo 1M >" CGROUP "/memory.max");
	KUNIT_EXPECT_LT(test, fill_heap(heap, SIZE, GFP_QUIET | __GFP_NORETRY, blocks, COUNT),
			COUNT);
	KUNIT_EXPECT_GT(test, stats_of(heap).held_bytes, SZ_512K);
	KUNIT_EXPECT_LE(test, stats_of(heap).held_bytes, SZ_1M);
}

static void a_cache_charges_whoever_allocates(struct kunit *test)
{
	void **objects = new_array(test, COUNT, sizeof(*objects));
	struct mem_cgroup *memcg = new_cgroup(test);
	struct shalloc_cache *cache = new_cache(test, SIZE, 0, SLAB_ACCOUNT, NULL);
	size_t n;

	set_active_memcg(memcg);
	objects[0] = shalloc_cache_alloc(cache, GFP_KERNEL);
	n = shalloc_cache_alloc_bulk(cache, GFP_KERNEL, COUNT - 1, objects + 1);
	set_active_memcg(NULL);

	KUNIT_EXPECT_GE(test, charged(memcg), SIZE * COUNT);
	shalloc_cache_free(cache, objects[0]);
	shalloc_cache_free_bulk(cache, n, objects + 1);
}

static void nofail_overcharges_a_full_cgroup(struct kunit *test)
{
	void **blocks = new_array(test, COUNT, sizeof(*blocks));
	struct shalloc_heap *heap = new_charged_heap(test, new_cgroup(test), 0);

	shell(test, "echo 1M >" CGROUP "/memory.max");
	fill_heap(heap, SIZE, GFP_QUIET | __GFP_NORETRY, blocks, COUNT);
	expect_warnings("invoked oom-killer");
	KUNIT_EXPECT_NOT_NULL(test,
			      shalloc_heap_alloc(heap, SLICES(32), GFP_KERNEL | __GFP_NOFAIL));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_the_flag_charges_the_default_heap),
	KUNIT_CASE(a_busy_cgroup_pays_for_a_heap_of_its_own),
	KUNIT_CASE(a_heap_charges_its_creator),
	KUNIT_CASE(a_reserve_is_charged_at_once),
	KUNIT_CASE(a_heap_stays_within_its_cgroup),
	KUNIT_CASE(a_cache_charges_whoever_allocates),
	KUNIT_CASE(nofail_overcharges_a_full_cgroup),
	{}
};

SHALLOC_SUITE("account");
