// SPDX-License-Identifier: GPL-2.0
/*
 * Checks on each block. They trust the notes, which no block can overflow into,
 * and never what a block contains: so no contents can cause a false report.
 */

#include <linux/kmemleak.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/kasan.h"
#include "check/report.h"
#include "check/track.h"
#include "memory/heap.h"

/* No byte of a canary is ASCII or 0xff, which is what most overflows write. */
#define CANARY_SET	0x8080808080808080ULL
#define CANARY_CLEAR	0x4040404040404040ULL

static size_t usable(const struct shalloc_page *page, size_t orig_size)
{
	return page->heap->redzone ? orig_size : page->heap->front.object_size ?: page->size;
}

/* Report what a check has found. */
void shalloc_check_report(struct shalloc_page *page, const void *block,
			 enum shalloc_error error)
{
	switch (error) {
	case ERROR_INVALID_FREE:
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	case ERROR_DOUBLE_FREE:
		return shalloc_report(REPORT_DOUBLE_FREE, page, block);
	case ERROR_OVERFLOW:
		shalloc_page_set_damaged(page);
		return shalloc_report(REPORT_OVERFLOW, page, block);
	default:
		return;
	}
}

static void set_orig_size(struct shalloc_page *page, struct shalloc_block_meta *meta, void *block,
		      size_t size)
{
	WRITE_ONCE(meta->orig_size, size);
	shalloc_unpoison(block, size, page->size);
	if (shalloc_has_canary(page, size))
		shalloc_swap_canary(block + size, page->meta->canary);
}

/* Outside the local heap. @gfp is 0 where even kmemleak's lock may not be taken. */
void shalloc_check_alloc(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			 unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	/* With no key, this link is all zeroes. */
	if (heap->init_on_free)
		__shalloc_set_freeptr(-(unsigned long)block, block, NULL);

	if (heap->has_meta) {
		struct shalloc_block_meta *meta = shalloc_block_meta_of(page, block);

		set_orig_size(page, meta, block, size);
		if (shalloc_track)
			WRITE_ONCE(meta->site, shalloc_track_site(caller));
		if (IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->kmemleak && gfp) {
			kmemleak_alloc(block, page->freeptr_offset ?: page->size, 1, gfp);
			meta->kmemleak = true;
		}
	}
}

/* Returns false if a worker must finish the free, because kmemleak takes locks. */
static bool forget_in_kmemleak(struct shalloc_heap *heap, struct shalloc_block_meta *meta, void *block)
{
	void *head;

	if (!IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) || !meta->kmemleak)
		return true;
	if (!in_nmi()) {
		meta->kmemleak = false;
		kmemleak_free(block);
		return true;
	}

	head = READ_ONCE(heap->nmi_frees);
	do {
		__shalloc_set_freeptr(0, block + heap->front.freeptr_offset, head);
		/* The barrier for shalloc_wake(); pairs with xchg() in finish_nmi_frees(). */
	} while (!try_cmpxchg(&heap->nmi_frees, &head, block));
	shalloc_wake(heap, WORK_NOW);
	return false;
}

/* For a block that forget_in_kmemleak() has put on its heap's list. Returns the next. */
void *shalloc_check_kmemleak_free(struct shalloc_page *page, void *block)
{
	forget_in_kmemleak(page->heap, shalloc_block_meta_of(page, block), block);
	return __shalloc_get_freeptr(0, block + page->freeptr_offset);
}

/* Whether the block may go on a free list. In any context. */
bool shalloc_check_free(struct shalloc_page *page, void *block)
{
	enum shalloc_error error = ERROR_NONE;
	struct shalloc_heap *heap = page->heap;

	if (heap->has_meta) {
		u64 index = shalloc_block_index(page, block);

		error = index < page->nr_blocks ? shalloc_mark_free(page, block, index, false) :
						 ERROR_INVALID_FREE;
	}
	if (unlikely(error != ERROR_NONE))
		shalloc_check_report(page, block, error);
	if (error == ERROR_INVALID_FREE || error == ERROR_DOUBLE_FREE)
		return false;

	if (heap->init_on_free) {
		shalloc_unpoison(block, page->size, page->size);
		memset(block, 0, page->size);
	}
	if (!heap->typesafe)
		shalloc_poison(block, page->size, SHADOW_FREED);
	return !heap->has_meta ||
	       (forget_in_kmemleak(heap, shalloc_block_meta_of(page, block), block) && !READ_ONCE(page->damaged));
}

/* Report a block that is freed to the cache @named, but is of another @page, or the kernel's. */
void shalloc_check_source(struct shalloc_page *page, struct shalloc_heap *named)
{
	if (named && (page ? page->heap != named : named->kind != KIND_SLAB))
		shalloc_report_wrong_cache(page, named);
}

/* What shsize() says of a block: 0 if the notes show that it is none, or is free. */
size_t shalloc_check_size(struct shalloc_page *page, const void *block)
{
	struct shalloc_block_meta *meta;

	if (!page->heap->has_meta)
		return usable(page, 0);
	meta = shalloc_block_meta_of(page, block);
	return meta && shalloc_meta_is_live(meta) ? usable(page, shalloc_meta_size(meta)) : 0;
}

/* Reports a block that it would be wrong to free. */
bool shalloc_check_live(struct shalloc_page *page, const void *block)
{
	struct shalloc_block_meta *meta;

	if (!page->heap->has_meta)
		return true;
	meta = shalloc_block_meta_of(page, block);
	if (meta && READ_ONCE(meta->orig_size) > META_FREE)
		return true;
	shalloc_check_report(page, block, meta ? ERROR_DOUBLE_FREE : ERROR_INVALID_FREE);
	return false;
}

/* The same in a heap with notes, and from now on it is wrong to free the block. */
bool shalloc_check_begin_wait(struct shalloc_page *page, const void *block)
{
	struct shalloc_block_meta *meta = shalloc_block_meta_of(page, block);
	int orig_size = meta ? READ_ONCE(meta->orig_size) : META_FREE;

	/* As in shalloc_mark_free(). */
	if (orig_size > META_FREE && try_cmpxchg(&meta->orig_size, &orig_size, META_RCU_PENDING(orig_size)))
		return true;
	shalloc_check_report(page, block, meta ? ERROR_DOUBLE_FREE : ERROR_INVALID_FREE);
	return false;
}

/* Its grace period is over, and the caller is about to free it. */
void shalloc_check_end_wait(struct shalloc_page *page, const void *block)
{
	struct shalloc_block_meta *meta = page->heap->has_meta ? shalloc_block_meta_of(page, block) : NULL;

	if (meta && shalloc_meta_is_live(meta))
		WRITE_ONCE(meta->orig_size, shalloc_meta_size(meta));
}

/* Make a live block hold @size bytes where it is, if it can. */
bool shalloc_check_resize(struct shalloc_page *page, void *block, size_t size)
{
	struct shalloc_heap *heap = page->heap;
	struct shalloc_block_meta *meta;

	if (heap->kind != KIND_HEAP)
		return size <= heap->front.object_size;
	if (shalloc_pad(heap->redzone, size, 1) > page->size)
		return false;
	if (heap->has_meta) {
		meta = shalloc_block_meta_of(page, block);
		if (shalloc_has_canary(page, meta->orig_size) &&
		    shalloc_swap_canary(block + meta->orig_size, 0) != page->meta->canary)
			shalloc_check_report(page, block, ERROR_OVERFLOW);
		set_orig_size(page, meta, block, size);
	}
	return true;
}

/* Before the free list is built. */
void shalloc_check_new_page(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	size_t bytes = page->slices * PAGE_SIZE;
	unsigned int i;

	/* The last page in these slices has left its links. */
	if (heap->init_on_free) {
		shalloc_unpoison(page->start, bytes, bytes);
		memset(page->start, 0, bytes);
	}
	if (heap->has_meta) {
		shalloc_meta_init(page);
		page->meta->canary = (get_random_u64() | CANARY_SET) & ~CANARY_CLEAR;
	}
	shalloc_poison(page->start, bytes, SHADOW_REDZONE);

	/* A pool's blocks come and go where kmemleak cannot follow, but it must scan them. */
	if (heap->kind == KIND_POOL)
		kmemleak_alloc(page->start, bytes, 0, GFP_KERNEL);

	for (i = 0; heap->ctor && i < page->nr_blocks; i++) {
		void *object = shalloc_page_block(page, i);

		shalloc_unpoison(object, heap->front.object_size, page->size);
		heap->ctor(object);
		shalloc_poison(object, page->size, SHADOW_REDZONE);
	}
}

/* Before a page is released with whatever blocks it has. May sleep. */
void shalloc_check_old_page(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	unsigned int i;

	if (heap->kind == KIND_POOL)
		kmemleak_free(page->start);
	for (i = 0; heap->kmemleak && i < page->nr_blocks; i++)
		forget_in_kmemleak(heap, &page->meta->block[i], shalloc_page_block(page, i));
}

/* Report the blocks that have reached kfree(), in a heap that cannot end meanwhile. */
void shalloc_check_kfreed(struct shalloc_heap *heap)
{
	struct shalloc_node *node;
	unsigned int cursor;
	long calls;

	heap_for_each_node(node, heap, cursor)
		shalloc_arena_audit(&node->arena);
	calls = atomic_long_xchg(&heap->account.kfreed, 0);
	if (calls)
		shalloc_report_kfreed(heap->name, calls);
}
