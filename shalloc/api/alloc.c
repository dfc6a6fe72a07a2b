// SPDX-License-Identifier: GPL-2.0
/* The calls that allocate one block out of line. alloc_slow.c does their work. */

#include <linux/export.h>

#include "api/api.h"
#include "api/cgroup.h"
#include "check/report.h"

/* The inline path, for a medium size that was not constant where the call was compiled. */
static noinline notrace void *alloc_medium(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	unsigned int class = __shalloc_compute_class(size);
	void *block;

	if (unlikely(!__shalloc_pop_cpu(&heap->front, true, class, &block)))
		return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
	return want_init_on_alloc(gfp) ? __shalloc_zero_class(block, class) : block;
}

/* The inline path with the checks of secure mode, for a size up to REDZONE_TABLE_MAX. */
static noinline notrace void *alloc_secure_small(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;
	void *block = NULL;

	preempt_disable();
	local = raw_cpu_ptr(heap->front.locals);
	if (likely(shalloc_enter_exactly(local, TOKEN_SLOWPATH_ONLY, &saved))) {
		page = local->cur[shalloc_redzone_classes[size]];
		if (unlikely(!page->free) && page->local_free)
			swap(page->free, page->local_free);
		if (likely(page->free))
			block = shalloc_pop_secure(page, size);
	}
	__shalloc_leave(saved);
	preempt_enable();
	if (unlikely(!block))
		return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
	return unlikely(want_init_on_alloc(gfp)) ? memset(block, 0, size) : block;
}

/*
 * __GFP_ACCOUNT on the default heap: try the child heap of the caller's cgroup, and else the
 * slow path, which passes the call to kmalloc(). Under a fault injection rule go straight to
 * the slow path, which applies the rule.
 */
static noinline notrace void *alloc_accounted(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	void *block = NULL;

	if (!READ_ONCE(heap->rule.fail))
		block = shalloc_cgroup_alloc(heap, size, gfp, _RET_IP_);
	return IS_ERR_OR_NULL(block) ? shalloc_alloc_for(heap, size, gfp, _RET_IP_) : block;
}

/* The inline path did not serve this call. Try a fast path that fits, or else the slow path. */
static __always_inline void *alloc_missed(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	if (likely(__shalloc_gfp_fast_ok(gfp))) {
		if (data_race(heap->slowpath_only) == SLOWPATH_SECURE && size <= REDZONE_TABLE_MAX)
			return alloc_secure_small(size, gfp, heap);
		if (size > __SHALLOC_SMALL_MAX && size <= __SHALLOC_MEDIUM_MAX)
			return alloc_medium(size, gfp, heap);
	} else if ((gfp & __GFP_ACCOUNT) && heap == &shalloc_default_heap) {
		return alloc_accounted(size, gfp);
	}
	return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
}

notrace void *__shalloc(size_t size, gfp_t gfp)
{
	return alloc_missed(size, gfp, &shalloc_default_heap);
}
EXPORT_SYMBOL_GPL(__shalloc);

notrace void *__shalloc_named(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	return alloc_missed(size, gfp, shalloc_heap_or_default(heap));
}
EXPORT_SYMBOL_GPL(__shalloc_named);

bool shalloc_align_ok(size_t align, gfp_t gfp)
{
	if (is_power_of_2(align) && align <= SHALLOC_MAX_ALIGN)
		return true;
	return shalloc_refuse(gfp, "alignment %zu is not a power of two up to 2 MiB", align);
}

/*
 * Try the inline path from an out-of-line call. On success, sets *@class and *@block and
 * returns true. The block is not zeroed.
 */
static __always_inline bool pop_inline(struct shalloc_heap *heap, size_t size, size_t align,
				       gfp_t gfp, size_t *class, void **block)
{
	if (align > ARCH_KMALLOC_MINALIGN || size > __SHALLOC_SMALL_MAX ||
	    !__shalloc_gfp_fast_ok(gfp))
		return false;
	*class = __shalloc_class(size);
	return __shalloc_pop_cpu(&heap->front, true, *class, block);
}

/*
 * Allocate @size bytes from @heap, which must not be a cache, and copy @contents to the start.
 * @contents->size must not exceed @size.
 */
void *shalloc_alloc_copy(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			 const struct shalloc_contents *contents, unsigned long caller)
{
	size_t class;
	void *block;

	if (!pop_inline(heap, size, align, gfp, &class, &block))
		block = shalloc_alloc_generic(heap, size, align, gfp, NUMA_NO_NODE, caller,
					      contents);
	else if (want_init_on_alloc(gfp) && contents->size < shalloc_class_sizes[class])
		memset(block + contents->size, 0, shalloc_class_sizes[class] - contents->size);
	if (ZERO_OR_NULL_PTR(block) || !contents->size)
		return block;
	return memcpy(block, contents->from, contents->size);
}

void *shalloc_node(size_t size, gfp_t gfp, int node)
{
	return shalloc_alloc(&shalloc_default_heap, size, 1, gfp, node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_node);

void *shalloc_heap_alloc_node(struct shalloc_heap *heap, size_t size, gfp_t gfp, int node)
{
	return shalloc_alloc(shalloc_heap_or_default(heap), size, 1, gfp, node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_heap_alloc_node);

static void *alloc_aligned(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			   unsigned long caller)
{
	if (!shalloc_align_ok(align, gfp))
		return NULL;
	return shalloc_alloc(heap, size, align, gfp, NUMA_NO_NODE, caller);
}

void *shalloc_aligned(size_t size, size_t align, gfp_t gfp)
{
	return alloc_aligned(&shalloc_default_heap, size, align, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_aligned);

void *shalloc_heap_alloc_aligned(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp)
{
	return alloc_aligned(shalloc_heap_or_default(heap), size, align, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_heap_alloc_aligned);

notrace size_t shalloc_size_roundup(size_t size)
{
	if (size > KMALLOC_MAX_SIZE || shalloc_default_heap.redzone)
		return size;
	return shalloc_round_size(size);
}
EXPORT_SYMBOL_GPL(shalloc_size_roundup);

static void *duplicate(const void *src, size_t size, gfp_t gfp, unsigned long caller)
{
	struct shalloc_contents contents = { .from = src, .size = size };

	return shalloc_alloc_copy(&shalloc_default_heap, size, 1, gfp, &contents, caller);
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

	/* Terminate the copy ourselves, since @s may have changed since strlen(). */
	if (copy)
		copy[length] = '\0';
	return copy;
}
EXPORT_SYMBOL_GPL(shstrdup);

/* The flags that let an allocation reclaim or retry. */
#define GFP_INSISTENT	(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL | __GFP_RETRY_MAYFAIL)

void *shvalloc(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	void *block;

	if (size <= PAGE_SIZE)
		return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
	might_alloc(gfp);
	if (size > INT_MAX)
		return shalloc_refuse(gfp, "size %zu is above INT_MAX", size);
	/* Under a fault injection rule, decide once: the fallback below would hide a failure. */
	if (size > KMALLOC_MAX_SIZE || READ_ONCE(heap->rule.fail))
		return shalloc_heap_fails(heap, gfp, _RET_IP_) ? NULL : kvmalloc(size, gfp);
	block = shalloc_alloc_for(heap, size, (gfp & ~GFP_INSISTENT) | __GFP_NOWARN, _RET_IP_);
	return block ?: kvmalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(shvalloc);

void shvfree(const void *p)
{
	if (is_vmalloc_addr(p) && !shalloc_owns(p))
		kvfree(p);
	else
		shalloc_free_for(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shvfree);
