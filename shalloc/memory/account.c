// SPDX-License-Identifier: GPL-2.0
/*
 * All dealings with the page allocator: limits, orders, the kernel's counters,
 * and the reference count of a slice.
 *
 * While a slice is ours, its count is far below zero. So sendpage_ok() refuses
 * it, as it refuses a slab. And where kfree() takes one of our blocks for a large
 * one of its own and drops a reference, it frees nothing: the count that is
 * missing tells us later. get_page() and put_page() still pair up.
 */

#include <linux/export.h>
#include <linux/spinlock.h>

#include "memory/account.h"
#include "testing.h"
#include "tunables.h"

#define CREATE_TRACE_POINTS
#include "memory/events.h"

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

void shalloc_count_metadata(struct shalloc_account *account, long bytes)
{
	atomic_long_add(bytes, &account->metadata);
	atomic_long_add(bytes, &shalloc_totals.metadata);
	count_held(bytes);
}

gfp_t shalloc_metadata_gfp(const struct shalloc_account *account, gfp_t gfp)
{
	return (gfp & GFP_EFFORT) | account->gfp;
}

/* Set aside @least to @most slices under the limit. Returns how many, or 0. */
static unsigned int supply_take(struct shalloc_account *account, unsigned int least,
				unsigned int most)
{
	long charged = atomic_long_read(&account->charged);
	unsigned int n;

	do {
		n = min_t(unsigned long, most, account->limit - charged);
		if (n < least)
			return 0;
	} while (!atomic_long_try_cmpxchg(&account->charged, &charged, charged + n));
	return n;
}

/* Where kmalloc()'s pages would count, in /proc/meminfo and in a cgroup. */
static void count_slab(struct shalloc_account *account, struct page *first, int slices)
{
	mod_lruvec_page_state(first, account->reclaimable ? NR_SLAB_RECLAIMABLE_B :
							   NR_SLAB_UNRECLAIMABLE_B,
			      slices * (int)PAGE_SIZE);
	if (account->gfp)
		atomic_long_add(slices * (long)PAGE_SIZE, &shalloc_totals.charged);
}

/* Undo what so many @calls of kfree() do to a slice, on a kernel that does not refuse it. */
void shalloc_slice_compensate(struct page *slice, unsigned int calls)
{
	page_ref_add(slice, calls);
	mod_lruvec_page_state(slice, NR_SLAB_UNRECLAIMABLE_B, calls * PAGE_SIZE);
}

/* Count and undo the calls of kfree() that a slice has suffered. It need not be ours any more. */
void shalloc_slice_audit(struct shalloc_account *account, struct page *slice)
{
	static DEFINE_RAW_SPINLOCK(lock);	/* so that each is undone once */
	unsigned long flags;
	int count;

	if (likely(page_ref_count(slice) > SLICE_BIAS))
		return;
	raw_spin_lock_irqsave(&lock, flags);
	count = page_ref_count(slice);
	if (count <= SLICE_BIAS) {
		shalloc_slice_compensate(slice, SLICE_BIAS + 1 - count);
		atomic_long_add(SLICE_BIAS + 1 - count, &account->kfreed);
	}
	raw_spin_unlock_irqrestore(&lock, flags);
}

/* Leave a slice without a reference, as a tail is, if it has none but ours. */
static bool make_tail(struct page *slice)
{
	return !PageHWPoison(slice) && page_ref_freeze(slice, SLICE_BIAS + 1);
}

/*
 * Undo split_page() for the largest order that starts at @first and lies within
 * @n slices, and return it. That spares the kernel merging them one by one.
 */
static unsigned int join(struct shalloc_account *account, struct page *first, unsigned int n)
{
	unsigned int i, most = BIT(__ffs(page_to_pfn(first) | rounddown_pow_of_two(n)));

	/* Each slice has been given a charge or an allocation tag of its own. */
	if (account->gfp || IS_ENABLED(CONFIG_MEM_ALLOC_PROFILING) || PageHWPoison(first))
		return 0;
	/* Frees of the lower orders have the kernel empty this CPU's lists of pages. */
	if (most <= BIT(PAGE_ALLOC_COSTLY_ORDER))
		return 0;
	for (i = 1; i < most && make_tail(first + i);)
		i++;
	while (!is_power_of_2(i))
		page_ref_unfreeze(first + --i, SLICE_BIAS + 1);
	return ilog2(i);
}

/* Give unsigned slices of one segment back to the kernel. */
void shalloc_slices_free(struct shalloc_account *account, struct page *first, unsigned int n)
{
	struct page *slice, *end = first + n;
	unsigned int order;

	trace_shalloc_segment_put(page_to_pfn(first), n, page_to_nid(first));
	count_slab(account, first, -n);
	for (slice = first; slice < end; slice += BIT(order)) {
		order = join(account, slice, end - slice);
		shalloc_slice_audit(account, slice);
		page_ref_sub(slice, SLICE_BIAS);
		__free_pages(slice, order);
	}
	atomic_long_sub(n, &account->held);
	atomic_long_sub(n, &account->charged);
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

/* Any order above @min is a luxury. Only at @min do the caller's flags apply. */
static struct page *get_best_pages(struct shalloc_account *account, unsigned int min,
				   unsigned int *order, gfp_t gfp, int nid)
{
	gfp_t kind = account->gfp | (account->reclaimable ? __GFP_RECLAIMABLE : 0);
	unsigned int hint = READ_ONCE(account->max_order);
	unsigned int first = max(min, min(*order, hint));
	struct page *base = NULL;

	for (*order = first; *order > min; --*order) {
		gfp_t wake = 0;

		/* A caller that cannot compact has kswapd do it, for the orders that slabs have. */
		if (!gfpflags_allow_blocking(gfp) && *order <= PAGE_ALLOC_COSTLY_ORDER)
			wake = gfp & __GFP_KSWAPD_RECLAIM;
		base = get_pages(GFP_OPPORTUNISTIC(gfp) | kind | wake, *order, nid);
		if (base)
			break;
	}
	if (*order < first || first >= hint)
		WRITE_ONCE(account->max_order, *order + 1);
	if (base)
		return base;

	/*
	 * The page allocator warns of this flag above order 1, so the caller loops
	 * instead. A full cgroup gives way to __GFP_HIGH, as it would have to this.
	 */
	if (min > 1 && (gfp & __GFP_NOFAIL))
		gfp = (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN | (account->gfp ? __GFP_HIGH : 0);
	return get_pages((gfp & (GFP_EFFORT | __GFP_THISNODE)) | kind, min, nid);
}

static void widen_span(struct page *end)
{
	long span = (unsigned long)page_address(end - 1) + PAGE_SIZE - PAGE_OFFSET;

	/* A tagged address makes that negative, and so its frees go the slow way. */
	raise_to((atomic_long_t *)&__shalloc_span, span);
}

/* The slices that a new segment should add to a heap. */
static unsigned long growth_step(const struct shalloc_account *account)
{
	long beyond = atomic_long_read(&account->held) - READ_ONCE(account->reserve);

	return max(beyond, 0L) / SEGMENT_GROWTH_DIVISOR;
}

/* Fill in @grant with one run of slices. The caller has set the memcg. */
bool shalloc_slices_get(struct shalloc_account *account, struct shalloc_segment_request *request, gfp_t gfp,
			int nid)
{
	unsigned long most = gfpflags_allow_blocking(gfp) ? SEGMENT_MAX_SLICES :
							    SEGMENT_ATOMIC_SLICES;
	unsigned int min = order_base_2(max(request->least, request->align));
	unsigned long step = growth_step(account);
	unsigned int order, allowed, i, n;
	struct page *base;
	bool trim;

	order = __fls(clamp(step, 1UL, most));
	order = max3(order, min, (unsigned int)order_base_2(request->want));
	/* A trimmed segment never fits a larger block, so only a small heap trims a huge one. */
	trim = request->least > SEGMENT_MAX_SLICES && step < SEGMENT_MAX_SLICES / 2;
	allowed = supply_take(account, request->least, trim ? request->least : 1U << order);
	if (!allowed)
		return false;
	order = max_t(unsigned int, min, order_base_2(allowed));

	base = get_best_pages(account, min, &order, gfp, nid);
	if (!base) {
		atomic_long_sub(allowed, &account->charged);
		return false;
	}
	request->pfmemalloc = page_is_pfmemalloc(base);
	n = request->pfmemalloc ? request->least : min(allowed, 1U << order);
	split_page(base, order);
	for (i = 0; i < n; i++)
		page_ref_add(base + i, SLICE_BIAS);
	for (; i < 1U << order; i++)
		__free_page(base + i);

	raise_to(&account->peak, atomic_long_add_return(n, &account->held));
	atomic_long_sub(allowed - n, &account->charged);
	count_held(n * PAGE_SIZE);
	count_slab(account, base, n);
	widen_span(base + n);
	trace_shalloc_segment_get(page_to_pfn(base), n, page_to_nid(base));
	request->base = base;
	request->slices = n;
	return true;
}
