// SPDX-License-Identifier: GPL-2.0
/*
 * Tokens, and taking a local heap over from its CPU. That is three steps: take,
 * learn that the CPU is outside, and collect. The second is a grace period, which
 * needs nothing of the CPU, or an interrupt, which waits for nobody else. Callers
 * that are turned away meanwhile allocate from their node's shared local heap,
 * and free remotely.
 */

#include <linux/export.h>
#include <linux/smp.h>

#include "core/shelf.h"
#include "core/takeover.h"
#include "testing.h"

static unsigned int tracers;		/* under shalloc_mutex */

/* Returns whether the caller must learn from now on that the CPU is outside. */
bool shalloc_local_take(struct shalloc_local *local, enum shalloc_chore chore)
{
	local->chore = max_t(u8, local->chore, chore);
	if (local->cpu < 0 || local->taken)
		return false;
	local->taken = true;
	WRITE_ONCE(local->token, TOKEN_NOBODY);
	return true;
}

static void look_at_gate(void *open)
{
	*(bool *)open = raw_cpu_read(__shalloc_gate) != &__shalloc_closed;
}

/*
 * Whether an interrupt finds the CPU of a local heap that is taken over outside.
 * It then stays outside: see __shalloc_close_gate(). The call orders our store to
 * the token before the interrupt, and what the CPU wrote before our return. An
 * offline CPU may be on its way up, and running, so only a grace period will do.
 */
bool shalloc_local_hurry(struct shalloc_local *local)
{
	unsigned int tries = HURRY_TRIES;
	bool open = false;

	while (!open && tries--) {
		if (smp_call_function_single(local->cpu, look_at_gate, &open, true))
			return false;
	}
	return open;
}

/* Let in whoever the heap's present state admits, unless a take-over is under way. */
void shalloc_local_open(struct shalloc_local *local)
{
	struct shalloc_heap *heap = local->heap;
	unsigned long token = TOKEN_NOBODY;

	if (local->cpu >= 0) {
		if (local->taken && (local->chore || heap->freeze_count))
			return;
		token = (unsigned long)per_cpu_ptr(shalloc_default_heap.front.locals, local->cpu);
	} else if (heap->no_serialize && !local->pfmemalloc) {
		token = __SHALLOC_TOKEN_NO_SERIALIZE;
	}
	local->taken = false;
	/* Pairs with the acquires in __shalloc_owns_local() and shalloc_local_token(). */
	smp_store_release(&local->token, token | (heap->slowpath_only ? TOKEN_SLOWPATH_ONLY : 0));
}

/* The inline paths count nothing. Send the CPU's next allocation down the slow one, which does. */
void shalloc_local_knock(struct shalloc_local *local)
{
	if (local->cpu < 0 || local->taken)
		return;
	/* As in shalloc_local_open(), since the CPU may see this store and never that one. */
	smp_store_release(&local->token, READ_ONCE(local->token) | TOKEN_IDLE_PROBE);
}

void shalloc_heap_open(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;

	heap_for_each_local(local, heap, cursor)
		shalloc_local_open(local);
}

static enum shalloc_slowpath hooks_of(const struct shalloc_heap *heap)
{
	if (IS_ENABLED(CONFIG_KASAN_GENERIC) || heap->kmemleak || shalloc_track || heap->init_on_free ||
	    heap->deferred_free || tracers)
		return SLOWPATH_ALL;
	if (!heap->secure)
		return SLOWPATH_NONE;
	return heap->kind == KIND_HEAP && !heap->single_local ? SLOWPATH_SECURE : SLOWPATH_ALL;
}

/* Open a heap to the paths that its checks and the tracers allow. */
void shalloc_heap_choose_paths(struct shalloc_heap *heap)
{
	WRITE_ONCE(heap->slowpath_only, hooks_of(heap));
	WRITE_ONCE(heap->front.fast_local, heap->slowpath_only ? NULL : heap->single_local);
	shalloc_heap_open(heap);
}

/* Tracing sends all calls out of line, and so costs the inline paths nothing. */
static void count_tracer(int change)
{
	struct shalloc_heap *heap;

	mutex_lock(&shalloc_mutex);
	tracers += change;
	for_each_heap(heap)
		shalloc_heap_choose_paths(heap);
	mutex_unlock(&shalloc_mutex);
}

int shalloc_trace_start(void)
{
	count_tracer(1);
	return 0;
}
EXPORT_SYMBOL_GPL(shalloc_trace_start);

void shalloc_trace_stop(void)
{
	count_tracer(-1);
}
EXPORT_SYMBOL_GPL(shalloc_trace_stop);

/* Receive all that was sent before now. */
static void receive_all(struct shalloc_local *local)
{
	unsigned int rounds = 2;	/* the backlog, then the inbox */
	unsigned long flags;

	while (rounds) {
		flags = shalloc_local_lock(local);
		shalloc_local_receive(local);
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
		shalloc_local_trim(local, hlist_entry(waiting.first, struct shalloc_page, queue));
		shalloc_local_unlock(local, flags);
		cond_resched();
		flags = shalloc_local_lock(local);
	}
	shalloc_local_unlock(local, flags);
}

/* shalloc_nolock() keeps its current pages. */
static void retire_all(struct shalloc_local *local)
{
	unsigned long flags = shalloc_local_lock(local);
	unsigned int class;

	WRITE_ONCE(local->dirty, false);
	shalloc_local_unlock(local, flags);

	for (class = 0; class < local->nr_classes; class++) {
		if (READ_ONCE(local->cur[class]) != &shalloc_no_page &&
		    !test_bit(class, &local->kept)) {
			flags = shalloc_local_lock(local);
			shalloc_local_retire(local, class);
			shalloc_local_unlock(local, flags);
		}
		WRITE_ONCE(local->growth[class].order, 0);
		WRITE_ONCE(local->growth[class].made, 0);
		WRITE_ONCE(local->growth[class].least, 0);
	}
	shalloc_shelf_clear(&local->shelf);
}

static void trim_all(struct shalloc_local *local)
{
	unsigned long flags = shalloc_local_lock(local);
	bool loose = local->loose;
	unsigned int class;

	WRITE_ONCE(local->loose, false);
	shalloc_local_unlock(local, flags);

	/* Neither a vmap() area nor a type-safe object may lose part of itself. */
	if (local->heap->typesafe || local->heap->guarded)
		return;
	for (class = 0; loose && class < local->nr_classes; class++) {
		if (!hlist_empty(&local->queues[class]))
			trim_queue(local, class);
	}
}

/* Do the chore of a local heap whose CPU, if any, is outside, and hand it back. */
void shalloc_local_collect(struct shalloc_local *local)
{
	receive_all(local);
	if (local->chore >= CHORE_RETIRE)
		retire_all(local);
	if (local->chore >= CHORE_TRIM)
		trim_all(local);
	local->chore = CHORE_NONE;
	shalloc_local_open(local);
}

/*
 * Become the owner of a page that shalloc_heap_visit_pages() found, in a heap
 * that is wholly taken over. Returns its local heap, locked, or NULL if it has
 * none, is empty on a shelf, or the descriptor has moved on.
 */
struct shalloc_local *shalloc_page_lock(struct shalloc_page *page, unsigned long *flags)
{
	struct shalloc_local *local = READ_ONCE(page->local);

	if (!local)
		return NULL;
	*flags = shalloc_local_lock(local);
	/*
	 * Only its owner can shelve a page, or release one that is not shelved. So
	 * one that was off the shelf and is then seen to be ours stays ours. The
	 * load of @local pairs with the release in shalloc_page_publish().
	 */
	if (shalloc_page_state(page) != PAGE_SHELVED && smp_load_acquire(&page->local) == local &&
	    shalloc_state_in_use(shalloc_page_state(page))) {
		__release(&local->lock);
		return local;
	}
	shalloc_local_unlock(local, *flags);
	return NULL;
}
