// SPDX-License-Identifier: GPL-2.0
/*
 * Find a block, trying ever harder: a local heap, a new page, another node's
 * free slices, what other CPUs sit on, and at last the caller's own gfp flags.
 */

#include <linux/sched.h>
#include <linux/topology.h>

#include "check/check.h"
#include "core/local.h"
#include "core/refill.h"
#include "memory/class.h"
#include "reclaim/sweep.h"

/* @nid itself if it has memory for the kernel, or else the nearest node that has. */
int shalloc_memory_node(int nid)
{
	int other, best = NUMA_NO_NODE;

	if (likely(node_state(nid, N_NORMAL_MEMORY)))
		return nid;
	for_each_node_state(other, N_NORMAL_MEMORY) {
		if (best == NUMA_NO_NODE || node_distance(nid, other) < node_distance(nid, best))
			best = other;
	}
	return best;
}

static int node_of(const struct shalloc_request *req)
{
	return req->nid == NUMA_NO_NODE ? shalloc_memory_node(numa_node_id()) : req->nid;
}

/* Inside req->local. Sets @again if a miss is not yet the last word. */
static void *pop(struct shalloc_request *req, bool *again)
{
	struct shalloc_local *local = req->local;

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
	return shalloc_page_pop(req->page);
}

static void *from_some_local(struct shalloc_request *req, bool *again)
{
	struct shalloc_heap *heap = req->heap;
	struct shalloc_local *gate = NULL;
	unsigned long flags;
	void *block = NULL;

	preempt_disable();
	if (req->nid == NUMA_NO_NODE ||
	    (req->nid == numa_node_id() && !(req->gfp & __GFP_THISNODE))) {
		req->local = this_cpu_ptr(heap->front.locals);
		gate = shalloc_local_enter(req->local);
	}
	if (gate) {
		block = pop(req, again);
		shalloc_local_leave(gate);
	}
	preempt_enable();
	if (gate)
		return block;

	if (req->nid == NUMA_NO_NODE && heap->only)
		req->local = heap->only;
	else
		req->local = &heap->nodes[node_of(req)]->shared;
	flags = shalloc_local_lock(req->local);
	block = pop(req, again);
	shalloc_local_unlock(req->local, flags);
	return block;
}

static void *from_local(struct shalloc_request *req)
{
	unsigned int tries = INBOX_TRIES;
	bool again = true;
	void *block = NULL;

	if (req->shape.class == CLASS_LARGE)
		return NULL;
	while (!block && again && tries--)
		block = from_some_local(req, &again);
	return block;
}

/* A page for @local, if any, that is twice the size of its last in this class. */
static struct shalloc_page *create(struct shalloc_heap *heap, struct shalloc_local *local, int nid,
				   struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	unsigned int order = local ? READ_ONCE(local->growth[shape->class]) : 0;
	struct shalloc_page *page;

	shape->target = 1U << order;
	page = shalloc_page_create(heap, &heap->nodes[nid]->arena, shape, gfp, grow);
	if (page && local) {
		order = max_t(unsigned int, order, ilog2(page->slices)) + 1;
		WRITE_ONCE(local->growth[shape->class],
			   min_t(unsigned int, order, PAGE_MAX_ORDER_SLICES));
	}
	return page;
}

static void *from_new_page(struct shalloc_request *req, int nid, gfp_t gfp, bool grow)
{
	void *block;

	req->page = create(req->heap, req->local, nid, &req->shape, gfp, grow);
	if (!req->page)
		return NULL;
	block = shalloc_page_pop(req->page);
	shalloc_page_publish(req->page, req->local);
	return block;
}

/* Send a new page to a local heap of the default heap. */
bool shalloc_add_page(struct shalloc_local *local, unsigned int class, gfp_t gfp)
{
	struct shalloc_shape shape = {
		.size = shalloc_class_sizes[class],
		.align = shalloc_natural_align(shalloc_class_sizes[class]),
		.class = class,
	};
	int nid = local->cpu >= 0 ? cpu_to_node(local->cpu) :
				    container_of(local, struct shalloc_node, shared)->arena.nid;
	struct shalloc_page *page;

	page = create(local->heap, local, shalloc_memory_node(nid), &shape, gfp | __GFP_NOMEMALLOC,
		      true);
	if (page)
		shalloc_page_publish(page, local);
	return page;
}

/* Everything short of a warning, the OOM killer and the kernel's reserves. */
static void *try_gently(struct shalloc_request *req)
{
	gfp_t gfp = (req->gfp & ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL | __GFP_MEMALLOC)) |
		    __GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC;
	void *block = from_local(req);
	int nid = node_of(req), other;

	if (!block)
		block = from_new_page(req, nid, gfp, true);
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

static bool may_collect(const struct shalloc_request *req)
{
	if (!gfpflags_allow_blocking(req->gfp) || (current->flags & PF_MEMALLOC))
		return false;
	/* A costly order can fail for want of compaction, and this caller has a fallback. */
	return !(req->gfp & __GFP_NORETRY) || req->heap->supply.limit != ULONG_MAX ||
	       get_order(req->shape.size) <= PAGE_ALLOC_COSTLY_ORDER;
}

/* Only a limit or a failed vmap() can refuse __GFP_NOFAIL. */
static bool must_wait(const struct shalloc_request *req)
{
	return (req->gfp & __GFP_NOFAIL) && may_collect(req) &&
	       DIV_ROUND_UP(req->shape.size, PAGE_SIZE) <= req->heap->supply.limit;
}

void *shalloc_find_block(struct shalloc_request *req)
{
	unsigned int tries = COLLECT_TRIES;
	void *block;

	for (;;) {
		block = try_gently(req);
		if (block)
			return block;

		if (tries && may_collect(req)) {
			shalloc_run_deferred(req->heap, req->gfp, true);
			tries = shalloc_sweep_heap(req->heap, EFFORT_PRESSURE) ? tries - 1 : 0;
			continue;
		}

		block = from_new_page(req, node_of(req), req->gfp, true);
		if (block || !must_wait(req))
			return block;
		schedule_timeout_uninterruptible(HZ / 50);
		tries = 1;
	}
}
