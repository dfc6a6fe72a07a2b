// SPDX-License-Identifier: GPL-2.0
/* Allocation out of line: argument checks, gfp flags, and the choice of a class. */

#include <linux/export.h>

#include "api/api.h"
#include "api/find.h"
#include "check/fault.h"
#include "check/report.h"
#include "check/zero.h"
#include "core/trace.h"

DEFINE_PER_CPU(unsigned long, shalloc_kmalloc_calls);
atomic_long_t shalloc_failures;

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
	size_t tight = min_t(size_t, shalloc_pad(heap->redzone, size, 1), KMALLOC_MAX_SIZE);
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

/* ZONE_DMA, reclaimable page blocks and charging single objects are the slab allocator's. */
static void *from_kmalloc(size_t size, size_t align, gfp_t gfp, int nid)
{
	this_cpu_inc(shalloc_kmalloc_calls);
	if (align > ARCH_KMALLOC_MINALIGN)
		size = roundup_pow_of_two(max(size, align));
	return kmalloc_node(size, gfp, nid);
}

static void pace_deferred(struct shalloc_heap *heap, gfp_t gfp)
{
	struct shalloc_local *local = heap->single_local ?: raw_cpu_ptr(heap->front.locals);
	unsigned int calls = READ_ONCE(local->calls) + 1;

	WRITE_ONCE(local->calls, calls);
	if (calls % DEFERRED_FREE_PERIOD == 0)
		shalloc_run_deferred(heap, gfp, false);
}

/* Show a new block to a heap's hooks. See shalloc_check_alloc() for @gfp. */
void shalloc_check_and_trace(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
		      unsigned long caller)
{
	shalloc_check_alloc(page, block, size, gfp, caller);
	trace_shalloc_alloc(caller, block, size, page->size, page->heap->name);
}

/* A large block at the start of a power of two of slices, aligned for any size up to that. */
static void *find_with_room(struct shalloc_request *req)
{
	struct shalloc_shape tight = req->shape;
	struct shalloc_heap *heap = req->heap;
	void *block;

	if (tight.class != CLASS_LARGE || heap->guarded || heap->account.limit != ULONG_MAX)
		return NULL;
	req->shape.size = roundup_pow_of_two(tight.size);
	req->shape.align = max(tight.align, req->shape.size);
	block = shalloc_find_easily(req);
	req->shape = tight;
	if (block && shalloc_grows_in_place(heap))
		WRITE_ONCE(req->page->size, tight.size);
	return block;
}

/* Zero all of a block but its first @filled bytes. */
static void zero_rest(const struct shalloc_request *req, void *block, size_t size, size_t filled)
{
	size_t usable = shalloc_usable(req->page, size);

	if (usable >= ZEROED_MARK_MIN && !req->heap->redzone && shalloc_claim_zeroed(block))
		return;
	if (filled < usable)
		memset(block + filled, 0, usable - filled);
}

static noinline void *serve(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			    int nid, const struct shalloc_contents *contents, unsigned long caller)
{
	struct shalloc_request req = { .heap = heap, .gfp = gfp, .nid = nid };
	void *block = NULL;

	if (size > KMALLOC_MAX_SIZE)
		return shalloc_refuse(gfp, "size %zu is above KMALLOC_MAX_SIZE", size);
	if (nid != NUMA_NO_NODE && (nid < 0 || nid >= nr_node_ids || !node_possible(nid)))
		return shalloc_refuse(gfp, "there is no node %d", nid);
	if (gfp & __GFP_DMA32)
		return shalloc_refuse(gfp, "GFP_DMA32 is not a flag of kmalloc's");
	if (shalloc_should_fail(size, gfp))
		return NULL;

	if (heap == &shalloc_default_heap &&
	    (gfp & (__GFP_DMA | __GFP_ACCOUNT | __GFP_RECLAIMABLE)))
		return from_kmalloc(size, align, gfp, nid);
	if (gfp & (__GFP_DMA | __GFP_ACCOUNT) & ~heap->account.gfp)
		return shalloc_refuse(gfp, "heap %s cannot honour %s", heap->name,
				      gfp & __GFP_DMA ? "GFP_DMA" : "__GFP_ACCOUNT");

	if (nid != NUMA_NO_NODE || (gfp & __GFP_THISNODE))
		req.nid = shalloc_memory_node(nid == NUMA_NO_NODE ? numa_node_id() : nid);
	if (heap->deferred_free && gfpflags_allow_blocking(gfp))
		pace_deferred(heap, gfp);

	choose_shape(&req, size, align);
	if (contents && contents->growing)
		block = find_with_room(&req);
	block = block ?: shalloc_find_block(&req);
	if (!block)
		return NULL;
	if (READ_ONCE(heap->slowpath_only))
		shalloc_check_and_trace(req.page, block, size, gfp, caller);
	if (shalloc_wants_zero(heap, gfp))
		zero_rest(&req, block, size, contents ? contents->size : 0);
	return block;
}

/* For calls that have no inline path, but may ask for nothing that it could not give. */
static __always_inline bool take_plain(struct shalloc_heap *heap, size_t size, size_t align,
				       gfp_t gfp, size_t *class, void **block)
{
	if (align > ARCH_KMALLOC_MINALIGN || heap->stride || size > __SHALLOC_SMALL_MAX ||
	    !__shalloc_gfp_fast_ok(gfp))
		return false;
	*class = __shalloc_class(size);
	return __shalloc_pop_cpu(&heap->front, true, *class, block);
}

static __always_inline void *alloc_in_full(struct shalloc_heap *heap, size_t size, size_t align,
					   gfp_t gfp, int nid,
					   const struct shalloc_contents *contents,
					   unsigned long caller)
{
	might_alloc(gfp);
	if (unlikely(!size))
		return ZERO_SIZE_PTR;
	return serve(heap, size, align, gfp, nid, contents, caller) ?: shalloc_count_failure(heap);
}

/* Any allocation but shalloc_nolock()'s and a pool's. @align is a power of two. */
void *shalloc_alloc(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp, int nid,
		    unsigned long caller)
{
	size_t class;
	void *block;

	if ((nid == NUMA_NO_NODE || nid == numa_node_id()) &&
	    take_plain(heap, size, align, gfp, &class, &block))
		return want_init_on_alloc(gfp) ? __shalloc_zero_class(block, class) : block;
	return alloc_in_full(heap, size, align, gfp, nid, NULL, caller);
}

/* The same on the caller's node, for a block that starts with at most @size bytes of @contents. */
void *shalloc_alloc_copy(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp,
			 const struct shalloc_contents *contents, unsigned long caller)
{
	size_t class;
	void *block;

	if (!take_plain(heap, size, align, gfp, &class, &block))
		block = alloc_in_full(heap, size, align, gfp, NUMA_NO_NODE, contents, caller);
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

	/* The source may be changing. */
	if (copy)
		copy[length] = '\0';
	return copy;
}
EXPORT_SYMBOL_GPL(shstrdup);

/* All that lets a call wait. */
#define GFP_INSISTENT	(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL | __GFP_RETRY_MAYFAIL)

void *shvalloc(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	void *block = NULL;

	if (size <= PAGE_SIZE)
		return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
	might_alloc(gfp);
	if (size > INT_MAX)
		return shalloc_refuse(gfp, "size %zu is above INT_MAX", size);
	if (size <= KMALLOC_MAX_SIZE)
		block = shalloc_alloc_for(heap, size, (gfp & ~GFP_INSISTENT) | __GFP_NOWARN,
					  _RET_IP_);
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
