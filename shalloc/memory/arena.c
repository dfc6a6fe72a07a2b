// SPDX-License-Identifier: GPL-2.0
/*
 * Arenas: find a run of slices for a page, and give free slices back.
 *
 * A "bin" lists the segments whose longest free run is of about the same length. A "spare"
 * is a page descriptor with no slices, kept for the next page.
 *
 * A page is released without a lock: its bits in the segment's bitmap are cleared, and its
 * descriptor goes on the released list. Whoever takes the descriptor off that list moves
 * the segment to its new bin. Until then the descriptor keeps the segment alive.
 */

#include <linux/sched.h>
#include <linux/slab.h>

#include "memory/arena.h"
#include "tunables.h"

static struct kmem_cache *descriptors;

void shalloc_arena_init(struct shalloc_arena *arena, struct shalloc_account *account, int nid)
{
	unsigned int bin;

	for (bin = 0; bin < ARENA_NR_BINS; bin++)
		INIT_LIST_HEAD(&arena->bins[bin]);
	arena->account = account;
	arena->nid = nid;
	raw_spin_lock_init(&arena->lock);
	INIT_LIST_HEAD(&arena->spares);
	INIT_LIST_HEAD(&arena->pages);
	INIT_LIST_HEAD(&arena->segments);
}

/*
 * The bin, or list of segments, for a longest free run of @slices. There is one bin to each
 * doubling, and four from ARENA_FINE_ORDER on.
 */
static unsigned int bin_for(unsigned int slices)
{
	unsigned int order = ilog2(slices);

	if (order < ARENA_FINE_ORDER)
		return order;
	return min(ARENA_FINE_ORDER + 4 * (order - ARENA_FINE_ORDER) +
		   (slices >> (order - 2)) % 4, ARENA_SIZED_BINS - 1U);
}

/*
 * Under the arena's lock: move @segment to the list (bin) for the length of its longest
 * free run. With no free slice it is on no list, and once it has neither slices nor
 * descriptors it goes to ARENA_BIN_DEAD to be freed.
 */
static void rebin(struct shalloc_arena *arena, struct shalloc_segment *segment)
{
	unsigned int first, bin;

	list_del_init(&segment->bin);
	segment->longest = shalloc_segment_longest(segment, &first);
	if (!segment->backed && !segment->users)
		bin = ARENA_BIN_DEAD;
	else if (segment->longest)
		bin = bin_for(segment->longest);
	else
		return;

	/* The reserve's segments go last, since victim_in() looks only at the first. */
	if (segment->reserved)
		list_add_tail(&segment->bin, &arena->bins[bin]);
	else
		list_add(&segment->bin, &arena->bins[bin]);
}

static struct shalloc_segment *first_in(struct shalloc_arena *arena, unsigned int bin)
{
	return list_first_entry_or_null(&arena->bins[bin], struct shalloc_segment, bin);
}

static void push_spare(struct shalloc_arena *arena, struct shalloc_page *page)
{
	list_add(&page->list, &arena->spares);
	arena->nr_spares++;
}

static struct shalloc_page *pop_spare(struct shalloc_arena *arena)
{
	struct shalloc_page *page = list_first_entry_or_null(&arena->spares, typeof(*page), list);

	if (page) {
		list_del(&page->list);
		arena->nr_spares--;
	}
	return page;
}

/*
 * Finish the release of one page: list its segment by its new longest free run, and keep
 * its descriptor for reuse. Returns false if no page was waiting. The caller holds the
 * arena's lock, which makes it the single consumer that llist_del_first() needs.
 */
static bool drain_one_released(struct shalloc_arena *arena)
{
	struct llist_node *node = llist_del_first(&arena->released);
	struct shalloc_page *page;

	if (!node)
		return false;
	page = llist_entry(node, struct shalloc_page, llist);
	page->segment->users--;
	rebin(arena, page->segment);
	arena->nr_pages--;
	push_spare(arena, page);
	return true;
}

/* Finish the release of a batch of pages, letting interrupts in after each. */
static void drain_released(struct shalloc_arena *arena)
{
	unsigned int left = ARENA_DRAIN_BATCH;
	unsigned long flags;

	while (left-- && !llist_empty(&arena->released)) {
		raw_spin_lock_irqsave(&arena->lock, flags);
		drain_one_released(arena);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
	}
}

/*
 * Get a page descriptor with no slices: an unused one of the arena's, or else a new one. A
 * reused descriptor may still have the block records (meta) of its last page. Returns NULL
 * if there is no memory.
 */
struct shalloc_page *shalloc_arena_get_spare(struct shalloc_arena *arena, gfp_t gfp)
{
	struct shalloc_page *page;
	struct mem_cgroup *outer;
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	drain_one_released(arena);
	page = pop_spare(arena);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	if (page)
		return page;

	gfp = shalloc_metadata_gfp(arena->account, gfp) | __GFP_ZERO;
	outer = shalloc_enter_memcg(arena->account);
	page = kmem_cache_alloc_node(descriptors, gfp, arena->nid);
	shalloc_leave_memcg(arena->account, outer);
	if (!page)
		return NULL;
	shalloc_count_metadata(arena->account, sizeof(*page));
	raw_spin_lock_irqsave(&arena->lock, flags);
	list_add_rcu(&page->all, &arena->pages);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return page;
}

/* Give back a descriptor from shalloc_arena_get_spare() that has not been given slices. */
void shalloc_arena_put_spare(struct shalloc_arena *arena, struct shalloc_page *page)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	push_spare(arena, page);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
}

static void free_descriptor(struct shalloc_arena *arena, struct shalloc_page *page)
{
	size_t meta = page->meta ? ksize(page->meta) : 0;

	shalloc_count_metadata(arena->account, -(sizeof(*page) + meta));
	kfree(page->meta);
	kmem_cache_free(descriptors, page);
}

/*
 * Under the arena's lock: mark @slices free slices of @segment as taken, from @first on.
 * Returns true if they are known to be unused since the page allocator gave them.
 */
static bool claim_run(struct shalloc_arena *arena, struct shalloc_segment *segment,
		      unsigned int first, unsigned int slices)
{
	bool unused = shalloc_segment_claim(segment, first, slices);
	unsigned long free = atomic_long_sub_return(slices, &arena->free);

	/* Track the period's lowest count of free slices, which the timer gives back. */
	arena->idle = min(arena->idle, free);
	rebin(arena, segment);
	return unused;
}

/* Under the arena's lock: give the descriptor @page the free run of @slices at @first. */
static void attach(struct shalloc_arena *arena, struct shalloc_segment *segment,
		   struct shalloc_page *page, unsigned int first, unsigned int slices)
{
	segment->users++;
	arena->nr_pages++;
	page->initially_zero = claim_run(arena, segment, first, slices);
	page->segment = segment;
	page->first = first;
	page->slices = slices;
	WRITE_ONCE(page->holes, 0);
}

/*
 * Under the arena's lock: find a free run of @slices, aligned to @align slices, and give it
 * to @page. Tries a few segments of each bin, those with the shortest runs first, which
 * leaves long runs for large blocks and for reclaim. Returns whether it found one.
 */
static bool search(struct shalloc_arena *arena, struct shalloc_page *page, unsigned int slices,
		   unsigned int align)
{
	unsigned int bin = bin_for(slices);
	struct shalloc_segment *segment;

	for (; bin < ARENA_SIZED_BINS; bin++) {
		unsigned int probes = 0;

		list_for_each_entry(segment, &arena->bins[bin], bin) {
			int first = segment->longest < slices ? -1 :
				    shalloc_segment_find(segment, slices, align);

			if (first >= 0) {
				attach(arena, segment, page, first, slices);
				return true;
			}
			if (++probes == ARENA_PROBES)
				break;
		}
	}
	return false;
}

/*
 * Give @page, a descriptor with no slices, a free run of @slices aligned to @align slices.
 * Returns false if none is found. Runs freed by released pages may not show in the bins
 * yet, so take those pages in one by one and search again.
 */
bool shalloc_arena_claim(struct shalloc_arena *arena, struct shalloc_page *page,
			 unsigned int slices, unsigned int align)
{
	unsigned int tries = ARENA_DRAIN_BATCH;
	unsigned long flags;
	bool found, more;

	if (atomic_long_read(&arena->free) < slices)
		return false;
	do {
		raw_spin_lock_irqsave(&arena->lock, flags);
		found = search(arena, page, slices, align);
		more = !found && drain_one_released(arena);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
	} while (more && tries--);
	return found;
}

/* Add a new segment, and give its first @slices to @page unless that is NULL. */
void shalloc_arena_add(struct shalloc_arena *arena, struct shalloc_segment *segment,
		       struct shalloc_page *page, unsigned int slices)
{
	unsigned long flags;

	segment->arena = arena;
	raw_spin_lock_irqsave(&arena->lock, flags);
	segment->new = SLICE_BIAS_IS_LATE;
	if (segment->new)
		segment->gp_state = get_state_synchronize_rcu();
	atomic_long_add(segment->slices, &arena->free);
	WRITE_ONCE(arena->backed, arena->backed + segment->slices);
	list_add_rcu(&segment->all, &arena->segments);
	if (page)
		attach(arena, segment, page, 0, slices);
	else
		rebin(arena, segment);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
}

/* Lengthen a page without holes to @slices, if those behind it are free. */
bool shalloc_arena_extend(struct shalloc_page *page, unsigned int slices)
{
	unsigned int from = page->first + page->slices, end = page->first + slices;
	struct shalloc_segment *segment = page->segment;
	struct shalloc_arena *arena = segment->arena;
	unsigned long flags;
	bool free;

	if (end > segment->slices)
		return false;
	raw_spin_lock_irqsave(&arena->lock, flags);
	free = find_next_bit(segment->claimed, end, from) == end;
	if (free) {
		claim_run(arena, segment, from, end - from);
		WRITE_ONCE(page->slices, slices);
	}
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return free;
}

/* Mark the slices of @page that are in @mask as free in their segment. */
static void release_masked(struct shalloc_page *page, unsigned long mask)
{
	unsigned int start, end;

	atomic_long_add(hweight_long(mask), &page->segment->arena->free);
	for_each_set_bitrange(start, end, &mask, page->slices)
		shalloc_segment_release(page->segment, page->first + start, end - start);
}

/*
 * Return @page's slices and its descriptor to the arena. Takes no lock, so it is legal in
 * any context. Implies a full barrier.
 */
void shalloc_arena_release(struct shalloc_page *page)
{
	struct shalloc_arena *arena = page->segment->arena;

	if (page->holes) {
		release_masked(page, GENMASK(page->slices - 1, 0) & ~page->holes);
	} else {
		atomic_long_add(page->slices, &arena->free);
		shalloc_segment_release(page->segment, page->first, page->slices);
	}
	/* Pairs with llist_del_first() in drain_one_released(). */
	llist_add(&page->llist, &arena->released);
}

/* Free the slices in @mask of a page that lives on. */
void shalloc_arena_release_slices(struct shalloc_page *page, unsigned long mask)
{
	struct shalloc_arena *arena = page->segment->arena;
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	release_masked(page, mask);
	rebin(arena, page->segment);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
}

/* By how much @reserved, the slices in the reserve's segments, exceeds the reserve; or 0. */
static long beyond_reserve(struct shalloc_account *account, long reserved)
{
	return max(reserved - (long)READ_ONCE(account->reserve), 0L);
}

/*
 * Under the arena's lock: the first segment in @bin, or NULL if there is none or the heap's
 * reserve needs all its slices. The reserve's segments are listed last, so no later one
 * would do either.
 */
static struct shalloc_segment *victim_in(struct shalloc_arena *arena, unsigned int bin)
{
	struct shalloc_segment *segment = first_in(arena, bin);
	struct shalloc_account *account = arena->account;

	if (segment && segment->reserved &&
	    !beyond_reserve(account, atomic_long_read(&account->reserved)))
		return NULL;
	return segment;
}

/*
 * Stop counting up to @most slices as reserved, but never go below the size of the reserve.
 * Returns how many the caller may now give to the kernel.
 */
static unsigned int unreserve(struct shalloc_account *account, unsigned int most)
{
	long reserved = atomic_long_read(&account->reserved);
	unsigned int n;

	do {
		n = min_t(long, most, beyond_reserve(account, reserved));
	} while (!atomic_long_try_cmpxchg(&account->reserved, &reserved, reserved - n));
	return n;
}

/*
 * Give the kernel up to @most slices of one segment's longest free run, but none that the
 * reserve needs. @bin lists segments by the length of that run. Returns how many it gave.
 */
static unsigned int shrink_one(struct shalloc_arena *arena, unsigned int bin, unsigned long most)
{
	struct shalloc_segment *segment;
	unsigned int first, n = 0;
	unsigned long flags;
	struct page *run;

	if (list_empty(&arena->bins[bin]))
		return 0;
	raw_spin_lock_irqsave(&arena->lock, flags);
	segment = victim_in(arena, bin);
	if (segment)
		n = min_t(unsigned long, shalloc_segment_longest(segment, &first), most);
	if (n && segment->reserved)
		n = unreserve(arena->account, n);
	if (n) {
		run = segment->base + first;
		segment->backed -= n;
		WRITE_ONCE(arena->backed, arena->backed - n);
		/* Mark them taken for good, so that no page gets slices that are the kernel's. */
		claim_run(arena, segment, first, n);
	}
	raw_spin_unlock_irqrestore(&arena->lock, flags);

	if (n)
		shalloc_slices_free(arena->account, run, n);
	return n;
}

/*
 * Free the structure of one segment that has no slices left, and one unused descriptor if
 * there are more than @keep and the reserve does not need it. During a walk of the arena's
 * lockless lists, leave both to shalloc_arena_end_walk(). Returns whether anything was
 * freed.
 */
static bool free_one_spare(struct shalloc_arena *arena, unsigned int keep)
{
	struct shalloc_segment *segment = NULL;
	struct shalloc_page *page = NULL;
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	if (arena->nr_walkers) {
		arena->blocked_by_walk = true;
	} else {
		if (arena->nr_spares > keep &&
		    arena->nr_spares + arena->nr_pages > READ_ONCE(arena->min_spares))
			page = pop_spare(arena);
		segment = first_in(arena, ARENA_BIN_DEAD);
	}
	if (page)
		list_del(&page->all);
	if (segment) {
		list_del(&segment->bin);
		list_del(&segment->all);
	}
	raw_spin_unlock_irqrestore(&arena->lock, flags);

	if (page)
		free_descriptor(arena, page);
	if (segment)
		shalloc_segment_free(arena->account, segment);
	return page || segment;
}

/* Free all unused descriptors and dead segments that free_one_spare() allows. May sleep. */
static void free_spares(struct shalloc_arena *arena)
{
	while (free_one_spare(arena, 0))
		cond_resched();
}

/*
 * Give the kernel up to @most free slices, and return how many. Long runs go first, since
 * they restore high-order pages. Does not sleep, and is legal wherever the page allocator
 * is.
 */
unsigned long shalloc_arena_shrink_some(struct shalloc_arena *arena, unsigned long most)
{
	unsigned int bin, n, left = ARENA_DRAIN_BATCH;
	unsigned long done = 0;

	drain_released(arena);
	for (bin = ARENA_SIZED_BINS; bin--;) {
		while (done < most && (n = shrink_one(arena, bin, most - done)))
			done += n;
	}
	while (left-- && free_one_spare(arena, ARENA_SPARES))
		;
	return done;
}

/*
 * Give the kernel up to @most free slices, in batches with a chance to reschedule between
 * them, and then free the unused descriptors. Returns the number of slices given.
 */
unsigned long shalloc_arena_shrink(struct shalloc_arena *arena, unsigned long most)
{
	unsigned long done = 0, rounds = data_race(arena->nr_pages) / ARENA_DRAIN_BATCH + 1;
	unsigned long n;

	/* Both loops are bounded up front, so that concurrent frees cannot prolong them. */
	while (rounds-- && !llist_empty(&arena->released)) {
		drain_released(arena);
		cond_resched();
	}
	most = min_t(unsigned long, most, atomic_long_read(&arena->free));
	while (done < most &&
	       (n = shalloc_arena_shrink_some(arena, min(most - done, SEGMENT_MAX_SLICES)))) {
		done += n;
		cond_resched();
	}
	free_spares(arena);
	return done;
}

/*
 * End a timer period: give the kernel as many slices as stayed free throughout it
 * (@arena->idle), plus @more. Returns the number given.
 */
unsigned long shalloc_arena_age(struct shalloc_arena *arena, unsigned long more)
{
	unsigned long done = shalloc_arena_shrink(arena, data_race(arena->idle) + more);
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	arena->idle = atomic_long_read(&arena->free);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return done;
}

/* Whether shalloc_arena_shrink() may find anything. */
bool shalloc_arena_may_shrink(struct shalloc_arena *arena)
{
	bool found = !llist_empty(&arena->released);
	unsigned long flags;
	unsigned int bin;

	if (!atomic_long_read(&arena->free))
		return false;
	raw_spin_lock_irqsave(&arena->lock, flags);
	for (bin = 0; !found && bin < ARENA_SIZED_BINS; bin++)
		found = victim_in(arena, bin);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return found;
}

/*
 * Keep descriptors and segments from being freed until shalloc_arena_end_walk(), so that
 * the caller can walk their lists without the lock.
 */
void shalloc_arena_begin_walk(struct shalloc_arena *arena)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	arena->nr_walkers++;
	raw_spin_unlock_irqrestore(&arena->lock, flags);
}

/*
 * End a walk. If walks kept descriptors or segments from being freed, the last walker frees
 * them now. May sleep.
 */
void shalloc_arena_end_walk(struct shalloc_arena *arena)
{
	unsigned long flags;
	bool blocked;

	raw_spin_lock_irqsave(&arena->lock, flags);
	blocked = !--arena->nr_walkers && arena->blocked_by_walk;
	if (blocked)
		arena->blocked_by_walk = false;
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	if (blocked)
		free_spares(arena);
}

/*
 * Find slices whose reference count shows that a block was wrongly passed to kfree().
 * Repair the counts, and add the calls to the account's kfreed, to be reported later.
 */
void shalloc_arena_audit(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	unsigned long flags, calls = 0;
	unsigned int i;

	shalloc_arena_begin_walk(arena);
	arena_for_each_segment(segment, arena) {
		/*
		 * While the segment has a slice, memory hot removal cannot take any of its
		 * struct pages away.
		 */
		raw_spin_lock_irqsave(&arena->lock, flags);
		for (i = 0; segment->backed && i < segment->slices; i++)
			calls += shalloc_slice_audit(segment->base + i);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
		cond_resched();
	}
	shalloc_arena_end_walk(arena);
	atomic_long_add(calls, &arena->account->kfreed);
}

/*
 * Under shalloc_mutex: turn the reference count bias from positive to negative in each new
 * segment whose grace period is over; refcount.c says why. Returns whether other segments
 * are still waiting for theirs.
 */
bool shalloc_arena_negate_bias(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	bool waiting = false;
	unsigned long flags;
	unsigned int i;

	shalloc_arena_begin_walk(arena);
	arena_for_each_segment(segment, arena) {
		/* The newest come first. */
		if (!segment->new)
			break;
		if (!poll_state_synchronize_rcu(segment->gp_state)) {
			waiting = true;
			continue;
		}
		raw_spin_lock_irqsave(&arena->lock, flags);
		for (i = 0; segment->backed && i < segment->slices; i++)
			shalloc_slice_negate_bias(segment->base + i);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
		segment->new = false;
		cond_resched();
	}
	shalloc_arena_end_walk(arena);
	return waiting;
}

/*
 * Give the kernel all free slices, and free all descriptors and segment structures. Slices
 * that still belong to a page are not freed. The caller is the arena's only user.
 */
void shalloc_arena_destroy(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment, *next_segment;
	struct shalloc_page *page, *next_page;

	shalloc_arena_shrink(arena, ULONG_MAX);
	list_for_each_entry_safe(page, next_page, &arena->pages, all) {
		free_descriptor(arena, page);
		cond_resched();
	}
	list_for_each_entry_safe(segment, next_segment, &arena->segments, all)
		shalloc_segment_free(arena->account, segment);
}

int __init shalloc_arenas_init(void)
{
	/* If kmemleak scanned descriptors, a page's first block could never leak. */
	descriptors = KMEM_CACHE(shalloc_page, SLAB_NOLEAKTRACE);
	return descriptors ? 0 : -ENOMEM;
}

void shalloc_arenas_exit(void)
{
	kmem_cache_destroy(descriptors);
}
