// SPDX-License-Identifier: GPL-2.0
/*
 * The pages that no CPU owns. Their free blocks can serve any CPU.
 *
 * A full page is on no list. The free that makes it worth using again puts it in its node's
 * inbox, with no lock. Whoever next needs a page "files" the inbox's pages under the node's
 * lock: each goes on the list of its class, as partial or as empty. A partial page comes
 * through the inbox again as it empties, and stays on that list meanwhile.
 *
 * A partial page is also listed as "sparse" if its free blocks add up to a slice or more,
 * so that trimming it may free a slice.
 */

#include "core/node.h"

/* A general heap has a list for each class and several for large blocks; others have one. */
static unsigned int nr_lists(const struct shalloc_heap *heap)
{
	return heap->kind == KIND_HEAP ? CLASS_LARGE + NODE_LARGE_LISTS : 1;
}

/*
 * Allocate @heap's node for NUMA node @nid. A @pfmemalloc node keeps the memory that came from
 * the kernel's reserves apart from the rest.
 */
struct shalloc_node *shalloc_node_create(struct shalloc_heap *heap, int nid, bool pfmemalloc,
					 gfp_t gfp)
{
	struct shalloc_node *node;
	size_t bytes = struct_size(node, classes, nr_lists(heap));
	unsigned int i;

	node = kzalloc_node(bytes, gfp, shalloc_memory_node(nid));
	if (!node)
		return NULL;
	shalloc_count_metadata(&heap->account, kmalloc_size_roundup(bytes));
	node->heap = heap;
	node->pfmemalloc = pfmemalloc;
	shalloc_arena_init(&node->arena, &heap->account, nid);
	raw_spin_lock_init(&node->lock);
	INIT_LIST_HEAD(&node->surplus_list);
	INIT_LIST_HEAD(&node->empty);
	INIT_LIST_HEAD(&node->sparse);
	for (i = 0; i < nr_lists(heap); i++)
		INIT_LIST_HEAD(&node->classes[i].pages);
	return node;
}

/* About how many slices the node could give the kernel, not counting its inbox. */
long shalloc_node_free_slices(struct shalloc_node *node)
{
	return READ_ONCE(node->empty_slices) + READ_ONCE(node->sparse_slices) +
	       atomic_long_read(&node->arena.free) - READ_ONCE(node->heap->account.reserve);
}

/* How many free slices @node should give back when another heap grows. May be negative. */
long shalloc_node_surplus(struct shalloc_node *node)
{
	return shalloc_node_free_slices(node) - SURPLUS_KEPT_SLICES -
	       READ_ONCE(node->arena.backed) / SURPLUS_DIVISOR;
}

/*
 * Take the node's lock with interrupts off, and set the locked flag. On a uniprocessor kernel a
 * trylock always succeeds, so only the flag keeps out an NMI that tries the lock in
 * lock_node().
 */
unsigned long shalloc_node_lock(struct shalloc_node *node)
	__acquires(&node->lock)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&node->lock, flags);
	WRITE_ONCE(node->locked, true);
	/* Set the flag before changing the node. It matters only to this CPU. */
	barrier();
	return flags;
}

/*
 * Clear the locked flag, and drop the node's lock. On a uniprocessor kernel a trylock always
 * succeeds, so only the flag keeps out an NMI that tries the lock in lock_node().
 */
void shalloc_node_unlock(struct shalloc_node *node, unsigned long flags)
	__releases(&node->lock)
{
	/* Finish changing the node before the flag lets such an NMI in. */
	barrier();
	WRITE_ONCE(node->locked, false);
	raw_spin_unlock_irqrestore(&node->lock, flags);
}

/*
 * Take the node's lock, or with @nowait only try it. Returns whether it is held. The locked
 * flag shows that we have interrupted the holder even on uniprocessor kernels, where a
 * trylock always succeeds. For sparse, the caller must add __acquire().
 */
static __always_inline bool lock_node(struct shalloc_node *node, bool nowait, unsigned long *flags)
{
	if (likely(!nowait)) {
		*flags = shalloc_node_lock(node);
	} else {
		if (READ_ONCE(node->locked) || !raw_spin_trylock_irqsave(&node->lock, *flags))
			return false;
		WRITE_ONCE(node->locked, true);
		/* Set the flag before changing the node. */
		barrier();
	}
	__release(&node->lock);
	return true;
}

/*
 * Put a page that the caller holds in its node's inbox. The page may be released at any
 * time afterwards, so the caller must not touch it again.
 */
void shalloc_node_queue_page(struct shalloc_page *page)
{
	struct shalloc_node *node = page->node;

	/* Fully ordered; pairs with llist_del_all() in drain_inbox(). */
	if (llist_add(&page->llist, &node->inbox))
		shalloc_node_notify(node);
}

/*
 * Stop holding @page, which has no owner and is on no list. Arm it for the free that makes
 * it worth using again, or put it in the inbox if it already is. A damaged page stays held
 * for good. The caller must not touch the page again.
 */
void shalloc_page_abandon(struct shalloc_page *page)
{
	int nr_local = page->nr_usable - shalloc_page_used(page);

	shalloc_page_set_state(page, PAGE_FULL);
	if (likely(!READ_ONCE(page->damaged)) &&
	    !shalloc_page_arm(page, shalloc_reuse_after(page) - nr_local))
		shalloc_node_queue_page(page);
}

/*
 * The index of the list for a large block's page of @slices: four lists to each doubling.
 * The last list is never chosen, so that find_large() can always look one list further.
 */
static unsigned int large_list_for(unsigned int slices)
{
	unsigned int order = ilog2(max(slices, PAGE_USUAL_SLICES));

	return min(4 * (order - ilog2(PAGE_USUAL_SLICES)) + (slices >> (order - 2)) % 4,
		   NODE_LARGE_LISTS - 2U);
}

/* The node's list for pages of @class. @slices matters only for CLASS_LARGE. */
static struct shalloc_node_class *class_of(struct shalloc_node *node, unsigned int class,
					   unsigned int slices)
{
	return &node->classes[class + (class == CLASS_LARGE ? large_list_for(slices) : 0)];
}

/* Take a partial or an empty page off the node's lists. */
static void unlist(struct shalloc_node *node, struct shalloc_page *page)
{
	struct shalloc_node_class *class = class_of(node, page->class, page->slices);

	list_del(&page->list);
	if (page->state == PAGE_EMPTY) {
		list_del(&page->lru);
		WRITE_ONCE(node->empty_slices, node->empty_slices - page->slices);
	} else {
		WRITE_ONCE(class->nr_partial, class->nr_partial - 1);
		if (page->free_slices) {
			list_del(&page->lru);
			WRITE_ONCE(node->sparse_slices, node->sparse_slices - page->free_slices);
		}
	}
	/* Last, since a free that holds the page may adopt it once it is seen to be full. */
	shalloc_page_set_state(page, PAGE_FULL);
}

/* Keep the empty @page on the node's lists for reuse, or release it if it is unfit to keep. */
static void add_empty(struct shalloc_node *node, struct shalloc_page *page)
{
	if (!shalloc_page_worth_keeping(page))
		return shalloc_page_release(page);
	shalloc_page_set_state(page, PAGE_EMPTY);
	page->period = node->period;
	list_add_tail(&page->list, &class_of(node, page->class, page->slices)->pages);
	list_add(&page->lru, &node->empty);
	WRITE_ONCE(node->empty_slices, node->empty_slices + page->slices);
}

/*
 * List @page, which has @nr_free free blocks, as partial. Also list it as sparse, for
 * trimming, if those blocks add up to a slice and it has not just been @trimmed.
 */
static void add_partial(struct shalloc_node *node, struct shalloc_page *page, int nr_free,
			bool trimmed)
{
	struct shalloc_node_class *class = &node->classes[page->class];

	shalloc_page_set_state(page, PAGE_PARTIAL);
	list_add(&page->list, &class->pages);
	WRITE_ONCE(class->nr_partial, class->nr_partial + 1);

	/* Neither a vmap() area nor a type-safe object may lose part of itself. */
	trimmed |= node->heap->guarded || node->heap->typesafe;
	page->free_slices = trimmed ? 0 : nr_free * page->size / PAGE_SIZE;
	if (!page->free_slices)
		return;
	/* Trimming starts at the head, so put pages that are mostly free there. */
	if (2 * nr_free > page->nr_usable)
		list_add(&page->lru, &node->sparse);
	else
		list_add_tail(&page->lru, &node->sparse);
	WRITE_ONCE(node->sparse_slices, node->sparse_slices + page->free_slices);
}

/*
 * Under the node's lock: list @page as empty or partial, or leave it unlisted if it is
 * full, and arm it unless it is empty. The caller holds the page, which is on no list.
 * Start again if further frees make arming fail. @trimmed says that the page has just been
 * trimmed, and keeps it off the sparse list until it is next filed.
 */
static void file_page(struct shalloc_node *node, struct shalloc_page *page, bool trimmed)
{
	while (likely(!READ_ONCE(page->damaged))) {
		int nr_remote = shalloc_page_nr_remote(page);
		int live = shalloc_page_used(page) - nr_remote;
		int step = shalloc_reuse_after(page);

		if (unlikely(live < 0))
			return shalloc_freelist_overfreed(page);
		if (!live)
			return add_empty(node, page);
		if (live < page->nr_usable) {
			add_partial(node, page, page->nr_usable - live, trimmed);
			/*
			 * File it again after half its live blocks or a quarter of all are
			 * freed. That keeps sparse_slices fresh, and catches the last free.
			 */
			step = min(DIV_ROUND_UP(live, 2), DIV_ROUND_UP(page->nr_usable, 4));
		}
		if (shalloc_page_arm(page, nr_remote + step))
			return;
		if (page->state == PAGE_PARTIAL)
			unlist(node, page);
	}
}

/*
 * Under the node's lock: file up to NODE_BATCH pages of the inbox, and keep any others in
 * inbox_pending for the next call.
 */
static noinline void drain_inbox(struct shalloc_node *node)
{
	/* Fully ordered; pairs with llist_add() in shalloc_node_queue_page(). */
	struct llist_node *entry = node->inbox_pending ?: llist_del_all(&node->inbox);
	unsigned int left = NODE_BATCH;

	while (entry && left--) {
		struct shalloc_page *page = llist_entry(entry, struct shalloc_page, llist);

		entry = entry->next;
		if (page->state == PAGE_PARTIAL)
			unlist(node, page);
		file_page(node, page, false);
	}
	WRITE_ONCE(node->inbox_pending, entry);

	/*
	 * Reclaim may have found nothing while these pages were on no list, so notify it
	 * again if pages are pending or the node has a surplus.
	 */
	if (entry || shalloc_node_surplus(node) > 0) {
		/* See shalloc_node_notify(). */
		smp_mb();
		shalloc_node_notify(node);
	}
}

/* File one batch of the inbox's pages, so that reclaim can see which are empty or sparse. */
void shalloc_node_drain_inbox(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);

	drain_inbox(node);
	shalloc_node_unlock(node, flags);
}

/*
 * Take @page off the node's lists, and try to become its holder. Returns false if a free
 * holds it already; that free adopts it or puts it in the inbox. An empty page is not
 * armed, so no free can hold it.
 */
static bool hold_page(struct shalloc_node *node, struct shalloc_page *page)
{
	bool held = page->state == PAGE_EMPTY || shalloc_page_disarm(page);

	unlist(node, page);
	return held;
}

/*
 * Under the node's lock: unlist a partial page of @class, or else the page that emptied
 * last. Returns the page, which the caller then holds, or NULL.
 */
static struct shalloc_page *find_page(struct shalloc_node *node, unsigned int class)
{
	struct list_head *pages = &node->classes[class].pages;
	unsigned int left = NODE_BATCH;
	struct shalloc_page *page;

	/* The inbox may have partial pages, which should be used before empty ones. */
	if (!node->classes[class].nr_partial && shalloc_node_has_inbox(node))
		drain_inbox(node);
	while (left-- && !list_empty(pages)) {
		page = list_first_entry(pages, struct shalloc_page, list);
		if (page->state == PAGE_EMPTY)
			page = list_last_entry(pages, struct shalloc_page, list);
		if (hold_page(node, page))
			return page;
	}
	return NULL;
}

/*
 * Find an empty page of @least to @most slices that starts at a multiple of @align bytes,
 * among the newest few on one list. The page stays listed.
 */
static struct shalloc_page *find_large_in(struct shalloc_node_class *class, unsigned int least,
					  unsigned int most, size_t align)
{
	unsigned int left = NODE_LARGE_PROBES;
	struct shalloc_page *page;

	list_for_each_entry_reverse(page, &class->pages, list) {
		if (page->slices >= least && page->slices <= most &&
		    IS_ALIGNED((unsigned long)page->start, align))
			return page;
		if (!--left)
			break;
	}
	return NULL;
}

/*
 * Under the node's lock: unlist an empty page that fits the large block @shape. Returns the
 * page, which the caller then holds, or NULL.
 */
static struct shalloc_page *find_large(struct shalloc_node *node, const struct shalloc_shape *shape)
{
	unsigned int least = shalloc_least_slices(shape), most = least;
	struct shalloc_node_class *class = class_of(node, CLASS_LARGE, least);
	struct shalloc_page *page;

	/*
	 * Accept a somewhat longer page if the block can grow into the extra slices, and
	 * they do not use up a limit or a reserve.
	 */
	if (shalloc_grows_in_place(node->heap) && !shalloc_heap_is_bounded(node->heap))
		most += least / NODE_LARGE_SLACK;
	if (shalloc_node_has_inbox(node))
		drain_inbox(node);
	page = find_large_in(class, least, most, shape->align) ?:
	       find_large_in(class + 1, least, most, shape->align);
	if (page) {
		unlist(node, page);
		WRITE_ONCE(page->size, shape->size);
	}
	return page;
}

/* Whether @node may have a page of @class with a free block. Takes no lock, so only a hint. */
static bool may_have_page(struct shalloc_node *node, unsigned int class)
{
	if (class == CLASS_LARGE ? READ_ONCE(node->empty_slices) :
				   !list_empty(&node->classes[class].pages))
		return true;
	return shalloc_node_has_inbox(node);
}

/*
 * Take a page of @class with free blocks from @node, for the caller to hold. Returns NULL
 * if none is found, or if @nowait is set and the node's lock is busy.
 */
struct shalloc_page *shalloc_node_claim(struct shalloc_node *node, unsigned int class, bool nowait)
{
	struct shalloc_page *page;
	unsigned long flags;

	if (!may_have_page(node, class) || !lock_node(node, nowait, &flags))
		return NULL;
	__acquire(&node->lock);
	page = find_page(node, class);
	shalloc_node_unlock(node, flags);
	return page;
}

/*
 * Allocate one block from an unowned page of @node, for a caller that cannot own a page:
 * say it has interrupted a call inside this CPU's local heap, or wants another node's
 * memory. Sets @found to the page that was tried, or NULL. The result is NULL if there was
 * no page, or if the page turned out to be damaged.
 */
void *shalloc_node_alloc(struct shalloc_node *node, const struct shalloc_shape *shape, bool nowait,
			 struct shalloc_page **found)
{
	struct shalloc_page *page;
	unsigned long flags;
	void *block = NULL;

	*found = NULL;
	if (!may_have_page(node, shape->class) || !lock_node(node, nowait, &flags))
		return NULL;
	__acquire(&node->lock);
	page = shape->class == CLASS_LARGE ? find_large(node, shape) :
					     find_page(node, shape->class);
	if (page) {
		shalloc_freelist_collect(page);
		block = page->free ? shalloc_freelist_pop(page) : NULL;
		file_page(node, page, false);
	}
	shalloc_node_unlock(node, flags);
	*found = page;
	return block;
}

/*
 * Under the node's lock: release the oldest empty page, or if there is none, trim a sparse
 * page, as far as @what allows. Returns the number of slices freed, which may be 0, or -1
 * if no page qualifies.
 */
static int reclaim_one(struct shalloc_node *node, enum shalloc_reclaim what)
{
	struct shalloc_page *page;
	int slices = 0;

	if (!list_empty(&node->empty)) {
		page = list_last_entry(&node->empty, struct shalloc_page, lru);
		if (what == RECLAIM_STALE && page->period == node->period)
			return -1;
		slices = page->slices;
		unlist(node, page);
		shalloc_page_release(page);
		return slices;
	}
	if (what != RECLAIM_SPARSE || list_empty(&node->sparse))
		return -1;
	page = list_first_entry(&node->sparse, struct shalloc_page, lru);
	if (hold_page(node, page)) {
		shalloc_heap_begin_move(node->heap);
		slices = shalloc_freelist_trim(page);
		shalloc_heap_end_move(node->heap);
		file_page(node, page, true);
		/* It may have emptied while we held it. See shalloc_node_notify(). */
		smp_mb();
		shalloc_node_notify(node);
	}
	return slices;
}

/*
 * Release or trim up to NODE_BATCH pages, as @what allows, and stop early once @slices
 * are freed for the arena. Returns the number freed, which may be 0, or -1 if there
 * was no page to try.
 */
long shalloc_node_reclaim(struct shalloc_node *node, enum shalloc_reclaim what,
			  unsigned long slices)
{
	unsigned long flags, done = 0;
	unsigned int pages;
	int n;

	for (pages = 0; pages < NODE_BATCH && done < slices; pages++) {
		/* Trimming walks a page's lists, so let interrupts in between pages. */
		flags = shalloc_node_lock(node);
		n = reclaim_one(node, what);
		shalloc_node_unlock(node, flags);
		if (n < 0)
			return pages ? done : -1;
		done += n;
	}
	return done;
}

/*
 * Whether @node has empty pages or pages in its inbox, so that the timer must keep running.
 * Takes the lock, so as not to miss a page that is being filed.
 */
bool shalloc_node_has_free_pages(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);
	bool found = shalloc_node_has_inbox(node) || node->empty_slices;

	shalloc_node_unlock(node, flags);
	return found;
}

/* Start a new timer period. Pages that are empty now become stale, for RECLAIM_STALE. */
void shalloc_node_end_period(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);

	node->period++;
	shalloc_node_unlock(node, flags);
}
