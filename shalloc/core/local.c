// SPDX-License-Identifier: GPL-2.0
/*
 * Local heaps: the slow path, the inbox, and taking one over from its CPU.
 *
 * What an owner does here is legal in any context, takes no lock, and is
 * bounded by INBOX_BATCH pages.
 */

#include <linux/export.h>

#include "check/report.h"
#include "core/freelist.h"
#include "core/local.h"
#include "core/wake.h"

DEFINE_PER_CPU(struct shalloc_local *, __shalloc_gate);
EXPORT_PER_CPU_SYMBOL_GPL(__shalloc_gate);

struct shalloc_local __shalloc_closed __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_closed);

struct shalloc_page shalloc_no_page __ro_after_init;

size_t shalloc_local_bytes(unsigned int nr_classes)
{
	struct shalloc_local *local;

	return offsetof(struct shalloc_local, cur) +
	       nr_classes * (sizeof(*local->cur) + sizeof(*local->queues) + sizeof(*local->growth));
}

/* @local is shalloc_local_bytes() of zeroes. Nobody can enter until it is opened. */
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap, int cpu,
			unsigned int nr_classes)
{
	unsigned int class;

	local->heap = heap;
	local->cpu = cpu;
	local->nr_classes = nr_classes;
	local->queues = (struct hlist_head *)&local->cur[nr_classes];
	local->growth = (u8 *)&local->queues[nr_classes];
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

/*
 * Become the owner of a page that shalloc_heap_visit_pages() found, in a heap
 * that is wholly taken over. Returns its local heap, locked, or NULL if it has
 * none or the descriptor has moved on.
 */
struct shalloc_local *shalloc_page_lock(struct shalloc_page *page, unsigned long *flags)
{
	struct shalloc_local *local = READ_ONCE(page->local);

	if (!local)
		return NULL;
	*flags = shalloc_local_lock(local);
	/*
	 * Only its owner can release a page, so once it is seen to be ours it
	 * stays. Pairs with the release in shalloc_page_publish().
	 */
	if (smp_load_acquire(&page->local) == local && shalloc_page_state(page) != PAGE_SPARE) {
		__release(&local->lock);
		return local;
	}
	shalloc_local_unlock(local, *flags);
	return NULL;
}

static void make_current(struct shalloc_local *local, struct shalloc_page *page, int used)
{
	shalloc_page_set(page, PAGE_CURRENT, used, used + 1);
	WRITE_ONCE(local->cur[page->class], page);
}

/* File a page that is not current by how many of its blocks are @used. */
static void settle(struct shalloc_local *local, struct shalloc_page *page, int used)
{
	bool queued = page->state == PAGE_QUEUED;

	if (used && !shalloc_freelist_empty(page)) {
		if (!queued)
			hlist_add_head(&page->queue, &local->queues[page->class]);
		shalloc_page_set(page, PAGE_QUEUED, used, used);
		return;
	}
	if (queued)
		hlist_del(&page->queue);
	if (used)
		shalloc_page_set(page, PAGE_FULL, used, shalloc_page_reuse_after(page, used));
	else
		shalloc_page_release(page);
}

/* Let sweeps know that there may be a current page. */
static void mark_dirty(struct shalloc_local *local)
{
	if (local->dirty)
		return;
	WRITE_ONCE(local->dirty, true);
	/* See shalloc_wake(). */
	smp_mb();
	shalloc_wake(local->heap, CALL_TIMER);
}

/* Frees have left @used blocks of a page. */
static void refile(struct shalloc_local *local, struct shalloc_page *page, int used)
{
	unsigned int class = page->class;

	if (unlikely(used < 0)) {
		/* More frees than allocations: even a heap without checks can tell. */
		shalloc_report(REPORT_DOUBLE_FREE, page, page->local_free - page->link);
		shalloc_freelist_drop(page);
	} else if (page->state == PAGE_CURRENT ||
		   (page->state == PAGE_FULL && local->cur[class] == &shalloc_no_page &&
		    hlist_empty(&local->queues[class]))) {
		/* Even if it is empty: its class would only have to make another. */
		make_current(local, page, used);
		mark_dirty(local);
	} else {
		settle(local, page, used);
	}
}

/* A local free has brought @page->countdown to zero. */
void __shalloc_page_due(struct shalloc_page *page)
{
	refile(page->local, page, page->bias);
}
EXPORT_SYMBOL_GPL(__shalloc_page_due);

static void retire(struct shalloc_local *local, unsigned int class)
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

	if (!used)
		return retire(local, class);
	WRITE_ONCE(local->cur[class], &shalloc_no_page);
	shalloc_page_set(page, PAGE_FULL, used, 1);
}

static void drain(struct shalloc_local *local)
{
	/* Fully ordered; pairs with llist_add() in shalloc_freelist_notify(). */
	struct llist_node *node = local->backlog ?: llist_del_all(&local->inbox);
	unsigned int n;

	for (n = 0; node && n < INBOX_BATCH; n++) {
		struct shalloc_page *page = llist_entry(node, struct shalloc_page, node);

		node = node->next;
		refile(local, page, shalloc_page_used(page) - shalloc_freelist_receive(page));
	}
	WRITE_ONCE(local->backlog, node);
}

/*
 * The slow path, for an owner whose current page of @class has nothing on
 * @free. As frees never refill that list, this runs at a steady beat.
 */
struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class)
{
	struct shalloc_page *page = local->cur[class];

	if (shalloc_local_swap(local, page))
		return page;
	shalloc_local_beat(local);
	mark_dirty(local);
	if (shalloc_freelist_empty(page))
		retire(local, class);
	if (shalloc_local_has_mail(local))
		drain(local);

	page = local->cur[class];
	if (page == &shalloc_no_page) {
		page = hlist_entry_safe(local->queues[class].first, struct shalloc_page, queue);
		if (!page)
			return NULL;
		hlist_del(&page->queue);
		make_current(local, page, shalloc_page_used(page));
	}
	if (!page->free)
		swap(page->free, page->local_free);
	return page->free ? page : NULL;
}

/* For anybody, as a hint: whether there are pages with room. */
bool shalloc_local_has_pages(struct shalloc_local *local)
{
	unsigned int class;

	for (class = 0; class < local->nr_classes; class++) {
		if (READ_ONCE(local->cur[class]) != &shalloc_no_page ||
		    !hlist_empty(&local->queues[class]))
			return true;
	}
	return false;
}

/*
 * Start to take a local heap over, under shalloc_mutex. If this returns true,
 * its CPU may still be inside until a grace period has passed. Callers that are
 * turned away allocate from their node's shared local heap, and free remotely.
 */
bool shalloc_local_take(struct shalloc_local *local)
{
	local->taken = true;
	if (local->cpu < 0)
		return false;
	WRITE_ONCE(local->token, TOKEN_NOBODY);
	return true;
}

/* Let in whoever the heap's present state admits. Under shalloc_mutex. */
void shalloc_local_open(struct shalloc_local *local)
{
	struct shalloc_heap *heap = local->heap;
	unsigned long token = TOKEN_NOBODY;

	if (local->cpu >= 0)
		token = (unsigned long)per_cpu_ptr(shalloc_default_heap.front.locals, local->cpu);
	else if (heap->solo)
		token = __SHALLOC_TOKEN_SOLO;

	local->taken = false;
	/* Pairs with the acquires in __shalloc_may_enter() and shalloc_local_token(). */
	smp_store_release(&local->token, token | (heap->hooked ? TOKEN_HOOKED : 0));
}

/* Receive all that was sent before now to a local heap that is taken over. */
void shalloc_local_drain(struct shalloc_local *local)
{
	unsigned int rounds = 2;	/* the backlog, then the inbox */
	unsigned long flags;

	while (rounds) {
		flags = shalloc_local_lock(local);
		drain(local);
		rounds -= !local->backlog;
		shalloc_local_unlock(local, flags);
		cond_resched();
	}
}

/* The lock is dropped between pages, and others may unlink those that wait. */
static void trim_queue(struct shalloc_local *local, unsigned int class)
{
	unsigned long flags = shalloc_local_lock(local);
	HLIST_HEAD(waiting);

	hlist_move_list(&local->queues[class], &waiting);
	while (waiting.first) {
		struct shalloc_page *page = hlist_entry(waiting.first, struct shalloc_page, queue);

		hlist_del(&page->queue);
		WRITE_ONCE(page->state, PAGE_FULL);
		shalloc_freelist_trim(page);
		settle(local, page, shalloc_page_used(page));

		shalloc_local_unlock(local, flags);
		cond_resched();
		flags = shalloc_local_lock(local);
	}
	shalloc_local_unlock(local, flags);
}

/*
 * Release the empty pages of a local heap that is taken over, and with @trim
 * the empty slices of the others. shalloc_nolock() keeps its current pages.
 */
void shalloc_local_collect(struct shalloc_local *local, bool trim)
{
	unsigned long flags;
	unsigned int class;

	shalloc_local_drain(local);
	flags = shalloc_local_lock(local);
	WRITE_ONCE(local->dirty, false);
	shalloc_local_unlock(local, flags);

	for (class = 0; class < local->nr_classes; class++) {
		if (READ_ONCE(local->cur[class]) != &shalloc_no_page &&
		    !test_bit(class, &local->kept)) {
			flags = shalloc_local_lock(local);
			retire(local, class);
			shalloc_local_unlock(local, flags);
		}
		WRITE_ONCE(local->growth[class], 0);
		if (trim && !hlist_empty(&local->queues[class]))
			trim_queue(local, class);
	}
}
