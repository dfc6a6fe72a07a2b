// SPDX-License-Identifier: GPL-2.0
/*
 * Local heaps, as their owners see them: the slow path, and the inbox.
 *
 * What an owner does here is legal in any context, waits for no lock, and is
 * bounded by INBOX_BATCH pages.
 */

#include <linux/export.h>

#include "check/report.h"
#include "core/local.h"
#include "core/shelf.h"
#include "memory/heap.h"

DEFINE_PER_CPU(struct shalloc_local *, __shalloc_gate);
EXPORT_PER_CPU_SYMBOL_GPL(__shalloc_gate);

struct shalloc_local __shalloc_closed __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_closed);

struct shalloc_page shalloc_no_page __ro_after_init;

/* Pages from the kernel's reserves are never kept. */
static unsigned int racks_for(unsigned int nr_classes, bool emergency)
{
	if (emergency)
		return 0;
	return nr_classes + (nr_classes == CLASS_LARGE ? SHELF_LARGE_RACKS : 0);
}

size_t shalloc_local_bytes(unsigned int nr_classes, bool emergency)
{
	struct shalloc_local *local;
	size_t each = sizeof(*local->cur) + sizeof(*local->queues) + sizeof(*local->growth);

	return offsetof(struct shalloc_local, cur) + nr_classes * each +
	       shalloc_shelf_bytes(racks_for(nr_classes, emergency));
}

/* @local is shalloc_local_bytes() of zeroes. Nobody can enter until it is opened. */
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap,
			unsigned int nr_classes, bool emergency)
{
	unsigned int class, nr_racks = racks_for(nr_classes, emergency);
	bool budgeted = heap->account.reserve || heap->account.limit != ULONG_MAX;
	void *racks;

	local->heap = heap;
	local->cpu = -1;
	local->nr_classes = nr_classes;
	local->pfmemalloc = emergency;
	local->reuse_shift = budgeted || emergency ? ilog2(PAGE_MAX_BLOCKS) : PAGE_REUSE_SHIFT;
	local->queues = (struct hlist_head *)&local->cur[nr_classes];
	racks = &local->queues[nr_classes];
	shalloc_shelf_init(&local->shelf, racks, nr_racks);
	local->growth = racks + shalloc_shelf_bytes(nr_racks);
	raw_spin_lock_init(&local->lock);
	for (class = 0; class < nr_classes; class++)
		local->cur[class] = &shalloc_no_page;
}

unsigned long shalloc_local_lock(struct shalloc_local *local)
	__acquires(&local->lock)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&local->lock, flags);
	WRITE_ONCE(local->locked, true);
	barrier();
	return flags;
}

/* Fails if we have interrupted the holder, even where spinlocks compile to nothing. */
bool shalloc_local_trylock(struct shalloc_local *local, unsigned long *flags)
{
	if (READ_ONCE(local->locked) || !raw_spin_trylock_irqsave(&local->lock, *flags))
		return false;
	WRITE_ONCE(local->locked, true);
	barrier();
	__release(&local->lock);
	return true;
}

void shalloc_local_unlock(struct shalloc_local *local, unsigned long flags)
	__releases(&local->lock)
{
	barrier();
	WRITE_ONCE(local->locked, false);
	raw_spin_unlock_irqrestore(&local->lock, flags);
}

static noinline void mark_dirty(struct shalloc_local *local)
{
	WRITE_ONCE(local->dirty, true);
	/* See shalloc_wake(). */
	smp_mb();
	shalloc_wake(local->heap, WORK_TIMER);
}

static __always_inline void make_current(struct shalloc_local *local, struct shalloc_page *page,
					 int used)
{
	shalloc_page_set(page, PAGE_CURRENT, used, used + 1);
	WRITE_ONCE(local->cur[page->class], page);
	if (unlikely(!local->dirty))
		mark_dirty(local);
}

static __always_inline void make_full(struct shalloc_local *local, struct shalloc_page *page,
				      int used)
{
	shalloc_page_set(page, PAGE_FULL, used, shalloc_reuse_after(local, used));
}

static __always_inline bool is_queued(const struct shalloc_page *page)
{
	return page->state == PAGE_QUEUED || page->state == PAGE_TRIMMED;
}

/* A class that has moved on to larger pages is better off without its small ones. */
static __always_inline bool is_outgrown(struct shalloc_local *local,
					const struct shalloc_page *page)
{
	return page->slices < READ_ONCE(local->growth[page->class].least) || page->holes;
}

/* File a page that is not current by how many of its blocks are @used. */
static __always_inline void settle(struct shalloc_local *local, struct shalloc_page *page, int used)
{
	bool queued = is_queued(page);

	if (used && !shalloc_freelist_empty(page)) {
		if (!queued)
			hlist_add_head(&page->queue, &local->queues[page->class]);
		shalloc_page_set(page, PAGE_QUEUED, used, used);
		WRITE_ONCE(local->loose, true);
		return;
	}
	if (queued)
		hlist_del(&page->queue);
	if (used)
		return make_full(local, page, used);
	/* One free too many is then noticed. */
	page->frees_left = 1;
	page->used_base = -1;
	shalloc_shelf_put(page, !is_outgrown(local, page));
}

/* More frees than allocations: even a heap without checks can tell. */
static __cold noinline void refuse_extra_free(struct shalloc_page *page)
{
	shalloc_report(REPORT_DOUBLE_FREE, page, (page->free ?: page->local_free) - page->freeptr_offset);
	shalloc_freelist_drop(page);
}

/* Frees have left @used blocks of a page. */
static __always_inline void refile(struct shalloc_local *local, struct shalloc_page *page, int used)
{
	struct shalloc_page *cur = local->cur[page->class];

	if (unlikely(used < 0)) {
		refuse_extra_free(page);
	} else if (page == cur) {
		make_current(local, page, used);
	} else if (page->state == PAGE_FULL && shalloc_freelist_empty(cur) &&
		   (used || (hlist_empty(&local->queues[page->class]) &&
			     !is_outgrown(local, page)))) {
		/* The next allocation would have to look for a page, and this one is warm. */
		if (cur != &shalloc_no_page)
			make_full(local, cur, shalloc_page_used(cur));
		make_current(local, page, used);
	} else {
		settle(local, page, used);
	}
}

/* A local free has brought @page->frees_left to zero. */
notrace void __shalloc_page_free_slow(struct shalloc_page *page)
{
	refile(page->local, page, page->used_base);
}
EXPORT_SYMBOL_GPL(__shalloc_page_free_slow);

/* Leave @class without a current page. */
void shalloc_local_retire(struct shalloc_local *local, unsigned int class)
{
	struct shalloc_page *page = local->cur[class];

	if (page == &shalloc_no_page)
		return;
	WRITE_ONCE(local->cur[class], &shalloc_no_page);
	settle(local, page, shalloc_page_used(page));
}

/* Put the current page out of the way until the next free of one of its blocks. */
void shalloc_local_park(struct shalloc_local *local, unsigned int class)
{
	struct shalloc_page *page = local->cur[class];
	int used = shalloc_page_used(page);

	WRITE_ONCE(local->cur[class], &shalloc_no_page);
	if (used)
		shalloc_page_set(page, PAGE_FULL, used, 1);
	else
		shalloc_page_release(page);
}

/* Give the arena the slices that a queued page can spare, and queue it again. */
void shalloc_local_trim(struct shalloc_local *local, struct shalloc_page *page)
{
	hlist_del(&page->queue);
	if (page->state != PAGE_TRIMMED)
		shalloc_freelist_trim(page);
	if (shalloc_freelist_empty(page))
		return make_full(local, page, shalloc_page_used(page));
	hlist_add_head(&page->queue, &local->queues[page->class]);
	shalloc_page_set(page, PAGE_TRIMMED, shalloc_page_used(page), 1);
}

/* Remote frees make a full page worth using again when as many local ones would. */
static void receive_page(struct shalloc_local *local, struct shalloc_page *page)
{
	int used = shalloc_page_used(page) - shalloc_freelist_receive(page);
	int lacking = shalloc_reuse_after(local, page->nr_usable) - (page->nr_usable - used);

	if (page->state == PAGE_FULL && lacking > 0)
		shalloc_page_set(page, PAGE_FULL, used, lacking);
	else
		refile(local, page, used);
}

/* Take in the remote frees of a few pages. */
void shalloc_local_receive(struct shalloc_local *local)
{
	struct llist_node *node = local->backlog;
	unsigned int n;

	if (!node) {
		/* Fully ordered; pairs with llist_add() in shalloc_freelist_notify(). */
		node = llist_del_all(&local->inbox);
		/* A sweep reads this only to guess whether the owner keeps up. */
		data_race(local->rounds++);
	}
	for (n = 0; node && n < INBOX_BATCH; n++) {
		struct shalloc_page *page = llist_entry(node, struct shalloc_page, node);

		node = node->next;
		receive_page(local, page);
	}
	WRITE_ONCE(local->backlog, node);
	/* A sweep may have looked while the mail was in neither place. */
	if (node && unlikely(!local->dirty))
		mark_dirty(local);
}

/* A busy owner may never run out of blocks, so this is also when it reads its mail. */
static noinline void answer_knock(struct shalloc_local *local)
{
	unsigned long token = READ_ONCE(local->token);

	/* If this fails, a sweep has written a newer token. */
	cmpxchg(&local->token, token, token & ~TOKEN_IDLE_PROBE);
	if (shalloc_local_has_mail(local))
		shalloc_local_receive(local);
}

/*
 * The slow path: a page of @class with a block on @free, or NULL. Mail is read
 * as late as possible, so that each page brings many blocks for its atomics.
 */
notrace struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class)
{
	struct hlist_head *queue = &local->queues[class];
	struct shalloc_page *page;

	shalloc_local_beat(local);
	if (unlikely(data_race(local->token) & TOKEN_IDLE_PROBE))
		answer_knock(local);

	page = local->cur[class];
	if (shalloc_freelist_empty(page)) {
		if (page != &shalloc_no_page)
			make_full(local, page, shalloc_page_used(page));
		WRITE_ONCE(local->cur[class], &shalloc_no_page);
		if (hlist_empty(queue) && shalloc_local_has_mail(local))
			shalloc_local_receive(local);
		page = local->cur[class];
	}
	if (page == &shalloc_no_page) {
		page = hlist_entry_safe(queue->first, struct shalloc_page, queue);
		if (page)
			hlist_del(&page->queue);
		else
			page = shalloc_shelf_take(&local->shelf, class);
		if (!page)
			return NULL;
		make_current(local, page, shalloc_page_used(page));
	}
	if (!page->free)
		shalloc_freelist_warm(page);
	return page->free ? page : NULL;
}
