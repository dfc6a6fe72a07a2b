// SPDX-License-Identifier: GPL-2.0
/* Segments: all dealings with the page allocator, and the bitmap of slices. */

#include <linux/bitmap.h>
#include <linux/export.h>
#include <linux/kmemleak.h>

#include "check/trace.h"
#include "memory/segment.h"
#include "testing.h"
#include "tunables.h"

/* The caller's flags that say how hard to try and where, not what to make. */
#define GFP_EFFORT	(GFP_KERNEL | GFP_ATOMIC | __GFP_NOWARN | __GFP_NORETRY |	\
			 __GFP_RETRY_MAYFAIL | __GFP_NOFAIL | __GFP_MEMALLOC |		\
			 __GFP_NOMEMALLOC | __GFP_HARDWALL | __GFP_NOLOCKDEP)

unsigned long __shalloc_span __read_mostly;
EXPORT_SYMBOL_GPL(__shalloc_span);

struct shalloc_totals shalloc_totals;

static shalloc_page_hook_fn page_hook;

void shalloc_set_page_hook(shalloc_page_hook_fn hook)
{
	WRITE_ONCE(page_hook, hook);
	synchronize_rcu();
}
EXPORT_SYMBOL_GPL(shalloc_set_page_hook);

static void raise_to(atomic_long_t *peak, long value)
{
	long old = atomic_long_read(peak);

	while (old < value && !atomic_long_try_cmpxchg(peak, &old, value))
		;
}

static void count_held(long bytes)
{
	raise_to(&shalloc_totals.peak, atomic_long_add_return(bytes, &shalloc_totals.held));
}

void shalloc_count_metadata(struct shalloc_supply *supply, long bytes)
{
	atomic_long_add(bytes, &supply->metadata);
	atomic_long_add(bytes, &shalloc_totals.metadata);
	count_held(bytes);
}

gfp_t shalloc_metadata_gfp(const struct shalloc_supply *supply, gfp_t gfp)
{
	return (gfp & GFP_EFFORT) | supply->gfp;
}

/* Set aside @least to @most slices under the limit. Returns how many, or 0. */
static unsigned int supply_take(struct shalloc_supply *supply, unsigned int least,
				unsigned int most)
{
	long promised = atomic_long_read(&supply->promised);
	unsigned int n;

	do {
		n = min_t(unsigned long, most, supply->limit - promised);
		if (n < least)
			return 0;
	} while (!atomic_long_try_cmpxchg(&supply->promised, &promised, promised + n));
	return n;
}

/* Write off up to @most slices, as far as the floor allows. Returns how many. */
unsigned int shalloc_supply_drop(struct shalloc_supply *supply, unsigned int most, bool emergency)
{
	long held = atomic_long_read(&supply->held);
	long n;

	do {
		n = emergency ? most : min_t(long, most, held - atomic_long_read(&supply->floor));
		if (n <= 0)
			return 0;
	} while (!atomic_long_try_cmpxchg(&supply->held, &held, held - n));

	if (emergency)
		atomic_long_sub(n, &supply->floor);
	atomic_long_sub(n, &supply->promised);
	return n;
}

static void free_slices(struct page *first, unsigned int n)
{
	while (n--)
		__free_page(first++);
}

/* Give unsigned slices back to the kernel, after shalloc_supply_drop(). */
void shalloc_slices_put(struct page *first, unsigned int n)
{
	trace_shalloc_segment_put(page_to_pfn(first), n, page_to_nid(first));
	free_slices(first, n);
	count_held(-(long)(n * PAGE_SIZE));
}

static struct page *get_pages(gfp_t gfp, unsigned int order, int nid)
{
	shalloc_page_hook_fn hook;
	bool refused;

	rcu_read_lock();
	hook = READ_ONCE(page_hook);
	refused = hook && hook(gfp, order, nid);
	rcu_read_unlock();
	return refused ? NULL : alloc_pages_node(nid, gfp, order);
}

/*
 * Any order above @min is a luxury: it must be on the node, and free right now.
 * Only at @min do the caller's flags apply.
 */
static struct page *get_best_pages(struct shalloc_supply *supply, unsigned int min,
				   unsigned int *order, gfp_t gfp, int nid)
{
	gfp_t luxury = __GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_THISNODE |
		       (gfp & __GFP_HARDWALL) | supply->gfp;
	unsigned int hint = READ_ONCE(supply->max_order);
	unsigned int first = max(min, min(*order, hint));
	struct page *base = NULL;

	for (*order = first; *order > min; --*order) {
		base = get_pages(luxury, *order, nid);
		if (base)
			break;
	}
	if (*order < first || first >= hint)
		WRITE_ONCE(supply->max_order, *order + 1);
	if (base)
		return base;
	return get_pages((gfp & (GFP_EFFORT | __GFP_THISNODE)) | supply->gfp, min, nid);
}

static unsigned int order_of(unsigned int slices)
{
	return order_base_2(slices);
}

static size_t segment_bytes(unsigned int slices)
{
	struct shalloc_segment *segment;

	return struct_size(segment, claimed, BITS_TO_LONGS(slices));
}

static void widen_span(struct page *end)
{
	unsigned long span = (unsigned long)page_address(end - 1) + PAGE_SIZE - PAGE_OFFSET;

	/* With tagged addresses all frees go the slow way. */
	if (virt_to_page((void *)(PAGE_OFFSET + span - 1)) == end - 1)
		raise_to((atomic_long_t *)&__shalloc_span, span);
}

/*
 * A new segment of at least @least slices, aligned to @align slices, all free.
 * It has @want or more if they are easy to get. The caller has set the memcg.
 */
struct shalloc_segment *shalloc_segment_get(struct shalloc_supply *supply, unsigned int least,
					    unsigned int want, unsigned int align, gfp_t gfp,
					    int nid)
{
	unsigned long most = gfpflags_allow_blocking(gfp) ? SEGMENT_MAX_SLICES :
							    SEGMENT_ATOMIC_SLICES;
	unsigned long step = atomic_long_read(&supply->held) / SEGMENT_GROWTH_DIVISOR;
	unsigned int min = order_of(max(least, align));
	struct shalloc_segment *segment;
	unsigned int order, allowed, n;
	struct page *base;
	bool emergency, trim;

	order = __fls(clamp(step, 1UL, most));
	order = max3(order, min, order_of(want));
	/* A trimmed segment never fits a larger block, so only a small heap trims a huge one. */
	trim = least > SEGMENT_MAX_SLICES && step < SEGMENT_MAX_SLICES / 2;
	allowed = supply_take(supply, least, trim ? least : 1U << order);
	if (!allowed)
		return NULL;
	order = max(min, order_of(allowed));

	base = get_best_pages(supply, min, &order, gfp, nid);
	if (!base)
		goto fail;
	emergency = page_is_pfmemalloc(base);
	n = emergency ? least : min(allowed, 1U << order);
	split_page(base, order);
	free_slices(base + n, (1U << order) - n);

	segment = kzalloc_node(segment_bytes(n), shalloc_metadata_gfp(supply, gfp), nid);
	if (!segment) {
		free_slices(base, n);
		goto fail;
	}
	/* kmemleak does not see the pointers in our descriptors, by design. */
	kmemleak_ignore(segment);
	segment->base = base;
	segment->slices = n;
	segment->backed = n;
	segment->emergency = emergency;
	segment->foreign = page_to_nid(base) != nid;

	/* These slices will go back regardless, and must not stand in for a reserve. */
	if (emergency)
		atomic_long_add(n, &supply->floor);
	raise_to(&supply->peak, atomic_long_add_return(n, &supply->held));
	atomic_long_sub(allowed - n, &supply->promised);
	count_held(n * PAGE_SIZE);
	shalloc_count_metadata(supply, segment_bytes(n));
	widen_span(base + n);
	trace_shalloc_segment_get(page_to_pfn(base), n, page_to_nid(base));
	return segment;
fail:
	atomic_long_sub(allowed, &supply->promised);
	return NULL;
}

/* Forget a segment. Slices that it still has are left alone. */
void shalloc_segment_free(struct shalloc_supply *supply, struct shalloc_segment *segment)
{
	shalloc_count_metadata(supply, -segment_bytes(segment->slices));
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

/* Under the arena's lock. */
void shalloc_segment_claim(struct shalloc_segment *segment, unsigned int first, unsigned int n)
{
	unsigned int end = first + n;

	/* Pairs with the release in shalloc_segment_release(). */
	for (; first < end; first = round_up(first + 1, BITS_PER_LONG))
		atomic_long_fetch_or_acquire(word_mask(first, end), word_of(segment, first));
}

/* In any context. A run merges with its free neighbours by being next to them. */
void shalloc_segment_release(struct shalloc_segment *segment, unsigned int first, unsigned int n)
{
	unsigned int end = first + n;

	/* Pairs with the acquire in shalloc_segment_claim(). */
	for (; first < end; first = round_up(first + 1, BITS_PER_LONG))
		atomic_long_fetch_andnot_release(word_mask(first, end), word_of(segment, first));
}
