/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a converted module needs beyond block.h: wrappers of the rarer ways to
 * free, and of the calls on a struct kmem_cache or a mempool. This file comes before
 * a converted source's first line, so it includes nothing that a source can
 * configure, and its macros are for use after <linux/slab.h>.
 */
#ifndef _LINUX_SHALLOC_COMPAT_WRAPPERS_H
#define _LINUX_SHALLOC_COMPAT_WRAPPERS_H

#include <linux/shalloc/build.h>
#include <linux/stringify.h>
#include <linux/types.h>

struct __shalloc_tag;
struct kmem_cache;
struct kmem_cache_args;

/* Hardened usercopy knows the bounds of the kernel's blocks, and this those of ours too. */
#if defined(CONFIG_HARDENED_USERCOPY) && !defined(__SHALLOC_EXPORTS)
#pragma redefine_extname __check_object_size __shalloc_check_object_size
#endif

enum { __shalloc_kept };

/**
 * SHALLOC_KEEP() - keep an allocation, a cache or a mempool with the kernel
 * @call: an expression in which <linux/shalloc_compat.h> redirects no allocation
 *
 * Defining %SHALLOC_KEEP_FILE does the same for all of a file.
 *
 * Return: The value of @call.
 */
#define SHALLOC_KEEP(call)	({ enum { __shalloc_kept = 1 }; call; })

/* A name that is no macro stands for itself. */
#define __shalloc_keeps()	\
	(__shalloc_kept + (sizeof(__stringify(SHALLOC_KEEP_FILE)) != sizeof("SHALLOC_KEEP_FILE")))

#if __has_builtin(__builtin_dynamic_object_size)
#define __shalloc_object_size	__builtin_dynamic_object_size
#else
#define __shalloc_object_size	__builtin_object_size
#endif

/*
 * Whether FORTIFY_SOURCE can tell that @p has fewer than @size bytes. The branch
 * that this guards must not learn it, or it would fail to compile for any size.
 */
#define __shalloc_overreads(p, size)							\
({											\
	bool __shalloc_over = IS_ENABLED(CONFIG_FORTIFY_SOURCE) &&			\
			      __shalloc_object_size(p, 0) < (size);			\
											\
	if (!__builtin_constant_p(__shalloc_over))					\
		OPTIMIZER_HIDE_VAR(__shalloc_over);					\
	unlikely(__shalloc_over);							\
})

/**
 * shfree_const() - free a block, unless it is a constant of the kernel's
 * @p: anything that shfree() or kfree_const() takes
 */
void shfree_const(const void *p);

/**
 * shfree_link() - shfree(), with the type that set_delayed_call() wants
 * @p: as for shfree()
 */
void shfree_link(void *p);

/**
 * shfree_strarray() - free an array and the strings that it points to
 * @strings: the array, or %NULL; it and each string as for shfree()
 * @n: number of strings
 */
void shfree_strarray(char **strings, size_t n);

/**
 * shfree_rcu_mightsleep() - free a block that has no struct rcu_head
 * @p: as for shvfree()
 *
 * Context: Sleeps; if memory is short, through a whole RCU grace period.
 */
void shfree_rcu_mightsleep(const void *p);

/**
 * shvfree_sensitive() - wipe memory and free it
 * @p: as for shvfree()
 * @size: bytes to wipe
 */
void shvfree_sensitive(const void *p, size_t size);

#if SHALLOC_HAS_KVREALLOC_3_ARGS
/**
 * shvrealloc() - resize what shvalloc() gave, as kvrealloc() does
 * @p: as for shvfree(); all but a block of ours goes to kvrealloc()
 * @size: bytes wanted
 * @gfp: flags, as for kvmalloc()
 *
 * The block stays in its heap if memory is to be had there at once. Before Linux
 * 6.12 the old size comes before @size, as it does for kvrealloc().
 *
 * Return: Memory for shvfree(), %ZERO_SIZE_PTR, or %NULL with @p intact.
 */
void *__must_check shvrealloc(const void *p, size_t size, gfp_t gfp) __realloc_size(2);
#else
void *__must_check shvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp)
	__realloc_size(3);
#endif

/**
 * DOC: Twins of the kernel's newer ways to free
 *
 * shfree_nolock(), shfree_rcu_nolock(), shvfree_atomic(), shrealloc_node(),
 * shrealloc_node_align(), shvrealloc_node() and shvrealloc_node_align() are there
 * where the kernel has kfree_nolock() and so on. Each gives the kernel's blocks to
 * its twin.
 */
void shfree_nolock(const void *p);
void shvfree_atomic(const void *p);
void __shfree_rcu_nolock(void *p, void *head);
void *__must_check shrealloc_node_align(const void *p, size_t size, unsigned long align, gfp_t gfp,
					int node) __realloc_size(2);
void *__must_check shvrealloc_node_align(const void *p, size_t size, unsigned long align, gfp_t gfp,
					 int node) __realloc_size(2);

#define shrealloc_node(p, size, gfp, node)	shrealloc_node_align(p, size, 1, gfp, node)
#define shvrealloc_node(p, size, gfp, node)	shvrealloc_node_align(p, size, 1, gfp, node)
#define shfree_rcu_nolock(p, field)						\
do {										\
	typeof(p) __block = (p);						\
										\
	if (__block)								\
		__shfree_rcu_nolock((void *)__block, &__block->field);		\
} while (0)

/**
 * DOC: Twins that keep the kernel's types
 *
 * Each has the name of the kernel's call after ``shalloc_``, and its arguments.
 * shalloc_kmem_cache_create() returns a real &struct kmem_cache, which any code may
 * use, and puts a cache of ours beside it if we can serve it. The other calls take
 * any &struct kmem_cache, and objects of either origin.
 *
 * For caches there are ``_create``, ``_create_usercopy``, ``_alloc``, ``_zalloc``,
 * ``_alloc_node``, ``_alloc_bulk``, ``_free``, ``_free_bulk``, ``_charge``,
 * ``_shrink`` and ``_destroy``, SHALLOC_KMEM_CACHE() and
 * SHALLOC_KMEM_CACHE_USERCOPY(). For mempools there are the callbacks, such as
 * shalloc_mempool_alloc_slab(), and shalloc_mempool_create_slab_pool() with its
 * three siblings. A pool carries its callbacks, so any code may use that too.
 */

/* A file that redirect.h converts has a tag. */
#define __SHALLOC_TAG		NULL

/* The first arguments of the three below. */
#define __SHALLOC_CREATOR	__SHALLOC_TAG, KBUILD_MODNAME, __shalloc_keeps()

struct kmem_cache *__shalloc_create(const struct __shalloc_tag *tag, const char *module, bool kept,
				    const char *name, unsigned int size, unsigned int align,
				    slab_flags_t flags, void (*ctor)(void *));
struct kmem_cache *__shalloc_create_usercopy(const struct __shalloc_tag *tag, const char *module,
					     bool kept, const char *name, unsigned int size,
					     unsigned int align, slab_flags_t flags,
					     unsigned int useroffset, unsigned int usersize,
					     void (*ctor)(void *));
struct kmem_cache *__shalloc_create_args(const struct __shalloc_tag *tag, const char *module,
					 bool kept, const char *name, unsigned int size,
					 struct kmem_cache_args *args, slab_flags_t flags);
void __shalloc_destroy(const struct __shalloc_tag *tag, struct kmem_cache *slab);

#define shalloc_kmem_cache_create(name, size, how, ...)				\
	__builtin_choose_expr(__same_type(how, struct kmem_cache_args *) ||	\
			      __same_type(how, NULL),				\
			      __shalloc_create_args, __shalloc_create)		\
		(__SHALLOC_CREATOR, name, size, how, __VA_ARGS__)
#define shalloc_kmem_cache_create_usercopy(...)					\
	__shalloc_create_usercopy(__SHALLOC_CREATOR, __VA_ARGS__)
#define SHALLOC_KMEM_CACHE(tag, flags)						\
	__shalloc_create(__SHALLOC_CREATOR, #tag, sizeof(struct tag),		\
			 __alignof__(struct tag), flags, NULL)
#define SHALLOC_KMEM_CACHE_USERCOPY(tag, flags, field)				\
	__shalloc_create_usercopy(__SHALLOC_CREATOR, #tag, sizeof(struct tag),	\
				  __alignof__(struct tag), flags,		\
				  offsetof(struct tag, field),			\
				  sizeof_field(struct tag, field), NULL)

void *shalloc_kmem_cache_alloc(struct kmem_cache *slab, gfp_t gfp) __malloc;
void *shalloc_kmem_cache_alloc_node(struct kmem_cache *slab, gfp_t gfp, int node) __malloc;
int shalloc_kmem_cache_alloc_bulk(struct kmem_cache *slab, gfp_t gfp, size_t n, void **objects);
void shalloc_kmem_cache_free(struct kmem_cache *slab, void *object);
void shalloc_kmem_cache_free_bulk(struct kmem_cache *slab, size_t n, void **objects);
bool shalloc_kmem_cache_charge(void *object, gfp_t gfp);
int shalloc_kmem_cache_shrink(struct kmem_cache *slab);
void shalloc_kmem_cache_destroy(struct kmem_cache *slab);

/* An object that is passed on gets the allocation tag of the caller. */
#if SHALLOC_HAS_NOPROF && !defined(__SHALLOC_EXPORTS)
#define shalloc_kmem_cache_alloc(...)	   alloc_hooks(shalloc_kmem_cache_alloc(__VA_ARGS__))
#define shalloc_kmem_cache_alloc_node(...) alloc_hooks(shalloc_kmem_cache_alloc_node(__VA_ARGS__))
#define shalloc_kmem_cache_alloc_bulk(...) alloc_hooks(shalloc_kmem_cache_alloc_bulk(__VA_ARGS__))
#endif

#define shalloc_kmem_cache_zalloc(slab, gfp)	shalloc_kmem_cache_alloc(slab, (gfp) | __GFP_ZERO)

void *shalloc_mempool_alloc_slab(gfp_t gfp, void *slab);
void shalloc_mempool_free_slab(void *object, void *slab);
void *shalloc_mempool_kmalloc(gfp_t gfp, void *size);
void shalloc_mempool_kfree(void *p, void *size);
void shalloc_mempool_kvfree(void *p, void *size);

#define shalloc_mempool_init_slab_pool(pool, n, slab)				\
	mempool_init(pool, n, shalloc_mempool_alloc_slab, shalloc_mempool_free_slab, slab)
#define shalloc_mempool_create_slab_pool(n, slab)				\
	mempool_create(n, shalloc_mempool_alloc_slab, shalloc_mempool_free_slab, slab)
#define shalloc_mempool_init_kmalloc_pool(pool, n, size)			\
	mempool_init(pool, n, shalloc_mempool_kmalloc, shalloc_mempool_kfree,	\
		     (void *)(size_t)(size))
#define shalloc_mempool_create_kmalloc_pool(n, size)				\
	mempool_create(n, shalloc_mempool_kmalloc, shalloc_mempool_kfree, (void *)(size_t)(size))

#endif /* _LINUX_SHALLOC_COMPAT_WRAPPERS_H */
