/* SPDX-License-Identifier: GPL-2.0 */
/* Caches of one exact size: the twins of kmem_cache_create() and its family. */
#ifndef _LINUX_SHALLOC_CACHE_H
#define _LINUX_SHALLOC_CACHE_H

#include <linux/shalloc/fast.h>

/**
 * shalloc_cache_create() - make a cache
 * @name: as for shalloc_heap_create()
 * @size: bytes in an object, at most %KMALLOC_MAX_SIZE
 * @align: 0, or a power of two up to %SHALLOC_MAX_ALIGN
 * @flags: slab flags; the manual says what each does, and others are refused
 * @ctor: or %NULL. It runs once for each object of a new page, in the context
 *	  of the allocation; a freed object keeps its contents.
 *
 * Context: Sleeps.
 * Return: The cache, or %NULL. Bad arguments are logged.
 */
struct shalloc_cache *shalloc_cache_create(const char *name, unsigned int size, unsigned int align,
					   slab_flags_t flags, void (*ctor)(void *));

/**
 * SHALLOC_CACHE() - make a cache for a structure, as KMEM_CACHE() does
 * @name: the structure's tag, which also names the cache
 * @flags: as for shalloc_cache_create()
 *
 * Return: As for shalloc_cache_create().
 */
#define SHALLOC_CACHE(name, flags) \
	shalloc_cache_create(#name, sizeof(struct name), __alignof__(struct name), flags, NULL)

void *__shalloc_cache_alloc(struct shalloc_cache *cache, gfp_t gfp) __malloc;

/* The object of a slot that was just popped. One that may be zeroed starts with its slot. */
static __always_inline void *__shalloc_object(const struct shalloc_heap_front *front, void *slot,
					      gfp_t gfp)
{
	void *object;

	if ((gfp & __GFP_ZERO) || (want_init_on_alloc(0) && front->zero))
		return __shalloc_zero(slot, front->object_size);
	object = slot - front->freeptr_offset;
	/* This spares the inline path the caller's test for NULL. */
	if (!object)
		__builtin_unreachable();
	return object;
}

/**
 * shalloc_cache_alloc() - allocate an object
 * @cache: the cache
 * @gfp: flags; %GFP_DMA needs %SLAB_CACHE_DMA, %__GFP_ACCOUNT needs
 *	 %SLAB_ACCOUNT, and %__GFP_ZERO is refused if there is a constructor
 *
 * Context: As for kmem_cache_alloc().
 * Return: The object, or %NULL.
 */
static __always_inline void *shalloc_cache_alloc(struct shalloc_cache *cache, gfp_t gfp)
{
	const struct shalloc_heap_front *front = (const void *)cache;
	void *slot;

	if (unlikely(!__shalloc_gfp_fast_ok(gfp) || ((gfp & __GFP_ZERO) && front->freeptr_offset) ||
		     !__shalloc_pop_cpu(front, true, 0, &slot)))
		return __shalloc_cache_alloc(cache, gfp);
	return __shalloc_object(front, slot, gfp);
}

/**
 * shalloc_cache_zalloc() - allocate a zeroed object
 * @cache: a cache without a constructor
 * @gfp: flags
 *
 * Return: The object, or %NULL.
 */
static __always_inline void *shalloc_cache_zalloc(struct shalloc_cache *cache, gfp_t gfp)
{
	return shalloc_cache_alloc(cache, gfp | __GFP_ZERO);
}

/**
 * shalloc_cache_alloc_node() - allocate an object on a NUMA node
 * @cache: the cache
 * @gfp: flags, as for shalloc_cache_alloc()
 * @node: as for shalloc_node()
 *
 * Return: The object, or %NULL.
 */
void *shalloc_cache_alloc_node(struct shalloc_cache *cache, gfp_t gfp, int node) __malloc;

/**
 * shalloc_cache_free() - free an object, faster than shfree() would
 * @cache: its cache. Secure mode reports an object of another.
 * @object: the object, or %NULL
 *
 * Context: As for shfree().
 */
static __always_inline void shalloc_cache_free(struct shalloc_cache *cache, void *object)
{
	__shfree_as(object, __SHALLOC_MAGIC_CACHE, cache);
}

/**
 * shalloc_cache_alloc_bulk() - allocate many objects
 * @cache: the cache
 * @gfp: flags
 * @n: how many
 * @objects: where to put them
 *
 * Return: @n, or 0 with nothing allocated.
 */
size_t shalloc_cache_alloc_bulk(struct shalloc_cache *cache, gfp_t gfp, size_t n, void **objects);

/**
 * shalloc_cache_free_bulk() - free many objects
 * @cache: their cache
 * @n: how many
 * @objects: the objects
 */
void shalloc_cache_free_bulk(struct shalloc_cache *cache, size_t n, void **objects);

/**
 * shalloc_cache_size() - the size of a cache's objects
 * @cache: the cache
 *
 * Return: The size that it was created with.
 */
static inline unsigned int shalloc_cache_size(struct shalloc_cache *cache)
{
	return ((const struct shalloc_heap_front *)cache)->object_size;
}

/**
 * shalloc_cache_shrink() - give a cache's free memory back to the kernel
 * @cache: the cache
 *
 * Context: Sleeps.
 * Return: 0 if the cache now holds no page, and otherwise 1.
 */
int shalloc_cache_shrink(struct shalloc_cache *cache);

/**
 * shalloc_cache_destroy() - free a cache
 * @cache: the cache, or %NULL
 *
 * Objects still live are reported as a leak, and stay valid until shfree().
 *
 * Context: Sleeps, and first waits for the cache's pending shfree_rcu() calls.
 */
void shalloc_cache_destroy(struct shalloc_cache *cache);

#endif /* _LINUX_SHALLOC_CACHE_H */
