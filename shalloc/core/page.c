// SPDX-License-Identifier: GPL-2.0
/* A page's life: its making and its release. */

#include <linux/random.h>

#include "check/check.h"
#include "check/guard.h"
#include "check/zero.h"
#include "core/freelist.h"
#include "core/page.h"
#include "memory/events.h"
#include "memory/heap.h"

/* Safe on any value, but the result is stable only for a live block. */
struct shalloc_page *shalloc_page_of(const void *p)
{
	if (virt_addr_valid(p))
		return shalloc_page_of_slice(virt_to_page((void *)p));
	return shalloc_guard_page_of(p);
}

/* Claim the longest run that suits blocks of @size, from what @grant wants down to @fewest. */
static bool claim_any(struct shalloc_arena *arena, struct shalloc_page *page, size_t size,
		      const struct shalloc_segment_request *request, unsigned int fewest)
{
	unsigned int slices = request->want;

	while (!shalloc_arena_claim(arena, page, slices, request->align)) {
		if (slices <= request->least)
			return false;
		slices = shalloc_page_slices(size, slices - 1);
		if (slices < fewest)
			return false;
	}
	return true;
}

/* Smaller runs that the arena has are better than a new segment, if they are decent. */
static bool find_slices(struct shalloc_arena *arena, struct shalloc_page *page,
			const struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	struct shalloc_segment_request request = {
		.least = DIV_ROUND_UP(shape->size, PAGE_SIZE),
		.want = shalloc_page_slices(shape->size, shape->target),
		.align = DIV_ROUND_UP(shape->align, PAGE_SIZE),
	};
	struct shalloc_segment *segment = NULL;

	if (grow && min(shape->decent, request.want) > request.least) {
		struct shalloc_segment_request whole = { request.want, request.want, request.align };

		if (claim_any(arena, page, shape->size, &request, shape->decent))
			return true;
		segment = shalloc_segment_get(arena->account, &whole, GFP_OPPORTUNISTIC(gfp), arena->nid);
	}
	if (!segment && claim_any(arena, page, shape->size, &request, 0))
		return true;
	if (!segment && grow)
		segment = shalloc_segment_get(arena->account, &request, gfp, arena->nid);
	if (!segment)
		return false;
	shalloc_arena_add(arena, segment, page,
			  shalloc_page_slices(shape->size, min(request.want, segment->slices)));
	return true;
}

static unsigned int count_blocks(const struct shalloc_page *page)
{
	return min_t(size_t, page->slices * PAGE_SIZE / page->size,
		     page->heap->has_meta ? min_t(size_t, META_MAX_BLOCKS, PAGE_MAX_BLOCKS) :
					 PAGE_MAX_BLOCKS);
}

static bool furnish(struct shalloc_heap *heap, struct shalloc_page *page,
		    const struct shalloc_shape *shape, gfp_t gfp)
{
	unsigned int page_meta;

	page->heap = heap;
	page->class = shape->class;
	page->size = shape->size;
	page->freeptr_offset = heap->front.freeptr_offset;
	page->nr_blocks = count_blocks(page);
	page->nr_usable = page->nr_blocks;
	page->shelf = NULL;
	WRITE_ONCE(page->damaged, false);
	page->start = page_address(page->segment->base + page->first);

	/* A reserve's descriptors must fit any page, when no more can be had. */
	page_meta = READ_ONCE(heap->account.reserve) ? META_MAX_BLOCKS : page->nr_blocks;
	if (heap->has_meta && !shalloc_meta_alloc(&heap->account, page, page_meta, gfp))
		return false;
	return !heap->guarded || shalloc_guard_map(page, shape->align, gfp);
}

/*
 * A page with all its blocks on @free, which nobody else can see until it is
 * published. Enters the page allocator only to @grow, but may always call
 * kmalloc(): the caller is inside no local heap. Lowers @shape's target to what
 * the heap allows.
 */
struct shalloc_page *shalloc_page_create(struct shalloc_heap *heap, struct shalloc_arena *arena,
					 struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	struct mem_cgroup *memcg = heap->account.memcg;
	struct shalloc_page *page;

	if (heap->guarded && !gfpflags_allow_blocking(gfp))
		return NULL;
	shape->target = min(shape->target, heap->max_page_slices);
	if (heap->has_meta)
		shape->target = min_t(size_t, shape->target,
				      shape->size * META_MAX_BLOCKS / PAGE_SIZE);

	if (heap->account.memcg)
		memcg = set_active_memcg(memcg);
	page = shalloc_arena_get_spare(arena, gfp);
	if (page && !find_slices(arena, page, shape, gfp, grow)) {
		shalloc_arena_put_spare(arena, page);
		page = NULL;
	}
	if (page && !furnish(heap, page, shape, gfp)) {
		shalloc_arena_release(page);
		page = NULL;
	}
	if (heap->account.memcg)
		set_active_memcg(memcg);

	if (!page) {
		/* There may be a descriptor or a segment to clear away. See shalloc_wake(). */
		smp_mb();
		shalloc_wake(heap, WORK_TIMER);
		return NULL;
	}
	page->key = get_random_long();
	page->remote_key = page->key;
	shalloc_page_set(page, PAGE_SPARE, 0, 0);
	shalloc_check_new_page(page);
	shalloc_freelist_build(page);
	shalloc_mark_zeroed(page);
	trace_shalloc_page_refill(heap->name, page->size, page->nr_blocks, page->slices,
				  shalloc_page_nid(page));
	return page;
}

/*
 * Give a new page to @local, which the caller need not have entered, nor be
 * able to: the page is born full, and its free blocks arrive as remote frees.
 */
void shalloc_page_publish(struct shalloc_page *page, struct shalloc_local *local)
{
	unsigned int left = page->nr_usable - shalloc_page_used(page);
	struct shalloc_heap *heap = page->heap;
	void *head = page->free;

	page->free = NULL;
	shalloc_page_set(page, PAGE_SPARE, page->nr_usable,
			 local ? shalloc_reuse_after(local, page->nr_usable) : 1);
	/* Pairs with the acquire in shalloc_page_lock(). */
	smp_store_release(&page->local, local);
	shalloc_page_set_magic(page, ~0UL, true);
	/* Pairs with the acquire in shalloc_page_state(). */
	smp_store_release(&page->state, local ? PAGE_FULL : PAGE_UNOWNED);

	if (local && left) {
		preempt_disable();
		shalloc_freelist_send(page, head, page->remote_tail, left);
		preempt_enable();
	}
	/* The rest of a new segment may never be needed. See shalloc_wake(). */
	smp_mb();
	shalloc_wake(heap, WORK_TIMER);
}

/*
 * Make a large block @size bytes long where it is; see shalloc_grows_in_place().
 * The page may have room for that already; else the slices behind it must be free.
 */
bool shalloc_page_grow(struct shalloc_page *page, size_t size)
{
	unsigned int slices = DIV_ROUND_UP(size, PAGE_SIZE), had = page->slices;

	if (slices > had) {
		if (!shalloc_arena_extend(page, slices))
			return false;
		shalloc_page_set_magic_from(page, had);
	}
	WRITE_ONCE(page->size, slices * PAGE_SIZE);
	return true;
}

static void dissolve(struct shalloc_page *page)
{
	shalloc_page_set_magic(page, ~page->holes, false);
	/* After @local; pairs with the acquire in shalloc_page_state(). */
	smp_store_release(&page->state, PAGE_SPARE);
	shalloc_arena_release(page);
}

/*
 * Release a page that has no used block and is on no list. In any context, with
 * preemption off: a deleted heap is freed a grace period after its last page.
 */
void shalloc_page_release(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	bool emergency = page->segment->pfmemalloc;

	WRITE_ONCE(page->local, NULL);
	if (unlikely(heap->typesafe || heap->guarded)) {
		/* As in dissolve(). */
		smp_store_release(&page->state, PAGE_LIMBO);
		/* The barrier for shalloc_wake(); pairs with llist_del_all() in empty_limbo(). */
		llist_add(&page->node, &heap->free_by_rcu);
		return shalloc_wake(heap, WORK_NOW);
	}
	dissolve(page);
	shalloc_wake(heap, emergency ? WORK_NOW : WORK_TIMER);
}

/* Release a page that nobody can reach, live blocks and all. May sleep. */
void shalloc_page_release_now(struct shalloc_page *page)
{
	shalloc_check_old_page(page);
	if (page->heap->guarded)
		shalloc_guard_unmap(page);
	dissolve(page);
}
