// SPDX-License-Identifier: GPL-2.0
/* Named heaps: their life, walks and figures. */

#include "support.h"

#define create(name, ...) \
	shalloc_heap_create(name, &(struct shalloc_heap_args){ __VA_ARGS__ })

static struct shalloc_heap *own_heap(struct kunit *test, unsigned int flags)
{
	struct shalloc_heap *heap = create("own", .flags = flags);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	return heap;
}

/* With no deleted heap left over from another case. */
static u64 held_at_rest(struct kunit *test)
{
	shalloc_collect(true);
	return module_stat(test, "held_bytes");
}

static void bad_arguments_are_refused_by_name(struct kunit *test)
{
	EXPECT_REFUSED(test, shalloc_heap_create(NULL, NULL), "a heap needs a name");
	EXPECT_REFUSED(test, create("h", .flags = BIT(9)), "heap h: unknown flags 0x200");
	EXPECT_REFUSED(test, create("h", .limit = 100), "heap h: the limit is less than a page");
	EXPECT_REFUSED(test, create("h", .limit = SZ_1M, .reserve = SZ_1M + 1),
		       "heap h: the reserve is above the limit");
	EXPECT_REFUSED(test, create("h", .reserve = SIZE_MAX), "heap h: the reserve is more *");
	EXPECT_REFUSED(test, create("h", .reserve = 1, .flags = SHALLOC_HEAP_GUARDED),
		       "heap h: a reserve *guarded*");
	shalloc_heap_destroy(NULL);
	shalloc_heap_delete(NULL);
}

static void an_unused_heap_holds_no_page(struct kunit *test)
{
	struct shalloc_stats stats = stats_of(new_heap(test));

	KUNIT_EXPECT_EQ(test, stats.held_bytes, 0);
	/* Beside the CPUs' there are two local heaps for each node, and the heap itself. */
	KUNIT_EXPECT_LE(test, stats.metadata_bytes,
			5 * SZ_512 * num_possible_cpus() + 9 * SZ_1K * num_possible_nodes());
}

static void heaps_share_no_page(struct kunit *test)
{
	struct shalloc_heap *heaps[] = { new_heap(test), new_heap(test) };
	unsigned int i;

	for (i = 0; i < 200; i++) {
		void *block = get_block(test, heaps[i % 2], random_size(SZ_8K));

		KUNIT_EXPECT_PTR_EQ(test, page_of(block)->heap, heaps[i % 2]);
		KUNIT_EXPECT_PTR_EQ(test, page_of(block)->segment->arena->account,
				    &heaps[i % 2]->account);
	}
}

static void destroy_frees_every_block_and_waits_for_rcu(struct kunit *test)
{
	u64 held = held_at_rest(test);
	struct shalloc_heap *heap = own_heap(test, 0);
	struct { struct rcu_head rcu; } *pending = get_block(test, heap, sizeof(*pending));
	unsigned int i;
	void *last;

	for (i = 0; i < 200; i++) {
		move_to_cpu(i / 50);
		last = get_block(test, heap, random_size(SZ_256K));
	}
	shfree_rcu(pending, rcu);
	shalloc_heap_destroy(heap);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(last));
	KUNIT_EXPECT_EQ(test, module_stat(test, "held_bytes"), held);
	rcu_barrier();
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void delete_keeps_live_blocks_valid(struct kunit *test)
{
	static const unsigned int flags[] = { 0, SHALLOC_HEAP_NO_SERIALIZE, SHALLOC_HEAP_GUARDED };
	u64 held = held_at_rest(test);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(flags); i++) {
		struct shalloc_heap *heap = own_heap(test, flags[i]);
		void **blocks = get_blocks(test, heap, 300, 100);

		memset(blocks[0], 9, 300);
		shalloc_heap_delete(heap);
		move_to_cpu(i + 1);
		free_blocks(blocks + 1, 99);
		shalloc_collect(true);

		blocks[0] = shrealloc(blocks[0], 3000, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, blocks[0]);
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[0], 300, 9));
		shfree(blocks[0]);
		KUNIT_EXPECT_EQ(test, held_at_rest(test), held);
	}
}

struct tally {
	void **blocks;
	unsigned int n;
	unsigned int stop_at;
	size_t bytes;
};

static int note_block(void *block, size_t size, void *arg)
{
	struct tally *tally = arg;

	tally->blocks[tally->n++] = block;
	tally->bytes += size;
	return tally->n == tally->stop_at ? -EINTR : 0;
}

static void walk_and_stats_are_exact(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **live = new_array(test, 600, sizeof(*live));
	struct tally tally = { .blocks = new_array(test, 601, sizeof(*live)), .stop_at = 601 };
	size_t usable = 0, rounded = 0;
	unsigned int i, n = 0;

	for (i = 0; i < 600; i++) {
		move_to_cpu(i / 150);
		live[i] = get_block(test, heap, random_size(SZ_128K));
	}
	for (i = 0; i < 600; i++) {
		if (i % 3) {
			free_in(i % 3 == 1 ? IN_TASK : OVER_OWNER, live[i]);
			continue;
		}
		usable += shsize(live[i]);
		rounded += page_of(live[i])->size;
		live[n++] = live[i];
	}
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks, n);
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_bytes, rounded);

	KUNIT_EXPECT_EQ(test, shalloc_heap_walk(heap, note_block, &tally), 0);
	KUNIT_ASSERT_EQ(test, tally.n, n);
	KUNIT_EXPECT_EQ(test, tally.bytes, usable);
	expect_disjoint(test, live, n, 1);
	expect_disjoint(test, tally.blocks, n, 1);
	KUNIT_EXPECT_MEMEQ(test, tally.blocks, live, n * sizeof(*live));

	tally.n = 0;
	tally.stop_at = 5;
	KUNIT_EXPECT_EQ(test, shalloc_heap_walk(heap, note_block, &tally), -EINTR);
	KUNIT_EXPECT_EQ(test, tally.n, 5);
}

static int free_visited(void *block, size_t size, void *heap)
{
	shfree(shalloc_heap_alloc(heap, size, GFP_KERNEL));
	shfree(block);
	return 0;
}

static void a_visitor_may_call_the_allocator(struct kunit *test)
{
	struct shalloc_heap *heaps[] = {
		NULL, new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE),
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(heaps); i++) {
		get_blocks(test, heaps[i], 300, 100);
		KUNIT_EXPECT_EQ(test, shalloc_heap_walk(heaps[i], free_visited, heaps[i]), 0);
		KUNIT_EXPECT_EQ(test, stats_of(heaps[i]).live_blocks, 0);
	}
}

static void no_serialize_has_no_state_for_cpus(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE);
	struct shalloc_page *page;
	unsigned int nth;

	KUNIT_EXPECT_EQ(test, num_possible_cpus() > 1,
			stats_of(heap).metadata_bytes < stats_of(new_heap(test)).metadata_bytes);
	page = page_of(*get_blocks(test, heap, 100, 2));
	for (nth = 1; nth < 4; nth++) {
		void *block;

		move_to_cpu(nth);
		block = get_block(test, heap, 100);
		KUNIT_EXPECT_PTR_EQ(test, page_of(block), page);
		shfree(block);
		KUNIT_EXPECT_PTR_EQ(test, heap->has_meta ? page->local_free : page->free, block);
	}
}

static void only_its_user_collects_a_no_serialize_heap(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE);

	free_blocks(get_blocks(test, heap, 100, 2), 2);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, PAGE_SIZE);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
}

static void a_thousand_heaps_live_at_once(struct kunit *test)
{
	struct shalloc_heap **heaps = new_array(test, 1000, sizeof(*heaps));
	void **blocks = new_array(test, 1000, sizeof(*blocks));
	u64 held = held_at_rest(test);
	unsigned int i;

	for (i = 0; i < 1000; i++) {
		heaps[i] = own_heap(test, 0);
		blocks[i] = memset(get_block(test, heaps[i], 100), i, 100);
	}
	shalloc_collect(true);
	for (i = 0; i < 1000; i++) {
		KUNIT_EXPECT_TRUE(test, is_filled(blocks[i], 100, i));
		KUNIT_EXPECT_EQ(test, stats_of(heaps[i]).held_bytes, PAGE_SIZE);
		shalloc_heap_destroy(heaps[i]);
	}
	KUNIT_EXPECT_EQ(test, held_at_rest(test), held);
}

/* Less what kmalloc() keeps free, which in sheaves can be megabytes. */
static long slab_pages(void)
{
	unsigned int index;

	for (index = 0; index <= KMALLOC_SHIFT_HIGH; index++) {
		if (kmalloc_caches[KMALLOC_NORMAL][index])
			kmem_cache_shrink(kmalloc_caches[KMALLOC_NORMAL][index]);
	}
	return global_node_page_state_pages(NR_SLAB_UNRECLAIMABLE_B);
}

static void ten_thousand_deletions_lose_nothing(struct kunit *test)
{
	u64 held = held_at_rest(test);
	long slab = slab_pages();
	unsigned int round;

	for (round = 0; round < scaled(10000); round++) {
		struct shalloc_heap *heap = own_heap(test, 0);
		void *block = get_block(test, heap, random_size(SZ_16K));

		shalloc_heap_delete(heap);
		shfree(block);
	}
	/* The timer is parked, so the deletions themselves must have kept up. */
	KUNIT_EXPECT_LE(test, module_stat(test, "heaps"), 2 * DELETE_BATCH);
	KUNIT_EXPECT_EQ(test, held_at_rest(test), held);

	/* Seen from outside too, where KASAN's quarantine does not blur it. */
	slab = slab_pages() - slab;
	if (!IS_ENABLED(CONFIG_KASAN))
		KUNIT_EXPECT_LT(test, slab, (long)(SZ_512K / PAGE_SIZE));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(bad_arguments_are_refused_by_name),
	KUNIT_CASE(an_unused_heap_holds_no_page),
	KUNIT_CASE(heaps_share_no_page),
	KUNIT_CASE(destroy_frees_every_block_and_waits_for_rcu),
	KUNIT_CASE(delete_keeps_live_blocks_valid),
	KUNIT_CASE(walk_and_stats_are_exact),
	KUNIT_CASE(a_visitor_may_call_the_allocator),
	KUNIT_CASE(no_serialize_has_no_state_for_cpus),
	KUNIT_CASE(only_its_user_collects_a_no_serialize_heap),
	KUNIT_CASE_SLOW(a_thousand_heaps_live_at_once),
	KUNIT_CASE_SLOW(ten_thousand_deletions_lose_nothing),
	{}
};

SHALLOC_SUITE("heap");
