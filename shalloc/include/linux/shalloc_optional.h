/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For a module that must also build without shalloc. Copy this file into the module,
 * and include it in place of <linux/shalloc.h>. Where consumer.mk has found no shalloc
 * to use, SHALLOC_KEEP() and the calls on blocks and caches are the kernel's own.
 * Heaps and pools have no such twins; SHALLOC_PRESENT says whether they are there.
 */
#ifndef SHALLOC_OPTIONAL_H
#define SHALLOC_OPTIONAL_H

#if defined(_LINUX_SHALLOC_COMPAT_H) || defined(_LINUX_SHALLOC_H) || \
	__has_include("generated/shalloc.h")

#define SHALLOC_PRESENT			1
#include <linux/shalloc.h>

#else

#define SHALLOC_PRESENT			0
#include <linux/mm.h>
#include <linux/rcupdate.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/version.h>

#define SHALLOC_KEEP(call)		({ call; })
#define shalloc_owns(p)			((void)(p), false)
#define shalloc_collect(force)		((void)(force))

#define shalloc(...)			kmalloc(__VA_ARGS__)
#define shzalloc			kzalloc
#define shalloc_array			kmalloc_array
#define shcalloc			kcalloc
#define shalloc_node			kmalloc_node
#define shzalloc_node			kzalloc_node
#define shrealloc			krealloc
#define shmemdup			kmemdup
#define shstrdup			kstrdup
#define shvalloc			kvmalloc
#define shvzalloc			kvzalloc
#define shsize				ksize
#define shfree				kfree
#define shfree_sensitive		kfree_sensitive
#define shfree_rcu			kvfree_rcu
#define shfree_bulk			kfree_bulk
#define shvfree				kvfree

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 1, 0)
#define shrealloc_array			krealloc_array
#define shalloc_size_roundup		kmalloc_size_roundup
#else
#define shalloc_size_roundup(size)	((size_t)(size))

static inline void *shrealloc_array(void *p, size_t n, size_t size, gfp_t gfp)
{
	return check_mul_overflow(n, size, &size) ? NULL : krealloc(p, size, gfp);
}
#endif

/* __free() pastes the name that it is given. */
#define __free_shfree			__free_kfree
#define __free_shfree_sensitive		__free_kfree_sensitive
#define __free_shvfree			__free_kvfree

static inline size_t shalloc_bulk(size_t size, gfp_t gfp, size_t n, void **blocks)
{
	size_t done;

	for (done = 0; done < n; done++) {
		blocks[done] = kmalloc(size, gfp);
		if (!blocks[done])
			break;
	}
	if (done == n)
		return n;
	while (done)
		kfree(blocks[--done]);
	return 0;
}

/* Older kernels have no kmalloc_obj() and its kin. */
#define __shalloc_second(first, second, ...)	second
#define __shalloc_gfp(...)		__shalloc_second(0, ##__VA_ARGS__, GFP_KERNEL)
#define __shalloc_objs(alloc, what, n, ...)						\
	((typeof(what) *)alloc(array_size(sizeof(what), n), __shalloc_gfp(__VA_ARGS__)))
#ifdef kmalloc_flex
#define __shalloc_flex(alloc, ...)	alloc##_flex(__VA_ARGS__)
#else
#define __shalloc_flex(alloc, what, array, n, ...)					\
	((typeof(what) *)alloc(struct_size((typeof(what) *)NULL, array, n),		\
			       __shalloc_gfp(__VA_ARGS__)))
#endif

#define shalloc_obj(what, ...)		__shalloc_objs(kmalloc, what, 1, ##__VA_ARGS__)
#define shzalloc_obj(what, ...)		__shalloc_objs(kzalloc, what, 1, ##__VA_ARGS__)
#define shvalloc_obj(what, ...)		__shalloc_objs(kvmalloc, what, 1, ##__VA_ARGS__)
#define shvzalloc_obj(what, ...)	__shalloc_objs(kvzalloc, what, 1, ##__VA_ARGS__)
#define shalloc_objs(...)		__shalloc_objs(kmalloc, __VA_ARGS__)
#define shzalloc_objs(...)		__shalloc_objs(kzalloc, __VA_ARGS__)
#define shvalloc_objs(...)		__shalloc_objs(kvmalloc, __VA_ARGS__)
#define shvzalloc_objs(...)		__shalloc_objs(kvzalloc, __VA_ARGS__)
#define shalloc_flex(...)		__shalloc_flex(kmalloc, __VA_ARGS__)
#define shzalloc_flex(...)		__shalloc_flex(kzalloc, __VA_ARGS__)
#define shvalloc_flex(...)		__shalloc_flex(kvmalloc, __VA_ARGS__)
#define shvzalloc_flex(...)		__shalloc_flex(kvzalloc, __VA_ARGS__)

/* The first is the structure's tag. All of an object of ours may be copied to user space. */
#define shalloc_cache			kmem_cache
#define shalloc_cache_create(name, size, align, flags, ctor)				\
({											\
	unsigned int __shalloc_size = (size);						\
											\
	kmem_cache_create_usercopy(name, __shalloc_size, align, flags, 0,		\
				   __shalloc_size, ctor);				\
})
#define SHALLOC_CACHE(tag, flags)							\
	shalloc_cache_create(#tag, sizeof(struct tag), __alignof__(struct tag), flags, NULL)
#define shalloc_cache_alloc		kmem_cache_alloc
#define shalloc_cache_zalloc		kmem_cache_zalloc
#define shalloc_cache_alloc_node	kmem_cache_alloc_node
#define shalloc_cache_free		kmem_cache_free
#define shalloc_cache_free_bulk		kmem_cache_free_bulk
#define shalloc_cache_size		kmem_cache_size
#define shalloc_cache_shrink		kmem_cache_shrink
#define shalloc_cache_destroy		kmem_cache_destroy

static inline size_t shalloc_cache_alloc_bulk(struct kmem_cache *cache, gfp_t gfp, size_t n,
					      void **objects)
{
	return kmem_cache_alloc_bulk(cache, gfp, n, objects) ? n : 0;
}

#endif
#endif /* SHALLOC_OPTIONAL_H */
