// SPDX-License-Identifier: GPL-2.0
/*
 * A cache is a heap with one class. Where a free object must keep its contents,
 * its free pointer lies behind it:  | object | canary or red zone | free pointer |
 */

#include <linux/export.h>

#include "api/api.h"
#include "api/cgroup.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "check/report.h"
#include "kernel/kver.h"
#include "reclaim/batch.h"

/* Only the slab allocator can charge single objects, or has memory in ZONE_DMA. */
#define FLAGS_FOR_SLAB	(SLAB_ACCOUNT | SLAB_CACHE_DMA | SLAB_CACHE_DMA32)
#define FLAGS_SECURE	(SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE)
#define FLAGS_KNOWN	(FLAGS_FOR_SLAB | FLAGS_SECURE | SHALLOC_SLAB_VERSION_HINTS | \
			 SLAB_HWCACHE_ALIGN | SLAB_RECLAIM_ACCOUNT | SLAB_TYPESAFE_BY_RCU | \
			 SLAB_NOLEAKTRACE | SLAB_PANIC)

struct shalloc_cache {
	struct shalloc_heap heap;	/* first: it is freed as a heap */
	struct kmem_cache *slab;	/* for KIND_SLAB */
	bool for_cgroups;		/* a busy cgroup gets a child heap instead of @slab */
};

static bool flags_ok(const char *name, slab_flags_t flags)
{
#define NAMED(flag)	{ flag, #flag }
	static const struct {
		slab_flags_t flag;
		const char *name;
	} refused[] = {
		NAMED(SLAB_POISON), NAMED(SLAB_STORE_USER), NAMED(SLAB_TRACE),
		NAMED(SLAB_FAILSLAB), NAMED(SLAB_DEBUG_OBJECTS), NAMED(SLAB_SKIP_KFENCE),
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(refused); i++) {
		if (flags & refused[i].flag)
			return shalloc_refuse(0, "cache %s: %s is not supported", name,
					      refused[i].name);
	}
	return !(flags & ~FLAGS_KNOWN) ||
	       shalloc_refuse(0, "cache %s: unknown flags %#x", name,
			      (__force unsigned int)(flags & ~FLAGS_KNOWN));
}

static size_t object_align(size_t size, size_t align, slab_flags_t flags)
{
	/* Small objects may share a cache line, but never straddle two. */
	if (flags & SLAB_HWCACHE_ALIGN)
		align = max(align, min_t(size_t, cache_line_size(), roundup_pow_of_two(size)));
	return max3(align, sizeof(void *), (size_t)arch_slab_minalign());
}

/* Check a cache's size and alignment, and set its stride and the offset of its free pointer. */
static bool lay_out(struct shalloc_heap *heap, size_t size, size_t align, slab_flags_t flags)
{
	size_t stride = shalloc_pad(heap->redzone, size, sizeof(void *));

	if (!size || size > KMALLOC_MAX_SIZE)
		return shalloc_refuse(0, "cache %s: size %zu is not from 1 to KMALLOC_MAX_SIZE",
				      heap->name, size);
	if (align && !shalloc_align_ok(align, 0))
		return false;

	if (heap->ctor || heap->typesafe) {
		heap->front.freeptr_offset = stride;
		stride += sizeof(void *);
	} else {
		stride = min_t(size_t, stride, KMALLOC_MAX_SIZE);
	}
	stride = ALIGN(stride, object_align(size, align, flags));
	if (stride > KMALLOC_MAX_SIZE)
		return shalloc_refuse(0, "cache %s: size %zu leaves no room for a link",
				      heap->name, size);
	heap->front.object_size = size;
	heap->stride = stride;
	return true;
}

static struct shalloc_cache *create(const char *name, unsigned int size, unsigned int align,
				    slab_flags_t flags, void (*ctor)(void *))
{
	struct kmem_cache *slab = NULL;
	struct shalloc_cache *cache;
	struct shalloc_heap *heap;

	if (!name)
		return shalloc_refuse(0, "a cache needs a name");
	cache = kzalloc(sizeof(*cache), GFP_KERNEL);
	if (!cache)
		return NULL;
	heap = &cache->heap;
	heap->kind = flags & FLAGS_FOR_SLAB ? KIND_SLAB : KIND_CACHE;
	heap->ctor = ctor;
	heap->typesafe = !!(flags & SLAB_TYPESAFE_BY_RCU);
	heap->account.reclaimable = !!(flags & SLAB_RECLAIM_ACCOUNT);
	shalloc_heap_set_name(heap, name);
	shalloc_heap_choose_checks(heap, !!(flags & FLAGS_SECURE));
	if (flags & SLAB_NOLEAKTRACE)
		heap->kmemleak = false;
	if (!flags_ok(heap->name, flags) || !lay_out(heap, size, align, flags))
		goto fail;

	if (heap->kind == KIND_SLAB) {
		static atomic_t serial;
		char unique[32];

		/* Its name becomes a path in sysfs, and must not be in use. */
		snprintf(unique, sizeof(unique), "shalloc-%u", atomic_inc_return(&serial));
		slab = kmem_cache_create_usercopy(unique, size, align, flags, 0, size, ctor);
		if (!slab)
			goto fail;
		cache->slab = slab;
		cache->for_cgroups = !(flags & (SLAB_CACHE_DMA | SLAB_CACHE_DMA32 |
						SLAB_RECLAIM_ACCOUNT));
		WRITE_ONCE(shalloc_slabs_wrapped, true);
	}
	if (!shalloc_heap_start(heap)) {
		shalloc_heap_follow_rule(heap);
		return cache;
	}
	kmem_cache_destroy(slab);
	return NULL;
fail:
	kfree(cache);
	return NULL;
}

struct shalloc_cache *shalloc_cache_create(const char *name, unsigned int size, unsigned int align,
					   slab_flags_t flags, void (*ctor)(void *))
{
	struct shalloc_cache *cache = create(name, size, align, flags, ctor);

	/* Whoever passes this flag does not check for NULL. */
	if (!cache && (flags & SLAB_PANIC))
		panic("shalloc: cannot create a cache with SLAB_PANIC");
	return cache;
}
EXPORT_SYMBOL_GPL(shalloc_cache_create);

static bool gfp_ok(struct shalloc_heap *heap, gfp_t gfp)
{
	return !heap->ctor || !(gfp & __GFP_ZERO) ||
	       shalloc_refuse(gfp, "cache %s: __GFP_ZERO would undo the constructor", heap->name);
}

/* For a cache that wraps a kmem_cache: try the child heap of the caller's cgroup, then the slab. */
static noinline void *alloc_from_slab(struct shalloc_cache *cache, gfp_t gfp, int nid,
				      unsigned long caller)
{
	struct shalloc_heap *heap = &cache->heap;
	void *object = NULL;

	if (shalloc_heap_fails(heap, gfp, caller))
		return shalloc_count_failure(heap);
	if (cache->for_cgroups && nid == NUMA_NO_NODE)
		object = shalloc_cgroup_alloc(heap, heap->front.object_size, gfp, caller);
	return IS_ERR_OR_NULL(object) ? kmem_cache_alloc_node(cache->slab, gfp, nid) : object;
}

static __always_inline void *alloc_object(struct shalloc_cache *cache, gfp_t gfp, int nid)
{
	struct shalloc_heap *heap = &cache->heap;

	if (unlikely(!gfp_ok(heap, gfp)))
		return NULL;
	if (unlikely(cache->slab))
		return alloc_from_slab(cache, gfp, nid, _RET_IP_);
	return shalloc_alloc(heap, heap->front.object_size, 1, gfp, nid, _RET_IP_);
}

notrace void *__shalloc_cache_alloc(struct shalloc_cache *cache, gfp_t gfp)
{
	return alloc_object(cache, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(__shalloc_cache_alloc);

void *shalloc_cache_alloc_node(struct shalloc_cache *cache, gfp_t gfp, int node)
{
	return alloc_object(cache, gfp, node);
}
EXPORT_SYMBOL_GPL(shalloc_cache_alloc_node);

void shalloc_cache_set_id(struct shalloc_cache *cache, const void *id)
{
	shalloc_heap_set_cache_id(&cache->heap, id);
	/* A cache that is being reused may have a checker and child heaps, with live objects. */
	shalloc_heap_follow_rule(&cache->heap);
	shalloc_update_children(&cache->heap);
}

size_t shalloc_cache_alloc_bulk(struct shalloc_cache *cache, gfp_t gfp, size_t n, void **objects)
{
	struct shalloc_heap *heap = &cache->heap;

	if (!n || !gfp_ok(heap, gfp))
		return 0;
	if (cache->slab)
		return !shalloc_heap_fails(heap, gfp, _RET_IP_) &&
		       kmem_cache_alloc_bulk(cache->slab, gfp, n, objects) ? n : 0;
	return shalloc_alloc_many(heap, heap->front.object_size, gfp, n, objects, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_cache_alloc_bulk);

void shalloc_cache_free_bulk(struct shalloc_cache *cache, size_t n, void **objects)
{
	shalloc_free_many(cache ? &cache->heap : NULL, n, objects, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_cache_free_bulk);

/* Whether @heap, its checker, or a cgroup's child of either holds any slices. */
static bool holds_memory(struct shalloc_heap *heap)
{
	struct shalloc_heap *child;
	unsigned int cursor;
	bool holds = false;

	for (; heap; heap = shalloc_heap_checker(heap)) {
		holds |= !!atomic_long_read(&heap->account.held);
		heap_for_each_child(child, heap, cursor)
			holds |= !!atomic_long_read(&child->account.held);
	}
	return holds;
}

int shalloc_cache_shrink(struct shalloc_cache *cache)
{
	shalloc_heap_collect(&cache->heap, true);
	return (cache->slab && kmem_cache_shrink(cache->slab)) || holds_memory(&cache->heap);
}
EXPORT_SYMBOL_GPL(shalloc_cache_shrink);

void shalloc_cache_destroy(struct shalloc_cache *cache)
{
	if (!cache)
		return;
	/* On these kernels, shfree_rcu() puts the slab's objects in our own batches. */
	if (cache->slab && !SHALLOC_HAS_KVFREE_RCU_BARRIER)
		shalloc_batches_wait();
	kmem_cache_destroy(cache->slab);
	shalloc_close_children(&cache->heap);
	shalloc_heap_close(&cache->heap);
}
EXPORT_SYMBOL_GPL(shalloc_cache_destroy);
