// SPDX-License-Identifier: GPL-2.0
/*
 * A sweep gives free memory back. It begins by taking local heaps over, and then
 * advances as their CPUs are known to be outside. All its state is in the heap, so
 * whoever holds shalloc_mutex next may advance it, and sweeps that overlap merge.
 */

#include "check/check.h"
#include "core/put.h"
#include "core/shelf.h"
#include "core/takeover.h"
#include "memory/heap.h"
#include "reclaim/grace.h"
#include "reclaim/reap.h"
#include "reclaim/sweep.h"

/* Grace periods in a row: for a take-over, then for type-safe pages, then for the heap's end. */
#define SWEEP_WAITS	3

static void take(struct shalloc_local *local, enum shalloc_chore chore)
{
	if (shalloc_local_take(local, chore))
		local->ticket = shalloc_grace_ticket();
}

static bool is_outside(struct shalloc_local *local, unsigned int pace)
{
	if (!shalloc_grace_served(local->ticket) && (pace & PACE_INTERRUPT) &&
	    shalloc_local_hurry(local))
		local->ticket = 0;
	return shalloc_grace_served(local->ticket);
}

static bool untidy(struct shalloc_local *local)
{
	return READ_ONCE(local->dirty) || shalloc_local_has_mail(local);
}

/* An idle owner loses its pages. A busy one is relieved of mail that it does not get through. */
static enum shalloc_chore timer_chore(struct shalloc_local *local)
{
	unsigned int beats = READ_ONCE(local->beats), rounds = READ_ONCE(local->rounds);
	bool idle = beats == local->seen_beats, behind = rounds == local->seen_rounds;

	local->seen_beats = beats;
	local->seen_rounds = rounds;
	if (!untidy(local))
		return CHORE_NONE;
	if (idle)
		return CHORE_RETIRE;
	if (local->cpu < 0 ? shalloc_local_has_mail(local) : behind && READ_ONCE(local->backlog))
		return CHORE_RECEIVE;
	shalloc_local_knock(local);
	return CHORE_NONE;
}

static enum shalloc_chore chore_for(struct shalloc_local *local, enum shalloc_effort effort)
{
	if (effort == EFFORT_FORCE && xchg(&local->kept, 0))
		return CHORE_TRIM;
	if (effort >= EFFORT_PRESSURE && (untidy(local) || READ_ONCE(local->loose)))
		return CHORE_TRIM;
	if (effort >= EFFORT_COLLECT || local->pfmemalloc)
		return untidy(local) ? CHORE_RETIRE : CHORE_NONE;
	return effort == EFFORT_TIMER ? timer_chore(local) : CHORE_NONE;
}

/* Finish the frees that were made in NMI while kmemleak was watching. */
static void finish_frees(struct shalloc_heap *heap)
{
	void *next, *block = xchg(&heap->nmi_frees, NULL);

	for (; block; block = next) {
		struct shalloc_page *page = shalloc_page_of(block);

		next = shalloc_check_kmemleak_free(page, block);
		if (!READ_ONCE(page->damaged))
			shalloc_put_block(page, block, false);
	}
}

/* Only the user of a NO_SERIALIZE heap may enter its local heaps. */
static bool is_private(const struct shalloc_local *local)
{
	return local->heap->no_serialize && !local->pfmemalloc;
}

static void begin(struct shalloc_heap *heap, enum shalloc_effort effort, bool by_user)
{
	struct shalloc_local *local;
	unsigned int cursor;

	if (effort == EFFORT_NONE)
		return;
	heap->effort = max_t(u8, heap->effort, effort);
	finish_frees(heap);
	heap_for_each_local(local, heap, cursor) {
		enum shalloc_chore chore = CHORE_NONE;

		if (by_user || !is_private(local))
			chore = chore_for(local, effort);
		if (chore)
			take(local, chore);
		if (effort == EFFORT_TIMER)
			shalloc_shelf_age(&local->shelf);
		else if (effort >= EFFORT_COLLECT)
			shalloc_shelf_clear(&local->shelf);
	}
}

static void release_chain(struct llist_node *pages)
{
	struct shalloc_page *page, *next;

	llist_for_each_entry_safe(page, next, pages, node) {
		shalloc_page_release_now(page);
		cond_resched();
	}
}

/* Returns whether pages are left to cool: readers may still be looking at type-safe ones. */
static bool empty_limbo(struct shalloc_heap *heap)
{
	if (heap->waiting_for_gp && !shalloc_grace_served(heap->ticket))
		return true;
	release_chain(heap->waiting_for_gp);
	heap->waiting_for_gp = llist_del_all(&heap->free_by_rcu);
	if (heap->waiting_for_gp && heap->typesafe) {
		heap->ticket = shalloc_grace_ticket();
		return true;
	}
	release_chain(heap->waiting_for_gp);
	heap->waiting_for_gp = NULL;
	return false;
}

/* Give free slices back as the sweep's effort says. A period ends with its @last step. */
static unsigned long shrink(struct shalloc_heap *heap, bool last)
{
	unsigned long done = 0, most = heap->effort >= EFFORT_COLLECT ? ULONG_MAX : 0;
	int nid;

	for_each_node(nid) {
		struct shalloc_arena *arena = &heap->nodes[nid]->arena;

		if (heap->effort == EFFORT_TIMER && last)
			done += shalloc_arena_age(arena);
		else
			done += shalloc_arena_shrink(arena, most);
		shalloc_arena_free_spares(arena);
	}
	return done;
}

/* Whether the timer has anything to watch. */
static bool holds_free_memory(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;
	int nid;

	heap_for_each_local(local, heap, cursor) {
		if ((!is_private(local) && untidy(local)) || !shalloc_shelf_is_bare(&local->shelf))
			return true;
	}
	for_each_node(nid) {
		if (shalloc_arena_may_shrink(&heap->nodes[nid]->arena))
			return true;
	}
	return false;
}

/* Do all that can be done now, and add to @done. Returns whether a grace period must follow. */
static bool advance(struct shalloc_heap *heap, unsigned int pace, unsigned long *done)
{
	bool waiting = false, cooling;
	struct shalloc_local *local;
	unsigned int cursor;

	if (heap->effort == EFFORT_NONE)
		return false;
	heap_for_each_local(local, heap, cursor) {
		if (local->chore && is_outside(local, pace))
			shalloc_local_collect(local);
		waiting |= local->chore;
	}
	cooling = empty_limbo(heap);
	*done += shrink(heap, !waiting);

	if (!waiting) {
		/* A period ends once, however long its type-safe pages take. */
		if (!cooling || heap->effort == EFFORT_TIMER)
			heap->effort = cooling ? EFFORT_CHORES : EFFORT_NONE;
		if (holds_free_memory(heap))
			shalloc_wake(heap, WORK_TIMER);
	}
	if (waiting || cooling)
		return true;
	shalloc_bury_if_spent(heap);
	return false;
}

static bool advance_all(unsigned int pace, unsigned long *done)
{
	struct shalloc_heap *heap, *next;
	bool unfinished = false;

	list_for_each_entry_safe(heap, next, &shalloc_heaps, list) {
		unfinished |= advance(heap, pace, done);
		cond_resched();
	}
	return shalloc_reap() || unfinished;
}

/* Advance one heap, which cannot end while we wait, or all if @heap is NULL. */
static unsigned long finish(struct shalloc_heap *heap, unsigned int pace)
{
	unsigned int waits = pace & PACE_WAIT ? SWEEP_WAITS : 0;
	unsigned long done = 0;
	bool unfinished;

	for (;;) {
		unfinished = heap ? advance(heap, pace, &done) : advance_all(pace, &done);
		if (!unfinished || !waits--)
			break;
		shalloc_grace_wait();
	}
	if (unfinished || (heap && shalloc_reap()))
		shalloc_wake_worker(NULL, WORK_AFTER_GP);
	return done;
}

/* For a caller that is not the heap's user, and that must not wait. */
unsigned long shalloc_sweep_locked(struct shalloc_heap *heap, enum shalloc_effort effort)
{
	begin(heap, effort, false);
	return finish(heap, PACE_INTERRUPT);
}

/* For a caller that is using @heap, and so may touch it even if it is NO_SERIALIZE. */
unsigned long shalloc_sweep_heap(struct shalloc_heap *heap, enum shalloc_effort effort,
				 unsigned int pace)
{
	unsigned long done;

	mutex_lock(&shalloc_mutex);
	begin(heap, effort, true);
	done = finish(heap, pace);
	mutex_unlock(&shalloc_mutex);
	return done;
}

/* The worker visits only the heaps that have called it. */
static enum shalloc_effort effort_for(struct shalloc_heap *heap, enum shalloc_effort effort)
{
	if (effort == EFFORT_NONE)
		return EFFORT_NONE;
	/* Full barriers, which pair with the one before shalloc_wake(). */
	if (effort == EFFORT_CHORES && !test_and_clear_bit(WORK_NOW, &heap->work_pending) &&
	    !(heap->deleted && test_bit(WORK_TIMER, &heap->work_pending)))
		return EFFORT_NONE;
	if (effort == EFFORT_TIMER && !test_and_clear_bit(WORK_TIMER, &heap->work_pending))
		return EFFORT_NONE;
	return heap->deleted ? max_t(int, effort, EFFORT_COLLECT) : effort;
}

unsigned long shalloc_sweep_all(enum shalloc_effort effort, unsigned int pace)
{
	struct shalloc_heap *heap;
	unsigned long done;

	mutex_lock(&shalloc_mutex);
	for_each_heap(heap) {
		begin(heap, effort_for(heap, effort), false);
		cond_resched();
	}
	done = finish(NULL, pace);
	mutex_unlock(&shalloc_mutex);
	return done;
}

/*
 * Take a whole heap over until shalloc_heap_thaw(), and receive its remote frees.
 * For its user, or its tests. Drops the mutex meanwhile.
 */
void shalloc_heap_freeze(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;
	bool wait = false;

	heap->freeze_count++;
	heap_for_each_local(local, heap, cursor) {
		take(local, CHORE_NONE);
		wait |= !is_outside(local, PACE_LATER);
	}
	if (wait)
		shalloc_grace_wait();
	heap_for_each_local(local, heap, cursor) {
		take(local, CHORE_RECEIVE);
		shalloc_local_collect(local);
	}
}

void shalloc_heap_thaw(struct shalloc_heap *heap)
{
	heap->freeze_count--;
	shalloc_heap_open(heap);
}

/* Give back up to @most slices that need no take-over. Returns how many. */
unsigned long shalloc_heap_shrink(struct shalloc_heap *heap, unsigned long most)
{
	struct shalloc_local *local;
	unsigned long done = 0;
	unsigned int cursor = 0;
	int nid;

	for (;;) {
		for_each_node(nid) {
			struct shalloc_arena *arena = &heap->nodes[nid]->arena;

			if (done < most && atomic_long_read(&arena->free))
				done += shalloc_arena_shrink(arena, most - done);
		}
		do {
			local = shalloc_heap_next_local(heap, &cursor);
		} while (local && shalloc_shelf_is_bare(&local->shelf));
		if (done >= most || !local)
			return done;
		shalloc_shelf_clear(&local->shelf);
	}
}
