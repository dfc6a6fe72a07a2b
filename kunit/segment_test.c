// SPDX-License-Identifier: GPL-2.0
/* Segments: how runs of slices are split off, merged, and given back. */

#include "support.h"

#define RUNS		16
#define RUN_SLICES	(SEGMENT_MAX_SLICES / RUNS)

/* A heap of one whole segment, cut into RUNS large blocks in the order of their addresses. */
static struct shalloc_heap *cut_segment(struct kunit *test, void ***runs)
{
	struct shalloc_heap *heap = new_heap(test, .limit = SZ_2M, .reserve = SZ_2M);

	*runs = get_blocks(test, heap, SLICES(RUN_SLICES), RUNS);
	expect_disjoint(test, *runs, RUNS, SLICES(RUN_SLICES));
	KUNIT_ASSERT_EQ(test, page_of(**runs)->segment->slices, SEGMENT_MAX_SLICES);
	return heap;
}

static void a_segment_splits_into_runs(struct kunit *test)
{
	void **runs;
	struct shalloc_heap *heap = cut_segment(test, &runs);
	struct shalloc_segment *segment = page_of(runs[0])->segment;
	unsigned int i;

	for (i = 0; i < RUNS; i++) {
		KUNIT_EXPECT_PTR_EQ(test, page_of(runs[i])->segment, segment);
		KUNIT_EXPECT_EQ(test, page_of(runs[i])->first, i * RUN_SLICES);
	}
	KUNIT_EXPECT_TRUE(test, bitmap_full(segment->claimed, segment->slices));
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, 8, GFP_QUICK));

	shfree(runs[5]);
	shalloc_heap_collect(heap, false);
	KUNIT_EXPECT_EQ(test, find_first_zero_bit(segment->claimed, segment->slices),
			5 * RUN_SLICES);
	KUNIT_EXPECT_EQ(test, bitmap_weight(segment->claimed, segment->slices),
			segment->slices - RUN_SLICES);
}

static void only_neighbours_merge(struct kunit *test)
{
	void **runs;
	struct shalloc_heap *heap = cut_segment(test, &runs);

	shfree(runs[3]);
	shfree(runs[5]);
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, SLICES(2 * RUN_SLICES), GFP_QUICK));
	shfree(runs[4]);
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, heap, SLICES(3 * RUN_SLICES)), runs[3]);
}

static void all_runs_merge_into_the_whole(struct kunit *test)
{
	void **runs;
	struct shalloc_heap *heap = cut_segment(test, &runs);
	void *first = runs[0];
	unsigned int left;

	for (left = RUNS; left; left--) {
		unsigned int i = random_below(left);

		shfree(runs[i]);
		runs[i] = runs[left - 1];
	}
	KUNIT_EXPECT_PTR_EQ(test, get_block(test, heap, SLICES(SEGMENT_MAX_SLICES)), first);
}

static void a_free_run_serves_small_pages(struct kunit *test)
{
	void **runs;
	struct shalloc_heap *heap = cut_segment(test, &runs);
	size_t size;

	shfree(runs[7]);
	for (size = 24; size < SZ_4K; size *= 3) {
		void *block = get_block(test, heap, size);

		KUNIT_EXPECT_TRUE(test, block >= runs[7] && block < runs[8]);
	}
}

static void a_run_is_found_at_its_alignment(struct kunit *test)
{
	void **runs;
	struct shalloc_heap *heap = cut_segment(test, &runs);
	size_t align = 4 * RUN_SLICES * PAGE_SIZE;

	free_blocks(runs + 1, 3);
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc_aligned(heap, 100, align, GFP_QUICK));
	shfree(runs[4]);
	KUNIT_EXPECT_PTR_EQ(test, shalloc_heap_alloc_aligned(heap, 100, align, GFP_QUICK), runs[4]);
}

static void a_huge_block_has_a_trimmed_segment(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int slices = SEGMENT_MAX_SLICES + 3;
	void *block = get_block(test, heap, SLICES(slices));

	KUNIT_EXPECT_EQ(test, page_of(block)->segment->slices, slices);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, slices * PAGE_SIZE);
}

/* A block of 32 slices. A slow machine must not look like a pause in the heap's growth. */
static void *get_without_pause(struct kunit *test, struct shalloc_heap *heap)
{
	WRITE_ONCE(heap->account.last_growth, jiffies);
	return get_block(test, heap, SLICES(32));
}

static void segments_start_small_and_grow(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t bytes = (SEGMENT_GROWTH_DIVISOR + 8) * SZ_2M;
	unsigned int i, largest = 0;

	KUNIT_EXPECT_EQ(test, page_of(get_block(test, heap, 24))->segment->slices, 1);
	for (i = 0; i < bytes / SZ_128K; i++)
		largest = max(largest, page_of(get_without_pause(test, heap))->segment->slices);
	KUNIT_EXPECT_EQ(test, largest, SEGMENT_MAX_SLICES);
	KUNIT_EXPECT_LE(test, stats_of(heap).held_bytes, bytes + SZ_2M + PAGE_SIZE);
}

static void a_heap_that_grows_slowly_takes_small_segments(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i;
	void *block;

	get_blocks(test, heap, SLICES(32), SZ_64M / SZ_128K);
	for (i = 0; i < 3; i++) {
		shalloc_heap_collect(heap, false);
		msleep(2 * jiffies_to_msecs(SEGMENT_GROWTH_PAUSE));
		block = get_block(test, heap, SLICES(32));
		KUNIT_EXPECT_EQ(test, page_of(block)->segment->slices, 32);
	}
}

static void slices_go_back_from_a_segment_in_use(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int n = SZ_16M / SZ_128K;
	void **blocks = new_array(test, n, sizeof(*blocks));
	struct shalloc_segment *segment;
	unsigned int i;
	void *last;

	for (i = 0; i < n; i++)
		blocks[i] = get_without_pause(test, heap);
	last = blocks[n - 1];
	segment = page_of(last)->segment;
	KUNIT_ASSERT_GT(test, segment->slices, 32);
	memset(last, 0x5a, SLICES(32));
	free_blocks(blocks, n - 1);
	shalloc_heap_collect(heap, false);
	KUNIT_EXPECT_EQ(test, segment->backed, 32);
	KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 32 * PAGE_SIZE);
	KUNIT_EXPECT_TRUE(test, is_filled(last, SLICES(32), 0x5a));
}

/* Our own reference keeps the kernel from giving the slice to somebody else. */
static void a_slice_goes_back_without_its_magic(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block = get_block(test, heap, 100);
	struct page *slice = virt_to_page(block);

	page_ref_inc(slice);
	shfree(block);
	shalloc_heap_collect(heap, true);
	KUNIT_EXPECT_EQ(test, page_ref_count(slice), 1);
	KUNIT_EXPECT_NULL(test, slice->lru.next);
	KUNIT_EXPECT_EQ(test, slice->private, 0);
	KUNIT_EXPECT_NULL(test, slice->mapping);
	put_page(slice);
}

/* Slices go back joined, but not to one that somebody holds, wherever in the run that is. */
static void a_held_slice_outlasts_its_run(struct kunit *test)
{
	static const unsigned int places[] = { 0, 1, 16, 21, 63 };
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(places); i++) {
		void *block = get_block(test, heap, SLICES(64));
		struct page *held = virt_to_page(block) + places[i];

		page_ref_inc(held);
		shfree(block);
		shalloc_heap_collect(heap, true);
		KUNIT_EXPECT_EQ(test, stats_of(heap).held_bytes, 0);
		KUNIT_ASSERT_EQ(test, page_ref_count(held), 1);
		put_page(held);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_segment_splits_into_runs),
	KUNIT_CASE(only_neighbours_merge),
	KUNIT_CASE(all_runs_merge_into_the_whole),
	KUNIT_CASE(a_free_run_serves_small_pages),
	KUNIT_CASE(a_run_is_found_at_its_alignment),
	KUNIT_CASE(a_huge_block_has_a_trimmed_segment),
	KUNIT_CASE(segments_start_small_and_grow),
	KUNIT_CASE_SLOW(a_heap_that_grows_slowly_takes_small_segments),
	KUNIT_CASE(slices_go_back_from_a_segment_in_use),
	KUNIT_CASE(a_slice_goes_back_without_its_magic),
	KUNIT_CASE(a_held_slice_outlasts_its_run),
	{}
};

SHALLOC_SUITE("segment");
