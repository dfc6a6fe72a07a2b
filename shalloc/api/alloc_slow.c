// SPDX-License-Identifier: GPL-2.0
/*
 * The slow path of an allocation. Every call that misses the inline path, or has none,
 * comes to shalloc_alloc(). That tries ever harder:
 *
 *  1. the CPU's own pages, then its node's, then those that other nodes can spare;
 *  2. a new page, of slices that the node has or can free;
 *  3. a new segment, once the nodes with a surplus have given as much back, and with no
 *     warning, no OOM killer and no use of the kernel's reserves;
 *  4. all else that the heap has free, at last even the pages of other CPUs;
 *  5. a new segment, with the caller's own flags.
 *
 * Only a caller at its heap's own limit waits for a grace period.
 */

#include <linux/export.h>
#include <linux/oom.h>
#include <linux/sched.h>

#include "api/api.h"
#include "check/fault.h"
#include "check/report.h"
#include "check/rule.h"
#include "check/sample.h"
#include "check/zero.h"
#include "core/trace.h"
#include "reclaim/batch.h"
#include "reclaim/surplus.h"
#include "reclaim/sweep.h"

DEFINE_PER_CPU(unsigned long, shalloc_kmalloc_calls);
atomic_long_t shalloc_failures;

struct request {
	struct shalloc_heap *heap;
	struct shalloc_page *page;	/* that gave the block */
	struct shalloc_shape shape;
	gfp_t gfp;
	int nid;			/* NUMA_NO_NODE for the caller's own */
};

/* The local heap that the caller would enter if it did not move. Only for hints. */
static struct shalloc_local *likely_local(struct shalloc_heap *heap)
{
	return heap->single_local ?: raw_cpu_ptr(heap->front.locals);
}

static struct shalloc_node *node_of(const struct request *req)
{
	return req->nid == NUMA_NO_NODE ? shalloc_home_node(req->heap) : req->heap->nodes[req->nid];
}

/*
 * Whether any block of this CPU's pages will do for a call that asks for node @nid. It will if
 * no node is named, or if @nid is this CPU's node and the CPU has no page of another node.
 */
static __always_inline bool cpu_suits(struct shalloc_heap *heap, int nid)
{
	return nid == NUMA_NO_NODE ||
	       (nid == numa_node_id() && !READ_ONCE(likely_local(heap)->off_node));
}

/*
 * Whether the request may use this CPU's pages, and let the CPU adopt a page of @node. No CPU
 * owns a large block's page or one from the kernel's reserves. __GFP_THISNODE is ruled out
 * because a CPU may own other nodes' pages.
 */
static bool may_use_cpu(const struct request *req, const struct shalloc_node *node)
{
	if (req->shape.class == CLASS_LARGE || node->pfmemalloc || (req->gfp & __GFP_THISNODE))
		return false;
	return cpu_suits(req->heap, req->nid);
}

/* One try at the pages that exist: the CPU's if it can, and else those of @node. */
static void *pop_block(struct request *req, struct shalloc_node *node)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local = NULL;
	void *block = NULL;

	if (may_use_cpu(req, node)) {
		preempt_disable();
		local = shalloc_enter(req->heap, true, &saved);
		req->page = local ? shalloc_local_page(local, req->shape.class, node, false) : NULL;
		if (req->page)
			block = shalloc_local_pop(&req->page);
		__shalloc_leave(saved);
		preempt_enable();
	}
	return local ? block : shalloc_node_alloc(node, &req->shape, false, &req->page);
}

/*
 * Step 1: take a block from an existing page. Try again, a bounded number of times, while
 * @node's inbox has pages to file, or if the page that was found was damaged.
 */
static noinline void *from_pages(struct request *req, struct shalloc_node *node)
{
	unsigned int rounds = NODE_DRAIN_ROUNDS;
	void *block;

	do
		block = pop_block(req, node);
	while (!block && (req->page || shalloc_node_has_inbox(node)) && --rounds);
	return block;
}

/* Take the first block of a new page, and give the page to this CPU or to its node. */
static noinline void *use_new_page(struct request *req, struct shalloc_page *page)
{
	void *block = shalloc_freelist_pop(page);
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;

	req->page = page;
	shalloc_page_publish(page, PAGE_FULL);
	preempt_disable();
	local = shalloc_enter(req->heap, true, &saved);
	if (local && may_use_cpu(req, page->node))
		shalloc_local_adopt_new(local, page, saved.gate);
	else
		shalloc_page_abandon(page);
	__shalloc_leave(saved);
	preempt_enable();
	return block;
}

static __always_inline void *from_new_page(struct request *req, struct shalloc_node *node,
					   gfp_t gfp, enum shalloc_source source)
{
	struct shalloc_page *page = shalloc_page_create(node, &req->shape, gfp, source);

	return page ? use_new_page(req, page) : NULL;
}

static unsigned int wanted_slices(const struct request *req)
{
	return max(req->shape.target, shalloc_least_slices(&req->shape));
}

/*
 * Allocate from a new page made of @node's free slices. While they do not suffice, free slices
 * from its other pages and try again, up to @rounds times.
 */
static noinline void *from_slices(struct request *req, struct shalloc_node *node, gfp_t gfp,
				  enum shalloc_source source, unsigned int rounds)
{
	void *block;

	do
		block = from_new_page(req, node, gfp, source);
	while (!block && rounds-- && shalloc_node_free_some(node, wanted_slices(req)));
	return block;
}

/*
 * Allocate from anything that @node has free: its pages, or a new page however short. Try the
 * pages again at the end, since freeing slices may have filed some from the inbox.
 */
static void *from_all_of(struct request *req, struct shalloc_node *node, gfp_t gfp)
{
	if (!READ_ONCE(node->arena.backed))
		return NULL;
	return from_pages(req, node) ?: from_slices(req, node, gfp, FROM_ANY_RUN, SURPLUS_ROUNDS) ?:
	       from_pages(req, node);
}

/* Whether @node has enough partial pages of @class to let another node's CPU use one. */
static bool can_spare_page(struct shalloc_node *node, unsigned int class)
{
	if (shalloc_node_has_inbox(node))
		shalloc_node_drain_inbox(node);
	return READ_ONCE(node->classes[class].nr_partial) > NODE_MIN_PARTIAL;
}

/*
 * Allocate from a node other than @home. If @home_is_full, use anything that it has free.
 * Otherwise use only partial pages that it can spare, and only for a call that names no node
 * and is not for a large block.
 */
static noinline void *from_other_nodes(struct request *req, struct shalloc_node *home, gfp_t gfp,
				       bool home_is_full)
{
	void *block = NULL;
	int nid;

	if ((gfp & __GFP_THISNODE) ||
	    (!home_is_full && (req->nid != NUMA_NO_NODE || req->shape.class == CLASS_LARGE)))
		return NULL;
	for_each_node_state(nid, N_NORMAL_MEMORY) {
		struct shalloc_node *node = shalloc_heap_node(req->heap, nid, home->pfmemalloc);

		if (node == home)
			continue;
		if (home_is_full)
			block = from_all_of(req, node, gfp);
		else if (can_spare_page(node, req->shape.class))
			block = from_pages(req, node);
		if (block)
			break;
	}
	return block;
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

/* Allocate from memory that the heap has already taken from the kernel's reserves, @nid's first. */
static noinline void *from_pfmemalloc(struct request *req, int nid)
{
	struct shalloc_node *node = shalloc_heap_node(req->heap, nid, true);

	return from_all_of(req, node, req->gfp) ?: from_other_nodes(req, node, req->gfp, true);
}

static noinline void choose_page_size(struct request *req, struct shalloc_node *node)
{
	struct shalloc_local *local = likely_local(req->heap);
	unsigned int class = req->shape.class;

	if (class == CLASS_LARGE)
		return;
	shalloc_shape_choose_size(&req->shape, node, may_use_cpu(req, node) ?
				  READ_ONCE(local->last_slices[class]) :
				  atomic_read(&node->classes[class].nr_slices));
}

/*
 * Step 2: make a new page without a new segment. A heap with a limit or a reserve takes any run
 * of slices. Other heaps want a run of a good size, and break up pages for one only if the node
 * has a large surplus. They accept a short run only then, or if short runs have piled up.
 */
static noinline void *from_free_slices(struct request *req, struct shalloc_node *node, gfp_t gfp)
{
	unsigned int rounds = gfpflags_allow_blocking(gfp) ? NODE_BATCH : SURPLUS_ATOMIC_ROUNDS;
	bool surplus;
	void *block;

	choose_page_size(req, node);
	if (shalloc_heap_is_bounded(req->heap))
		return from_slices(req, node, gfp, FROM_ANY_RUN, SURPLUS_ROUNDS);
	surplus = shalloc_node_surplus(node) > (long)SURPLUS_OWN_SLICES;
	block = from_slices(req, node, gfp, FROM_LONG_RUN, surplus ? rounds : 0);
	if (!block && (surplus || shalloc_arena_is_fragmented(&node->arena)))
		block = from_slices(req, node, gfp, FROM_ANY_RUN, 0);
	if (!block && pfmemalloc_allowed(req->gfp))
		block = from_pfmemalloc(req, node->arena.nid);
	return block;
}

/* Let the heap's nodes have this CPU's pages, which may be empty or have had remote frees. */
static noinline void give_up_own_pages(struct shalloc_heap *heap)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	unsigned int left = NODE_BATCH * NODE_DRAIN_ROUNDS;
	bool more;

	do {
		preempt_disable();
		local = shalloc_enter(heap, true, &saved);
		more = local && shalloc_local_evict(local, true);
		__shalloc_leave(saved);
		preempt_enable();
	} while (more && --left);
}

/* Step 4, except for taking other CPUs' pages, which collect() does. */
static noinline void *from_last_resort(struct request *req, struct shalloc_node *node, gfp_t gfp)
{
	void *block = from_all_of(req, node, gfp);

	if (block)
		return block;
	give_up_own_pages(req->heap);
	block = from_all_of(req, node, gfp) ?: from_other_nodes(req, node, gfp, true);
	if (!block && pfmemalloc_allowed(req->gfp))
		block = from_pfmemalloc(req, node->arena.nid);
	return block;
}

/* Steps 1 to 4, with no help from other CPUs. */
static __always_inline void *find_without_waiting(struct request *req)
{
	gfp_t gfp = (req->gfp & ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL | __GFP_MEMALLOC)) |
		    __GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC;
	struct shalloc_node *node = node_of(req);
	void *block;

	/* kmalloc() reclaims only once for __GFP_NORETRY. Leave that one time to step 5. */
	if ((req->gfp & __GFP_NORETRY) && !req->heap->guarded)
		gfp &= ~__GFP_DIRECT_RECLAIM;
	block = from_pages(req, node);
	if (!block && nr_node_ids > 1)
		block = from_other_nodes(req, node, gfp, false);
	if (block)
		return block;

	shalloc_arena_expect_page(&node->arena, gfp);
	block = from_free_slices(req, node, gfp);
	if (block)
		return block;

	shalloc_surplus_shrink(BIT(shalloc_shape_order(&req->shape, node)), node,
			       req->shape.may_block);
	/*
	 * Ask the kernel for this node only. Before it falls back to another node, use the free
	 * memory that we hold already, here or on other nodes.
	 */
	if (nr_node_ids > 1 && !(gfp & __GFP_THISNODE) && !req->heap->guarded) {
		gfp_t here = gfpflags_allow_blocking(req->gfp) ? gfp & ~__GFP_RECLAIM : gfp;

		block = from_new_page(req, node, here | __GFP_THISNODE, FROM_KERNEL) ?:
			from_all_of(req, node, gfp) ?: from_other_nodes(req, node, gfp, true);
		if (block)
			return block;
	}
	return from_new_page(req, node, gfp, FROM_KERNEL) ?: from_last_resort(req, node, gfp);
}

/* Whether the heap's limit leaves no room for even the smallest page that fits the request. */
static bool at_limit(const struct request *req)
{
	return shalloc_account_room(&req->heap->account) < shalloc_least_slices(&req->shape);
}

/*
 * Whether this caller may sleep in collect(), and is worth the sweep. A task that is itself
 * reclaiming collects only if it must not fail and the heap's own limit is the obstacle.
 */
static bool may_collect(const struct request *req)
{
	if (!gfpflags_allow_blocking(req->gfp))
		return false;
	if (current->flags & PF_MEMALLOC)
		return (req->gfp & __GFP_NOFAIL) && at_limit(req);
	/* A high order can fail for want of compaction, and this caller has a fallback. */
	return !(req->gfp & __GFP_NORETRY) || req->shape.size <= PAGE_SIZE || at_limit(req);
}

/*
 * Run the heap's deferred_free callback, and sweep the heap to take the other CPUs' pages. Wait
 * for grace periods only at the heap's limit. Returns whether any slices went back to the
 * kernel.
 */
static noinline bool collect(struct request *req)
{
	struct shalloc_heap *heap = req->heap;
	bool wait;

	if (!(current->flags & PF_MEMALLOC))
		shalloc_run_deferred(heap, req->gfp, true);
	wait = at_limit(req);
	if (wait)
		shalloc_batches_wait_for(heap);
	return shalloc_sweep(.heap = heap, .level = SWEEP_PRESSURE, .by_user = true,
			     .may_ipi = true, .may_wait = wait);
}

/*
 * Whether to give back free slices of the reserve in exchange for a new segment. That helps
 * when the heap is at its limit, and has enough free slices, but in runs too short for the
 * request. The caller must be able to sleep.
 */
static noinline bool may_trade_reserve(const struct request *req)
{
	unsigned long room = shalloc_account_room(&req->heap->account);
	struct shalloc_node *node;
	unsigned int cursor;

	if (!READ_ONCE(req->heap->account.reserve) || !gfpflags_allow_blocking(req->gfp) ||
	    !at_limit(req))
		return false;
	heap_for_each_node(node, req->heap, cursor)
		room += atomic_long_read(&node->arena.free);
	return room >= shalloc_least_slices(&req->shape);
}

/*
 * Whether to sleep and try again, for __GFP_NOFAIL. Even such a call can be refused by the
 * heap's limit, by vmap() or for a high order. One that could never fit the limit does fail.
 */
static bool must_wait(const struct request *req)
{
	return (req->gfp & __GFP_NOFAIL) && gfpflags_allow_blocking(req->gfp) &&
	       shalloc_least_slices(&req->shape) <= req->heap->account.limit;
}

/* Steps 1 to 5. With @opportunistic, stop before taking other CPUs' pages and before step 5. */
static __always_inline void *find_block(struct request *req, bool opportunistic)
{
	unsigned int tries = COLLECT_TRIES;
	void *block;

	for (;;) {
		block = find_without_waiting(req);
		if (block || opportunistic)
			return block;

		if (tries && may_collect(req)) {
			tries = collect(req) ? tries - 1 : 0;
			continue;
		}

		if (may_trade_reserve(req))
			block = from_new_page(req, node_of(req), req->gfp | __GFP_NOMEMALLOC,
					      FROM_RESERVE_TRADE);
		else
			block = from_new_page(req, node_of(req), req->gfp, FROM_KERNEL);
		if (block || !must_wait(req))
			return block;
		schedule_timeout_uninterruptible(HZ / 50);
		tries = 1;
	}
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

static void count_call_for_deferred(struct shalloc_heap *heap, gfp_t gfp)
{
	struct shalloc_local *local = likely_local(heap);
	unsigned int calls = READ_ONCE(local->nr_calls) + 1;

	WRITE_ONCE(local->nr_calls, calls);
	if (calls % DEFERRED_FREE_PERIOD == 0)
		shalloc_run_deferred(heap, gfp, false);
}

/*
 * Set the class, block size and alignment in @req->shape. A block gets a page to itself if it
 * is too big for any class, or if aligning it within a class would waste two slices or more.
 */
static void choose_class(struct request *req, size_t size, size_t align)
{
	struct shalloc_heap *heap = req->heap;
	struct shalloc_shape *shape = &req->shape;
	size_t tight = min_t(size_t, shalloc_padded_size(heap, size), KMALLOC_MAX_SIZE);
	size_t loose;

	align = max(align, shalloc_natural_align(size));
	loose = ALIGN(tight, align);
	shape->may_block = gfpflags_allow_blocking(req->gfp);
	if (heap->stride) {
		shape->class = 0;
		shape->size = heap->stride;
		shape->align = shalloc_natural_align(heap->stride);
	} else if (loose <= __SHALLOC_MEDIUM_MAX && loose - tight < 2 * PAGE_SIZE) {
		shape->class = __shalloc_class(loose);
		shape->size = shalloc_class_sizes[shape->class];
		shape->align = shalloc_natural_align(shape->size);
	} else {
		shape->class = CLASS_LARGE;
		/* vmap() aligns an area to no more than its size. */
		shape->size = PAGE_ALIGN(heap->guarded ? max(tight, align) : tight);
		shape->align = align;
	}
}

/*
 * For a large block that is being grown: try for a page rounded up, and aligned, to a power of
 * two, so that later resizes can stay in place. Returns NULL if that is not easy to get, or if
 * the block is not large, or if the heap is guarded or has a limit.
 */
static noinline void *find_with_room(struct request *req)
{
	struct shalloc_shape tight = req->shape;
	struct shalloc_heap *heap = req->heap;
	void *block;

	if (tight.class != CLASS_LARGE || heap->guarded || heap->account.limit != ULONG_MAX)
		return NULL;
	req->shape.size = roundup_pow_of_two(tight.size);
	req->shape.align = max(tight.align, req->shape.size);
	block = find_block(req, true);
	req->shape = tight;
	if (block && shalloc_grows_in_place(heap))
		WRITE_ONCE(req->page->size, tight.size);
	return block;
}

/*
 * Pass a call to kmalloc(), which alone can serve __GFP_DMA, __GFP_RECLAIMABLE, or
 * __GFP_ACCOUNT on a single block. It aligns a power-of-two size to that size, which gives us
 * @align.
 */
static noinline void *from_kmalloc(size_t size, size_t align, gfp_t gfp, int nid)
{
	this_cpu_inc(shalloc_kmalloc_calls);
	if (align > ARCH_KMALLOC_MINALIGN)
		size = roundup_pow_of_two(max(size, align));
	return kmalloc_node(size, gfp, nid) ?: shalloc_count_failure(&shalloc_default_heap);
}

static bool arguments_ok(size_t size, gfp_t gfp, int nid)
{
	if (size > KMALLOC_MAX_SIZE)
		return shalloc_refuse(gfp, "size %zu is above KMALLOC_MAX_SIZE", size);
	if (nid != NUMA_NO_NODE && (nid < 0 || nid >= nr_node_ids || !node_possible(nid)))
		return shalloc_refuse(gfp, "there is no node %d", nid);
	if (gfp & __GFP_DMA32)
		return shalloc_refuse(gfp, "GFP_DMA32 is not a flag of kmalloc's");
	return !shalloc_should_fail(size, gfp);
}

/* Whether the heap's fault injection rule fails this call. */
bool shalloc_heap_fails(struct shalloc_heap *heap, gfp_t gfp, unsigned long caller)
{
	if (!shalloc_rule_fails(&heap->rule, gfp, caller))
		return false;
	if (shalloc_rule_walks(&heap->rule))
		pr_notice("fail: heap %s at %pS\n", heap->name, (void *)caller);
	return true;
}

/* Show a new block to the checks and the tracers. See shalloc_check_alloc() for @gfp. */
void shalloc_check_and_trace(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			     unsigned long caller)
{
	shalloc_check_alloc(page, block, size, gfp, caller);
	shalloc_sample(&page->heap->rule, block, size, caller);
	trace_shalloc_alloc(caller, block, size, page->size, page->heap->name);
}

/* Zero all of a block but its first @filled bytes. */
static void zero_rest(const struct request *req, void *block, size_t size, size_t filled)
{
	size_t usable = shalloc_usable(req->page, size);

	if (usable >= ZEROED_MARK_MIN && !req->heap->redzone && shalloc_claim_zeroed(block))
		return;
	/* On most x86 CPUs memset() is a loop, and far slower than a string instruction. */
	if (!filled && usable >= ZERO_STRING_MIN && !req->heap->redzone)
		__shalloc_zero_words(block, DIV_ROUND_UP(usable, sizeof(long)));
	else if (filled < usable)
		memset(block + filled, 0, usable - filled);
}

/*
 * The whole slow path. If @contents is not NULL, the caller will copy it to the start of the
 * block, so those bytes need not be zeroed here.
 */
noinline void *shalloc_alloc_generic(struct shalloc_heap *heap, size_t size, size_t align,
				     gfp_t gfp, int nid, unsigned long caller,
				     const struct shalloc_contents *contents)
{
	struct request req = { .heap = heap, .gfp = gfp, .nid = nid };
	void *block = NULL;

	might_alloc(gfp);
	if (unlikely(!size))
		return ZERO_SIZE_PTR;
	if (unlikely(!arguments_ok(size, gfp, nid) || shalloc_heap_fails(heap, gfp, caller)))
		return shalloc_count_failure(heap);
	if (heap == &shalloc_default_heap &&
	    (gfp & (__GFP_DMA | __GFP_ACCOUNT | __GFP_RECLAIMABLE)))
		return from_kmalloc(size, align, gfp, nid);
	if (gfp & (__GFP_DMA | __GFP_ACCOUNT) & ~heap->account.gfp) {
		shalloc_refuse(gfp, "heap %s cannot honour %s", heap->name,
			       gfp & __GFP_DMA ? "GFP_DMA" : "__GFP_ACCOUNT");
		return shalloc_count_failure(heap);
	}

	if (nid != NUMA_NO_NODE || (gfp & __GFP_THISNODE))
		req.nid = shalloc_memory_node(nid == NUMA_NO_NODE ? numa_node_id() : nid);
	if (heap->deferred_free && gfpflags_allow_blocking(gfp))
		count_call_for_deferred(heap, gfp);
	if (unlikely(READ_ONCE(heap->rule.check)))
		req.heap = shalloc_heap_checker(heap) ?: heap;
	choose_class(&req, size, align);
	if (contents && contents->growing)
		block = find_with_room(&req);
	/* What a cgroup's heap cannot easily serve is left to the kernel. */
	block = block ?: find_block(&req, heap->parent);
	if (!block)
		return heap->parent ? NULL : shalloc_count_failure(heap);

	if (READ_ONCE(req.heap->slowpath_only))
		shalloc_check_and_trace(req.page, block, size, gfp, caller);
	if (shalloc_wants_zero(heap, gfp))
		zero_rest(&req, block, size, contents ? contents->size : 0);
	return block;
}

/*
 * The start of step 1: pop a block of @class from this CPU's pages, changing the current page
 * if need be. A nonzero @secure_size is the size asked for, and applies secure mode's checks.
 * Returns the address of the block's free pointer, or NULL. That is the block's start, except
 * in a cache with a freeptr_offset.
 */
static __always_inline void *pop_plain(struct shalloc_heap *heap, unsigned int class,
				       size_t secure_size)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;
	void *slot = NULL;

	preempt_disable();
	local = shalloc_enter(heap, true, &saved);
	page = likely(local) ? shalloc_local_page(local, class, NULL, false) : NULL;
	if (likely(page) && secure_size) {
		slot = shalloc_pop_secure(page, secure_size);
	} else if (likely(page)) {
		slot = page->free;
		__shalloc_pop(page, slot);
	}
	__shalloc_leave(saved);
	preempt_enable();
	return slot;
}

static noinline void *alloc_generic(size_t size, gfp_t gfp, struct shalloc_heap *heap,
				    unsigned long caller)
{
	return shalloc_alloc_generic(heap, size, 1, gfp, NUMA_NO_NODE, caller, NULL);
}

static noinline notrace void *alloc_secure(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	size_t with_redzone = shalloc_pad(true, size, shalloc_natural_align(size));
	void *block = NULL;

	if (likely(size && with_redzone <= __SHALLOC_MEDIUM_MAX))
		block = pop_plain(heap, __shalloc_class(with_redzone), size);
	if (unlikely(!block))
		return alloc_generic(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? memset(block, 0, size) : block;
}

static noinline notrace void *alloc_block(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	unsigned int class = __shalloc_class(size);
	void *block = pop_plain(heap, class, 0);

	if (unlikely(!block))
		return alloc_generic(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? __shalloc_zero_class(block, class) : block;
}

static noinline notrace void *alloc_object(gfp_t gfp, struct shalloc_heap *heap)
{
	void *slot = pop_plain(heap, 0, 0);

	if (unlikely(!slot))
		return alloc_generic(heap->front.object_size, gfp, heap, _RET_IP_);
	return __shalloc_object(&heap->front, slot, gfp);
}

/*
 * The usual entry to the slow path; shalloc_nolock() and pools do not use it. @align is a power
 * of two. Most calls need only a new current page, and get it without the stack frame of
 * shalloc_alloc_generic().
 */
notrace void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			    int nid, unsigned long caller)
{
	enum shalloc_slowpath slowpath = data_race(heap->slowpath_only);

	if (likely(size - 1 < __SHALLOC_MEDIUM_MAX && align <= ARCH_KMALLOC_MINALIGN &&
		   __shalloc_gfp_fast_ok(gfp) && cpu_suits(heap, nid))) {
		if (slowpath == SLOWPATH_SECURE)
			return alloc_secure(size, gfp, heap);
		if (slowpath == SLOWPATH_NONE && !heap->stride)
			return alloc_block(size, gfp, heap);
		/* alloc_object() can zero an object only if its free pointer is at its start. */
		if (slowpath == SLOWPATH_NONE &&
		    !((gfp & __GFP_ZERO) && heap->front.freeptr_offset))
			return alloc_object(gfp, heap);
	}
	return shalloc_alloc_generic(heap, size, align, gfp, nid, caller, NULL);
}

/* shalloc_heap_alloc(), for a caller that is itself out of line. */
notrace void *shalloc_alloc_for(struct shalloc_heap *heap, size_t size, gfp_t gfp,
				unsigned long caller)
{
	return shalloc_alloc(heap, size, 1, gfp, NUMA_NO_NODE, caller);
}
