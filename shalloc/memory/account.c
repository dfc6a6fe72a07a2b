// SPDX-License-Identifier: GPL-2.0
/* All dealings with the page allocator: limits, orders, and the kernel's counters. */

#include <linux/export.h>

#include "memory/account.h"
#include "testing.h"
#include "tunables.h"

#define CREATE_TRACE_POINTS
#include "memory/events.h"

/* The caller's flags that say how hard to try and where, not what to make. */
#define GFP_EFFORT	(GFP_KERNEL | GFP_ATOMIC | __GFP_NOWARN | __GFP_NORETRY |	\
			 __GFP_RETRY_MAYFAIL | __GFP_NOFAIL | __GFP_MEMALLOC |		\
			 __GFP_NOMEMALLOC | __GFP_HARDWALL | __GFP_NOLOCKDEP)

struct shalloc_totals shalloc_totals;
unsigned int shalloc_cpu_budget __read_mostly;

static shalloc_page_hook_fn page_hook;

/*
 * For tests: set the hook that may fail our calls of the page allocator, or remove it with
 * NULL. Waits until get_pages() has left the old hook, so that its module may be unloaded.
 */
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

/* Count @bytes of a heap's own structures, negative for a free. Its limit does not cover them. */
void shalloc_count_metadata(struct shalloc_account *account, long bytes)
{
	atomic_long_add(bytes, &account->metadata);
	atomic_long_add(bytes, &shalloc_totals.metadata);
	count_held(bytes);
}

/* The flags for a heap's metadata: try as hard as @gfp says, and charge as the heap does. */
gfp_t shalloc_metadata_gfp(const struct shalloc_account *account, gfp_t gfp)
{
	return (gfp & GFP_EFFORT) | account->gfp;
}

/* Recompute each CPU's budget from the memory that the module holds and the online CPUs. */
void shalloc_update_budget(void)
{
	unsigned long held = max(atomic_long_read(&shalloc_totals.held), 0L) / PAGE_SIZE;
	unsigned long budget = (BUDGET_BASE_SLICES + held / BUDGET_HELD_DIVISOR) /
			       num_online_cpus();

	budget = clamp(budget, BUDGET_MIN_SLICES, BUDGET_MAX_SLICES);
	if (budget != READ_ONCE(shalloc_cpu_budget))
		WRITE_ONCE(shalloc_cpu_budget, budget);
}

/* Charge @least to @most slices against the limit. Returns how many, or 0. */
static unsigned int try_charge(struct shalloc_account *account, unsigned int least,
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

/* Count slices where kmalloc()'s would count, in /proc/meminfo and in a cgroup. */
static void count_slab(struct shalloc_account *account, struct page *first, int slices)
{
	mod_lruvec_page_state(first, account->reclaimable ? NR_SLAB_RECLAIMABLE_B :
							   NR_SLAB_UNRECLAIMABLE_B,
			      slices * (int)PAGE_SIZE);
}

/*
 * Try to turn @slice back into a tail page, by freezing its reference count to zero. Fails
 * if somebody else has a reference, or the page has a hardware error.
 */
static bool make_tail(struct page *slice)
{
	return !PageHWPoison(slice) && page_ref_freeze(slice, SLICE_BIAS + 1);
}

/*
 * Undo split_page() for as many of the @n slices at @first as can form one aligned
 * high-order page, and return its order, which may be 0. Freeing that page is cheaper than
 * having the kernel merge the slices one by one.
 */
static unsigned int join(struct shalloc_account *account, struct page *first, unsigned int n)
{
	unsigned int i, most = BIT(__ffs(page_to_pfn(first) | rounddown_pow_of_two(n)));

	/*
	 * split_page() gave each slice its own cgroup charge or allocation tag, so each
	 * must be freed alone. So must a page with a hardware error.
	 */
	if (account->gfp || IS_ENABLED(CONFIG_MEM_ALLOC_PROFILING) || PageHWPoison(first))
		return 0;
	/* Freeing these low orders can make the kernel flush this CPU's page lists. */
	if (most <= BIT(PAGE_ALLOC_COSTLY_ORDER))
		return 0;
	for (i = 1; i < most && make_tail(first + i);)
		i++;
	/* If a slice refused, thaw those beyond the largest power of two. */
	while (!is_power_of_2(i))
		page_ref_unfreeze(first + --i, SLICE_BIAS + 1);
	return ilog2(i);
}

/* Give slices of one segment, which are part of no page, back to the kernel. */
void shalloc_slices_free(struct shalloc_account *account, struct page *first, unsigned int n)
{
	struct page *slice, *end = first + n;
	unsigned int order, kfreed = 0;

	trace_shalloc_segment_put(page_to_pfn(first), n, page_to_nid(first));
	count_slab(account, first, -n);
	for (slice = first; slice < end; slice += BIT(order)) {
		order = join(account, slice, end - slice);
		kfreed += shalloc_slice_remove_bias(slice);
		__free_pages(slice, order);
	}
	if (kfreed)
		atomic_long_add(kfreed, &account->kfreed);
	atomic_long_sub(n, &account->held);
	atomic_long_sub(n, &account->charged);
	count_held(-(long)(n * PAGE_SIZE));
	shalloc_update_budget();
}

/* Call the page allocator, unless a test's hook makes the call fail. */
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
 * Allocate the highest order that is easy to get, from *@order down to @min, and store it
 * in *@order. Orders above @min are tried without direct reclaim and only on @nid; only at
 * @min do the caller's flags apply in full.
 */
static struct page *get_best_pages(struct shalloc_account *account, unsigned int min,
				   unsigned int *order, gfp_t gfp, int nid)
{
	gfp_t kind = account->gfp | (account->reclaimable ? __GFP_RECLAIMABLE : 0);
	unsigned int hint = READ_ONCE(account->max_order);
	unsigned int first = max(min, min(*order, hint));
	struct page *base = NULL;

	for (*order = first; *order > min; --*order) {
		gfp_t wake = 0;

		/* If the caller cannot block, wake kswapd, but only for the low orders. */
		if (!gfpflags_allow_blocking(gfp) && *order <= PAGE_ALLOC_COSTLY_ORDER)
			wake = gfp & __GFP_KSWAPD_RECLAIM;
		base = get_pages(GFP_OPPORTUNISTIC(gfp) | kind | wake, *order, nid);
		if (base)
			break;
	}
	/* After a failure, or on reaching the hint, let the next call try one order above this. */
	if (*order < first || first >= hint)
		WRITE_ONCE(account->max_order, *order + 1);
	if (base)
		return base;

	/*
	 * The page allocator warns of __GFP_NOFAIL above order 1, so drop it; the caller
	 * loops instead. __GFP_HIGH lets a charge exceed a cgroup's limit, as __GFP_NOFAIL
	 * would have.
	 */
	if (min > 1 && (gfp & __GFP_NOFAIL))
		gfp = (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN | (account->gfp ? __GFP_HIGH : 0);
	return get_pages((gfp & (GFP_EFFORT | __GFP_THISNODE)) | kind, min, nid);
}

/* The slices that the heap has taken since its growth last paused, or 0 during a pause. */
static unsigned long recent_growth(const struct shalloc_account *account)
{
	if (jiffies - READ_ONCE(account->last_growth) > SEGMENT_GROWTH_PAUSE)
		return 0;
	return READ_ONCE(account->recent);
}

/*
 * The order of a heap's next segment, which should have @want slices at least. Only a
 * heap that is large and growing fast breaks up the kernel's high orders.
 */
unsigned int shalloc_segment_order(const struct shalloc_account *account, unsigned int want,
				   bool may_block)
{
	long beyond = atomic_long_read(&account->held) - READ_ONCE(account->reserve);
	unsigned long most = may_block ? SEGMENT_MAX_SLICES : SEGMENT_ATOMIC_SLICES;
	unsigned long step = min_t(unsigned long, max(beyond, 0L) / SEGMENT_GROWTH_DIVISOR,
				   recent_growth(account));

	return max_t(unsigned int, __fls(clamp(step, 1UL, most)), order_base_2(want));
}

/* Make the first @n of the 2^@order pages at @base slices of ours, and free the rest. */
static noinline void add_slices(struct shalloc_account *account, struct page *base,
				unsigned int order, unsigned int n)
{
	unsigned int i;

	split_page(base, order);
	for (i = 0; i < n; i++)
		shalloc_slice_add_bias(base + i);
	for (; i < 1U << order; i++)
		__free_page(base + i);
	if (!n)
		return;

	raise_to(&account->peak, atomic_long_add_return(n, &account->held));
	count_held(n * PAGE_SIZE);
	count_slab(account, base, n);
	WRITE_ONCE(account->recent, recent_growth(account) + n);
	WRITE_ONCE(account->last_growth, jiffies);
	shalloc_update_budget();
	trace_shalloc_segment_get(page_to_pfn(base), n, page_to_nid(base));
}

/*
 * Charge the heap's limit for one run of up to 2^@order slices, get it from the page
 * allocator, and describe it in @request. Returns false if there is no slice.
 *
 * With @request->make_room, the limit is charged after the allocation. Another caller may
 * take the room first, so the run may be shorter than @request->least. The caller must have
 * called shalloc_enter_memcg().
 */
bool shalloc_slices_get(struct shalloc_account *account, struct shalloc_segment_request *request,
			unsigned int order, gfp_t gfp, int nid)
{
	unsigned int min = order_base_2(max(request->least, request->align));
	unsigned int allowed = 0;

	if (!request->make_room) {
		/* A huge block gets a segment of its exact size, not of a whole order. */
		bool huge = request->least > SEGMENT_MAX_SLICES;

		allowed = try_charge(account, request->least, huge ? request->least : 1U << order);
		if (!allowed)
			return false;
	}
	order = max_t(unsigned int, min, order_base_2(allowed));
	request->base = get_best_pages(account, min, &order, gfp, nid);
	if (!request->base) {
		atomic_long_sub(allowed, &account->charged);
		return false;
	}
	if (request->make_room) {
		request->make_room(account, request->least);
		allowed = try_charge(account, 1, request->least);
	}

	request->pfmemalloc = page_is_pfmemalloc(request->base);
	/* Keep no more pfmemalloc memory than the request needs. */
	request->slices = min(allowed, request->pfmemalloc ? request->least : 1U << order);
	add_slices(account, request->base, order, request->slices);
	atomic_long_sub(allowed - request->slices, &account->charged);
	return request->slices;
}
