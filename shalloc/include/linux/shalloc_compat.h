/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sends a module's kmalloc family to shalloc, with no change to its source:
 *
 *	subdir-ccflags-y += -include linux/shalloc_compat.h
 *
 * Read Documentation/converting.rst first: a block that the module hands to the
 * kernel to free is beyond the reach of any header.
 *
 * The source has had no chance yet to define pr_fmt, DEBUG and their like, so
 * no header that looks at them may be included here. That rules out the inline
 * paths: each call goes out of line, as it did with kmalloc().
 */
#ifndef _LINUX_SHALLOC_COMPAT_H
#define _LINUX_SHALLOC_COMPAT_H

#include <linux/shalloc/compat.h>

/* In each of these cases some way to kfree() could stay open, and silently. */
#if defined(_LINUX_SLAB_H) || defined(_LINUX_STRING_H_) || defined(__LINUX_RCUPDATE_H)
#error "shalloc_compat.h must come before every kernel header: use -include"
#endif
#if !defined(__PRAGMA_REDEFINE_EXTNAME) && !defined(__CHECKER__)
#error "shalloc_compat.h needs a compiler with #pragma redefine_extname"
#endif
#if LINUX_VERSION_MAJOR != 6 || (LINUX_VERSION_PATCHLEVEL != 1 && LINUX_VERSION_PATCHLEVEL != 12)
#error "shalloc_compat.h knows the ways to free of Linux 6.1 and 6.12 only"
#endif

/*
 * Whatever frees or resizes is redirected everywhere, by renaming its symbol.
 * Unlike a macro, that reaches function pointers, pasted names such as
 * __free(kfree), and inline helpers such as kfree_bulk() and krealloc_array().
 * Each target takes the kernel's blocks too, and none turns one into ours.
 */
#pragma redefine_extname kfree			__shalloc_kfree
#pragma redefine_extname kfree_const		shfree_const
#pragma redefine_extname kfree_link		shfree_link
#pragma redefine_extname kfree_sensitive	shfree_sensitive
#pragma redefine_extname kfree_strarray		shfree_strarray
#pragma redefine_extname kvfree			shvfree
#pragma redefine_extname kvfree_sensitive	shvfree_sensitive
#pragma redefine_extname kvfree_call_rcu	__shalloc_kvfree_call_rcu
#pragma redefine_extname kmem_cache_free_bulk	__shalloc_kmem_cache_free_bulk
#pragma redefine_extname bitmap_free		__shalloc_bitmap_free
#pragma redefine_extname krealloc		__shalloc_krealloc
#pragma redefine_extname krealloc_noprof	__shalloc_krealloc
#pragma redefine_extname kvrealloc		shvrealloc
#pragma redefine_extname kvrealloc_noprof	shvrealloc
#pragma redefine_extname ksize			shsize

/* Here kvfree_call_rcu() is inline, and gives call_rcu() an offset for a function. */
#ifdef CONFIG_TINY_RCU
#pragma redefine_extname call_rcu		__shalloc_call_rcu
#endif

/*
 * Allocations are redirected only in the file that the compiler was given, as
 * the kernel may free what its inline helpers allocate. In any header, and so
 * where the kernel declares them, the macros below stand for their own names.
 */
#define __SHALLOC_LEVEL_0			own,
#define __shalloc_split(...)			__take_second_arg(__VA_ARGS__)
#define __shalloc_pick(ours, kernels)		\
	__shalloc_split(__PASTE(__SHALLOC_LEVEL_, __INCLUDE_LEVEL__) ours, kernels, unused)
#define __shalloc_as(ours, kernels, ...)	__shalloc_pick(ours, kernels)(__VA_ARGS__)

/* From block.h, which cannot be included yet. */
void *shalloc_node(size_t size, gfp_t gfp, int node) __alloc_size(1);
void *__must_check shrealloc(const void *p, size_t size, gfp_t gfp) __realloc_size(2);
size_t shalloc_size_roundup(size_t size);
void *shmemdup(const void *src, size_t size, gfp_t gfp) __realloc_size(2);
char *shstrdup(const char *s, gfp_t gfp) __malloc;
void *shvalloc(size_t size, gfp_t gfp) __alloc_size(1);

/* A call straight from the module lets track=1 name its site. -1 is NUMA_NO_NODE. */
static __always_inline void *__shalloc_kv_node(size_t size, gfp_t gfp, int node)
{
	if (__builtin_constant_p(node) && node == -1)
		return shvalloc(size, gfp);
	return __shalloc_kvmalloc_node(size, gfp, node);
}

#define __shalloc_z(size, gfp)			__shalloc_kmalloc(size, (gfp) | __GFP_ZERO)
#define __shalloc_n(n, size, gfp)		__shalloc_kmalloc(size_mul(n, size), gfp)
#define __shalloc_n_node(n, size, gfp, node)	shalloc_node(size_mul(n, size), gfp, node)
#define __shalloc_re_n(p, n, size, gfp)		shrealloc(p, size_mul(n, size), gfp)

#define kstrdup(...)			__shalloc_as(shstrdup, kstrdup, __VA_ARGS__)
#define kmalloc_size_roundup(...)	\
	__shalloc_as(shalloc_size_roundup, kmalloc_size_roundup, __VA_ARGS__)

#if LINUX_VERSION_PATCHLEVEL == 12

/* The usual names are the kernel's macros here, and all lead to these. */
#define kmalloc_noprof(...)		__shalloc_as(__shalloc_kmalloc, kmalloc_noprof, __VA_ARGS__)
#define kzalloc_noprof(...)		__shalloc_as(__shalloc_z, kzalloc_noprof, __VA_ARGS__)
#define kmalloc_array_noprof(...)	__shalloc_as(__shalloc_n, kmalloc_array_noprof, __VA_ARGS__)
#define kmalloc_node_noprof(...)	__shalloc_as(shalloc_node, kmalloc_node_noprof, __VA_ARGS__)
#define kmemdup_noprof(...)		__shalloc_as(shmemdup, kmemdup_noprof, __VA_ARGS__)
#define krealloc_noprof(...)		__shalloc_as(shrealloc, krealloc_noprof, __VA_ARGS__)
#define krealloc_array_noprof(...)	\
	__shalloc_as(__shalloc_re_n, krealloc_array_noprof, __VA_ARGS__)
#define kmalloc_array_node_noprof(...)	\
	__shalloc_as(__shalloc_n_node, kmalloc_array_node_noprof, __VA_ARGS__)
#define kvmalloc_array_node_noprof(...)	\
	__shalloc_as(__shalloc_kv_n_node, kvmalloc_array_node_noprof, __VA_ARGS__)
#define __kvmalloc_node_noprof(...)	\
	__shalloc_as(__shalloc_kv_buckets, __kvmalloc_node_noprof, __VA_ARGS__)

#define __shalloc_kv_n_node(n, size, gfp, node)	__shalloc_kv_node(size_mul(n, size), gfp, node)

#ifdef CONFIG_SLAB_BUCKETS
/* The kernel's function, with kmem_buckets spelt out: neither is declared yet. */
typedef void *(*__shalloc_kv_fn)(size_t, struct kmem_cache *(*)[], gfp_t, int);

/* Whoever names buckets wants those blocks kept apart from all others. */
static __always_inline void *__shalloc_kv_or(__shalloc_kv_fn kernels, size_t size,
					     struct kmem_cache *(*buckets)[], gfp_t gfp, int node)
{
	return buckets ? kernels(size, buckets, gfp, node) : __shalloc_kv_node(size, gfp, node);
}

#define __shalloc_kv_buckets(...)		__shalloc_kv_or(__kvmalloc_node_noprof, __VA_ARGS__)
#else
#define __shalloc_kv_buckets			__shalloc_kv_node
#endif

#else /* Linux 6.1 */

#define kmalloc(...)		__shalloc_as(__shalloc_kmalloc, kmalloc, __VA_ARGS__)
#define kzalloc(...)		__shalloc_as(__shalloc_z, kzalloc, __VA_ARGS__)
#define kmalloc_array(...)	__shalloc_as(__shalloc_n, kmalloc_array, __VA_ARGS__)
#define kcalloc(...)		__shalloc_as(__shalloc_zn, kcalloc, __VA_ARGS__)
#define kmalloc_node(...)	__shalloc_as(shalloc_node, kmalloc_node, __VA_ARGS__)
#define kzalloc_node(...)	__shalloc_as(__shalloc_z_node, kzalloc_node, __VA_ARGS__)
#define kmalloc_array_node(...)	__shalloc_as(__shalloc_n_node, kmalloc_array_node, __VA_ARGS__)
#define kcalloc_node(...)	__shalloc_as(__shalloc_zn_node, kcalloc_node, __VA_ARGS__)
#define kmemdup(...)		__shalloc_as(shmemdup, kmemdup, __VA_ARGS__)
#define krealloc(...)		__shalloc_as(shrealloc, krealloc, __VA_ARGS__)
#define krealloc_array(...)	__shalloc_as(__shalloc_re_n, krealloc_array, __VA_ARGS__)
#define kvmalloc(...)		__shalloc_as(shvalloc, kvmalloc, __VA_ARGS__)
#define kvzalloc(...)		__shalloc_as(__shalloc_kv_z, kvzalloc, __VA_ARGS__)
#define kvmalloc_array(...)	__shalloc_as(__shalloc_kv_n, kvmalloc_array, __VA_ARGS__)
#define kvcalloc(...)		__shalloc_as(__shalloc_kv_zn, kvcalloc, __VA_ARGS__)
#define kvmalloc_node(...)	__shalloc_as(__shalloc_kv_node, kvmalloc_node, __VA_ARGS__)
#define kvzalloc_node(...)	__shalloc_as(__shalloc_kv_z_node, kvzalloc_node, __VA_ARGS__)

#define __shalloc_zn(n, size, gfp)		__shalloc_z(size_mul(n, size), gfp)
#define __shalloc_z_node(size, gfp, node)	shalloc_node(size, (gfp) | __GFP_ZERO, node)
#define __shalloc_zn_node(n, size, gfp, node)	__shalloc_z_node(size_mul(n, size), gfp, node)
#define __shalloc_kv_z(size, gfp)		shvalloc(size, (gfp) | __GFP_ZERO)
#define __shalloc_kv_n(n, size, gfp)		shvalloc(size_mul(n, size), gfp)
#define __shalloc_kv_zn(n, size, gfp)		__shalloc_kv_z(size_mul(n, size), gfp)
#define __shalloc_kv_z_node(size, gfp, node)	__shalloc_kv_node(size, (gfp) | __GFP_ZERO, node)

#endif

#endif /* _LINUX_SHALLOC_COMPAT_H */
