// SPDX-License-Identifier: GPL-2.0
/* The calls that are made of an allocation and something more. */

#include <linux/export.h>
#include <linux/vmalloc.h>

#include "api/alloc.h"
#include "api/free.h"
#include "check/report.h"

size_t shsize(const void *p)
{
	struct shalloc_page *page = shalloc_page_of(p);

	if (page)
		return shalloc_check_size(page, p);
	return shalloc_is_kmalloc(p) ? ksize(p) : 0;
}
EXPORT_SYMBOL_GPL(shsize);

static void *move(struct shalloc_heap *heap, const void *p, size_t old_size, size_t size,
		  size_t align, gfp_t gfp, unsigned long caller)
{
	void *block = shalloc_alloc(heap, size, align, gfp, NUMA_NO_NODE, caller);

	if (!block)
		return NULL;
	if (old_size)
		memcpy(block, p, min(old_size, size));
	shalloc_free(p, caller);
	return block;
}

static bool may_stay(const struct shalloc_page *page, const void *p, size_t size, size_t align,
		     gfp_t gfp)
{
	return size <= KMALLOC_MAX_SIZE && IS_ALIGNED((unsigned long)p, align) &&
	       !(gfp & (__GFP_DMA | __GFP_ACCOUNT) & ~page->heap->supply.gfp);
}

static void *resize_ours(struct shalloc_page *page, void *block, size_t size, size_t align,
			 gfp_t gfp, unsigned long caller)
{
	size_t old_size = shalloc_check_size(page, block);
	struct shalloc_heap *heap = page->heap;

	if (!shalloc_check_live(page, block))
		return NULL;

	if (may_stay(page, block, size, align, gfp) && shalloc_check_resize(page, block, size)) {
		size_t kept = min(old_size, size);

		/* What lies past the size asked for must be zero when a later call asks. */
		if (want_init_on_alloc(gfp) && !heap->front.link)
			memset(block + kept, 0, shalloc_check_size(page, block) - kept);
		return block;
	}
	if (heap->kind != KIND_HEAP || READ_ONCE(heap->deleted))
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

	/* It stays kmalloc()'s if it can, as kernel code may yet be given it to free. */
	if (align <= ARCH_KMALLOC_MINALIGN && size <= KMALLOC_MAX_SIZE)
		return krealloc(p, size, gfp);
	/* Under KASAN, this opens all of the block for the copy. */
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

static void *duplicate(const void *src, size_t size, gfp_t gfp, unsigned long caller)
{
	void *block = shalloc_alloc(&shalloc_default_heap, size, 1, gfp, NUMA_NO_NODE, caller);

	return ZERO_OR_NULL_PTR(block) ? block : memcpy(block, src, size);
}

void *__shmemdup(const void *src, size_t size, gfp_t gfp)
{
	return duplicate(src, size, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shmemdup);

char *shstrdup(const char *s, gfp_t gfp)
{
	size_t length = s ? strlen(s) : 0;
	char *copy = s ? duplicate(s, length + 1, gfp, _RET_IP_) : NULL;

	/* The source may be changing. */
	if (copy)
		copy[length] = '\0';
	return copy;
}
EXPORT_SYMBOL_GPL(shstrdup);

void *shvalloc(size_t size, gfp_t gfp)
{
	bool has_fallback = size > PAGE_SIZE && gfpflags_allow_blocking(gfp);
	gfp_t first = gfp;
	void *block;

	if (has_fallback) {
		first = (gfp | __GFP_NOWARN) & ~__GFP_NOFAIL;
		if (!(gfp & __GFP_RETRY_MAYFAIL))
			first |= __GFP_NORETRY;
	}
	if (!has_fallback || size <= KMALLOC_MAX_SIZE) {
		block = shalloc_alloc(&shalloc_default_heap, size, 1, first, NUMA_NO_NODE,
				      _RET_IP_);
		if (block || !has_fallback)
			return block;
	}
	if (size > INT_MAX)
		return shalloc_refuse(gfp, "size %zu is above INT_MAX", size);
	return __vmalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(shvalloc);
