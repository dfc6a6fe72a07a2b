// SPDX-License-Identifier: GPL-2.0
/*
 * Arenas: find a run of slices for a page, and give free slices back.
 *
 * A page is released without a lock: its bits are cleared, and its descriptor
 * goes on a list. Whoever takes the descriptor off that list moves the segment
 * to its new bin. Until then the descriptor keeps the segment alive.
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
	INIT_LIST_HEAD(&arena->pages);
	INIT_LIST_HEAD(&arena->segments);
}

static unsigned int bin_for(unsigned int slices)
{
	unsigned int order = ilog2(slices);

	if (order < ARENA_FINE_ORDER)
		return order;
	return min(ARENA_FINE_ORDER + 4 * (order - ARENA_FINE_ORDER) +
		   (slices >> (order - 2)) % 4, ARENA_SIZED_BINS - 1U);
}

static void rebin(struct shalloc_arena *arena, struct shalloc_segment *segment)
{
	unsigned int first, bin;

	list_del_init(&segment->bin);
	segment->longest = shalloc_segment_longest(segment, &first);
	if (!segment->backed && !segment->users)
		bin = ARENA_BIN_DEAD;
	else if (!segment->longest)
		return;
	else if (segment->pfmemalloc || segment->foreign)
		bin = ARENA_BIN_UNFIT;
	else
		bin = bin_for(segment->longest);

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
	hlist_add_head(&page->queue, &arena->spares);
	arena->nr_spares++;
}

static struct shalloc_page *pop_spare(struct shalloc_arena *arena)
{
	struct shalloc_page *page = hlist_entry_safe(arena->spares.first, typeof(*page), queue);

	if (page) {
		hlist_del(&page->queue);
		arena->nr_spares--;
	}
	return page;
}

/* Under the lock, which makes us the one consumer that llist_del_first() needs. */
static bool drain_one_released(struct shalloc_arena *arena)
{
	struct llist_node *node = llist_del_first(&arena->released);
	struct shalloc_page *page;

	if (!node)
		return false;
	page = llist_entry(node, struct shalloc_page, node);
	page->segment->users--;
	rebin(arena, page->segment);
	arena->nr_pages--;
	push_spare(arena, page);
	return true;
}

static void drain_released(struct shalloc_arena *arena)
{
	unsigned long left = data_race(arena->nr_pages);
	unsigned long flags;

	while (left-- && !llist_empty(&arena->released)) {
		raw_spin_lock_irqsave(&arena->lock, flags);
		drain_one_released(arena);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
		cond_resched();
	}
}

/* A descriptor without slices. It may bring the notes of an earlier page. */
struct shalloc_page *shalloc_arena_get_spare(struct shalloc_arena *arena, gfp_t gfp)
{
	struct shalloc_page *page;
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	drain_one_released(arena);
	page = pop_spare(arena);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	if (page)
		return page;

	gfp = shalloc_metadata_gfp(arena->account, gfp) | __GFP_ZERO;
	page = kmem_cache_alloc_node(descriptors, gfp, arena->nid);
	if (!page)
		return NULL;
	shalloc_count_metadata(arena->account, sizeof(*page));
	raw_spin_lock_irqsave(&arena->lock, flags);
	list_add_rcu(&page->all, &arena->pages);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return page;
}

void shalloc_arena_put_spare(struct shalloc_arena *arena, struct shalloc_page *page)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&arena->lock, flags);
	push_spare(arena, page);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
}

static void free_descriptor(struct shalloc_arena *arena, struct shalloc_page *page)
{
	size_t page_meta = page->meta ? ksize(page->meta) : 0;

	shalloc_count_metadata(arena->account, -(sizeof(*page) + page_meta));
	kfree(page->meta);
	kmem_cache_free(descriptors, page);
}

/* Returns whether the slices are fresh. */
static bool take_run(struct shalloc_arena *arena, struct shalloc_segment *segment,
		     unsigned int first, unsigned int slices)
{
	bool fresh = shalloc_segment_claim(segment, first, slices);
	unsigned long free = atomic_long_sub_return(slices, &arena->free);

	arena->idle = min(arena->idle, free);
	rebin(arena, segment);
	return fresh;
}

static void attach(struct shalloc_arena *arena, struct shalloc_segment *segment,
		   struct shalloc_page *page, unsigned int first, unsigned int slices)
{
	segment->users++;
	arena->nr_pages++;
	page->initially_zero = take_run(arena, segment, first, slices);
	page->segment = segment;
	page->first = first;
	page->slices = slices;
	WRITE_ONCE(page->holes, 0);
}

/* The tightest bin first, which leaves long runs for large blocks and for reclaim. */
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

/* Give the spare descriptor @page a run of free slices, if there is one. */
bool shalloc_arena_claim(struct shalloc_arena *arena, struct shalloc_page *page,
			 unsigned int slices, unsigned int align)
{
	unsigned int tries = INBOX_BATCH * INBOX_TRIES;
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
	segment->foreign = page_to_nid(segment->base) != arena->nid;
	raw_spin_lock_irqsave(&arena->lock, flags);
	atomic_long_add(segment->slices, &arena->free);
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
		take_run(arena, segment, from, end - from);
		WRITE_ONCE(page->slices, slices);
	}
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return free;
}

static void release_masked(struct shalloc_page *page, unsigned long mask)
{
	unsigned int start, end;

	atomic_long_add(hweight_long(mask), &page->segment->arena->free);
	for_each_set_bitrange(start, end, &mask, page->slices)
		shalloc_segment_release(page->segment, page->first + start, end - start);
}

/* Free a page's slices and its descriptor. In any context; a full barrier. */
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
	llist_add(&page->node, &arena->released);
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

/* Under the lock: a segment in @bin that may give slices to the kernel, or NULL. */
static struct shalloc_segment *victim_in(struct shalloc_arena *arena, unsigned int bin)
{
	struct shalloc_segment *segment = first_in(arena, bin);

	return segment && segment->reserved && READ_ONCE(arena->account->reserve) ? NULL : segment;
}

/* Give back up to @most slices from the longest run of a segment in @bin. */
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
	if (n) {
		run = segment->base + first;
		segment->backed -= n;
		take_run(arena, segment, first, n);
	}
	raw_spin_unlock_irqrestore(&arena->lock, flags);

	if (n)
		shalloc_slices_free(arena->account, run, n);
	cond_resched();
	return n;
}

/*
 * Give the kernel all unfit slices and up to @most others, long runs first as
 * they restore its high orders. Returns how many. May sleep.
 */
unsigned long shalloc_arena_shrink(struct shalloc_arena *arena, unsigned long most)
{
	unsigned long unfit = 0, done = 0, free;
	unsigned int bin, n;

	drain_released(arena);
	/* Do not chase what others free meanwhile. */
	free = atomic_long_read(&arena->free);
	while (unfit < free && (n = shrink_one(arena, ARENA_BIN_UNFIT, free)))
		unfit += n;

	most = min(most, free);
	for (bin = ARENA_SIZED_BINS; bin--;) {
		while (done < most && (n = shrink_one(arena, bin, most - done)))
			done += n;
	}
	return unfit + done;
}

/* End a period: give back as many slices as nobody needed during it. */
unsigned long shalloc_arena_age(struct shalloc_arena *arena)
{
	unsigned long done = shalloc_arena_shrink(arena, data_race(arena->idle));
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
	for (bin = 0; !found && bin <= ARENA_BIN_UNFIT; bin++)
		found = victim_in(arena, bin);
	raw_spin_unlock_irqrestore(&arena->lock, flags);
	return found;
}

/* Look for slices whose blocks have reached kfree(). Under shalloc_mutex, or at the heap's end. */
void shalloc_arena_audit(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	unsigned long flags;
	unsigned int i;

	arena_for_each_segment(segment, arena) {
		/* One slice that is still ours keeps the struct pages of all from hot removal. */
		raw_spin_lock_irqsave(&arena->lock, flags);
		for (i = 0; segment->backed && i < segment->slices; i++)
			shalloc_slice_audit(arena->account, segment->base + i);
		raw_spin_unlock_irqrestore(&arena->lock, flags);
		cond_resched();
	}
}

/* Free spare descriptors and dead segments. Under shalloc_mutex. */
void shalloc_arena_free_spares(struct shalloc_arena *arena)
{
	struct shalloc_segment *segment;
	struct shalloc_page *page;
	unsigned long flags;

	do {
		raw_spin_lock_irqsave(&arena->lock, flags);
		page = NULL;
		if (arena->nr_spares + arena->nr_pages > arena->min_spares)
			page = pop_spare(arena);
		if (page)
			list_del(&page->all);
		segment = first_in(arena, ARENA_BIN_DEAD);
		if (segment) {
			list_del(&segment->bin);
			list_del(&segment->all);
		}
		raw_spin_unlock_irqrestore(&arena->lock, flags);

		if (page)
			free_descriptor(arena, page);
		if (segment)
			shalloc_segment_free(arena->account, segment);
		cond_resched();
	} while (page || segment);
}

/* Nobody else can reach the arena. Slices that are still claimed are left alone. */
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
