// SPDX-License-Identifier: GPL-2.0
/*
 * Checks on each block. They trust its record, which no block can overflow into,
 * and never what a block contains: so no contents can cause a false report.
 *
 * Under check=1 no byte of a block goes unwatched:
 *
 *   live:  | the bytes asked for | canary | SLUB_RED_ACTIVE   | guard |
 *   free:  | POISON_FREE                       | free pointer | guard |
 *
 * The guard never changes, so it is also the red zone before the next block.
 */

#include <linux/kmemleak.h>
#include <linux/poison.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/kasan.h"
#include "check/report.h"
#include "check/sample.h"
#include "check/stack.h"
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

/* The bytes between the canary of a block of @size and the end of its room. */
static size_t padding_of(const struct shalloc_page *page, size_t size)
{
	return shalloc_has_canary(page, size) ? shalloc_block_room(page) - size - REDZONE_SIZE : 0;
}

/* The guard that ends at @end. KASAN has poisoned it. */
static __no_kasan_or_inline bool guard_is_intact(const void *end)
{
	return ((const unsigned long *)end)[-1] == (~0UL / 0xff) * SLUB_RED_ACTIVE;
}

/* In a checked heap: whether nothing has written to those bytes of a block, or to a guard. */
static bool padding_is_intact(const struct shalloc_page *page, void *block, size_t size)
{
	if (page->heap->poison && shalloc_has_canary(page, size) &&
	    (!guard_is_intact(block + page->size) ||
	     (block != page->start && !guard_is_intact(block))))
		return false;
	shalloc_unpoison(block, page->size, page->size);
	return !memchr_inv(block + size + REDZONE_SIZE, SLUB_RED_ACTIVE, padding_of(page, size));
}

/* Report a write to a block of a heap with poison, which was free until now. */
static void check_poison(struct shalloc_page *page, void *block)
{
	void *written;

	shalloc_unpoison(block, page->size, page->size);
	written = memchr_inv(block, POISON_FREE, page->freeptr_offset);
	if (written)
		shalloc_report(REPORT_USE_AFTER_FREE, page, written);
}

/* The same for each free block of a page that is about to be released. */
void shalloc_check_page_poison(struct shalloc_page *page)
{
	unsigned int i;

	for (i = 0; i < page->nr_blocks && !READ_ONCE(page->damaged); i++) {
		if (page->meta->block[i].orig_size != META_FREE)
			continue;
		check_poison(page, shalloc_page_block(page, i));
		shalloc_poison(shalloc_page_block(page, i), page->size, SHADOW_FREED);
	}
}

static void set_orig_size(struct shalloc_page *page, struct shalloc_block_meta *meta, void *block,
			  size_t size)
{
	WRITE_ONCE(meta->orig_size, size);
	if (page->heap->checked) {
		shalloc_unpoison(block, page->size, page->size);
		memset(block + size + REDZONE_SIZE, SLUB_RED_ACTIVE, padding_of(page, size));
	}
	/* The very largest block leaves no room for a guard, and may have been here. */
	if (page->heap->poison && page->nr_blocks == 1 && shalloc_has_canary(page, size))
		memset(block + page->size - GUARD_SIZE, SLUB_RED_ACTIVE, GUARD_SIZE);
	shalloc_unpoison(block, size, page->size);
	if (shalloc_has_canary(page, size))
		shalloc_swap_canary(block + size, page->meta->canary);
}

/* Outside the local heap. @gfp is 0 where even kmemleak's lock may not be taken. */
void shalloc_check_alloc(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			 unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	/* With no key, this free pointer is all zeroes. */
	if (heap->init_on_free)
		__shalloc_set_freeptr(-(unsigned long)block, block, NULL);

	if (heap->has_meta) {
		struct shalloc_block_meta *meta = shalloc_block_meta_of(page, block);

		if (heap->poison)
			check_poison(page, block);
		set_orig_size(page, meta, block, size);
		if (heap->checked) {
			WRITE_ONCE(meta->alloc_stack, shalloc_stack_save(caller, 0));
			meta->free_stack = 0;
		} else if (shalloc_track) {
			WRITE_ONCE(meta->alloc_stack, shalloc_stack_of_caller(caller));
		}
		if (IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->kmemleak && gfp) {
			kmemleak_alloc(block, shalloc_block_room(page), 1, gfp);
			meta->kmemleak = true;
		}
	}
}

/* Returns false if a worker must finish the free, because kmemleak takes locks. */
static bool forget_in_kmemleak(struct shalloc_page *page, void *block)
{
	struct shalloc_block_meta *meta = shalloc_block_meta_of(page, block);
	struct shalloc_heap *heap = page->heap;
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
		__shalloc_set_freeptr(0, block + page->freeptr_offset, head);
		/* The barrier for shalloc_wake(); pairs with xchg() in finish_nmi_frees(). */
	} while (!try_cmpxchg(&heap->nmi_frees, &head, block));
	shalloc_wake(heap, WORK_NOW);
	return false;
}

/* For a block that forget_in_kmemleak() has put on its heap's list. Returns the next. */
void *shalloc_check_kmemleak_free(struct shalloc_page *page, void *block)
{
	forget_in_kmemleak(page, block);
	return __shalloc_get_freeptr(0, block + page->freeptr_offset);
}

/* shalloc_mark_free() for a checked heap. After shfree_rcu(), the block has its stack already. */
static enum shalloc_error mark_checked_free(struct shalloc_page *page, void *block, u64 index,
					    unsigned long caller)
{
	struct shalloc_block_meta *meta = &page->meta->block[index];
	int orig_size = READ_ONCE(meta->orig_size);
	enum shalloc_error error = shalloc_mark_free(page, block, index, false);

	if (error == ERROR_DOUBLE_FREE)
		return error;
	if (!meta->free_stack)
		meta->free_stack = shalloc_stack_save(caller, 0);
	return padding_is_intact(page, block, orig_size) ? error : ERROR_OVERFLOW;
}

/* Whether the block may go on a free list. In any context. */
bool shalloc_check_free(struct shalloc_page *page, void *block, unsigned long caller)
{
	enum shalloc_error error = ERROR_NONE;
	struct shalloc_heap *heap = page->heap;

	if (heap->has_meta) {
		u64 index = shalloc_block_index(page, block);

		if (index >= page->nr_blocks)
			error = ERROR_INVALID_FREE;
		else if (heap->checked)
			error = mark_checked_free(page, block, index, caller);
		else
			error = shalloc_mark_free(page, block, index, false);
	}
	if (unlikely(error != ERROR_NONE))
		shalloc_check_report(page, block, error);
	if (error == ERROR_INVALID_FREE || error == ERROR_DOUBLE_FREE)
		return false;

	if (heap->init_on_free || heap->poison) {
		shalloc_unpoison(block, page->size, page->size);
		if (heap->poison)
			memset(block, POISON_FREE, page->freeptr_offset);
		else
			memset(block, 0, page->size);
	}
	if (!heap->typesafe)
		shalloc_poison(block, page->size, SHADOW_FREED);
	return !heap->has_meta || (forget_in_kmemleak(page, block) && !READ_ONCE(page->damaged));
}

/* Report a block that is freed to the cache @named, but is of another @page, or the kernel's. */
void shalloc_check_source(struct shalloc_page *page, const void *p, struct shalloc_heap *named)
{
	if (named && (page ? page->heap->cache_id != named->cache_id : named->kind != KIND_SLAB))
		shalloc_report_wrong_cache(page, p, named);
}

/* What shsize() says of a block: 0 if its record shows that it is none, or is free. */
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

/* The same in a heap with records, and from now on it is wrong to free the block. */
bool shalloc_check_begin_wait(struct shalloc_page *page, const void *block, unsigned long caller)
{
	struct shalloc_block_meta *meta = shalloc_block_meta_of(page, block);
	int orig_size = meta ? READ_ONCE(meta->orig_size) : META_FREE;

	/* As in shalloc_mark_free(). */
	if (orig_size > META_FREE &&
	    try_cmpxchg(&meta->orig_size, &orig_size, META_RCU_PENDING(orig_size))) {
		if (page->heap->checked)
			meta->free_stack = shalloc_stack_save(caller, 0);
		return true;
	}
	shalloc_check_report(page, block, meta ? ERROR_DOUBLE_FREE : ERROR_INVALID_FREE);
	return false;
}

/* Its grace period is over, and the caller is about to free it. */
void shalloc_check_end_wait(struct shalloc_page *page, const void *block)
{
	struct shalloc_block_meta *meta;

	meta = page->heap->has_meta ? shalloc_block_meta_of(page, block) : NULL;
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
	if (shalloc_padded_size(heap, size) > page->size)
		return false;
	if (heap->has_meta) {
		meta = shalloc_block_meta_of(page, block);
		if ((shalloc_has_canary(page, meta->orig_size) &&
		     shalloc_swap_canary(block + meta->orig_size, 0) != page->meta->canary) ||
		    (heap->checked && !padding_is_intact(page, block, meta->orig_size)))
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

	/* The last page in these slices has left its free pointers. */
	if (heap->init_on_free || heap->poison) {
		shalloc_unpoison(page->start, bytes, bytes);
		memset(page->start, heap->poison ? POISON_FREE : 0, bytes);
	}
	if (heap->poison) {
		page->freeptr_offset = page->size - GUARD_SIZE - sizeof(void *);
		for (i = 1; i <= page->nr_blocks; i++)
			memset(shalloc_page_block(page, i) - GUARD_SIZE, SLUB_RED_ACTIVE,
			       GUARD_SIZE);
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

static void forget_sample(const struct shalloc_sample *sample, void *unused)
{
	shalloc_sample_forget(sample->block);
}

/* Before a page is released with whatever blocks it has. May sleep. */
void shalloc_check_old_page(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	unsigned int i;

	if (heap->kind == KIND_POOL)
		kmemleak_free(page->start);
	for (i = 0; heap->kmemleak && i < page->nr_blocks; i++)
		forget_in_kmemleak(page, shalloc_page_block(page, i));
	if (heap->poison)
		shalloc_check_page_poison(page);
	shalloc_page_visit_samples(page, forget_sample, NULL);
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
