// SPDX-License-Identifier: GPL-2.0
/* A page's life: its making, the signs by which a block finds it, and its release. */

#include <linux/export.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/guard.h"
#include "check/trace.h"
#include "core/freelist.h"
#include "core/page.h"
#include "core/wake.h"
#include "memory/class.h"

struct list_head __shalloc_signs[__SHALLOC_NR_SIGNS] __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_signs);

/* Safe on any value, but the result is stable only for a live block. */
struct shalloc_page *shalloc_page_of(const void *p)
{
	if (virt_addr_valid(p))
		return shalloc_page_of_slice(virt_to_page((void *)p));
	return shalloc_guard_page_of(p);
}

static enum __shalloc_sign sign_for(const struct shalloc_page *page)
{
	if (!page->local || page->heap->guarded)
		return __SHALLOC_SIGN_OTHER;
	if (page->heap->kind == KIND_CACHE)
		return __SHALLOC_SIGN_CACHE;
	return page->heap->only ? __SHALLOC_SIGN_SOLO : __SHALLOC_SIGN_PLAIN;
}

/* Sign or wipe the slices in @mask, and all that lie beyond a mask's reach. */
void shalloc_page_sign(struct shalloc_page *page, unsigned long mask, bool sign)
{
	struct page *slice = page->segment->base + page->first;
	struct page *end = slice + page->slices;
	struct list_head *mark = sign ? &__shalloc_signs[sign_for(page)] : NULL;
	struct list_head *owner = sign ? (struct list_head *)page->local : NULL;
	unsigned long descriptor = sign ? (unsigned long)page : 0;
	unsigned long skip = ~mask;

	for (; slice < end; slice++, skip >>= 1) {
		if (unlikely(skip & 1))
			continue;
		WRITE_ONCE(slice->lru.next, mark);
		slice->lru.prev = owner;
		WRITE_ONCE(slice->private, descriptor);
	}
}

/* Smaller runs that the arena has are better than a new segment. */
static bool find_slices(struct shalloc_arena *arena, struct shalloc_page *page,
			const struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	unsigned int least = DIV_ROUND_UP(shape->size, PAGE_SIZE);
	unsigned int align = DIV_ROUND_UP(shape->align, PAGE_SIZE);
	unsigned int want = shalloc_page_slices(shape->size, shape->target);
	struct shalloc_segment *segment;
	unsigned int slices = want;

	while (!shalloc_arena_claim(arena, page, slices, align)) {
		if (slices > least) {
			slices = shalloc_page_slices(shape->size, slices - 1);
			continue;
		}
		segment = !grow ? NULL : shalloc_segment_get(arena->supply, least, want, align, gfp,
							     arena->nid);
		if (!segment)
			return false;
		shalloc_arena_add(arena, segment, page,
				  shalloc_page_slices(shape->size, min(want, segment->slices)));
		break;
	}
	return true;
}

static unsigned int count_blocks(const struct shalloc_page *page)
{
	/* Memory from the kernel's reserves is for the caller who was entitled to it. */
	if (page->segment->emergency)
		return 1;
	return min_t(size_t, page->slices * PAGE_SIZE / page->size,
		     page->heap->noted ? min_t(size_t, NOTES_MAX_BLOCKS, PAGE_MAX_BLOCKS) :
					 PAGE_MAX_BLOCKS);
}

static bool furnish(struct shalloc_heap *heap, struct shalloc_page *page,
		    const struct shalloc_shape *shape, gfp_t gfp)
{
	page->heap = heap;
	page->class = shape->class;
	page->size = shape->size;
	page->link = heap->front.link;
	page->blocks = count_blocks(page);
	page->capacity = page->blocks;
	WRITE_ONCE(page->damaged, false);
	page->start = page_address(page->segment->base + page->first);

	/* A reserve's descriptors must fit any page, when no more can be had. */
	if (heap->noted && !shalloc_notes_provide(&heap->supply, page,
						  heap->reserve ? NOTES_MAX_BLOCKS : page->blocks,
						  gfp))
		return false;
	return !heap->guarded || shalloc_guard_map(page, shape->align, gfp);
}

/*
 * A page with all its blocks on @free, which nobody else can see until it is
 * published. Enters the page allocator only to @grow, but may always call
 * kmalloc(): the caller is inside no local heap.
 */
struct shalloc_page *shalloc_page_create(struct shalloc_heap *heap, struct shalloc_arena *arena,
					 const struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	struct mem_cgroup *memcg = heap->supply.memcg;
	struct shalloc_shape fitted = *shape;
	struct shalloc_page *page;

	if (heap->guarded && !gfpflags_allow_blocking(gfp))
		return NULL;
	fitted.target = min(shape->target, heap->max_page_slices);
	if (heap->noted)
		fitted.target = min_t(size_t, fitted.target,
				      shape->size * NOTES_MAX_BLOCKS / PAGE_SIZE);

	if (heap->supply.memcg)
		memcg = set_active_memcg(memcg);
	page = shalloc_arena_get_spare(arena, gfp);
	if (page && !find_slices(arena, page, &fitted, gfp, grow)) {
		shalloc_arena_put_spare(arena, page);
		page = NULL;
	}
	if (page && !furnish(heap, page, shape, gfp)) {
		shalloc_arena_release(page);
		page = NULL;
	}
	if (heap->supply.memcg)
		set_active_memcg(memcg);

	if (!page) {
		/* There may be a descriptor or a segment to clear away. See shalloc_wake(). */
		smp_mb();
		shalloc_wake(heap, CALL_TIMER);
		return NULL;
	}
	page->key = get_random_long();
	page->remote_key = page->key;
	shalloc_page_set(page, PAGE_SPARE, 0, 0);
	shalloc_check_new_page(page);
	shalloc_freelist_build(page);
	trace_shalloc_page_refill(heap->name, page->size, page->blocks, page->slices,
				  shalloc_page_nid(page));
	return page;
}

/*
 * Give a new page to @local, which the caller need not have entered, nor be
 * able to: the page is born full, and its free blocks arrive as remote frees.
 */
void shalloc_page_publish(struct shalloc_page *page, struct shalloc_local *local)
{
	unsigned int left = page->capacity - shalloc_page_used(page);
	struct shalloc_heap *heap = page->heap;
	void *head = page->free;

	if (page->segment->emergency)
		local = NULL;
	page->free = NULL;
	shalloc_page_set(page, PAGE_SPARE, page->capacity,
			 shalloc_page_reuse_after(page, page->capacity));
	/* Pairs with the acquire in shalloc_page_lock(). */
	smp_store_release(&page->local, local);
	shalloc_page_sign(page, ~0UL, true);
	/* Pairs with the acquire in shalloc_page_state(). */
	smp_store_release(&page->state, local ? PAGE_FULL : PAGE_UNOWNED);

	if (local && left) {
		preempt_disable();
		shalloc_freelist_send(page, head, page->remote_tail, left);
		preempt_enable();
	}
	/* The rest of a new segment may never be needed. See shalloc_wake(). */
	smp_mb();
	shalloc_wake(heap, CALL_TIMER);
}

static void dissolve(struct shalloc_page *page)
{
	shalloc_page_sign(page, ~(unsigned long)page->holes, false);
	WRITE_ONCE(page->state, PAGE_SPARE);
	shalloc_arena_release(page);
}

/*
 * Release a page that has no used block and is on no list. In any context, with
 * preemption off: a deleted heap is freed a grace period after its last page.
 */
void shalloc_page_release(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;

	WRITE_ONCE(page->local, NULL);
	if (unlikely(heap->typesafe || heap->guarded || page->segment->emergency)) {
		WRITE_ONCE(page->state, PAGE_LIMBO);
		/* The barrier for shalloc_wake(); pairs with llist_del_all() in empty_limbo(). */
		llist_add(&page->node, &heap->limbo);
		shalloc_wake(heap, CALL_NOW);
		return;
	}
	dissolve(page);
	shalloc_wake(heap, CALL_TIMER);
}

/* Release a page that nobody can reach, live blocks and all. May sleep. */
void shalloc_page_release_now(struct shalloc_page *page)
{
	shalloc_check_old_page(page);
	if (page->heap->guarded)
		shalloc_guard_unmap(page);
	dissolve(page);
}

/*
 * Under shalloc_mutex, or on a heap that nobody can reach. Unless the heap is
 * at rest, a descriptor may pass to another page while @fn reads it.
 */
void shalloc_heap_visit_pages(struct shalloc_heap *heap, shalloc_page_fn fn, void *arg)
{
	struct shalloc_page *page;
	int nid;

	for_each_node(nid) {
		arena_for_each_page(page, &heap->nodes[nid]->arena) {
			if (shalloc_page_state(page) != PAGE_SPARE)
				fn(page, arg);
			cond_resched();
		}
	}
}

/* The notes of live blocks, for a caller of shalloc_heap_visit_pages(). */
void shalloc_page_visit_notes(struct shalloc_page *page, shalloc_note_fn fn, void *arg)
{
	struct shalloc_notes *notes;
	unsigned int i, n;

	rcu_read_lock();
	/* Pairs with the release in shalloc_notes_provide(). */
	notes = smp_load_acquire(&page->notes);
	n = notes ? min(glance(page->blocks), notes->room) : 0;
	for (i = 0; i < n; i++) {
		if (glance(shalloc_note_live(&notes->note[i])))
			fn(&notes->note[i], glance(page->size), arg);
	}
	rcu_read_unlock();
}
