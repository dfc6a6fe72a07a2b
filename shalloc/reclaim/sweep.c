// SPDX-License-Identifier: GPL-2.0
/*
 * A sweep takes local heaps over and gives their free memory back. It needs
 * nothing of their CPUs but a grace period, so it serves idle, isolated and
 * offline ones alike. One grace period covers all heaps.
 */

#include <linux/export.h>

#include "api/pool.h"
#include "check/check.h"
#include "core/local.h"
#include "core/refill.h"
#include "core/wake.h"
#include "reclaim/sweep.h"

/* Take a whole heap over, and receive its remote frees. */
void shalloc_heap_seize(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;
	bool wait = false;

	heap_for_each_local(local, heap, cursor)
		wait |= shalloc_local_take(local);
	if (wait)
		synchronize_rcu();
	heap_for_each_local(local, heap, cursor)
		shalloc_local_drain(local);
}

void shalloc_heap_open(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;

	heap_for_each_local(local, heap, cursor)
		shalloc_local_open(local);
}

static bool untidy(struct shalloc_local *local)
{
	return READ_ONCE(local->dirty) || shalloc_local_has_mail(local);
}

static bool worth_taking(struct shalloc_local *local, enum shalloc_effort effort)
{
	unsigned int beats = READ_ONCE(local->beats) - local->seen_beats;

	switch (effort) {
	case EFFORT_TIMER:
		local->seen_beats += beats;
		return untidy(local) &&
		       (!beats || (beats < SLOW_OWNER_BEATS && READ_ONCE(local->backlog)));
	case EFFORT_COLLECT:
		return untidy(local);
	case EFFORT_FORCE:
		WRITE_ONCE(local->kept, 0);
		fallthrough;
	case EFFORT_PRESSURE:
		return untidy(local) || shalloc_local_has_pages(local);
	default:
		return false;
	}
}

/* Returns whether a grace period must pass before finish(). */
static bool begin(struct shalloc_heap *heap, enum shalloc_effort effort, bool by_user)
{
	struct shalloc_local *local;
	unsigned int cursor;
	bool wait = false;

	heap->effort = effort;
	if (effort == EFFORT_NONE)
		return false;
	shalloc_check_unwatch(heap);
	if (heap->solo && !by_user)
		return false;
	heap_for_each_local(local, heap, cursor) {
		if (worth_taking(local, effort))
			wait |= shalloc_local_take(local);
	}
	return wait;
}

static void empty_limbo(struct shalloc_heap *heap)
{
	struct llist_node *pages = llist_del_all(&heap->limbo);
	struct shalloc_page *page, *next;

	if (pages && heap->typesafe)
		synchronize_rcu();
	llist_for_each_entry_safe(page, next, pages, node) {
		shalloc_page_release_now(page);
		cond_resched();
	}
}

static unsigned long shrink(struct shalloc_arena *arena, enum shalloc_effort effort)
{
	unsigned long done;

	if (effort == EFFORT_TIMER)
		done = shalloc_arena_age(arena);
	else
		done = shalloc_arena_shrink(arena, effort == EFFORT_CHORES ? 0 : ULONG_MAX);
	shalloc_arena_tidy(arena);
	return done;
}

static unsigned long finish(struct shalloc_heap *heap)
{
	/* Neither a vmap() area nor a type-safe object may lose part of itself. */
	bool trim = heap->effort >= EFFORT_PRESSURE && !heap->typesafe && !heap->guarded;
	struct shalloc_supply *supply = &heap->supply;
	struct shalloc_local *local;
	unsigned long done = 0;
	unsigned int cursor;
	bool again = false;
	int nid;

	if (heap->effort == EFFORT_NONE)
		return 0;
	heap_for_each_local(local, heap, cursor) {
		if (local->taken) {
			shalloc_local_collect(local, trim);
			shalloc_local_open(local);
		}
		again |= !heap->solo && untidy(local);
	}
	empty_limbo(heap);

	for_each_node(nid) {
		struct shalloc_arena *arena = &heap->nodes[nid]->arena;

		done += shrink(arena, heap->effort);
		again |= atomic_long_read(&arena->free) &&
			 atomic_long_read(&supply->held) > atomic_long_read(&supply->floor);
	}
	if (again)
		shalloc_wake(heap, CALL_TIMER);
	return done;
}

/* For a caller that is using @heap, and so may touch it even if it is NO_SERIALIZE. */
unsigned long shalloc_sweep_locked(struct shalloc_heap *heap, enum shalloc_effort effort)
{
	if (begin(heap, effort, true))
		synchronize_rcu();
	return finish(heap);
}

unsigned long shalloc_sweep_heap(struct shalloc_heap *heap, enum shalloc_effort effort)
{
	unsigned long done;

	mutex_lock(&shalloc_mutex);
	done = shalloc_sweep_locked(heap, effort);
	mutex_unlock(&shalloc_mutex);
	return done;
}

static bool is_spent(struct shalloc_heap *heap)
{
	int nid;

	if (heap->kind == KIND_POOL)
		return !shalloc_pool_live(heap);
	for_each_node(nid) {
		if (glance(heap->nodes[nid]->arena.nr_pages))
			return false;
	}
	return true;
}

/* Free the deleted heaps that the last sweep left without a live block. */
void shalloc_reap(void)
{
	struct shalloc_heap *heap, *next;
	LIST_HEAD(spent);

	list_for_each_entry_safe(heap, next, &shalloc_heaps, list) {
		if (heap->deleted && heap->effort != EFFORT_NONE && is_spent(heap))
			list_move(&heap->list, &spent);
	}
	if (list_empty(&spent))
		return;

	/* The last free may still be on its way out, with preemption off. */
	synchronize_rcu();
	list_for_each_entry_safe(heap, next, &spent, list)
		shalloc_heap_free(heap);
}

/* The worker visits only the heaps that have called it. */
static enum shalloc_effort effort_for(struct shalloc_heap *heap, enum shalloc_effort effort)
{
	/* Full barriers, which pair with the one before shalloc_wake(). */
	if (effort == EFFORT_CHORES && !test_and_clear_bit(CALL_NOW, &heap->calls) &&
	    !(heap->deleted && test_bit(CALL_TIMER, &heap->calls)))
		return EFFORT_NONE;
	if (effort == EFFORT_TIMER && !test_and_clear_bit(CALL_TIMER, &heap->calls))
		return EFFORT_NONE;
	return heap->deleted ? max_t(int, effort, EFFORT_COLLECT) : effort;
}

unsigned long shalloc_sweep_all(enum shalloc_effort effort)
{
	struct shalloc_heap *heap;
	unsigned long done = 0;
	bool wait = false;

	mutex_lock(&shalloc_mutex);
	for_each_heap(heap) {
		wait |= begin(heap, effort_for(heap, effort), false);
		cond_resched();
	}
	if (wait)
		synchronize_rcu();
	for_each_heap(heap)
		done += finish(heap);
	shalloc_reap();
	mutex_unlock(&shalloc_mutex);
	return done;
}

void shalloc_collect(bool force)
{
	shalloc_sweep_all(force ? EFFORT_FORCE : EFFORT_COLLECT);
}
EXPORT_SYMBOL_GPL(shalloc_collect);

void shalloc_heap_collect(struct shalloc_heap *heap, bool force)
{
	heap = shalloc_heap_or_default(heap);
	shalloc_run_deferred(heap, GFP_KERNEL, force);
	shalloc_sweep_heap(heap, force ? EFFORT_FORCE : EFFORT_COLLECT);
}
EXPORT_SYMBOL_GPL(shalloc_heap_collect);
