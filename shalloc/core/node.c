// SPDX-License-Identifier: GPL-2.0
/*
 * The pages that no CPU owns, and whose free blocks so serve any CPU.
 *
 * A full one is on no list. The free that makes it worth using again puts it in its
 * node's inbox, with no lock. Whoever next needs a page files those of the inbox under
 * the node's lock: on the list of their class, as partial or as empty. A partial page
 * comes through the inbox again as it empties, and stays on that list meanwhile.
 */

#include "core/node.h"

static unsigned int nr_lists(const struct shalloc_heap *heap)
{
	return heap->kind == KIND_HEAP ? CLASS_LARGE + NODE_LARGE_LISTS : 1;
}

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

/* How many of those it should give up for another heap to grow. May be negative. */
long shalloc_node_surplus(struct shalloc_node *node)
{
	return shalloc_node_free_slices(node) - SURPLUS_KEPT_SLICES -
	       READ_ONCE(node->arena.backed) / SURPLUS_DIVISOR;
}

unsigned long shalloc_node_lock(struct shalloc_node *node)
	__acquires(&node->lock)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&node->lock, flags);
	WRITE_ONCE(node->locked, true);
	barrier();
	return flags;
}

void shalloc_node_unlock(struct shalloc_node *node, unsigned long flags)
	__releases(&node->lock)
{
	barrier();
	WRITE_ONCE(node->locked, false);
	raw_spin_unlock_irqrestore(&node->lock, flags);
}

/* With @nowait, fails if we have interrupted the holder, even where locks compile to nothing. */
static __always_inline bool lock_node(struct shalloc_node *node, bool nowait, unsigned long *flags)
{
	if (likely(!nowait)) {
		*flags = shalloc_node_lock(node);
	} else {
		if (READ_ONCE(node->locked) || !raw_spin_trylock_irqsave(&node->lock, *flags))
			return false;
		WRITE_ONCE(node->locked, true);
		barrier();
	}
	__release(&node->lock);
	return true;
}

/* Pass a page that the caller holds on to its node. The page may then be gone. */
void shalloc_node_queue_page(struct shalloc_page *page)
{
	struct shalloc_node *node = page->node;

	/* Fully ordered; pairs with llist_del_all() in drain_inbox(). */
	if (llist_add(&page->llist, &node->inbox))
		shalloc_node_notify(node);
}

/* Let go of a page that has no owner and is on no list. It may then be gone. */
void shalloc_page_abandon(struct shalloc_page *page)
{
	int nr_local = page->nr_usable - shalloc_page_used(page);

	shalloc_page_set_state(page, PAGE_FULL);
	if (likely(!READ_ONCE(page->damaged)) &&
	    !shalloc_page_arm(page, shalloc_reuse_after(page) - nr_local))
		shalloc_node_queue_page(page);
}

static unsigned int large_list_for(unsigned int slices)
{
	unsigned int order = ilog2(max(slices, PAGE_USUAL_SLICES));

	return min(4 * (order - ilog2(PAGE_USUAL_SLICES)) + (slices >> (order - 2)) % 4,
		   NODE_LARGE_LISTS - 2U);
}

/* Where a page of @class and of so many @slices is listed. */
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
	if (2 * nr_free > page->nr_usable)
		list_add(&page->lru, &node->sparse);
	else
		list_add_tail(&page->lru, &node->sparse);
	WRITE_ONCE(node->sparse_slices, node->sparse_slices + page->free_slices);
}

/*
 * Put a page that we hold, and that is on no list, where its free blocks say. Unless it
 * is empty, arm it. A page that was just @trimmed has no slice to spare until then.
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
			/* Often enough to know how sparse it is, and at its last free. */
			step = min(DIV_ROUND_UP(live, 2), DIV_ROUND_UP(page->nr_usable, 4));
		}
		if (shalloc_page_arm(page, nr_remote + step))
			return;
		if (page->state == PAGE_PARTIAL)
			unlist(node, page);
	}
}

/* File a batch of the inbox's pages. */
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

	/* Others may have looked while these pages were on no list. */
	if (entry || shalloc_node_surplus(node) > 0) {
		/* See shalloc_node_notify(). */
		smp_mb();
		shalloc_node_notify(node);
	}
}

void shalloc_node_drain_inbox(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);

	drain_inbox(node);
	shalloc_node_unlock(node, flags);
}

/* Take a page off the node's lists. Fails if a free holds it, and so is queueing it again. */
static bool hold_page(struct shalloc_node *node, struct shalloc_page *page)
{
	bool held = page->state == PAGE_EMPTY || shalloc_page_disarm(page);

	unlist(node, page);
	return held;
}

/* Get to hold a partial page of @class, or else the one that emptied last. */
static struct shalloc_page *find_page(struct shalloc_node *node, unsigned int class)
{
	struct list_head *pages = &node->classes[class].pages;
	unsigned int left = NODE_BATCH;
	struct shalloc_page *page;

	/* Partial pages may be waiting there, and are better used up first. */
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

/* The same for a large block. If its page is longer than it needs, it has room to grow. */
static struct shalloc_page *find_large(struct shalloc_node *node, const struct shalloc_shape *shape)
{
	unsigned int least = shalloc_least_slices(shape), most = least;
	struct shalloc_node_class *class = class_of(node, CLASS_LARGE, least);
	struct shalloc_page *page;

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

/* As a hint, without the lock. */
static bool may_have_page(struct shalloc_node *node, unsigned int class)
{
	if (class == CLASS_LARGE ? READ_ONCE(node->empty_slices) :
				   !list_empty(&node->classes[class].pages))
		return true;
	return shalloc_node_has_inbox(node);
}

/* A page of @class with free blocks, which the caller then holds, or NULL. */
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
 * One block, for a caller that cannot own a page: it has interrupted this CPU's owner,
 * say, or wants another node's memory. Sets @found to the page that it has looked at.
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

/* Returns the slices that it has freed, or -1 if there is no such page. */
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
 * Move the free slices of a batch of pages to the arena, and stop early once there are so
 * many @slices. Returns how many, which may be 0, or -1 if no page was left to try.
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

/* Whether the timer has anything to watch here. Unlike the hints, this misses nothing. */
bool shalloc_node_has_free_pages(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);
	bool found = shalloc_node_has_inbox(node) || node->empty_slices;

	shalloc_node_unlock(node, flags);
	return found;
}

void shalloc_node_end_period(struct shalloc_node *node)
{
	unsigned long flags = shalloc_node_lock(node);

	node->period++;
	shalloc_node_unlock(node, flags);
}
