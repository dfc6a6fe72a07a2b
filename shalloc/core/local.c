// SPDX-License-Identifier: GPL-2.0
/*
 * The pages that a CPU owns: adopting them, changing the current one, and giving them up.
 *
 * The owner uses its pages with no locked instruction, so nobody else can have their free
 * blocks, even while it is idle. Hence a CPU has a budget for all heaps together, and
 * gives up pages to stay within it. Whenever it adopts a page it evicts others of that
 * heap, but no current one. Only when a heap has had to make a page does the CPU evict
 * current pages, and those of other heaps: so a steady pattern never loses them.
 */

#include <linux/export.h>

#include "check/report.h"
#include "core/local.h"

struct shalloc_cpu {
	unsigned long lock;		/* a bit, which an NMI can try on any kernel */
	struct list_head locals;	/* those that own pages; the last to make one is first */
	atomic_t nr_slices;		/* in all those pages; sweeps lower it too */
};

static DEFINE_PER_CPU(struct shalloc_cpu, shalloc_cpus);

DEFINE_PER_CPU(struct shalloc_local *, __shalloc_gate);
EXPORT_PER_CPU_SYMBOL_GPL(__shalloc_gate);

struct shalloc_page shalloc_no_page __ro_after_init;

static_assert(__SHALLOC_NR_CLASSES < BITS_PER_LONG);

void __init shalloc_cpus_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		INIT_LIST_HEAD(&per_cpu_ptr(&shalloc_cpus, cpu)->locals);
	shalloc_update_budget();
}

/* The size of a local heap, with the three arrays by class that follow the structure. */
size_t shalloc_local_bytes(const struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	size_t each = sizeof(*local->cur) + sizeof(*local->lists) + sizeof(*local->last_slices);

	return sizeof(*local) + heap->nr_classes * each;
}

/*
 * Set up @local, which must be shalloc_local_bytes() of zeroed memory. Nobody can enter it
 * until shalloc_local_open().
 */
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap, int cpu)
{
	unsigned int class;

	local->heap = heap;
	local->cache_id = heap->cache_id;
	local->cpu = cpu;
	local->lists = (struct list_head *)&local->cur[heap->nr_classes];
	local->last_slices = (u8 *)&local->lists[heap->nr_classes];
	INIT_LIST_HEAD(&local->lru);
	for (class = 0; class < heap->nr_classes; class++) {
		local->cur[class] = &shalloc_no_page;
		INIT_LIST_HEAD(&local->lists[class]);
	}
}

/* Have sweeps visit @local from now on. For its owner, or before it is opened. */
void shalloc_local_mark_used(struct shalloc_local *local)
{
	local->ever_used = true;
	llist_add(&local->used_entry, &local->heap->used_locals);
}

/*
 * The heap is about to be freed: take @local off its CPU's list, so that evict_others()
 * cannot reach it, and stop counting its slices against the CPU's budget.
 */
void shalloc_local_unlink(struct shalloc_local *local)
{
	struct shalloc_cpu *cpu;

	if (local->cpu < 0)
		return;
	cpu = per_cpu_ptr(&shalloc_cpus, local->cpu);
	preempt_disable();
	/* The CPU only ever tries this bit, but we must have it, so spin. */
	while (test_and_set_bit_lock(0, &cpu->lock))
		cpu_relax();
	list_del_init(&local->lru);
	atomic_sub(local->nr_slices, &cpu->nr_slices);
	local->nr_slices = 0;
	clear_bit_unlock(0, &cpu->lock);
	preempt_enable();
}

/* Clear TOKEN_IDLE_PROBE, which shows that the CPU is active and reopens the inline paths. */
void shalloc_local_clear_probe(struct shalloc_local *local)
{
	unsigned long token = READ_ONCE(local->token);

	/* If this fails, a sweep has written a newer token. */
	cmpxchg(&local->token, token, token & ~TOKEN_IDLE_PROBE);
}

/* Count @slices, which may be negative, as owned by @local and against its CPU's budget. */
static void count_slices(struct shalloc_local *local, int slices)
{
	local->nr_slices += slices;
	if (local->cpu >= 0)
		atomic_add(slices, &per_cpu_ptr(&shalloc_cpus, local->cpu)->nr_slices);
}

/*
 * Whether @more further slices would put @local over its heap's limit for one local heap,
 * or put its CPU over the budget for all heaps. A NO_SERIALIZE heap has no CPU, and gets a
 * whole budget to itself.
 */
static __always_inline bool over_budget(struct shalloc_local *local, unsigned int more)
{
	unsigned int slices = local->nr_slices;

	if (slices + more > local->heap->max_local_slices)
		return true;
	if (local->cpu >= 0)
		slices = atomic_read(&per_cpu_ptr(&shalloc_cpus, local->cpu)->nr_slices);
	return slices + more > READ_ONCE(shalloc_cpu_budget);
}

/*
 * Take the blocks that the current @page has borrowed off its free list, and push each on
 * the remote list of the page that it lies in.
 */
void shalloc_return_borrowed(struct shalloc_page *page)
{
	/*
	 * frees_left falls as the list grows, and was at most borrow_floor + max_borrowed before
	 * the oldest borrowed block joined. So those are among the first @depth of the list.
	 */
	int depth = page->borrow_floor + page->max_borrowed - page->frees_left;
	/* A hole may hold another page, so a page with holes must look every block up. */
	size_t bytes = page->holes ? 0 : page->slices * PAGE_SIZE;
	void *slot, *next, *last = NULL;

	shalloc_page_reset_borrowed(page);
	preempt_disable();
	/* Tell the statistics that a count of live blocks may be off meanwhile. */
	shalloc_heap_begin_move(page->heap);
	for (slot = page->free; slot && depth-- > 0; slot = next) {
		bool inside = (size_t)(slot - page->start) < bytes;
		struct shalloc_page *home = inside ? page : shalloc_page_of(slot);

		if (unlikely(!home || home->node != page->node || home->class != page->class)) {
			shalloc_report(REPORT_CORRUPTED_LIST, page,
				       last ? last - page->freeptr_offset : page->start);
			shalloc_freelist_drop(page);
			break;
		}
		next = __shalloc_get_freeptr(page->key, slot);
		if (home == page) {
			last = slot;
			continue;
		}
		if (last)
			__shalloc_set_freeptr(page->key, last, next);
		else
			page->free = next;
		page->frees_left++;
		if (shalloc_remote_push(home, slot, slot, 1))
			shalloc_node_queue_page(home);
	}
	shalloc_heap_end_move(page->heap);
	preempt_enable();
}

/* Hand @page from @local to its node. The caller has taken it out of cur[] or off its list. */
static void disown(struct shalloc_local *local, struct shalloc_page *page)
{
	count_slices(local, -page->slices);
	/* Clear the owner first: once abandoned, the page may get a new one at any time. */
	shalloc_page_set_owner(page, NULL);
	shalloc_page_abandon(page);
}

/*
 * Give the node one page that is not current, taking the classes in turn from call to call.
 * Returns false if there is no such page.
 */
static bool evict_listed(struct shalloc_local *local)
{
	while (local->listed_classes) {
		unsigned long later = local->listed_classes & (~0UL << local->next_victim);
		unsigned int class = __ffs(later ?: local->listed_classes);
		struct list_head *list = &local->lists[class];
		struct shalloc_page *page;

		if (list_empty(list)) {
			__clear_bit(class, &local->listed_classes);
			continue;
		}
		/* Evict the first page if it is empty, else the last, which is needed least. */
		page = list_first_entry(list, struct shalloc_page, list);
		if (shalloc_page_used(page) > 0)
			page = list_last_entry(list, struct shalloc_page, list);
		list_del(&page->list);
		local->next_victim = class + 1;
		disown(local, page);
		return true;
	}
	return false;
}

/*
 * Give the node one current page, taking the classes in turn. Classes that shalloc_nolock()
 * has used keep their page, and only return borrowed blocks. Returns false if no page could
 * be evicted.
 */
static bool evict_current(struct shalloc_local *local)
{
	unsigned int left = local->heap->nr_classes, class = local->next_victim;

	for (; left--; class++) {
		struct shalloc_page *page;

		if (class >= local->heap->nr_classes)
			class = 0;
		page = local->cur[class];
		if (page->has_borrowed)
			shalloc_return_borrowed(page);
		if (page == &shalloc_no_page || test_bit(class, &local->nolock_classes))
			continue;
		WRITE_ONCE(local->cur[class], &shalloc_no_page);
		local->next_victim = class + 1;
		disown(local, page);
		return true;
	}
	return false;
}

/*
 * Give the node one page of @local: a current page only if @current_too is set and no other
 * is left. Preemption must be off. Returns whether a page was evicted.
 */
bool shalloc_local_evict(struct shalloc_local *local, bool current_too)
{
	return evict_listed(local) || (current_too && evict_current(local));
}

/* Evict pages that are not current while @local is over budget, up to one batch. */
static void meet_budget(struct shalloc_local *local)
{
	unsigned int left = LOCAL_EVICT_BATCH;

	while (left-- && over_budget(local, 0) && evict_listed(local))
		;
}

/*
 * The caller has just made a page for @local. While the CPU is over its budget, evict up to
 * a batch of pages from its local heaps: first from the one that has gone longest without
 * making a page, and last from @local. Current pages go only if @current_too.
 *
 * @gate is the gate's value before the caller closed it. It matches the token of each of
 * this CPU's local heaps that is not taken over, so those are safe to use.
 */
static void evict_others(struct shalloc_local *local, struct shalloc_local *gate, bool current_too)
{
	unsigned int left = LOCAL_EVICT_BATCH, budget = READ_ONCE(shalloc_cpu_budget);
	struct shalloc_cpu *cpu = raw_cpu_ptr(&shalloc_cpus);
	struct shalloc_local *victim, *next;

	if (local->cpu < 0 || test_and_set_bit_lock(0, &cpu->lock))
		return;
	list_move(&local->lru, &cpu->locals);
	victim = list_last_entry(&cpu->locals, struct shalloc_local, lru);
	while (left-- && atomic_read(&cpu->nr_slices) > budget) {
		bool inside = shalloc_local_token(victim) == (unsigned long)gate;

		if (inside && shalloc_local_evict(victim, current_too))
			continue;
		if (victim == local)
			break;
		next = list_prev_entry(victim, lru);
		/*
		 * Unlist a victim that has no page left to evict, or is taken over. own()
		 * lists it again when it next adopts a page.
		 */
		if (current_too || !inside || !victim->nr_slices)
			list_del_init(&victim->lru);
		victim = next;
	}
	clear_bit_unlock(0, &cpu->lock);
}

/*
 * @local is about to own a page. List it where evict_others() and sweeps look, and start
 * the timer. The dirty flag tells sweeps that @local may have pages to drain. If the CPU's
 * lock is busy, the next own() tries that list again.
 */
static noinline void mark_dirty(struct shalloc_local *local)
{
	struct shalloc_cpu *cpu = raw_cpu_ptr(&shalloc_cpus);

	if (local->cpu >= 0 && !test_and_set_bit_lock(0, &cpu->lock)) {
		list_move(&local->lru, &cpu->locals);
		clear_bit_unlock(0, &cpu->lock);
	}
	if (!local->ever_used)
		shalloc_local_mark_used(local);
	WRITE_ONCE(local->dirty, true);
	/* See shalloc_wake(). */
	smp_mb();
	shalloc_wake(local->heap, WORK_TIMER);
}

/* Make @local the owner of @page, which the caller holds, and count it against the budget. */
static void own(struct shalloc_local *local, struct shalloc_page *page)
{
	/* Let the timer and evictions find @local. A NO_SERIALIZE heap is on no CPU's list. */
	if (unlikely(!local->dirty || (list_empty(&local->lru) && local->cpu >= 0)))
		mark_dirty(local);
	count_slices(local, page->slices);
	shalloc_page_set_owner(page, local);
}

/* Have @local allocate its class's blocks from @page, which it owns and has on no list. */
static __always_inline void make_current(struct shalloc_local *local, struct shalloc_page *page)
{
	int used = shalloc_page_used(page);

	/* A current page may empty, so frees_left reaches zero only on one free too many. */
	shalloc_page_set_used(page, used, used + 1);
	WRITE_ONCE(page->state, PAGE_CURRENT);
	WRITE_ONCE(local->cur[page->class], page);
}

/*
 * Mark @page full and put it at the tail of @list, one of its owner's lists. It stays full
 * until shalloc_reuse_after() local frees, or until the owner collects remote ones.
 */
static __always_inline void list_full(struct list_head *list, struct shalloc_page *page)
{
	shalloc_page_set_used(page, shalloc_page_used(page), shalloc_reuse_after(page));
	shalloc_page_reset_borrowed(page);
	WRITE_ONCE(page->state, PAGE_FULL);
	list_add_tail(&page->list, list);
}

/*
 * Put @page, which has run out of blocks, on @local's list for @class as a full page. Note
 * that the list has a page to evict, and record the page's size, from which the size of the
 * class's next new page is chosen.
 */
static __always_inline void make_full(struct shalloc_local *local, struct shalloc_page *page,
				      unsigned int class)
{
	list_full(&local->lists[class], page);
	__set_bit(class, &local->listed_classes);
	WRITE_ONCE(local->last_slices[class], min_t(u16, page->slices, U8_MAX));
}

/*
 * Mark @page partial and put it at the head of its class's list; it must be on no list.
 * @used is its number of used blocks: frees_left reaches zero when all are freed.
 */
static __always_inline void make_partial(struct shalloc_local *local, struct shalloc_page *page,
					 int used)
{
	shalloc_page_set_used(page, used, used ?: 1);
	WRITE_ONCE(page->state, PAGE_PARTIAL);
	list_add(&page->list, &local->lists[page->class]);
	__set_bit(page->class, &local->listed_classes);
}

/*
 * Make @local the owner of @page, which the caller holds. The page becomes current if its
 * class has no current page, and is listed as full or partial otherwise.
 */
static __always_inline void adopt(struct shalloc_local *local, struct shalloc_page *page)
{
	if (unlikely(page->node != shalloc_home_node(local->heap)))
		WRITE_ONCE(local->off_node, true);
	own(local, page);
	if (local->cur[page->class] == &shalloc_no_page)
		make_current(local, page);
	else if (!shalloc_page_nr_free(page))
		make_full(local, page, page->class);
	else
		make_partial(local, page, shalloc_page_used(page));
}

/* Adopt @page, which the caller holds, then evict pages of @local if it is over budget. */
void shalloc_local_adopt(struct shalloc_local *local, struct shalloc_page *page)
{
	adopt(local, page);
	meet_budget(local);
}

/*
 * Adopt a page that the caller has just made. If the CPU is then over budget, its other
 * local heaps lose pages before @local does. @gate is the gate's value before the caller
 * closed it.
 */
void shalloc_local_adopt_new(struct shalloc_local *local, struct shalloc_page *page,
			     struct shalloc_local *gate)
{
	adopt(local, page);
	/*
	 * If @local has half the budget, it likely has pages that are not current. Evict
	 * those before any heap's current pages.
	 */
	if (local->nr_slices >= READ_ONCE(shalloc_cpu_budget) / 2)
		evict_others(local, gate, false);
	evict_others(local, gate, true);
	meet_budget(local);
}

/*
 * A remote free by this CPU has made it the holder of the unowned @page. Adopt the page
 * into @local if its blocks are likely to be needed here, so that further frees to it are
 * local. Returns whether it was adopted.
 */
bool shalloc_local_adopt_freed(struct shalloc_local *local, struct shalloc_page *page)
{
	/*
	 * A partial page is on its node's list, and a free may not take the lock to unlist
	 * it. A large block's page is never owned. Another node's page would give this CPU
	 * distant memory.
	 */
	if (shalloc_page_state(page) != PAGE_FULL || page->class == CLASS_LARGE ||
	    page->node != shalloc_home_node(local->heap))
		return false;
	/* A CPU with no page of this class is probably not allocating from it. */
	if (local->cur[page->class] == &shalloc_no_page && list_empty(&local->lists[page->class]))
		return false;
	/*
	 * Changing the owner writes to each slice, at about the cost that one local free
	 * saves. So a page with few blocks for each slice does not pay for an eviction.
	 */
	if (page->nr_usable <= 2 * page->slices && over_budget(local, page->slices))
		return false;
	own(local, page);
	make_partial(local, page, shalloc_page_used(page));
	meet_budget(local);
	return true;
}

/*
 * A local free has brought @page->frees_left to zero: a full page has enough free blocks to
 * be used again, a partial page is empty, or there was one free too many. Release the page,
 * make it current, list it as partial, or report the error. The caller is inside the local
 * heap that owns @page.
 */
notrace void __shalloc_page_free_slow(struct shalloc_page *page)
{
	struct shalloc_local *local = page->local;
	unsigned int class = page->class;
	struct shalloc_page *cur = local->cur[class];
	int used = page->used_base;

	if (unlikely(page == cur || used < 0)) {
		/* Borrowing lowers frees_left too, so undo it before blaming a double free. */
		if (page->has_borrowed)
			shalloc_return_borrowed(page);
		if (page->frees_left <= 0)
			shalloc_freelist_overfreed(page);
		return;
	}

	list_del(&page->list);
	if (!used && unlikely(!shalloc_page_worth_keeping(page))) {
		count_slices(local, -page->slices);
		shalloc_page_release(page);
	} else if (shalloc_freelist_empty(cur)) {
		/* The current page has no block ready, and this page's is in the cache. */
		if (cur != &shalloc_no_page)
			list_full(&local->lists[class], cur);
		make_current(local, page);
	} else if (used == page->nr_usable - 1 && page->nr_usable >= cur->nr_usable &&
		   !cur->has_borrowed && !page->heap->has_meta) {
		/*
		 * A full page with few blocks has gained its only free one. Make it current
		 * now, or a queue of such blocks would change pages twice for each block. A
		 * page with borrowed blocks must stay current, and a heap with checks
		 * avoids quick reuse.
		 */
		make_partial(local, cur, shalloc_page_used(cur));
		make_current(local, page);
	} else {
		make_partial(local, page, used);
	}
}
EXPORT_SYMBOL_GPL(__shalloc_page_free_slow);

/*
 * Whether a full or current page has remote frees to collect, and enough free blocks in all
 * to be worth allocating from again.
 */
static __always_inline bool worth_reusing(struct shalloc_page *page)
{
	return shalloc_page_nr_remote(page) &&
	       shalloc_page_nr_free(page) >= shalloc_reuse_after(page);
}

/*
 * Unlist and return a page of @class that @local owns and that is worth allocating from.
 * Looks at the first LOCAL_PROBES pages only, and returns NULL if none will do.
 */
static __always_inline struct shalloc_page *next_own_page(struct shalloc_local *local,
							  unsigned int class)
{
	struct list_head *list = &local->lists[class];
	unsigned int left = LOCAL_PROBES;

	while (left-- && !list_empty(list)) {
		struct shalloc_page *page = list_first_entry(list, struct shalloc_page, list);

		if (page->state == PAGE_PARTIAL || worth_reusing(page)) {
			list_del(&page->list);
			return page;
		}
		/* Still full: move it to the tail, from where pages are evicted. */
		list_move_tail(&page->list, list);
	}
	return NULL;
}

/*
 * The current page of @class has an empty free list. Try its other two lists, then another
 * page of @local's, then a page adopted from @node, or from this CPU's node if that is
 * NULL. With @nowait, only try the node's lock. Returns the current page, with a block on
 * its free list, or NULL.
 */
notrace struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class,
						  struct shalloc_node *node, bool nowait)
{
	struct shalloc_page *page = local->cur[class];

	if (page != &shalloc_no_page) {
		if (page->local_free || worth_reusing(page))
			goto collect;
		make_full(local, page, class);
	}
	page = next_own_page(local, class);
	if (page) {
		make_current(local, page);
		goto collect;
	}

	WRITE_ONCE(local->cur[class], &shalloc_no_page);
	page = shalloc_node_claim(node ?: shalloc_home_node(local->heap), class, nowait);
	if (!page)
		return NULL;
	shalloc_local_adopt(local, page);
collect:
	shalloc_freelist_collect(page);
	return page->free ? page : NULL;
}
