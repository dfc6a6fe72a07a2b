// SPDX-License-Identifier: GPL-2.0
/*
 * Tokens, and taking a local heap over from its CPU. That is three steps: clear the
 * token, learn that the CPU is outside, and drain the local heap. The second is a grace
 * period, which needs nothing of the CPU, or an interrupt, which waits for nobody else.
 * Callers that are turned away meanwhile allocate from their node, and free remotely.
 */

#include <linux/export.h>
#include <linux/smp.h>

#include "core/takeover.h"
#include "testing.h"

static unsigned int tracers;		/* under shalloc_mutex */

/* Keep the CPU out of @local. For a NO_SERIALIZE heap, the caller knows that nobody is in. */
void shalloc_local_take(struct shalloc_local *local)
{
	if (local->taken)
		return;
	local->taken = true;
	local->outside = local->cpu < 0;
	WRITE_ONCE(local->token, TOKEN_NOBODY);
	/* A full barrier comes first, so whoever enters after this point is refused. */
	local->gp_state = get_state_synchronize_rcu();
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
static bool shalloc_local_ipi_sync(struct shalloc_local *local)
{
	unsigned int tries = IPI_TRIES;
	bool open = false;

	while (!open && tries--) {
		if (smp_call_function_single(local->cpu, look_at_gate, &open, true))
			return false;
	}
	return open;
}

/* Whether the CPU has left a local heap that is taken over. With @ipi, ask it. */
bool shalloc_local_is_outside(struct shalloc_local *local, bool ipi)
{
	if (!local->outside)
		local->outside = poll_state_synchronize_rcu(local->gp_state) ||
				 (ipi && shalloc_local_ipi_sync(local));
	return local->outside;
}

/* Wait, with the mutex dropped, until all grace periods that were noted before are over. */
void shalloc_wait_for_gp(void)
{
	unsigned long gp_state = get_state_synchronize_rcu();

	mutex_unlock(&shalloc_mutex);
	/* Polling may miss a grace period that overlaps an expedited one. */
	do
		synchronize_rcu();
	while (!poll_state_synchronize_rcu(gp_state));
	mutex_lock(&shalloc_mutex);
}

/*
 * Let in whoever the heap's present state admits, unless a take-over is still under way.
 *
 * A CPU gets its token back with TOKEN_IDLE_PROBE. It may be in the middle of an inline
 * free that has read itself as a page's owner before we took the page away, and has yet
 * to read the token. That free must miss, and the CPU can clear the bit only after it.
 */
void shalloc_local_open(struct shalloc_local *local)
{
	struct shalloc_heap *heap = local->heap;
	unsigned long token = TOKEN_NOBODY;

	if (local->taken && (local->must_drain || heap->freeze_count))
		return;
	if (local->cpu >= 0)
		token = (unsigned long)per_cpu_ptr(shalloc_default_heap.front.locals, local->cpu) |
			TOKEN_IDLE_PROBE;
	else if (heap->no_serialize)
		token = __SHALLOC_TOKEN_NO_SERIALIZE;
	local->taken = false;
	/* Pairs with the acquires in __shalloc_owns_local() and shalloc_local_token(). */
	smp_store_release(&local->token, token | (heap->slowpath_only ? TOKEN_SLOWPATH_ONLY : 0));
}

void shalloc_heap_open(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;

	heap_for_each_local(local, heap, cursor)
		shalloc_local_open(local);
}

/* Give up the pages of a local heap whose CPU is outside, and hand it back. */
void shalloc_local_drain(struct shalloc_local *local)
{
	bool more;

	WRITE_ONCE(local->dirty, false);
	WRITE_ONCE(local->off_node, false);
	do {
		preempt_disable();
		more = shalloc_local_evict(local, true);
		preempt_enable();
		cond_resched();
	} while (more);
	/* An allocation that is making a page may read these hints meanwhile. */
	data_race(memset(local->last_slices, 0, local->heap->nr_classes));
	local->must_drain = false;
	shalloc_local_open(local);
}

/*
 * Keep all CPUs out of a heap until shalloc_heap_thaw(). Any of its pages can then be
 * read under shalloc_mutex and its node's lock. For the heap's user, or its tests.
 * Drops the mutex meanwhile.
 */
void shalloc_heap_freeze(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor, class;
	bool wait = false;

	heap->freeze_count++;
	heap_for_each_local(local, heap, cursor) {
		shalloc_local_take(local);
		wait |= !shalloc_local_is_outside(local, false);
	}
	if (wait)
		shalloc_wait_for_gp();
	heap_for_each_used_local(local, heap) {
		for (class = 0; class < heap->nr_classes; class++) {
			if (local->cur[class]->has_borrowed)
				shalloc_return_borrowed(local->cur[class]);
		}
	}
}

void shalloc_heap_thaw(struct shalloc_heap *heap)
{
	heap->freeze_count--;
	shalloc_heap_open(heap);
}

static enum shalloc_slowpath slowpath_for(const struct shalloc_heap *heap)
{
	if (IS_ENABLED(CONFIG_KASAN_GENERIC) || heap->kmemleak || shalloc_track ||
	    heap->init_on_free || heap->deferred_free || tracers || heap->checked ||
	    shalloc_rule_is_on(&heap->rule))
		return SLOWPATH_ALL;
	if (!heap->secure)
		return SLOWPATH_NONE;
	return heap->kind == KIND_HEAP && !heap->single_local ? SLOWPATH_SECURE : SLOWPATH_ALL;
}

/* Open a heap to the paths that its checks and the tracers allow. */
void shalloc_heap_choose_paths(struct shalloc_heap *heap)
{
	WRITE_ONCE(heap->slowpath_only, slowpath_for(heap));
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
