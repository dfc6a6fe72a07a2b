// SPDX-License-Identifier: GPL-2.0
/* Segments: the bitmap of a run of slices that came from the kernel in one piece. */

#include <linux/bitmap.h>
#include <linux/kmemleak.h>
#include <linux/slab.h>

#include "memory/segment.h"
#include "tunables.h"

static size_t segment_bytes(unsigned int slices)
{
	struct shalloc_segment *segment;

	return struct_size(segment, claimed, BITS_TO_LONGS(slices));
}

/*
 * Allocate the structure for a segment of up to 2^@order slices, with no slices yet. The
 * caller must pass it to shalloc_segment_fill().
 */
struct shalloc_segment *shalloc_segment_alloc(struct shalloc_account *account, unsigned int order,
					      gfp_t gfp, int nid)
{
	struct mem_cgroup *outer = shalloc_enter_memcg(account);
	struct shalloc_segment *segment;

	segment = kzalloc_node(segment_bytes(BIT(order)), shalloc_metadata_gfp(account, gfp), nid);
	shalloc_leave_memcg(account, outer);
	if (segment)
		segment->slices = BIT(order);
	return segment;
}

/*
 * Get @segment its slices from the page allocator, all marked free. On failure, free
 * @segment and return false. The caller must have called shalloc_enter_memcg().
 */
bool shalloc_segment_fill(struct shalloc_account *account, struct shalloc_segment *segment,
			  struct shalloc_segment_request *request, gfp_t gfp, int nid)
{
	if (!shalloc_slices_get(account, request, ilog2(segment->slices), gfp, nid)) {
		kfree(segment);
		return false;
	}
	/* kmemleak does not see the pointers in our descriptors, by design. */
	kmemleak_ignore(segment);
	shalloc_count_metadata(account, segment_bytes(request->slices));
	segment->base = request->base;
	segment->slices = request->slices;
	segment->backed = request->slices;
	segment->zero_end = request->slices;
	INIT_LIST_HEAD(&segment->bin);
	return true;
}

/* Free the structure of @segment, but not any slices that it still has. */
void shalloc_segment_free(struct shalloc_account *account, struct shalloc_segment *segment)
{
	shalloc_count_metadata(account, -segment_bytes(segment->slices));
	kfree(segment);
}

/*
 * Find @slices free slices whose first page frame number is a multiple of @align. Returns
 * the first one's index in @segment, or -1. Takes the lowest fit, but the highest from
 * SEGMENT_TOP_ALIGN on, where aligning among the odd sizes would leave gaps.
 */
int shalloc_segment_find(struct shalloc_segment *segment, unsigned int slices, unsigned int align)
{
	unsigned long pfn = page_to_pfn(segment->base);
	unsigned int start, end;
	int last = -1;

	for_each_clear_bitrange(start, end, segment->claimed, segment->slices) {
		if (round_up(pfn + start, align) + slices > pfn + end)
			continue;
		if (align < SEGMENT_TOP_ALIGN)
			return round_up(pfn + start, align) - pfn;
		last = round_down(pfn + end - slices, align) - pfn;
	}
	return last;
}

/* The length of the longest free run, and where it starts. */
unsigned int shalloc_segment_longest(struct shalloc_segment *segment, unsigned int *first)
{
	unsigned int start, end, longest = 0;

	for_each_clear_bitrange(start, end, segment->claimed, segment->slices) {
		if (end - start > longest) {
			longest = end - start;
			*first = start;
		}
	}
	return longest;
}

/* A mask of the bits from @first up to but not including @end, within @first's word. */
static unsigned long word_mask(unsigned int first, unsigned int end)
{
	unsigned long mask = BITMAP_FIRST_WORD_MASK(first);

	return BIT_WORD(first) == BIT_WORD(end - 1) ? mask & BITMAP_LAST_WORD_MASK(end) : mask;
}

/* The bitmap's word for @slice, as an atomic, since releases clear bits without the lock. */
static atomic_long_t *word_of(struct shalloc_segment *segment, unsigned int slice)
{
	return (atomic_long_t *)&segment->claimed[BIT_WORD(slice)];
}

/*
 * Under the arena's lock: mark @n slices as taken, from @first on. Returns true if they all
 * lie in the run from zero_first to zero_end, which has never been claimed.
 */
bool shalloc_segment_claim(struct shalloc_segment *segment, unsigned int first, unsigned int n)
{
	unsigned int end = first + n;
	bool unused = first >= segment->zero_first && end <= segment->zero_end;

	/* Of the run that was never claimed, remember the longer part that is left. */
	if (first < segment->zero_end && end > segment->zero_first) {
		if ((int)(first - segment->zero_first) > (int)(segment->zero_end - end))
			segment->zero_end = max(first, segment->zero_first);
		else
			segment->zero_first = min(end, segment->zero_end);
	}
	/* Pairs with the release in shalloc_segment_release(). */
	for (; first < end; first = round_up(first + 1, BITS_PER_LONG))
		atomic_long_fetch_or_acquire(word_mask(first, end), word_of(segment, first));
	return unused;
}

/*
 * Mark @n slices as free, from @first on. Takes no lock, so it is legal in any context. In
 * a bitmap, neighbouring free runs need no merging.
 */
void shalloc_segment_release(struct shalloc_segment *segment, unsigned int first, unsigned int n)
{
	unsigned int end = first + n;

	/* Pairs with the acquire in shalloc_segment_claim(). */
	for (; first < end; first = round_up(first + 1, BITS_PER_LONG))
		atomic_long_fetch_andnot_release(word_mask(first, end), word_of(segment, first));
}
