/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The part of <linux/shalloc_compat.h> that redirects allocations.
 *
 * Unlike a free, each is decided where it is written, which takes a macro. The
 * macros must not be in force while the kernel declares those names, and must
 * outlast the kernel's macros of the same names. So they are defined here, put
 * away with push_macro, and brought back by a hook: a macro named after one of
 * the last functions that <linux/slab.h> or <linux/mempool.h> declares.
 */
#ifndef _LINUX_SHALLOC_REDIRECT_H
#define _LINUX_SHALLOC_REDIRECT_H

#include <linux/shalloc/compat.h>
#include <linux/shalloc/route.h>

#if !SHALLOC_HAS_SLAB_H_HOOK
#error "shalloc_compat.h does not know this kernel's slab.h, and would redirect nothing"
#endif

/* From block.h, which cannot be included yet. */
void *shalloc_node(size_t size, gfp_t gfp, int node) __alloc_size(1);
size_t shalloc_size_roundup(size_t size);
void *__shmemdup(const void *src, size_t size, gfp_t gfp) __realloc_size(2);
char *shstrdup(const char *s, gfp_t gfp) __malloc;
void *shvalloc(size_t size, gfp_t gfp) __alloc_size(1);

/* Out of line, until first/linux/mm.h is reached. */
#define __shalloc_block		__shalloc_kmalloc

/*
 * The kernel may free what its inline helpers allocate, so a call in one of its
 * headers stays its own. Those lie in the same include/ as slab.h, or belong to
 * an architecture. The compiler works this out from the two names.
 */
#define __shalloc_in_kernel_header()								\
	(!__builtin_strncmp(__FILE__, __shalloc_slab_h,						\
			    sizeof(__shalloc_slab_h) - sizeof("linux/slab.h")) ||		\
	 __builtin_strstr(__FILE__, "/include/asm/"))

#define __shalloc_is_own()	(!__shalloc_keeps() && !__shalloc_in_kernel_header())

#define __shalloc_site_passes()									\
	(!__shalloc_is_own() &&									\
	 __shalloc_count(__shalloc_keeps() ? __SHALLOC_KEPT : __SHALLOC_HEADER))

/*
 * Both calls find the flags in __shalloc_gfp. One that is passed on is made from
 * the module, as it would have been, with its constant size, token and tag.
 */
#define __shalloc_either(gfp, passes, ours, kernels)						\
({												\
	gfp_t __shalloc_gfp = (gfp);								\
												\
	__shalloc_site_passes() || (passes) || __shalloc_gfp_passes(__shalloc_gfp) ? (kernels) :\
		({ __shalloc_gfp &= ~__GFP_ACCOUNT; __shalloc_count(__SHALLOC_SERVED); ours; });\
})

/* @call finds the product in __shalloc_bytes. */
#define __shalloc_product(n, size, call)							\
({												\
	size_t __shalloc_bytes;									\
												\
	unlikely(__builtin_mul_overflow((size_t)(n), (size_t)(size), &__shalloc_bytes)) ?	\
		NULL : (call);									\
})

/* Blocks. */

#define kmalloc(size, gfp)									\
	__shalloc_either(gfp, false, __shalloc_block(size, __shalloc_gfp),			\
			 __shalloc_kernel(kmalloc, size, __shalloc_gfp))
#define kmalloc_node(size, gfp, node)								\
	__shalloc_either(gfp, false, shalloc_node(size, __shalloc_gfp, node),			\
			 __shalloc_kernel(kmalloc_node, size, __shalloc_gfp, node))
#define kvmalloc_node(size, gfp, node)								\
({												\
	int __shalloc_nid = (node);								\
												\
	__shalloc_either(gfp, __shalloc_nid != NUMA_NO_NODE && __shalloc_count(__SHALLOC_NODE),	\
			 shvalloc(size, __shalloc_gfp),						\
			 __shalloc_kernel(kvmalloc_node, size, __shalloc_gfp, __shalloc_nid));	\
})

#define kmalloc_array(n, size, gfp)	__shalloc_product(n, size, kmalloc(__shalloc_bytes, gfp))
#define kmalloc_array_node(n, size, gfp, node)							\
	__shalloc_product(n, size, kmalloc_node(__shalloc_bytes, gfp, node))
#define kvmalloc(size, gfp)		kvmalloc_node(size, gfp, NUMA_NO_NODE)
#define kvmalloc_array(n, size, gfp)	__shalloc_product(n, size, kvmalloc(__shalloc_bytes, gfp))

#define kzalloc(size, gfp)		kmalloc(size, (gfp) | __GFP_ZERO)
#define kcalloc(n, size, gfp)		kmalloc_array(n, size, (gfp) | __GFP_ZERO)
#define kzalloc_node(size, gfp, node)	kmalloc_node(size, (gfp) | __GFP_ZERO, node)
#define kcalloc_node(n, size, gfp, node) kmalloc_array_node(n, size, (gfp) | __GFP_ZERO, node)
#define kvzalloc(size, gfp)		kvmalloc(size, (gfp) | __GFP_ZERO)
#define kvcalloc(n, size, gfp)		kvmalloc_array(n, size, (gfp) | __GFP_ZERO)
#define kvzalloc_node(size, gfp, node)	kvmalloc_node(size, (gfp) | __GFP_ZERO, node)
#define kvcalloc_node(n, size, gfp, node)							\
	__shalloc_product(n, size, kvzalloc_node(__shalloc_bytes, gfp, node))

/* The kernel's name leads to __shalloc_krealloc(), under which a block keeps its origin. */
#define krealloc(p, size, gfp)									\
({												\
	const void *__shalloc_old = (p);							\
												\
	!ZERO_OR_NULL_PTR(__shalloc_old) ?							\
		__shalloc_kernel(krealloc, __shalloc_old, size, gfp) : kmalloc(size, gfp);	\
})
#define krealloc_array(p, n, size, gfp)								\
	__shalloc_product(n, size, krealloc(p, __shalloc_bytes, gfp))

/* A read past the source goes to the kernel's, for FORTIFY_SOURCE to stop. */
#define kmemdup(src, size, gfp)									\
({												\
	const void *__shalloc_src = (src);							\
	size_t __shalloc_size = (size);								\
												\
	__shalloc_either(gfp, __shalloc_overreads(__shalloc_src, __shalloc_size),		\
			 __shmemdup(__shalloc_src, __shalloc_size, __shalloc_gfp),		\
			 __shalloc_kernel(kmemdup, __shalloc_src, __shalloc_size,		\
					  __shalloc_gfp));					\
})
#define kstrdup(s, gfp)										\
	__shalloc_either(gfp, false, shstrdup(s, __shalloc_gfp), (kstrdup)(s, __shalloc_gfp))
#define kmalloc_size_roundup(size)								\
	(__shalloc_is_own() ? shalloc_size_roundup(size) : (kmalloc_size_roundup)(size))

/* Caches. Their twins look at the flags, and count. */

#define __shalloc_cache_call(name, ...)								\
	(__shalloc_site_passes() ? __shalloc_kernel(name, __VA_ARGS__) :			\
		(typeof(__shalloc_noprof(name)(__VA_ARGS__)))shalloc_##name(__VA_ARGS__))

#define kmem_cache_create(...)		shalloc_kmem_cache_create(__VA_ARGS__)
#define kmem_cache_create_usercopy(...)	shalloc_kmem_cache_create_usercopy(__VA_ARGS__)
#define __kmem_cache_create_args(...)	__shalloc_create_args(__SHALLOC_CREATOR, __VA_ARGS__)
#define kmem_cache_alloc(...)		__shalloc_cache_call(kmem_cache_alloc, __VA_ARGS__)
#define kmem_cache_zalloc(slab, gfp)	kmem_cache_alloc(slab, (gfp) | __GFP_ZERO)
#define kmem_cache_alloc_node(...)	__shalloc_cache_call(kmem_cache_alloc_node, __VA_ARGS__)
#define kmem_cache_alloc_bulk(...)	__shalloc_cache_call(kmem_cache_alloc_bulk, __VA_ARGS__)
#define kmem_cache_alloc_lru(...)								\
	({ __shalloc_count(__SHALLOC_LRU); __shalloc_kernel(kmem_cache_alloc_lru, __VA_ARGS__); })

/* Mempools. Before Linux 6.10 the last four are functions, with the kernel's callbacks. */

#define mempool_alloc_slab									\
	__builtin_choose_expr(__shalloc_keeps(), mempool_alloc_slab, shalloc_mempool_alloc_slab)
#define mempool_kmalloc										\
	__builtin_choose_expr(__shalloc_keeps(), mempool_kmalloc, shalloc_mempool_kmalloc)
#define mempool_init_slab_pool(pool, n, slab)							\
	mempool_init(pool, n, mempool_alloc_slab, mempool_free_slab, (void *)(slab))
#define mempool_create_slab_pool(n, slab)							\
	mempool_create(n, mempool_alloc_slab, mempool_free_slab, (void *)(slab))
#define mempool_init_kmalloc_pool(pool, n, size)						\
	mempool_init(pool, n, mempool_kmalloc, mempool_kfree, (void *)(size_t)(size))
#define mempool_create_kmalloc_pool(n, size)							\
	mempool_create(n, mempool_kmalloc, mempool_kfree, (void *)(size_t)(size))

/* Each hook is in its own list, and so takes itself away. */

#define __SHALLOC_SLAB_NAMES(op)							\
	op(kmalloc) op(kzalloc) op(kmalloc_array) op(kcalloc) op(kmalloc_node)		\
	op(kzalloc_node) op(kmalloc_array_node) op(kcalloc_node) op(kvmalloc)		\
	op(kvzalloc) op(kvmalloc_array) op(kvcalloc) op(kvmalloc_node)			\
	op(kvzalloc_node) op(kvcalloc_node) op(krealloc) op(krealloc_array)		\
	op(kmemdup) op(kstrdup) op(kmalloc_size_roundup) op(kmem_cache_create)		\
	op(kmem_cache_create_usercopy) op(__kmem_cache_create_args)			\
	op(kmem_cache_alloc) op(kmem_cache_zalloc) op(kmem_cache_alloc_node)		\
	op(kmem_cache_alloc_bulk) op(kmem_cache_alloc_lru) op(kmem_cache_init_late)
#define __SHALLOC_MEMPOOL_NAMES(op)							\
	op(mempool_alloc_slab) op(mempool_kmalloc) op(mempool_init_slab_pool)		\
	op(mempool_create_slab_pool) op(mempool_init_kmalloc_pool)			\
	op(mempool_create_kmalloc_pool) op(mempool_free_pages)

#define __shalloc_pragma(text)		_Pragma(#text)
#define __shalloc_put_away(name)	__shalloc_pragma(push_macro(#name))
#define __shalloc_bring_back(name)	__shalloc_pragma(pop_macro(#name))

__SHALLOC_SLAB_NAMES(__shalloc_put_away)
__SHALLOC_MEMPOOL_NAMES(__shalloc_put_away)

#undef kmalloc
#undef kzalloc
#undef kmalloc_array
#undef kcalloc
#undef kmalloc_node
#undef kzalloc_node
#undef kmalloc_array_node
#undef kcalloc_node
#undef kvmalloc
#undef kvzalloc
#undef kvmalloc_array
#undef kvcalloc
#undef kvmalloc_node
#undef kvzalloc_node
#undef kvcalloc_node
#undef krealloc
#undef krealloc_array
#undef kmemdup
#undef kstrdup
#undef kmalloc_size_roundup
#undef kmem_cache_create
#undef kmem_cache_create_usercopy
#undef __kmem_cache_create_args
#undef kmem_cache_alloc
#undef kmem_cache_zalloc
#undef kmem_cache_alloc_node
#undef kmem_cache_alloc_bulk
#undef kmem_cache_alloc_lru
#undef mempool_alloc_slab
#undef mempool_kmalloc
#undef mempool_init_slab_pool
#undef mempool_create_slab_pool
#undef mempool_init_kmalloc_pool
#undef mempool_create_kmalloc_pool

#define kmem_cache_init_late(...)								\
	kmem_cache_init_late(__VA_ARGS__);							\
	static const char __shalloc_slab_h[] __maybe_unused = __FILE__;				\
	__SHALLOC_SLAB_NAMES(__shalloc_bring_back)						\
	__SHALLOC_DECLARE_ROUTES

#define mempool_free_pages(...)									\
	mempool_free_pages(__VA_ARGS__) __SHALLOC_MEMPOOL_NAMES(__shalloc_bring_back)

#endif /* _LINUX_SHALLOC_REDIRECT_H */
