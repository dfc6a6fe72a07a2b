// SPDX-License-Identifier: GPL-2.0
/*
 * A sweep gives free memory back. It begins by taking local heaps over, and then
 * advances as their CPUs are known to be outside. All its state is in the heap, so
 * whoever holds shalloc_mutex next may advance it, and sweeps that overlap merge.
 *
 * It also ends a deleted heap, or a cgroup's, once that has no page left. The slices go back
 * at once, but the structures only after a grace period: the last free may still be on its
 * way out, with preemption off.
 */

#include "check/check.h"
#include "core/free_slow.h"
#include "core/takeover.h"
#include "core/usage.h"
#include "reclaim/memcg.h"
#include "reclaim/surplus.h"
#include "reclaim/sweep.h"

/* Grace periods in a row: for a take-over, then for type-safe pages, then for the heap's end. */
#define SWEEP_WAITS	3

static LIST_HEAD(dying_heaps);		/* the oldest first; under shalloc_mutex */

/* Only the user of a NO_SERIALIZE heap may take its pages. */
static bool is_private(const struct shalloc_local *local)
{
	return local->heap->no_serialize;
}

/*
 * Whether the timer should take a CPU's pages away. It should if the CPU has adopted any since
 * it was last drained, and either has not entered the slow path since the timer's last visit
 * (it is idle), or has adopted a page of another NUMA node.
 */
static bool timer_drains(struct shalloc_local *local)
{
	unsigned int seen = local->seen_slowpath;

	local->seen_slowpath = data_race(local->nr_slowpath);
	if (!READ_ONCE(local->dirty))
		return false;
	if (seen == local->seen_slowpath || READ_ONCE(local->off_node))
		return true;
	/* Set TOKEN_IDLE_PROBE, so that the next allocation goes out of line and is counted. */
	shalloc_local_open(local);
	return false;
}

/*
 * Abandon the pages that the worker has prepared for shalloc_nolock() on this CPU. Returns
 * whether shalloc_nolock() has run there since the last call.
 */
static bool forget_nolock(struct shalloc_local *local)
{
	struct shalloc_page *page, *next;

	preempt_disable();
	llist_for_each_entry_safe(page, next, llist_del_all(&local->nolock_pages), llist)
		shalloc_page_abandon(page);
	preempt_enable();
	return xchg(&local->nolock_classes, 0);
}

/* Whether a sweep at @level should take over @local and evict its pages. */
static bool must_drain(struct shalloc_local *local, enum shalloc_sweep_level level)
{
	if (level == SWEEP_FORCE && forget_nolock(local))
		return true;
	if (level >= SWEEP_COLLECT)
		return READ_ONCE(local->dirty);
	return level == SWEEP_TIMER && timer_drains(local);
}

/* Finish the frees that were made in NMI while kmemleak was watching. */
static void finish_nmi_frees(struct shalloc_heap *heap)
{
	void *next, *block = xchg(&heap->nmi_frees, NULL);

	for (; block; block = next) {
		struct shalloc_page *page = shalloc_page_of(block);

		next = shalloc_check_kmemleak_free(page, block);
		if (!READ_ONCE(page->damaged))
			shalloc_free_checked(page, block, false);
	}
}

/*
 * Start a sweep of @heap, or raise the level of the one under way, and begin to take over the
 * local heaps that it must drain. @by_user says that the heap's own user is calling, so even a
 * NO_SERIALIZE heap may be drained.
 */
static void begin(struct shalloc_heap *heap, enum shalloc_sweep_level level, bool by_user)
{
	struct shalloc_local *local;

	if (level == SWEEP_NONE)
		return;
	heap->sweep_level = max_t(u8, heap->sweep_level, level);
	finish_nmi_frees(heap);
	heap_for_each_used_local(local, heap) {
		if ((by_user || !is_private(local)) && must_drain(local, level)) {
			local->must_drain = true;
			shalloc_local_take(local);
		}
	}
}

/* File the pages of a node's inbox, and free what @level says. Returns the slices freed. */
static unsigned long reclaim_node(struct shalloc_node *node, enum shalloc_sweep_level level)
{
	/* Bound both loops by the present page count, as others may keep freeing meanwhile. */
	unsigned long most = data_race(node->arena.nr_pages) / NODE_BATCH + 2, rounds, done = 0;
	enum shalloc_reclaim what = level >= SWEEP_PRESSURE ? RECLAIM_SPARSE :
				    level >= SWEEP_COLLECT ? RECLAIM_EMPTY : RECLAIM_STALE;
	long n = 0;

	for (rounds = most; rounds && shalloc_node_has_inbox(node); rounds--) {
		shalloc_node_drain_inbox(node);
		cond_resched();
	}
	/* Trimming may find a page empty, which then comes round a second time. */
	for (rounds = 2 * most; rounds && level >= SWEEP_TIMER && n >= 0; rounds--) {
		done += n;
		n = shalloc_node_reclaim(node, what, ULONG_MAX);
		cond_resched();
	}
	return done;
}

static void release_pages_now(struct llist_node *pages)
{
	struct shalloc_page *page, *next;

	llist_for_each_entry_safe(page, next, pages, llist) {
		shalloc_page_release_now(page);
		cond_resched();
	}
}

/*
 * Release the heap's DYING pages, which takes a caller that may sleep. RCU readers may still be
 * looking at type-safe pages, so those wait for a grace period first. Returns whether any are
 * still waiting.
 */
static bool release_dying(struct shalloc_heap *heap)
{
	if (heap->waiting_for_gp && !poll_state_synchronize_rcu(heap->gp_state))
		return true;
	release_pages_now(heap->waiting_for_gp);
	heap->waiting_for_gp = llist_del_all(&heap->free_by_rcu);
	if (heap->waiting_for_gp && heap->typesafe) {
		heap->gp_state = get_state_synchronize_rcu();
		return true;
	}
	release_pages_now(heap->waiting_for_gp);
	heap->waiting_for_gp = NULL;
	return false;
}

/*
 * The level at which to sweep @node. Memory from the kernel's reserves is always given back. A
 * timer sweep must age a node only once, so it does that only in its @last step, when no CPU is
 * left to drain.
 */
static enum shalloc_sweep_level node_level(struct shalloc_node *node, bool last)
{
	enum shalloc_sweep_level level = node->heap->sweep_level;

	if (node->pfmemalloc)
		return max_t(int, level, SWEEP_COLLECT);
	return level == SWEEP_TIMER && !last ? SWEEP_WORK : level;
}

/*
 * Give the nodes' free memory to the kernel, and add the slices to *@done. @last says that no
 * CPU is left to drain. Returns whether type-safe pages still wait for a grace period.
 */
static bool shrink_nodes(struct shalloc_heap *heap, bool last, unsigned long *done)
{
	struct shalloc_node *node;
	unsigned int cursor;
	bool pages_wait = false;

	heap_for_each_node(node, heap, cursor) {
		enum shalloc_sweep_level level = node_level(node, last);
		unsigned long stale;

		if (!READ_ONCE(node->arena.backed) && !data_race(node->arena.nr_spares) &&
		    !data_race(node->arena.nr_pages))
			continue;
		stale = reclaim_node(node, level);
		pages_wait = release_dying(heap);
		if (level == SWEEP_TIMER) {
			shalloc_node_end_period(node);
			*done += shalloc_arena_age(&node->arena, stale);
		} else {
			/*
			 * Give back all free slices of a type-safe heap at any level: its pages
			 * are released a grace period after the sweep or the free that gave
			 * them up.
			 */
			*done += shalloc_arena_shrink(&node->arena, level >= SWEEP_COLLECT ||
						      heap->typesafe ? ULONG_MAX : 0);
		}
	}
	return pages_wait;
}

/*
 * Make the reference counts of new segments negative; see memory/refcount.c. Returns whether
 * some segments must still wait for a grace period.
 */
static bool negate_bias(struct shalloc_heap *heap)
{
	struct shalloc_node *node;
	unsigned int cursor;
	bool waiting = false;

	heap_for_each_node(node, heap, cursor)
		waiting |= shalloc_arena_negate_bias(&node->arena);
	return waiting;
}

/* Whether a later timer sweep may find memory to give back. */
static bool holds_free_memory(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	struct shalloc_node *node;
	unsigned int cursor;

	heap_for_each_used_local(local, heap) {
		if (!is_private(local) && READ_ONCE(local->dirty))
			return true;
	}
	heap_for_each_node(node, heap, cursor) {
		if (shalloc_node_has_free_pages(node) || shalloc_arena_may_shrink(&node->arena))
			return true;
	}
	return false;
}

static void release_page(struct shalloc_page *page, void *unused)
{
	shalloc_page_release_now(page);
}

/* Give back all slices of a heap that nobody uses, live blocks and all. */
static void release_slices(struct shalloc_heap *heap)
{
	struct shalloc_node *node;
	unsigned int cursor;

	WRITE_ONCE(heap->account.reserve, 0);
	shalloc_heap_visit_pages(heap, release_page, NULL);
	heap_for_each_node(node, heap, cursor)
		shalloc_arena_shrink(&node->arena, ULONG_MAX);
	shalloc_check_kfreed(heap);
}

/* Free a heap with all its pages. It is off the list, and nobody uses it or can pin it. */
void shalloc_heap_free(struct shalloc_heap *heap)
{
	struct shalloc_account *account = &heap->account;
	struct shalloc_local *local;
	struct shalloc_node *node;
	unsigned int cursor;

	shalloc_memcg_detach(heap);
	/* Stop evictions first, since one may put a node back on the surplus list. */
	heap_for_each_used_local(local, heap)
		shalloc_local_unlink(local);
	if (heap->nodes) {
		heap_for_each_node(node, heap, cursor)
			shalloc_surplus_forget(node);
		release_slices(heap);
		heap_for_each_node(node, heap, cursor) {
			shalloc_arena_destroy(&node->arena);
			kfree(node);
		}
		kfree(heap->nodes);
	}
	if (shalloc_heap_has_cpus(heap))
		free_percpu(heap->front.locals);
	kfree(heap->single_local);
	if (heap->pool_ops)
		heap->pool_ops->end(heap);
	shalloc_count_metadata(account, -atomic_long_read(&account->metadata));
	if (heap != &shalloc_default_heap)
		kfree(heap);
}

/*
 * Whether @heap may end: it has no page left. A pool keeps its pages, so count its live blocks
 * instead.
 */
static bool heap_is_empty(struct shalloc_heap *heap)
{
	struct shalloc_usage usage = {};
	struct shalloc_node *node;
	unsigned int cursor;

	if (heap->pool_ops) {
		shalloc_heap_usage(heap, &usage);
		return !usage.live_blocks;
	}
	heap_for_each_node(node, heap, cursor) {
		if (data_race(node->arena.nr_pages))
			return false;
	}
	return true;
}

/*
 * If @heap is deleted or is a cgroup's child heap, and is empty and not frozen, give back its
 * slices and move it to dying_heaps. It is freed from there after a grace period. If it is
 * pinned, the timer tries again.
 */
static void end_if_empty(struct shalloc_heap *heap)
{
	if (!(heap->deleted || heap->slot) || heap->freeze_count || !heap_is_empty(heap))
		return;
	if (!shalloc_heap_stop_pins(heap))
		return shalloc_wake(heap, WORK_TIMER);
	/* Check a cgroup's heap again: an allocation that held a pin may have added a page. */
	if (heap->slot && !heap_is_empty(heap))
		return shalloc_heap_allow_pins(heap);
	shalloc_heap_leave_slot(heap);
	release_slices(heap);
	/* Drop its metadata from the statistics now. shalloc_heap_free() settles the rest. */
	shalloc_count_metadata(&heap->account, -atomic_long_read(&heap->account.metadata));
	heap->gp_state = get_state_synchronize_rcu();
	list_move_tail(&heap->list, &dying_heaps);
}

/* Free the heaps whose grace period is over. Returns whether any are left. */
static bool free_dying_heaps(void)
{
	struct shalloc_heap *heap, *next;

	list_for_each_entry_safe(heap, next, &dying_heaps, list) {
		if (!poll_state_synchronize_rcu(heap->gp_state))
			return true;
		list_del(&heap->list);
		shalloc_heap_free(heap);
	}
	return false;
}

/*
 * Take @heap's sweep as far as it can go without waiting: drain the local heaps whose CPUs have
 * left, shrink the nodes, and end the heap if it is due. Adds the slices given back to *@done.
 * Returns whether the sweep needs another call after a grace period.
 */
static bool advance(struct shalloc_heap *heap, bool may_ipi, unsigned long *done)
{
	bool cpus_left = false, pages_left, unfinished;
	struct shalloc_local *local;

	if (heap->sweep_level == SWEEP_NONE)
		return false;
	heap_for_each_used_local(local, heap) {
		if (local->must_drain && shalloc_local_is_outside(local, may_ipi))
			shalloc_local_drain(local);
		cpus_left |= local->must_drain;
	}
	pages_left = shrink_nodes(heap, !cpus_left, done);
	if (cpus_left)
		return true;

	unfinished = (SLICE_BIAS_IS_LATE && negate_bias(heap)) || pages_left;
	/*
	 * Keep the level while type-safe pages wait, but not SWEEP_TIMER: repeating that would
	 * age the nodes twice in one period.
	 */
	if (!pages_left || heap->sweep_level == SWEEP_TIMER)
		heap->sweep_level = unfinished ? SWEEP_WORK : SWEEP_NONE;
	if (holds_free_memory(heap))
		shalloc_wake(heap, WORK_TIMER);
	if (!pages_left)
		end_if_empty(heap);
	return unfinished;
}

/* Advance each heap's sweep, and free dying heaps. Returns whether any needs a grace period. */
static bool advance_all(bool may_ipi, unsigned long *done)
{
	struct shalloc_heap *heap, *next;
	bool unfinished = false;

	list_for_each_entry_safe(heap, next, &shalloc_heaps, list) {
		unfinished |= advance(heap, may_ipi, done);
		cond_resched();
	}
	return free_dying_heaps() || unfinished;
}

/*
 * The level at which a sweep of all heaps at @level treats @heap. SWEEP_WORK and SWEEP_TIMER
 * skip a heap that has not asked for them, and consume its request. For a deleted heap,
 * SWEEP_WORK also answers a request for the timer, and the level is raised to at least
 * SWEEP_COLLECT so that the heap can end.
 */
static enum shalloc_sweep_level level_for(struct shalloc_heap *heap, enum shalloc_sweep_level level)
{
	if (level == SWEEP_NONE)
		return SWEEP_NONE;
	/* Full barriers, which pair with the one before shalloc_wake(). */
	if (level == SWEEP_WORK && !test_and_clear_bit(WORK_NOW, &heap->work_pending) &&
	    !(heap->deleted && test_bit(WORK_TIMER, &heap->work_pending)))
		return SWEEP_NONE;
	if (level == SWEEP_TIMER && !test_and_clear_bit(WORK_TIMER, &heap->work_pending))
		return SWEEP_NONE;
	return heap->deleted ? max_t(int, level, SWEEP_COLLECT) : level;
}

/*
 * Run the sweep that @sc describes, under shalloc_mutex, which is dropped meanwhile if
 * @sc->may_wait. The worker finishes what is left. Returns the slices given to the kernel.
 */
unsigned long shalloc_sweep_locked(const struct shalloc_sweep_control *sc)
{
	unsigned int waits = sc->may_wait ? SWEEP_WAITS : 0;
	struct shalloc_heap *heap;
	unsigned long done = 0;
	bool unfinished;

	if (sc->heap) {
		begin(sc->heap, sc->level, sc->by_user);
	} else {
		for_each_heap(heap) {
			begin(heap, level_for(heap, sc->level), false);
			cond_resched();
		}
	}
	for (;;) {
		unfinished = sc->heap ? advance(sc->heap, sc->may_ipi, &done) :
					advance_all(sc->may_ipi, &done);
		if (!unfinished || !waits--)
			break;
		shalloc_wait_for_gp();
	}
	if (unfinished || (sc->heap && free_dying_heaps()))
		shalloc_wake_worker(NULL, WORK_AFTER_GP);
	return done;
}

/* Take shalloc_mutex and run the sweep @sc. Callers use the macro shalloc_sweep(). */
unsigned long shalloc_sweep_with(const struct shalloc_sweep_control *sc)
{
	unsigned long done;

	mutex_lock(&shalloc_mutex);
	done = shalloc_sweep_locked(sc);
	mutex_unlock(&shalloc_mutex);
	return done;
}
