// SPDX-License-Identifier: GPL-2.0
/* A page's life: choosing its size, making it, and releasing it. */

#include "check/check.h"
#include "check/zero.h"
#include "core/freelist.h"
#include "core/page.h"
#include "memory/events.h"

/* The most blocks that a page may have, which is also bounded by its block records, if any. */
static unsigned int most_blocks(const struct shalloc_heap *heap)
{
	return min_t(size_t, heap->has_meta ? META_MAX_BLOCKS : UINT_MAX, PAGE_MAX_BLOCKS);
}

/* Whether a page of about @target slices leaves too much over behind its last block. */
static bool is_wasteful(size_t size, unsigned int target)
{
	size_t bytes = shalloc_page_slices(size, target) * PAGE_SIZE;

	return bytes % size > bytes / PAGE_WASTE_DIVISOR;
}

/*
 * Choose the size of a new page on @node. Sets @shape->target, the slices to ask for, and
 * @shape->enough, the slices that are good enough. @last_slices is the size of the caller's
 * last page of this class.
 *
 * Small pages make a CPU change pages often, but large ones waste memory, since each CPU
 * keeps a page of each class however little of it is in use. So pages start small and grow.
 */
void shalloc_shape_choose_size(struct shalloc_shape *shape, struct shalloc_node *node,
			       unsigned int last_slices)
{
	unsigned int most = node->heap->max_page_slices, share, exact;
	unsigned int budget = READ_ONCE(shalloc_cpu_budget);

	if (shape->class == CLASS_LARGE)
		return;
	if (node->heap->has_meta)
		most = min_t(size_t, most, shape->size * META_MAX_BLOCKS / PAGE_SIZE);

	/* Enough for many blocks, but bounded by the last page's size and by the CPU's budget. */
	shape->enough = max_t(size_t, TO_SLICES((size_t)shape->size * PAGE_ENOUGH_BLOCKS),
			      PAGE_ENOUGH_SLICES);
	share = node->heap->stride ? CACHE_PAGE_OF_BUDGET(budget) : PAGE_OF_BUDGET(budget);
	shape->enough = min3(shape->enough, last_slices * PAGE_GROWTH_FACTOR, min(share, most));
	/* A class that already has much memory for each CPU can afford larger pages. */
	share = atomic_read(&node->classes[shape->class].nr_slices) /
		(PAGE_CLASS_DIVISOR * num_online_cpus());
	shape->target = max(shape->enough, min3(share, PAGE_USUAL_SLICES, most));

	/* Grow by up to a quarter if the blocks then fill the page exactly. */
	exact = shalloc_exact_slices(shape->size);
	if (shape->target < exact && exact <= shape->target + shape->target / 4 &&
	    exact < PAGE_USUAL_SLICES)
		shape->target = exact;
	/*
	 * Under a limit or a reserve, unusable bytes at the end of each page cost more than
	 * larger current pages do, so grow until few are left.
	 */
	while (shalloc_heap_is_bounded(node->heap) && shape->target < PAGE_USUAL_SLICES &&
	       is_wasteful(shape->size, shape->target))
		shape->target++;
}

/* The order of the segment that @node would take for a page of @shape. */
unsigned int shalloc_shape_order(const struct shalloc_shape *shape, struct shalloc_node *node)
{
	unsigned int want = shalloc_page_slices(shape->size, shape->target);

	return shalloc_segment_order(node->arena.account,
				     max_t(unsigned int, want, TO_SLICES(shape->align)),
				     shape->may_block);
}

/*
 * Claim free slices in @node's arena for a page of @shape: @shape->target of them if
 * possible, else fewer, down to about @fewest but never less than one block needs. Returns
 * a descriptor with those slices, or NULL.
 */
static noinline struct shalloc_page *from_arena(struct shalloc_node *node,
						const struct shalloc_shape *shape,
						unsigned int fewest, gfp_t gfp)
{
	unsigned int slices = shalloc_page_slices(shape->size, shape->target);
	struct shalloc_page *page;

	fewest = min(slices, shalloc_page_slices(shape->size, fewest));
	if (atomic_long_read(&node->arena.free) < fewest)
		return NULL;
	page = shalloc_arena_get_spare(&node->arena, gfp);
	if (!page)
		return NULL;
	while (!shalloc_arena_claim(&node->arena, page, slices, TO_SLICES(shape->align))) {
		if (slices <= fewest) {
			shalloc_arena_put_spare(&node->arena, page);
			return NULL;
		}
		slices = shalloc_page_slices(shape->size, slices - 1);
	}
	return page;
}

/*
 * The heap is at its limit, and no free run in its reserve fits the request. Give the
 * kernel enough free slices to make room for @slices new ones; the timer frees any excess
 * later.
 *
 * An arena never shrinks the reserve below its size, so first count the new slices as part
 * of the reserve. from_kernel() takes that count back.
 */
static void trade_reserve(struct shalloc_account *account, unsigned long slices)
{
	struct shalloc_heap *heap = container_of(account, struct shalloc_heap, account);
	struct shalloc_node *node;
	unsigned int cursor;

	atomic_long_add(slices, &account->reserved);
	heap_for_each_node(node, heap, cursor) {
		unsigned long room = shalloc_account_room(account);

		if (room < slices)
			shalloc_arena_shrink(&node->arena, slices - room);
	}
}

/*
 * How many of a new segment's @all slices its first page gets. Normally that is the size
 * that @shape asks for. If a second such page would not fit, the page takes the whole
 * segment, unless it is for a large block, or would be too big or leave too much over.
 */
static unsigned int first_page_slices(const struct shalloc_heap *heap,
				      const struct shalloc_shape *shape, unsigned int all)
{
	unsigned int want = shalloc_page_slices(shape->size, min(shape->target, all));
	size_t bytes = all * PAGE_SIZE;

	if (shape->class == CLASS_LARGE || all >= 2 * want || all > PAGE_USUAL_SLICES ||
	    all > heap->max_page_slices || bytes / shape->size > most_blocks(heap) ||
	    bytes % shape->size > bytes / PAGE_REST_DIVISOR)
		return want;
	return all;
}

/*
 * Get slices from the page allocator for @segment, which has none yet, and add it to the
 * node that they lie on, which need not be @node. With @trade, make room under the limit by
 * trade_reserve(). Returns a descriptor with the segment's first slices, or NULL. Either
 * way, the caller no longer has to free @segment.
 */
static struct shalloc_page *from_kernel(struct shalloc_node *node, struct shalloc_segment *segment,
					const struct shalloc_shape *shape, gfp_t gfp, bool trade)
{
	struct shalloc_segment_request request = {
		.least = shalloc_least_slices(shape),
		.align = TO_SLICES(shape->align),
		.make_room = trade ? trade_reserve : NULL,
	};
	struct shalloc_account *account = node->arena.account;
	struct shalloc_heap *heap = node->heap;
	struct shalloc_page *page = NULL;
	bool filled;

	filled = shalloc_segment_fill(account, segment, &request, gfp, node->arena.nid);
	if (trade && request.base)
		atomic_long_sub(request.least, &account->reserved);
	if (!filled)
		return NULL;
	/*
	 * Refill a reserve that is short, as after a trade or after another caller took the
	 * room that a trade made. A pfmemalloc segment is never kept for that.
	 */
	segment->reserved = !request.pfmemalloc &&
			    atomic_long_read(&account->reserved) < READ_ONCE(account->reserve);
	if (segment->reserved)
		atomic_long_add(segment->slices, &account->reserved);

	node = shalloc_heap_node(heap, page_to_nid(segment->base), request.pfmemalloc);
	if (segment->slices >= request.least)
		page = shalloc_arena_get_spare(&node->arena, gfp);
	shalloc_arena_add(&node->arena, segment, page,
			  first_page_slices(heap, shape, segment->slices));
	/* Start the timer, which frees slices that stay unused. See shalloc_wake(). */
	smp_mb();
	shalloc_wake(heap, WORK_TIMER);
	/* The worker has a reference count bias to negate, or an unused segment to look at. */
	if (SLICE_BIAS_IS_LATE || !page)
		shalloc_wake(heap, WORK_NOW);
	return page;
}

/* Cut the slices of @page into free blocks. On failure, release it. */
static noinline bool page_init(struct shalloc_page *page, const struct shalloc_shape *shape,
			       gfp_t gfp)
{
	struct shalloc_node *node = container_of(page->segment->arena, struct shalloc_node, arena);
	struct shalloc_heap *heap = node->heap;
	unsigned int most = most_blocks(heap);

	page->heap = heap;
	page->node = node;
	page->class = shape->class;
	page->size = shape->size;
	page->freeptr_offset = heap->front.freeptr_offset;
	page->nr_blocks = min_t(size_t, page->slices * PAGE_SIZE / page->size, most);
	page->nr_usable = page->nr_blocks;
	page->max_borrowed = min_t(u32, heap->max_borrowed, DIV_ROUND_UP(BORROW_BYTES, page->size));
	WRITE_ONCE(page->damaged, false);
	WRITE_ONCE(page->sampled, false);
	page->start = page_address(page->segment->base + page->first);

	/*
	 * With a reserve, allocate block records for the largest possible page: the
	 * descriptor may be reused when kmalloc() has no memory.
	 */
	if (!READ_ONCE(heap->account.reserve))
		most = page->nr_blocks;
	if ((heap->has_meta && !shalloc_meta_alloc(&heap->account, page, most, gfp)) ||
	    (heap->guarded && !shalloc_guard_map(page, shape->align, gfp))) {
		shalloc_arena_release(page);
		shalloc_node_notify(node);
		return false;
	}

	if (shape->class != CLASS_LARGE) {
		struct shalloc_node_class *class = &node->classes[shape->class];
		unsigned int enough = shalloc_page_slices(shape->size, shape->enough);

		/*
		 * Stop keeping empty pages that have at most half of what is now enough, so
		 * that larger ones replace them. Only a class with no other page lowers
		 * the bound.
		 */
		enough = min_t(unsigned int, enough, page->slices);
		if (!atomic_fetch_add(page->slices, &class->nr_slices) ||
		    enough / 2 >= READ_ONCE(class->min_slices))
			WRITE_ONCE(class->min_slices, enough / 2 + 1);
	}
	shalloc_check_new_page(page);
	shalloc_freelist_build(page);
	shalloc_mark_zeroed(page);
	trace_shalloc_page_refill(heap->name, page->size, page->nr_blocks, page->slices,
				  node->arena.nid);
	return true;
}

/*
 * Make a page from the new @segment, or from @node's arena if that is NULL. With
 * FROM_LONG_RUN, the arena must have a run of about two thirds of @shape->enough. See
 * shalloc_page_create().
 */
struct shalloc_page *__shalloc_page_create(struct shalloc_node *node,
					   const struct shalloc_shape *shape, gfp_t gfp,
					   enum shalloc_source source,
					   struct shalloc_segment *segment)
{
	struct mem_cgroup *outer = shalloc_enter_memcg(node->arena.account);
	struct shalloc_page *page;

	if (segment)
		page = from_kernel(node, segment, shape, gfp, source == FROM_RESERVE_TRADE);
	else if (source == FROM_LONG_RUN)
		page = from_arena(node, shape, shape->enough - shape->enough / 3, gfp);
	else
		page = from_arena(node, shape, 0, gfp);
	if (page && !page_init(page, shape, gfp))
		page = NULL;
	shalloc_leave_memcg(node->arena.account, outer);
	return page;
}

/* Let frees and statistics find a new page. The caller still holds it. */
void shalloc_page_publish(struct shalloc_page *page, enum shalloc_page_state state)
{
	shalloc_page_set_magic(page, 0);
	shalloc_page_set_state(page, state);
}

/*
 * Grow the large block of @page in place to @size bytes, rounded up to whole slices. Fails
 * if the page is too short and the slices behind it are not free. Only for heaps that pass
 * shalloc_grows_in_place().
 */
bool shalloc_page_grow(struct shalloc_page *page, size_t size)
{
	unsigned int slices = TO_SLICES(size), had = page->slices;

	if (slices > had) {
		if (!shalloc_arena_extend(page, slices))
			return false;
		shalloc_page_set_magic(page, had);
	}
	WRITE_ONCE(page->size, slices * PAGE_SIZE);
	return true;
}

/* Make @page unreachable from its slices, and return them and the descriptor to the arena. */
static void page_free(struct shalloc_page *page)
{
	if (page->class != CLASS_LARGE)
		atomic_sub(page->slices, &page->node->classes[page->class].nr_slices);
	shalloc_page_clear_magic(page, ~page->holes);
	WRITE_ONCE(page->local, NULL);
	shalloc_page_set_state(page, PAGE_SPARE);
	shalloc_arena_release(page);
}

/*
 * Release an empty page that the caller holds, and that is on no list. Legal in any
 * context. Preemption must be off to keep the heap alive, since a deleted heap is freed a
 * grace period after its last page.
 */
void shalloc_page_release(struct shalloc_page *page)
{
	struct shalloc_node *node = page->node;
	struct shalloc_heap *heap = page->heap;

	/*
	 * Leave the release to the worker if the page must outlast a grace period
	 * (type-safe), be unmapped (guarded), or have its poison checked, which is too slow
	 * under a lock. A heap with a limit or a reserve needs the slices now, so it checks
	 * poison here.
	 */
	if (unlikely(heap->typesafe || heap->guarded ||
		     (heap->poison && !shalloc_heap_is_bounded(heap)))) {
		shalloc_page_set_owner(page, NULL);
		shalloc_page_set_state(page, PAGE_DYING);
		/* The barrier for shalloc_wake(); pairs with release_dying(). */
		llist_add(&page->llist, &heap->free_by_rcu);
		return shalloc_wake(heap, WORK_NOW);
	}
	if (unlikely(heap->poison))
		shalloc_check_page_poison(page);
	page_free(page);
	shalloc_node_notify(node);
}

/* Release a page that nobody can reach, at once, even if it has live blocks. May sleep. */
void shalloc_page_release_now(struct shalloc_page *page)
{
	shalloc_check_old_page(page);
	if (page->heap->guarded)
		shalloc_guard_unmap(page);
	page_free(page);
}
