// SPDX-License-Identifier: GPL-2.0
/*
 * Shelves: empty pages that are kept, so that a steady pattern makes none.
 *
 * A shelf starts with no quota, and sheds each empty page to the arena, where any
 * class can have its slices. When a class then has to make a page again, the
 * quota grows by that page. So what one burst leaves is free for all, and what a
 * repeated one needs stays ready. Pages that the timer or a shortage takes away
 * take their part of the quota with them.
 *
 * A shelf is not behind its CPU's gate, so reclaim needs no take-over to empty it.
 * Whoever finds it busy acts as if it were full or bare.
 */

#include "core/shelf.h"
#include "memory/heap.h"

/* Pages on their way from a shelf to the arena. */
struct leavers {
	struct shalloc_page *pages[SHELF_BATCH];
	unsigned int n;
};

size_t shalloc_shelf_bytes(unsigned int nr_racks)
{
	struct shalloc_shelf *shelf;

	return ALIGN(nr_racks * (sizeof(*shelf->racks) + sizeof(*shelf->shed)), sizeof(long));
}

/* @shelf and the shalloc_shelf_bytes() at @memory are zeroes. */
void shalloc_shelf_init(struct shalloc_shelf *shelf, void *memory, unsigned int nr_racks)
{
	INIT_LIST_HEAD(&shelf->by_age);
	shelf->nr_racks = nr_racks;
	shelf->racks = memory;
	shelf->shed = (u16 *)&shelf->racks[nr_racks];
}

static __always_inline bool try_enter(struct shalloc_shelf *shelf)
{
	return !test_and_set_bit_lock(0, &shelf->busy);
}

static __always_inline void leave(struct shalloc_shelf *shelf)
{
	__clear_bit_unlock(0, &shelf->busy);
}

static unsigned int rack_of(const struct shalloc_page *page)
{
	return shalloc_rack(page->class, page->slices);
}

static __always_inline void unshelve(struct shalloc_shelf *shelf, struct shalloc_page *page)
{
	hlist_del(&page->queue);
	list_del(&page->by_age);
	WRITE_ONCE(shelf->slices, shelf->slices - page->slices);
}

static struct shalloc_page *oldest(struct shalloc_shelf *shelf)
{
	return shelf->slices ? list_last_entry(&shelf->by_age, struct shalloc_page, by_age) : NULL;
}

static void release(struct leavers *leavers)
{
	while (leavers->n)
		shalloc_page_release(leavers->pages[--leavers->n]);
}

static void shed(struct shalloc_shelf *shelf, struct shalloc_page *page, struct leavers *leavers)
{
	u16 *count = &shelf->shed[rack_of(page)];

	WRITE_ONCE(*count, min_t(unsigned int, *count + page->slices, U16_MAX));
	leavers->pages[leavers->n++] = page;
}

static __always_inline void add_and_leave(struct shalloc_shelf *shelf, struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	unsigned int before = shelf->slices;

	WRITE_ONCE(page->state, PAGE_SHELVED);
	page->shelved = shelf->period;
	hlist_add_head(&page->queue, &shelf->racks[rack_of(page)]);
	list_add(&page->by_age, &shelf->by_age);
	WRITE_ONCE(shelf->slices, before + page->slices);
	leave(shelf);
	if (before)
		return;
	/* See shalloc_wake(). */
	smp_mb();
	shalloc_wake(heap, WORK_TIMER);
}

/* Inside a shelf that has no room for @page: older pages make way, or else it goes itself. */
static noinline void crowd_and_leave(struct shalloc_shelf *shelf, struct shalloc_page *page,
				     bool worth_keeping)
{
	struct leavers leavers;

	leavers.n = 0;
	worth_keeping &= page->slices <= shelf->quota;
	while (worth_keeping && shelf->slices + page->slices > shelf->quota) {
		struct shalloc_page *old = oldest(shelf);

		worth_keeping = leavers.n < SHELF_BATCH - 1;
		if (worth_keeping) {
			unshelve(shelf, old);
			shed(shelf, old, &leavers);
		}
	}
	if (worth_keeping) {
		add_and_leave(shelf, page);
	} else {
		shed(shelf, page, &leavers);
		leave(shelf);
	}
	release(&leavers);
}

/* Keep or release a page that has no used block and is on no list. */
void shalloc_shelf_put(struct shalloc_page *page, bool worth_keeping)
{
	struct shalloc_shelf *shelf = page->shelf;

	if (unlikely(!shelf || !try_enter(shelf)))
		shalloc_page_release(page);
	else if (unlikely(!worth_keeping || shelf->slices + page->slices > shelf->quota))
		crowd_and_leave(shelf, page, worth_keeping);
	else
		add_and_leave(shelf, page);
}

/* For the owner of the shelf's local heap, who gives the page its next state. */
struct shalloc_page *shalloc_shelf_take(struct shalloc_shelf *shelf, unsigned int class)
{
	struct shalloc_page *page;

	if (shalloc_shelf_is_bare(shelf) || !try_enter(shelf))
		return NULL;
	page = hlist_entry_safe(shelf->racks[class].first, struct shalloc_page, queue);
	if (page)
		unshelve(shelf, page);
	leave(shelf);
	return page;
}

/* A page of just @slices, on @nid unless that is NUMA_NO_NODE. Its one block is then used. */
struct shalloc_page *shalloc_shelf_take_large(struct shalloc_shelf *shelf, unsigned int slices,
					      size_t align, int nid)
{
	unsigned int probes = SHELF_PROBES;
	struct shalloc_page *page;

	if (shalloc_shelf_is_bare(shelf) || !try_enter(shelf))
		return NULL;
	hlist_for_each_entry(page, &shelf->racks[shalloc_rack(CLASS_LARGE, slices)], queue) {
		if (page->slices == slices && IS_ALIGNED((unsigned long)page->start, align) &&
		    (nid == NUMA_NO_NODE || shalloc_page_nid(page) == nid)) {
			unshelve(shelf, page);
			leave(shelf);
			WRITE_ONCE(page->size, slices * PAGE_SIZE);
			WRITE_ONCE(page->state, PAGE_UNOWNED);
			return page;
		}
		if (!--probes)
			break;
	}
	leave(shelf);
	return NULL;
}

/* @page is new. If its shelf has lately shed such pages, it keeps that much more from now on. */
void shalloc_shelf_earn(struct shalloc_page *page)
{
	unsigned int most = page->heap->max_shelf_slices;
	struct shalloc_shelf *shelf = page->shelf;
	u16 *count = &shelf->shed[rack_of(page)];

	if (page->class == CLASS_LARGE)
		most = min_t(unsigned int, most, SHELF_LARGE_SLICES);
	preempt_disable();
	if (READ_ONCE(*count) && try_enter(shelf)) {
		WRITE_ONCE(*count, *count - min(*count, page->slices));
		shelf->quota = max(shelf->quota, min(shelf->quota + page->slices, most));
		leave(shelf);
	}
	preempt_enable();
}

/* Release a few of the oldest pages, or of those from an earlier period. Returns -1 if busy. */
static int release_some(struct shalloc_shelf *shelf, bool only_stale, bool keep_quota)
{
	struct shalloc_page *page;
	struct leavers leavers;
	int done = -1;

	leavers.n = 0;
	preempt_disable();
	if (try_enter(shelf)) {
		while (leavers.n < SHELF_BATCH && (page = oldest(shelf)) &&
		       !(only_stale && page->shelved == shelf->period)) {
			unshelve(shelf, page);
			shelf->quota -= keep_quota ? 0 : page->slices;
			leavers.pages[leavers.n++] = page;
		}
		done = leavers.n;
		if (only_stale && done < SHELF_BATCH) {
			unsigned int rack;

			shelf->period++;
			for (rack = 0; rack < shelf->nr_racks; rack++)
				WRITE_ONCE(shelf->shed[rack], 0);
		}
		leave(shelf);
	}
	release(&leavers);
	preempt_enable();
	return done;
}

/*
 * For whoever is short of slices. Returns how many pages it has released. With
 * @keep_quota, a shelf that was maxed stays so, and gives way the next time too.
 */
unsigned int shalloc_shelf_rob(struct shalloc_shelf *shelf, bool keep_quota)
{
	return shalloc_shelf_is_bare(shelf) ? 0 : max(release_some(shelf, false, keep_quota), 0);
}

static void release_all(struct shalloc_shelf *shelf, bool only_stale)
{
	/* Do not chase what the owner adds meanwhile. */
	unsigned int left = READ_ONCE(shelf->slices) / SHELF_BATCH + HURRY_TRIES;
	int done;

	do {
		done = release_some(shelf, only_stale, false);
		cond_resched();
	} while ((done < 0 || done == SHELF_BATCH) && left--);
}

/* Release all pages. */
void shalloc_shelf_clear(struct shalloc_shelf *shelf)
{
	if (!shalloc_shelf_is_bare(shelf))
		release_all(shelf, false);
}

/* End a period: release the pages that have lain here for all of it. */
void shalloc_shelf_age(struct shalloc_shelf *shelf)
{
	release_all(shelf, true);
}
