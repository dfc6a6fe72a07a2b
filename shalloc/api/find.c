// SPDX-License-Identifier: GPL-2.0
/*
 * Find a block, trying ever harder: a local heap, a new page, the slices that other
 * nodes and shelves have, what other CPUs sit on, and at last the caller's own gfp
 * flags. Only a caller at its heap's own limit waits for a grace period.
 */

#include <linux/oom.h>
#include <linux/sched.h>
#include <linux/topology.h>

#include "api/find.h"
#include "core/grow.h"
#include "core/local.h"
#include "core/shelf.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"

static int node_of(const struct shalloc_request *req)
{
	return req->nid == NUMA_NO_NODE ? shalloc_memory_node(numa_node_id()) : req->nid;
}

static unsigned int least_slices(const struct shalloc_request *req)
{
	return DIV_ROUND_UP(req->shape.size, PAGE_SIZE);
}

/* Inside @local. Sets @again if a miss is not yet the last word. */
static void *pop(struct shalloc_request *req, struct shalloc_local *local, bool *again)
{
	req->page = shalloc_local_page(local, req->shape.class);
	if (!req->page) {
		*again = shalloc_local_has_mail(local);
		return NULL;
	}
	*again = true;
	if ((req->gfp & __GFP_THISNODE) && shalloc_page_nid(req->page) != req->nid) {
		shalloc_local_park(local, req->shape.class);
		return NULL;
	}
	return shalloc_freelist_pop(req->page);
}

static void *pop_shared(struct shalloc_request *req, struct shalloc_local *local, bool *again)
{
	unsigned long flags = shalloc_local_lock(local);
	void *block = pop(req, local, again);

	shalloc_local_unlock(local, flags);
	return block;
}

/* With preemption off. */
static bool may_use_cpu(const struct shalloc_request *req)
{
	return shalloc_heap_has_cpus(req->heap) &&
	       (req->nid == NUMA_NO_NODE ||
		(req->nid == numa_node_id() && !(req->gfp & __GFP_THISNODE)));
}

static struct shalloc_local *shared_for(const struct shalloc_request *req)
{
	if (req->nid == NUMA_NO_NODE && req->heap->single_local)
		return req->heap->single_local;
	return &req->heap->nodes[node_of(req)]->shared;
}

static void *from_some_local(struct shalloc_request *req, bool *again)
{
	struct __shalloc_saved_gate saved;
	void *block;

	preempt_disable();
	req->local = this_cpu_ptr(req->heap->front.locals);
	if (may_use_cpu(req) && shalloc_local_enter(req->local, &saved)) {
		block = pop(req, req->local, again);
		__shalloc_leave(saved);
		preempt_enable();
		return block;
	}
	preempt_enable();
	req->local = shared_for(req);
	return pop_shared(req, req->local, again);
}

static void *from_emergency(struct shalloc_request *req, bool *again)
{
	return pop_shared(req, req->heap->nodes[node_of(req)]->pfmemalloc, again);
}

static __always_inline void *retry(struct shalloc_request *req,
				   void *(*from)(struct shalloc_request *req, bool *again))
{
	unsigned int tries = INBOX_TRIES;
	bool again = true;
	void *block = NULL;

	while (!block && again && tries--)
		block = from(req, &again);
	return block;
}

static void *from_shelf(struct shalloc_request *req)
{
	preempt_disable();
	req->local = may_use_cpu(req) ? this_cpu_ptr(req->heap->front.locals) : shared_for(req);
	req->page = shalloc_shelf_take_large(&req->local->shelf, least_slices(req),
					     req->shape.align, req->nid);
	preempt_enable();
	return req->page ? req->page->start : NULL;
}

/* Whether the page allocator would let this caller into the kernel's reserves. */
static bool pfmemalloc_allowed(gfp_t gfp)
{
	if (gfp & (__GFP_NOMEMALLOC | __GFP_MEMALLOC))
		return !(gfp & __GFP_NOMEMALLOC);
	if (in_serving_softirq() || !in_interrupt())
		return (current->flags & PF_MEMALLOC) ||
		       (!in_interrupt() && tsk_is_oom_victim(current));
	return false;
}

static void *from_old_page(struct shalloc_request *req)
{
	void *block;

	if (req->shape.class == CLASS_LARGE)
		return from_shelf(req);
	block = retry(req, from_some_local);
	return block || !pfmemalloc_allowed(req->gfp) ? block : retry(req, from_emergency);
}

static void *from_new_page(struct shalloc_request *req, int nid, gfp_t gfp, bool grow)
{
	void *block;

	req->page = shalloc_grow_create(req->local, nid, &req->shape, gfp, grow);
	if (!req->page)
		return NULL;
	block = shalloc_freelist_pop(req->page);
	shalloc_grow_publish(req->local, req->page);
	return block;
}

static void *from_free_slices(struct shalloc_request *req, gfp_t gfp)
{
	int other, nid = node_of(req);
	void *block = from_new_page(req, nid, gfp, false);

	if (block || (gfp & __GFP_THISNODE))
		return block;
	for_each_node_state(other, N_NORMAL_MEMORY) {
		if (other != nid && atomic_long_read(&req->heap->nodes[other]->arena.free))
			block = from_new_page(req, other, gfp, false);
		if (block)
			break;
	}
	return block;
}

/* For large blocks of more sizes than a shelf may keep: its pages go before the heap grows. */
static void *from_shelved_slices(struct shalloc_request *req, gfp_t gfp)
{
	unsigned int tries = INBOX_TRIES;
	void *block;

	do
		block = from_new_page(req, node_of(req), gfp, false);
	while (!block && tries-- && shalloc_shelf_rob(&req->local->shelf, true));
	return block;
}

/* Type-safe pages are of no use to others until a grace period has passed. */
static bool rob_shelves(struct shalloc_heap *heap)
{
	struct shalloc_local *local;
	unsigned int cursor;

	heap_for_each_local(local, heap, cursor) {
		if (!heap->typesafe && shalloc_shelf_rob(&local->shelf, false))
			return true;
	}
	return false;
}

/* Everything short of a warning, the OOM killer, the kernel's reserves, and other CPUs' help. */
void *shalloc_find_easily(struct shalloc_request *req)
{
	gfp_t gfp = (req->gfp & ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL | __GFP_MEMALLOC)) |
		    __GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC;
	unsigned int tries = INBOX_TRIES;
	void *block = from_old_page(req);

	/* Such a caller reclaims once with kmalloc(), and here that is in the last try. */
	if ((req->gfp & __GFP_NORETRY) && !req->heap->guarded)
		gfp &= ~__GFP_DIRECT_RECLAIM;
	if (!block && req->shape.class == CLASS_LARGE && shalloc_shelf_is_maxed(&req->local->shelf))
		block = from_shelved_slices(req, gfp);
	if (!block)
		block = from_new_page(req, node_of(req), gfp, true);
	if (!block && nr_node_ids > 1)
		block = from_free_slices(req, gfp);
	while (!block && tries-- && rob_shelves(req->heap))
		block = from_free_slices(req, gfp);
	return block;
}

/* Call the heap's deferred_free, unless it is running. The caller may sleep. */
void shalloc_run_deferred(struct shalloc_heap *heap, gfp_t gfp, bool force)
{
	bool restricted = (gfp & GFP_KERNEL) != GFP_KERNEL;
	unsigned int scope = 0;

	/* Pairs with the release below, for @heartbeat and the callback's own state. */
	if (!heap->deferred_free || atomic_cmpxchg_acquire(&heap->deferring, 0, 1))
		return;
	/* What it allocates must not do the I/O that our caller has ruled out. */
	if (restricted)
		scope = memalloc_noio_save();
	heap->deferred_free(heap->arg, ++heap->heartbeat, force);
	if (restricted)
		memalloc_noio_restore(scope);
	/* Pairs with the acquire above. */
	atomic_set_release(&heap->deferring, 0);
}

static bool at_limit(const struct shalloc_request *req)
{
	struct shalloc_account *account = &req->heap->account;

	return account->limit - atomic_long_read(&account->charged) < least_slices(req);
}

static bool may_collect(const struct shalloc_request *req)
{
	if (!gfpflags_allow_blocking(req->gfp))
		return false;
	if (current->flags & PF_MEMALLOC)
		return (req->gfp & __GFP_NOFAIL) && at_limit(req);
	/* A high order can fail for want of compaction, and this caller has a fallback. */
	return !(req->gfp & __GFP_NORETRY) || req->shape.size <= PAGE_SIZE || at_limit(req);
}

/* Returns whether that has given any slices back. */
static bool collect(struct shalloc_request *req)
{
	struct shalloc_heap *heap = req->heap;

	if (!(current->flags & PF_MEMALLOC))
		shalloc_run_deferred(heap, req->gfp, true);
	if (!at_limit(req))
		return shalloc_sweep_heap(heap, EFFORT_PRESSURE, PACE_INTERRUPT);
	shalloc_batches_wait_for(heap);
	return shalloc_sweep_heap(heap, EFFORT_PRESSURE, PACE_INTERRUPT | PACE_WAIT);
}

/* A limit, a failed vmap() or a high order can refuse __GFP_NOFAIL. */
static bool must_wait(const struct shalloc_request *req)
{
	return (req->gfp & __GFP_NOFAIL) && gfpflags_allow_blocking(req->gfp) &&
	       least_slices(req) <= req->heap->account.limit;
}

void *shalloc_find_block(struct shalloc_request *req)
{
	unsigned int tries = COLLECT_TRIES;
	void *block;

	for (;;) {
		block = shalloc_find_easily(req);
		if (block)
			return block;

		if (tries && may_collect(req)) {
			tries = collect(req) ? tries - 1 : 0;
			continue;
		}

		block = from_new_page(req, node_of(req), req->gfp, true);
		if (block || !must_wait(req))
			return block;
		schedule_timeout_uninterruptible(HZ / 50);
		tries = 1;
	}
}
