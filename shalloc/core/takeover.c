// SPDX-License-Identifier: GPL-2.0
/*
 * Tokens, and taking a local heap over from its CPU. A take-over has three steps: clear the
 * token, learn that the CPU is outside the local heap, and drain it of its pages. The
 * second step uses a grace period, which does not disturb the CPU, or an IPI, which does
 * not wait for RCU readers. Callers that are turned away meanwhile allocate from their
 * node, and free remotely.
 */

#include <linux/export.h>
#include <linux/smp.h>

#include "core/takeover.h"
#include "testing.h"

static unsigned int tracers;		/* under shalloc_mutex */

/*
 * Begin a take-over: clear the token, so that no new call enters @local. A call may still
 * be inside; see shalloc_local_is_outside(). For a NO_SERIALIZE heap, the caller must know
 * that none is.
 */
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

/* The IPI's handler: set *@open unless it has interrupted a call that has closed the gate. */
static void look_at_gate(void *open)
{
	*(bool *)open = raw_cpu_read(__shalloc_gate) != &__shalloc_closed;
}

/*
 * Send IPIs to the CPU of @local, whose token is cleared, and return true if one finds the
 * gate open. The CPU is then outside @local and stays outside: see __shalloc_close_gate().
 *
 * The call orders our store to the token before the interrupt, and the CPU's earlier stores
 * before our return. Returns false for an offline CPU: it may be on its way up and already
 * running, so only a grace period will do.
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

/*
 * Whether the CPU is known to have left @local since shalloc_local_take(). If the grace
 * period is not over yet and @ipi is set, interrupt the CPU to find out.
 */
bool shalloc_local_is_outside(struct shalloc_local *local, bool ipi)
{
	if (!local->outside)
		local->outside = poll_state_synchronize_rcu(local->gp_state) ||
				 (ipi && shalloc_local_ipi_sync(local));
	return local->outside;
}

/*
 * Drop shalloc_mutex, wait until every RCU state (gp_state) recorded before this call polls
 * as complete, and take the mutex again.
 */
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
 * Give @local the token that suits its heap's present state, which ends a take-over. Does
 * nothing if @local is taken over and has yet to be drained, or its heap is frozen.
 *
 * A CPU gets its token back with TOKEN_IDLE_PROBE. It may be in the middle of an inline
 * free that has read itself as a page's owner before we took the page away, and has yet to
 * read the token. The bit sends that free out of line, and the CPU cannot clear the bit
 * before that free has read it.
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

/* Give each of @heap's local heaps a fresh token, unless it must stay taken over. */
void shalloc_heap_open(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;

	heap_for_each_local(local, heap, cursor)
		shalloc_local_open(local);
}

/*
 * Finish a take-over, once the CPU is outside @local: evict its pages to their nodes, and
 * let the CPU in again. May sleep.
 */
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
 * Keep all CPUs out of @heap's local heaps until shalloc_heap_thaw(), and return all
 * borrowed blocks. Any page can then be read under shalloc_mutex and its node's lock. Only
 * the heap's user or its tests may call this. May drop the mutex to wait.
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

/* Undo shalloc_heap_freeze(). Freezes nest, and the last thaw lets the CPUs in again. */
void shalloc_heap_thaw(struct shalloc_heap *heap)
{
	heap->freeze_count--;
	shalloc_heap_open(heap);
}

/*
 * Which paths @heap's calls must take. Any debugging aid, tracer or callback needs the
 * general slow path. Secure mode alone has a shorter one, but only for a general heap with
 * a local heap for each CPU.
 */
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

/* Turn @heap's inline paths on or off to suit its checks and the tracers, by new tokens. */
void shalloc_heap_choose_paths(struct shalloc_heap *heap)
{
	WRITE_ONCE(heap->slowpath_only, slowpath_for(heap));
	WRITE_ONCE(heap->front.fast_local, heap->slowpath_only ? NULL : heap->single_local);
	shalloc_heap_open(heap);
}

/*
 * Add @change to the number of enabled tracepoints. While there are any, the tokens send
 * all calls out of line, so the inline paths need no tracepoint of their own.
 */
static void count_tracer(int change)
{
	struct shalloc_heap *heap;

	mutex_lock(&shalloc_mutex);
	tracers += change;
	for_each_heap(heap)
		shalloc_heap_choose_paths(heap);
	mutex_unlock(&shalloc_mutex);
}

/* Called as the tracepoint shalloc_alloc or shalloc_free gets its first probe. */
int shalloc_trace_start(void)
{
	count_tracer(1);
	return 0;
}
EXPORT_SYMBOL_GPL(shalloc_trace_start);

/* Called as either tracepoint loses its last probe. */
void shalloc_trace_stop(void)
{
	count_tracer(-1);
}
EXPORT_SYMBOL_GPL(shalloc_trace_stop);
