// SPDX-License-Identifier: GPL-2.0
/* Pages: their three lists, their states and their sizes. */

#include "support.h"

#define SIZE	200

/* All blocks of a heap's first page, then one of its second, which is current. */
static void **fill_first_page(struct kunit *test, struct shalloc_heap *heap)
{
	void **blocks = new_array(test, PAGE_SIZE / SIZE + 1, sizeof(*blocks));
	unsigned int i = 0;

	do {
		blocks[i] = get_block(test, heap, SIZE);
	} while (page_of(blocks[i++]) == page_of(blocks[0]));
	KUNIT_ASSERT_EQ(test, i - 1, page_of(blocks[0])->nr_blocks);
	return blocks;
}

static void each_free_goes_to_its_own_list(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, SIZE, 3);
	struct shalloc_page *page = page_of(blocks[0]);
	void *next = page->free;
	long remote;

	shfree(blocks[0]);
	free_in(OVER_OWNER, blocks[1]);
	remote = atomic_long_read(&page->remote);

	KUNIT_EXPECT_PTR_EQ(test, page->free, heap->has_meta ? next : blocks[0]);
	KUNIT_EXPECT_PTR_EQ(test, page->local_free, heap->has_meta ? blocks[0] : NULL);
	KUNIT_EXPECT_PTR_EQ(test, shalloc_remote_head(page, remote), blocks[1]);
	KUNIT_EXPECT_EQ(test, shalloc_remote_count(remote), 1);
	KUNIT_EXPECT_EQ(test, shalloc_page_used(page), 2);
}

static void a_freed_block_is_used_next(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, SIZE, 3);

	if (heap->has_meta)
		kunit_skip(test, "each block is checked");
	shfree(blocks[1]);
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, heap, SIZE), blocks[1]);
}

static void a_checked_block_waits_until_free_runs_dry(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_SECURE);
	void **blocks = get_blocks(test, heap, SIZE, 2);
	unsigned int left = page_of(blocks[0])->nr_blocks - 2;

	shfree(blocks[0]);
	while (left--)
		KUNIT_EXPECT_PTR_NE(test, get_block(test, heap, SIZE), blocks[0]);
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, heap, SIZE), blocks[0]);
}

static void links_are_encoded_by_page_and_slot(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, SIZE, 3);
	unsigned long key = page_of(blocks[0])->key;
	/* Under this key, decoding leaves a link as it is stored. */
	unsigned long none = -(unsigned long)blocks[1];

	free_blocks(blocks, 2);
	KUNIT_EXPECT_PTR_EQ(test, __shalloc_get_freeptr(key, blocks[1]), blocks[0]);
	KUNIT_EXPECT_PTR_NE(test, __shalloc_get_freeptr(none, blocks[1]), blocks[0]);
	KUNIT_EXPECT_NE(test, page_of(get_block(test, heap, 2 * SIZE))->key, key);
}

static void a_full_page_waits_for_enough_frees(struct kunit *test)
{
	void **blocks = fill_first_page(test, new_heap(test));
	struct shalloc_page *page = page_of(blocks[0]);
	unsigned int enough = shalloc_reuse_after(page);

	KUNIT_ASSERT_GT(test, enough, 1);
	free_blocks(blocks, enough - 1);
	KUNIT_EXPECT_EQ(test, page->state, PAGE_FULL);
	shfree(blocks[enough - 1]);
	KUNIT_EXPECT_EQ(test, page->state, PAGE_PARTIAL);
}

static void a_page_that_is_too_small_goes_when_it_is_empty(struct kunit *test)
{
	void **blocks = fill_first_page(test, new_heap(test));

	free_blocks(blocks, page_of(blocks[0])->nr_blocks);
	KUNIT_EXPECT_FALSE(test, shalloc_owns(blocks[0]));
}

static void a_partial_page_serves_before_a_new_one(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = fill_first_page(test, heap);
	struct shalloc_page *first = page_of(blocks[0]);

	get_blocks(test, heap, SIZE, page_of(blocks[first->nr_blocks])->nr_blocks - 1);
	free_blocks(blocks + 1, first->nr_blocks - 1);
	KUNIT_EXPECT_PTR_EQ(test, page_of(get_block(test, heap, SIZE)), first);
}

/* Eight slices hold PAGE_ENOUGH_BLOCKS of this class. Only a large class gets more. */
static void pages_grow_with_their_class(struct kunit *test)
{
	static const unsigned int slices[] = { 1, 4, 8, 8, 8 };
	struct shalloc_heap *heap = new_heap(test);
	size_t size = PAGE_SIZE / 4 - 24;
	struct shalloc_page *page = NULL;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(slices); i++) {
		struct shalloc_page *last = page;

		while (page == last)
			page = page_of(get_block(test, heap, size));
		KUNIT_EXPECT_EQ(test, page->slices, slices[i]);
	}
	get_blocks(test, heap, size,
		   5 * PAGE_USUAL_SLICES * PAGE_CLASS_DIVISOR * num_online_cpus());
	KUNIT_EXPECT_EQ(test, page_of(get_block(test, heap, size))->slices, PAGE_USUAL_SLICES);
}

static void a_full_grown_page_wastes_little(struct kunit *test)
{
	unsigned int class;

	for (class = __shalloc_class(256); class < __SHALLOC_NR_CLASSES; class++) {
		struct shalloc_heap *heap = new_heap(test);
		size_t size = __shalloc_class_size(class) - 24;
		struct shalloc_page *page;

		/* As if the class were very large. */
		atomic_set(&heap->nodes[numa_node_id()]->classes[class].nr_slices, INT_MAX / 2);
		page = page_of(get_block(test, heap, size));
		KUNIT_EXPECT_EQ(test, page->class, class);
		KUNIT_EXPECT_GE_MSG(test, 16UL * page->nr_blocks * page->size,
				    15 * page->slices * PAGE_SIZE, "class %u", class);
	}
}

static void each_slice_leads_to_the_descriptor(struct kunit *test)
{
	void *block = get_block(test, new_heap(test), SLICES(5));
	struct shalloc_page *page = page_of(block);
	unsigned int i;

	KUNIT_EXPECT_FALSE(test, shalloc_owns(page));
	for (i = 0; i < page->slices; i++)
		KUNIT_EXPECT_PTR_EQ(test, page_of(page->start + i * PAGE_SIZE), page);
}

/* A checker that finds nothing would make every other case worth less. */
static void the_checker_sees_a_wrong_count(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct shalloc_page *page = page_of(*get_blocks(test, heap, SIZE, 2));

	expect_warnings("broken invariant");
	page->frees_left++;
	KUNIT_EXPECT_GT(test, shalloc_verify(heap), 0);
	page->frees_left--;
	expect_warnings("");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_free_goes_to_its_own_list),
	KUNIT_CASE(a_freed_block_is_used_next),
	KUNIT_CASE(a_checked_block_waits_until_free_runs_dry),
	KUNIT_CASE(links_are_encoded_by_page_and_slot),
	KUNIT_CASE(a_full_page_waits_for_enough_frees),
	KUNIT_CASE(a_page_that_is_too_small_goes_when_it_is_empty),
	KUNIT_CASE(a_partial_page_serves_before_a_new_one),
	KUNIT_CASE(pages_grow_with_their_class),
	KUNIT_CASE(a_full_grown_page_wastes_little),
	KUNIT_CASE(each_slice_leads_to_the_descriptor),
	KUNIT_CASE(the_checker_sees_a_wrong_count),
	{}
};

SHALLOC_SUITE("page");
