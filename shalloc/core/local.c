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

size_t shalloc_local_bytes(const struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	size_t each = sizeof(*local->cur) + sizeof(*local->lists) + sizeof(*local->last_slices);

	return sizeof(*local) + heap->nr_classes * each;
}

/* @local is shalloc_local_bytes() of zeroes. Nobody can enter until it is opened. */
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

/* At its heap's end: see that its CPU evicts no more pages from @local. */
void shalloc_local_unlink(struct shalloc_local *local)
{
	struct shalloc_cpu *cpu;

	if (local->cpu < 0)
		return;
	cpu = per_cpu_ptr(&shalloc_cpus, local->cpu);
	preempt_disable();
	while (test_and_set_bit_lock(0, &cpu->lock))
		cpu_relax();
	list_del_init(&local->lru);
	atomic_sub(local->nr_slices, &cpu->nr_slices);
	local->nr_slices = 0;
	clear_bit_unlock(0, &cpu->lock);
	preempt_enable();
}

void shalloc_local_clear_probe(struct shalloc_local *local)
{
	unsigned long token = READ_ONCE(local->token);

	/* If this fails, a sweep has written a newer token. */
	cmpxchg(&local->token, token, token & ~TOKEN_IDLE_PROBE);
}

static void count_slices(struct shalloc_local *local, int slices)
{
	local->nr_slices += slices;
	if (local->cpu >= 0)
		atomic_add(slices, &per_cpu_ptr(&shalloc_cpus, local->cpu)->nr_slices);
}

/* Whether @local would own too much with so many @more slices. */
static __always_inline bool over_budget(struct shalloc_local *local, unsigned int more)
{
	unsigned int slices = local->nr_slices;

	if (slices + more > local->heap->max_local_slices)
		return true;
	if (local->cpu >= 0)
		slices = atomic_read(&per_cpu_ptr(&shalloc_cpus, local->cpu)->nr_slices);
	return slices + more > READ_ONCE(shalloc_cpu_budget);
}

/* Free the blocks that a current page has borrowed to their own pages. */
void shalloc_return_borrowed(struct shalloc_page *page)
{
	int depth = page->borrow_floor + page->max_borrowed - page->frees_left;
	size_t bytes = page->holes ? 0 : page->slices * PAGE_SIZE;
	void *slot, *next, *last = NULL;

	shalloc_page_reset_borrowed(page);
	preempt_disable();
	shalloc_heap_begin_move(page->heap);
	for (slot = page->free; slot && depth-- > 0; slot = next) {
		bool inside = (size_t)(slot - page->start) < bytes;
		struct shalloc_page *home = inside ? page : shalloc_page_of(slot);

		if (unlikely(!home || home->node != page->node || home->class != page->class)) {
			shalloc_report(REPORT_CORRUPTED_LIST, page, last ?: page->start);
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

/* Give up a page that is neither current nor on a list any more. */
static void disown(struct shalloc_local *local, struct shalloc_page *page)
{
	count_slices(local, -page->slices);
	/* First, or this might overwrite the name of the next owner. */
	shalloc_page_set_owner(page, NULL);
	shalloc_page_abandon(page);
}

/* Evict one page that is not current, from each class in turn. */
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
		/* An empty page if one comes next, else the one that would be used last. */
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

/* Evict the current page of the next class that has one, unless shalloc_nolock() needs it. */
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

/* Give up one page, with preemption off. Returns whether there was one. */
bool shalloc_local_evict(struct shalloc_local *local, bool current_too)
{
	return evict_listed(local) || (current_too && evict_current(local));
}

static void meet_budget(struct shalloc_local *local)
{
	unsigned int left = LOCAL_EVICT_BATCH;

	while (left-- && over_budget(local, 0) && evict_listed(local))
		;
}

/*
 * The caller, who found @gate, has just made a page for @local. While the CPU is over its
 * budget, evict pages of the local heaps that have gone longest without making one. The
 * closed gate lets us into each of this CPU's that is not taken over.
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
		/* It has nothing to give, or soon will not. Its next adoption lists it again. */
		if (current_too || !inside || !victim->nr_slices)
			list_del_init(&victim->lru);
		victim = next;
	}
	clear_bit_unlock(0, &cpu->lock);
}

/* @local is about to own a page, which evictions and the timer do not yet expect. */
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

/* Become the owner of a page that we hold. */
static void own(struct shalloc_local *local, struct shalloc_page *page)
{
	/* Let the timer and evictions find @local. A NO_SERIALIZE heap is on no CPU's list. */
	if (unlikely(!local->dirty || (list_empty(&local->lru) && local->cpu >= 0)))
		mark_dirty(local);
	count_slices(local, page->slices);
	shalloc_page_set_owner(page, local);
}

static __always_inline void make_current(struct shalloc_local *local, struct shalloc_page *page)
{
	int used = shalloc_page_used(page);

	/* Its count runs out only at one free too many. */
	shalloc_page_set_used(page, used, used + 1);
	WRITE_ONCE(page->state, PAGE_CURRENT);
	WRITE_ONCE(local->cur[page->class], page);
}

/* Put a page that has no block at hand behind all others on a list. */
static __always_inline void list_full(struct list_head *list, struct shalloc_page *page)
{
	shalloc_page_set_used(page, shalloc_page_used(page), shalloc_reuse_after(page));
	shalloc_page_reset_borrowed(page);
	WRITE_ONCE(page->state, PAGE_FULL);
	list_add_tail(&page->list, list);
}

/* The same for a page of @class that has run out, when that list may have been empty. */
static __always_inline void make_full(struct shalloc_local *local, struct shalloc_page *page,
				      unsigned int class)
{
	list_full(&local->lists[class], page);
	__set_bit(class, &local->listed_classes);
	WRITE_ONCE(local->last_slices[class], min_t(u16, page->slices, U8_MAX));
}

/* Put a page that is on no list before all others. Its count runs out when it is empty. */
static __always_inline void make_partial(struct shalloc_local *local, struct shalloc_page *page,
					 int used)
{
	shalloc_page_set_used(page, used, used ?: 1);
	WRITE_ONCE(page->state, PAGE_PARTIAL);
	list_add(&page->list, &local->lists[page->class]);
	__set_bit(page->class, &local->listed_classes);
}

/* Own a page that we hold. It becomes current if its class has no current page. */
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

void shalloc_local_adopt(struct shalloc_local *local, struct shalloc_page *page)
{
	adopt(local, page);
	meet_budget(local);
}

/* The same for a page that the caller has just made. Other heaps make way for it first. */
void shalloc_local_adopt_new(struct shalloc_local *local, struct shalloc_page *page,
			     struct shalloc_local *gate)
{
	adopt(local, page);
	/* A heap with half the budget likely has better pages to give than current ones. */
	if (local->nr_slices >= READ_ONCE(shalloc_cpu_budget) / 2)
		evict_others(local, gate, false);
	evict_others(local, gate, true);
	meet_budget(local);
}

/*
 * A free by this CPU has come to hold @page. Own it, if more such frees would then be
 * local and its blocks are likely to be needed here. Returns whether it has.
 */
bool shalloc_local_adopt_freed(struct shalloc_local *local, struct shalloc_page *page)
{
	/* A partial page is on its node's list, which takes the lock to leave. */
	if (shalloc_page_state(page) != PAGE_FULL || page->class == CLASS_LARGE ||
	    page->node != shalloc_home_node(local->heap))
		return false;
	if (local->cur[page->class] == &shalloc_no_page && list_empty(&local->lists[page->class]))
		return false;
	/* A change of owner costs about as much for each slice as a local free saves. */
	if (page->nr_usable <= 2 * page->slices && over_budget(local, page->slices))
		return false;
	own(local, page);
	make_partial(local, page, shalloc_page_used(page));
	meet_budget(local);
	return true;
}

/* A local free has brought @page->frees_left to zero. */
notrace void __shalloc_page_free_slow(struct shalloc_page *page)
{
	struct shalloc_local *local = page->local;
	unsigned int class = page->class;
	struct shalloc_page *cur = local->cur[class];
	int used = page->used_base;

	if (unlikely(page == cur || used < 0)) {
		/* Borrowed blocks count as frees too. */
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
		/* The next allocation would have to look for a page, and this one is warm. */
		if (cur != &shalloc_no_page)
			list_full(&local->lists[class], cur);
		make_current(local, page);
	} else if (used == page->nr_usable - 1 && page->nr_usable >= cur->nr_usable &&
		   !cur->has_borrowed && !page->heap->has_meta) {
		/* Else a queue of a few large blocks would change pages twice for each. */
		make_partial(local, cur, shalloc_page_used(cur));
		make_current(local, page);
	} else {
		make_partial(local, page, used);
	}
}
EXPORT_SYMBOL_GPL(__shalloc_page_free_slow);

/* Whether a full or current page has had enough frees, remote ones included, to be used again. */
static __always_inline bool worth_reusing(struct shalloc_page *page)
{
	return shalloc_page_nr_remote(page) &&
	       shalloc_page_nr_free(page) >= shalloc_reuse_after(page);
}

/* Take a page with free blocks off the list of @class. */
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
		/* The oldest full page has stayed full, so it is the best one to evict. */
		list_move_tail(&page->list, list);
	}
	return NULL;
}

/* The current page of @class has nothing on @free. See shalloc_local_page(). */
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
