// SPDX-License-Identifier: GPL-2.0
/* The size of a block, and changing it. */

#include <linux/export.h>

#include "api/api.h"
#include "check/report.h"
#include "check/sample.h"

size_t shsize(const void *p)
{
	struct shalloc_page *page = shalloc_page_of(p);

	if (page)
		return shalloc_check_size(page, p);
	return shalloc_is_kmalloc(p) ? ksize(p) : 0;
}
EXPORT_SYMBOL_GPL(shsize);

/* Copy @p to a new block of @size bytes from @heap, and free @p. On failure, @p is kept. */
static void *move(struct shalloc_heap *heap, const void *p, size_t old_size, size_t size,
		  size_t align, gfp_t gfp, unsigned long caller)
{
	struct shalloc_contents contents = {
		.from = p,
		.size = min(old_size, size),
		/* Leave room after a small step, or repeated ones would take quadratic time. */
		.growing = size > old_size && size / 2 < old_size,
	};
	void *block = shalloc_alloc_copy(heap, size, align, gfp, &contents, caller);

	if (block)
		shalloc_free_for(p, caller);
	return block;
}

/* Whether @p's address and heap suit the new size, alignment and flags. It may still not fit. */
static bool may_stay(const struct shalloc_page *page, const void *p, size_t size, size_t align,
		     gfp_t gfp)
{
	/* An object keeps its cache's alignment, as it does with krealloc(). */
	if (page->heap->kind != KIND_CACHE)
		align = max(align, shalloc_natural_align(size));
	return size <= KMALLOC_MAX_SIZE && IS_ALIGNED((unsigned long)p, align) &&
	       !(gfp & (__GFP_DMA | __GFP_ACCOUNT) & ~page->heap->account.gfp);
}

static bool resize_in_place(struct shalloc_page *page, void *block, size_t size)
{
	struct shalloc_heap *heap = page->heap;

	if (shalloc_check_resize(page, block, size))
		return true;
	return heap->kind == KIND_HEAP && page->class == CLASS_LARGE &&
	       shalloc_grows_in_place(heap) && shalloc_page_grow(page, size);
}

/*
 * Resize a block of ours in place, or else move it. It moves within its heap if possible, and
 * to the default heap if it is a cache's or a pool's, or if its heap is deleted.
 */
static void *resize_ours(struct shalloc_page *page, void *block, size_t size, size_t align,
			 gfp_t gfp, unsigned long caller)
{
	size_t old_size = shalloc_check_size(page, block);
	struct shalloc_heap *heap = page->heap;

	if (!shalloc_check_live(page, block))
		return NULL;

	if (may_stay(page, block, size, align, gfp) && resize_in_place(page, block, size)) {
		size_t kept = min(old_size, size);

		/* Zero all past the kept bytes, since a later resize in place may expose them. */
		if (want_init_on_alloc(gfp) && !heap->front.freeptr_offset)
			memset(block + kept, 0, shalloc_check_size(page, block) - kept);
		if (unlikely(READ_ONCE(page->sampled)))
			shalloc_sample_forget(block);
		shalloc_sample(&heap->rule, block, size, caller);
		return block;
	}
	if (heap->kind != KIND_HEAP || READ_ONCE(heap->deleted))
		heap = &shalloc_default_heap;
	/*
	 * Leave a cgroup's child heap: only this call's flags say whether the new block is
	 * charged.
	 */
	else if (heap->parent)
		heap = gfp & __GFP_ACCOUNT ? &shalloc_default_heap : heap->parent;
	/* Only the default heap itself passes some flags on to kmalloc(). */
	if (heap == shalloc_heap_checker(&shalloc_default_heap))
		heap = &shalloc_default_heap;
	return move(heap, block, old_size, size, align, gfp, caller);
}

static void *resize(const void *p, size_t size, size_t align, gfp_t gfp, unsigned long caller)
{
	struct shalloc_page *page = shalloc_page_of(p);
	void *whole;

	if (!size || ZERO_OR_NULL_PTR(p))
		return move(&shalloc_default_heap, p, 0, size, align, gfp, caller);
	might_alloc(gfp);
	if (page)
		return resize_ours(page, (void *)p, size, align, gfp, caller);
	if (!shalloc_is_kmalloc(p)) {
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
		return NULL;
	}

	/* Keep a kmalloc() block in the slab if possible, since kernel code may yet free it. */
	if (align <= ARCH_KMALLOC_MINALIGN && size <= KMALLOC_MAX_SIZE)
		return krealloc(p, size, gfp);
	/* Under KASAN, this unpoisons all ksize() bytes, so that they can be copied. */
	whole = krealloc(p, ksize(p), gfp);
	return move(&shalloc_default_heap, whole, ksize(whole), size, align, gfp, caller);
}

void *shrealloc(const void *p, size_t size, gfp_t gfp)
{
	return resize(p, size, 1, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shrealloc);

void *shrealloc_aligned(const void *p, size_t size, size_t align, gfp_t gfp)
{
	return shalloc_align_ok(align, gfp) ? resize(p, size, align, gfp, _RET_IP_) : NULL;
}
EXPORT_SYMBOL_GPL(shrealloc_aligned);
