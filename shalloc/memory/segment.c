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

/* The structure for a segment of up to 2^@order slices. The next function must follow. */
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

/* Give @segment its slices, all free, or else free it. The caller has set the memcg. */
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

/* Forget a segment. Slices that it still has are left alone. */
void shalloc_segment_free(struct shalloc_account *account, struct shalloc_segment *segment)
{
	shalloc_count_metadata(account, -segment_bytes(segment->slices));
	kfree(segment);
}

/* A free run of @slices at a multiple of @align, or -1. */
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

/* The bits from @first to @end that lie in the word of @first. */
static unsigned long word_mask(unsigned int first, unsigned int end)
{
	unsigned long mask = BITMAP_FIRST_WORD_MASK(first);

	return BIT_WORD(first) == BIT_WORD(end - 1) ? mask & BITMAP_LAST_WORD_MASK(end) : mask;
}

static atomic_long_t *word_of(struct shalloc_segment *segment, unsigned int slice)
{
	return (atomic_long_t *)&segment->claimed[BIT_WORD(slice)];
}

/* Under the arena's lock. Returns whether none of the slices was claimed before. */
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

/* In any context. A run merges with its free neighbours by being next to them. */
void shalloc_segment_release(struct shalloc_segment *segment, unsigned int first, unsigned int n)
{
	unsigned int end = first + n;

	/* Pairs with the acquire in shalloc_segment_claim(). */
	for (; first < end; first = round_up(first + 1, BITS_PER_LONG))
		atomic_long_fetch_andnot_release(word_mask(first, end), word_of(segment, first));
}
