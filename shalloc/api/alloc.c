// SPDX-License-Identifier: GPL-2.0
/* Allocation out of line: argument checks, gfp flags, and the choice of a class. */

#include <linux/export.h>

#include "api/alloc.h"
#include "check/fault.h"
#include "check/report.h"
#include "core/local.h"
#include "core/refill.h"

DEFINE_PER_CPU(unsigned long, shalloc_kmalloc_calls);
atomic_long_t shalloc_failures;

void *__shalloc_zero(void *block, unsigned int class)
{
	size_t size = shalloc_class_sizes[class];

	if (size < ZERO_STRING_MIN)
		return memset(block, 0, size);
	return __shalloc_zero_words(block, size / sizeof(u64));
}
EXPORT_SYMBOL_GPL(__shalloc_zero);

bool shalloc_align_ok(size_t align, gfp_t gfp)
{
	if (is_power_of_2(align) && align <= SHALLOC_MAX_ALIGN)
		return true;
	return shalloc_refuse(gfp, "alignment %zu is not a power of two up to 2 MiB", align);
}

static void choose_shape(struct shalloc_request *req, size_t size, size_t align)
{
	struct shalloc_heap *heap = req->heap;
	struct shalloc_shape *shape = &req->shape;
	size_t tight = min_t(size_t, shalloc_padded_size(heap, size, 1), KMALLOC_MAX_SIZE);
	size_t loose;

	align = max(align, shalloc_natural_align(size));
	loose = ALIGN(tight, align);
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

/* Neither ZONE_DMA nor charging single objects is worth, or open to, a module. */
static void *from_kmalloc(size_t size, size_t align, gfp_t gfp, int nid)
{
	this_cpu_inc(shalloc_kmalloc_calls);
	if (align > ARCH_KMALLOC_MINALIGN)
		size = roundup_pow_of_two(max(size, align));
	return kmalloc_node(size, gfp, nid);
}

static void pace_deferred(struct shalloc_heap *heap, gfp_t gfp)
{
	struct shalloc_local *local = heap->only ?: raw_cpu_ptr(heap->front.locals);
	unsigned int calls = READ_ONCE(local->calls) + 1;

	WRITE_ONCE(local->calls, calls);
	if (calls % DEFERRED_FREE_PERIOD == 0)
		shalloc_run_deferred(heap, gfp, false);
}

static noinline void *serve(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			    int nid, unsigned long caller)
{
	struct shalloc_request req = { .heap = heap, .gfp = gfp, .nid = nid };
	void *block;

	if (size > KMALLOC_MAX_SIZE)
		return shalloc_refuse(gfp, "size %zu is above KMALLOC_MAX_SIZE", size);
	if (nid != NUMA_NO_NODE && (nid < 0 || nid >= nr_node_ids || !node_possible(nid)))
		return shalloc_refuse(gfp, "there is no node %d", nid);
	if (gfp & __GFP_DMA32)
		return shalloc_refuse(gfp, "GFP_DMA32 is not a flag of kmalloc's");
	if (shalloc_should_fail(size, gfp))
		return NULL;

	if (gfp & (__GFP_DMA | __GFP_ACCOUNT) & ~heap->supply.gfp) {
		if (heap == &shalloc_default_heap)
			return from_kmalloc(size, align, gfp, nid);
		return shalloc_refuse(gfp, "heap %s cannot honour %s", heap->name,
				      gfp & __GFP_DMA ? "GFP_DMA" : "__GFP_ACCOUNT");
	}

	if (nid != NUMA_NO_NODE || (gfp & __GFP_THISNODE))
		req.nid = shalloc_memory_node(nid == NUMA_NO_NODE ? numa_node_id() : nid);
	if (heap->deferred_free && gfpflags_allow_blocking(gfp))
		pace_deferred(heap, gfp);

	choose_shape(&req, size, align);
	block = shalloc_find_block(&req);
	return block ? shalloc_finish(req.page, block, size, gfp, true, caller) : NULL;
}

/* Any allocation but shalloc_nolock()'s and a pool's. @align is a power of two. */
void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp, int nid,
		    unsigned long caller)
{
	/* Calls that have no inline path, but ask for nothing that it could not give. */
	if (align <= ARCH_KMALLOC_MINALIGN && (nid == NUMA_NO_NODE || nid == numa_node_id()) &&
	    !heap->stride && size <= __SHALLOC_SMALL_MAX && __shalloc_may_hurry(gfp)) {
		size_t class = __shalloc_class(size);
		void *block;

		if (__shalloc_take(&heap->front, true, class, &block))
			return want_init_on_alloc(gfp) ? __shalloc_zero(block, class) : block;
	}

	might_alloc(gfp);
	if (unlikely(!size))
		return ZERO_SIZE_PTR;
	return serve(heap, size, align, gfp, nid, caller) ?: shalloc_count_failure(heap);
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

size_t shalloc_size_roundup(size_t size)
{
	if (size > KMALLOC_MAX_SIZE || shalloc_default_heap.padded)
		return size;
	return shalloc_round_size(size);
}
EXPORT_SYMBOL_GPL(shalloc_size_roundup);
