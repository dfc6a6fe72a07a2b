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
size_t shalloc_size_roundup(size_t size);

/* consumer.mk sets this from the word of SHALLOC_CONVERT. */
#ifndef __SHALLOC_CONVERT
#define __SHALLOC_CONVERT	__SHALLOC_WAY_header
#endif

/* The compiler drops it from a file that has no site and makes no cache. */
#ifdef MODULE
extern struct module __this_module;

static const struct __shalloc_tag __shalloc_tag __maybe_unused __section("__param")
	__aligned(sizeof(void *)) = {
	.name = "shalloc tag",
	.module = &__this_module,
	.ops = &__shalloc_tag_ops,
	.way = __SHALLOC_CONVERT,
};
#else
static const struct __shalloc_tag __shalloc_tag __maybe_unused = {
	.way = __SHALLOC_CONVERT,
};
#endif

#undef __SHALLOC_TAG
#define __SHALLOC_TAG	(&__shalloc_tag)

#define __SHALLOC_DEFINE_SITE(name)								\
	static struct __shalloc_site name __section(".data..read_mostly") = {			\
		.tag = &__shalloc_tag, .function = __func__, .line = __LINE__,			\
	}

/* There is no inline path until first/linux/mm.h is reached. */
#define __shalloc_inline_or(quick, otherwise)	(otherwise)

/*
 * The kernel may free what its inline helpers allocate, so a call in one of its
 * headers stays its own. Those lie in the same include/ as slab.h, or belong to
 * an architecture. The compiler works this out from the two names.
 */
#define __shalloc_in_kernel_header()								\
	(!__builtin_strncmp(__FILE__, __shalloc_include, __shalloc_include_length) ||		\
	 __builtin_strstr(__FILE__, "/include/asm/"))

/* Why the site is never served, or __SHALLOC_SERVED, which is zero. A constant. */
#define __shalloc_site_reason()									\
	(__shalloc_keeps() ? __SHALLOC_KEPT :							\
	 __shalloc_in_kernel_header() ? __SHALLOC_HEADER : __SHALLOC_SERVED)

/*
 * A call site. If its word serves and @fits holds, it evaluates @quick. Else it
 * evaluates @ask, a call of route.h, and @kernels if that passes the call on. They
 * find the site in __shalloc_at, its word in __shalloc_word, and the flags in
 * __shalloc_gfp. Each way returns straight from a function with __alloc_size, so
 * FORTIFY_SOURCE still knows the block's size. Only a watched call evaluates @size.
 */
#define __shalloc_call_site(reason, size, gfp, fits, quick, ask, kernels)			\
({												\
	__SHALLOC_DEFINE_SITE(__shalloc_at);							\
	const gfp_t __shalloc_gfp = (gfp);							\
	void *__shalloc_word = __shalloc_site_word(&__shalloc_at), *__shalloc_answer = NULL;	\
												\
	!(reason) &&										\
	__shalloc_inline_or(likely(__shalloc_word_serves(__shalloc_word) && (fits)), false) ?	\
		({ __shalloc_site_count(&__shalloc_at); __shalloc_inline_or(quick, NULL); }) :	\
	(__shalloc_word == __SHALLOC_PASS && __shalloc_site_count(&__shalloc_at)) ||		\
	__shalloc_is_passed(__shalloc_answer = (reason) ?					\
			    __shalloc_site_pass(&__shalloc_at, reason, __shalloc_gfp) : (ask)) ? \
		({										\
			void *__shalloc_theirs = (kernels);					\
												\
			if (unlikely(__shalloc_answer == __SHALLOC_WATCH))			\
				__shalloc_site_watch(&__shalloc_at, __shalloc_theirs, size);	\
			__shalloc_theirs;							\
		}) : __shalloc_answer;								\
})

#define __shalloc_outline_site(size, gfp, ask, kernels)						\
	__shalloc_call_site(__shalloc_site_reason(), size, gfp, false, NULL, ask, kernels)

/* @call finds the product in __shalloc_bytes. */
#define __shalloc_product(n, size, call)							\
({												\
	size_t __shalloc_bytes;									\
												\
	unlikely(__builtin_mul_overflow((size_t)(n), (size_t)(size), &__shalloc_bytes)) ?	\
		NULL : (call);									\
})

/* Blocks. */

/* Linux 6.18 to 7.1 have no kvmalloc_node_noprof(). */
#if SHALLOC_HAS_NOPROF
#define __shalloc_kernel_kvmalloc(...)	__shalloc_kernel(kvmalloc_array_node, 1, __VA_ARGS__)
#else
#define __shalloc_kernel_kvmalloc(...)	__shalloc_kernel(kvmalloc_node, __VA_ARGS__)
#endif

#define kmalloc(size, gfp)									\
({												\
	const size_t __shalloc_size = (size);							\
												\
	__shalloc_call_site(__shalloc_site_reason(), __shalloc_size, gfp,			\
		       !(__shalloc_gfp & __SHALLOC_DOUBTFUL_GFP),				\
		       __shalloc_module_alloc(__shalloc_word, __shalloc_size, __shalloc_gfp),	\
		       __shalloc_site_alloc(&__shalloc_at, __shalloc_size, __shalloc_gfp),	\
		       __shalloc_kernel(kmalloc, __shalloc_size, __shalloc_gfp));		\
})
#define kmalloc_node(size, gfp, node)								\
({												\
	const size_t __shalloc_size = (size);							\
	const int __shalloc_nid = (node);							\
												\
	__shalloc_outline_site(__shalloc_size, gfp,						\
		__shalloc_site_alloc_node(&__shalloc_at, __shalloc_size, __shalloc_gfp,		\
					  __shalloc_nid),					\
		__shalloc_kernel(kmalloc_node, __shalloc_size, __shalloc_gfp, __shalloc_nid));	\
})
#define kvmalloc_node(size, gfp, node)								\
({												\
	const size_t __shalloc_size = (size);							\
	const int __shalloc_nid = (node);							\
												\
	__shalloc_outline_site(__shalloc_size, gfp,						\
		__shalloc_site_valloc(&__shalloc_at, __shalloc_size, __shalloc_gfp,		\
				      __shalloc_nid),						\
		__shalloc_kernel_kvmalloc(__shalloc_size, __shalloc_gfp, __shalloc_nid));	\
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
#define __shalloc_resize_site(p, size, gfp)							\
({												\
	__SHALLOC_DEFINE_SITE(__shalloc_at);							\
	const size_t __shalloc_size = (size);							\
	const gfp_t __shalloc_gfp = (gfp);							\
	void *__shalloc_answer = __shalloc_size ? __shalloc_site_word(&__shalloc_at) ?:		\
		__shalloc_site_resize(&__shalloc_at, __shalloc_gfp) : __SHALLOC_PASS;		\
												\
	unlikely(!__shalloc_answer) ? NULL : ({							\
		void *__shalloc_new =								\
			__shalloc_kernel(krealloc, p, __shalloc_size, __shalloc_gfp);		\
												\
		if (unlikely(__shalloc_answer == __SHALLOC_WATCH))				\
			__shalloc_site_watch(&__shalloc_at, __shalloc_new, __shalloc_size);	\
		__shalloc_new;									\
	});											\
})
#define krealloc(p, size, gfp)									\
({												\
	const void *__shalloc_old = (p);							\
												\
	!ZERO_OR_NULL_PTR(__shalloc_old) ?							\
		__shalloc_resize_site(__shalloc_old, size, gfp) : kmalloc(size, gfp);		\
})
#define krealloc_array(p, n, size, gfp)								\
	__shalloc_product(n, size, krealloc(p, __shalloc_bytes, gfp))

/* A read past the source goes to the kernel's, for FORTIFY_SOURCE to stop. */
#define kmemdup(src, size, gfp)									\
({												\
	const void *__shalloc_src = (src);							\
	const size_t __shalloc_size = (size);							\
												\
	__shalloc_outline_site(__shalloc_size, gfp,						\
		__shalloc_overreads(__shalloc_src, __shalloc_size) ? __SHALLOC_PASS :		\
			__shalloc_site_memdup(&__shalloc_at, __shalloc_src, __shalloc_size,	\
					      __shalloc_gfp),					\
		__shalloc_kernel(kmemdup, __shalloc_src, __shalloc_size, __shalloc_gfp));	\
})
#define kstrdup(s, gfp)										\
({												\
	const char *__shalloc_src = (s);							\
												\
	(char *)__shalloc_outline_site(__shalloc_src ? __builtin_strlen(__shalloc_src) + 1 : 0,	\
		gfp, __shalloc_site_strdup(&__shalloc_at, __shalloc_src, __shalloc_gfp),	\
		(kstrdup)(__shalloc_src, __shalloc_gfp));					\
})

/* Under "auto" the kernel may serve the size. Each of the kernel's is one of ours too. */
#define kmalloc_size_roundup(size)								\
	(__shalloc_site_reason() || __SHALLOC_CONVERT == __SHALLOC_WAY_auto ?			\
		(kmalloc_size_roundup)(size) : shalloc_size_roundup(size))

/* Caches. */

#define kmem_cache_create(...)		shalloc_kmem_cache_create(__VA_ARGS__)
#define kmem_cache_create_usercopy(...)	shalloc_kmem_cache_create_usercopy(__VA_ARGS__)
#define __kmem_cache_create_args(...)	__shalloc_create_args(__SHALLOC_CREATOR, __VA_ARGS__)
#define kmem_cache_destroy(slab)	__shalloc_destroy(__SHALLOC_TAG, slab)

#define __shalloc_object_site(slab, gfp, node, kernels)						\
({												\
	struct kmem_cache *__shalloc_slab = (slab);						\
	const int __shalloc_nid = (node);							\
												\
	__shalloc_call_site(__shalloc_site_reason(), kmem_cache_size(__shalloc_slab), gfp,	\
		       (__shalloc_nid == NUMA_NO_NODE || __shalloc_nid == numa_node_id()) &&	\
		       __shalloc_shadow_serves(__shalloc_word, __shalloc_slab, __shalloc_gfp),	\
		       __shalloc_shadow_alloc(__shalloc_word, __shalloc_gfp),			\
		       __shalloc_site_object(&__shalloc_at, __shalloc_slab, __shalloc_gfp,	\
					     __shalloc_nid),					\
		       kernels);								\
})
#define kmem_cache_alloc(slab, gfp)								\
	__shalloc_object_site(slab, gfp, NUMA_NO_NODE,						\
		__shalloc_kernel(kmem_cache_alloc, __shalloc_slab, __shalloc_gfp))
#define kmem_cache_zalloc(slab, gfp)	kmem_cache_alloc(slab, (gfp) | __GFP_ZERO)
#define kmem_cache_alloc_node(slab, gfp, node)							\
	__shalloc_object_site(slab, gfp, node,							\
		__shalloc_kernel(kmem_cache_alloc_node, __shalloc_slab, __shalloc_gfp,		\
				 __shalloc_nid))
#define kmem_cache_alloc_lru(slab, lru, gfp)							\
({												\
	struct kmem_cache *__shalloc_slab = (slab);						\
												\
	__shalloc_call_site(__SHALLOC_LRU, kmem_cache_size(__shalloc_slab), gfp, false, NULL,	\
		NULL, __shalloc_kernel(kmem_cache_alloc_lru, __shalloc_slab, lru, __shalloc_gfp)); \
})

/* The kernel's returns a count, or on newer kernels a truth value. */
#define kmem_cache_alloc_bulk(slab, gfp, n, objects)						\
({												\
	struct kmem_cache *__shalloc_slab = (slab);						\
	size_t __shalloc_n = (n), __shalloc_i;							\
	void **__shalloc_objects = (objects);							\
	bool __shalloc_ok = __shalloc_outline_site(0, gfp,					\
		__shalloc_site_objects(&__shalloc_at, __shalloc_slab, __shalloc_gfp,		\
				       __shalloc_n, __shalloc_objects),				\
		!__shalloc_kernel(kmem_cache_alloc_bulk, __shalloc_slab, __shalloc_gfp,		\
				  __shalloc_n, __shalloc_objects) ? NULL :			\
		({										\
			for (__shalloc_i = 0; __shalloc_answer == __SHALLOC_WATCH &&		\
			     __shalloc_i < __shalloc_n; __shalloc_i++)				\
				__shalloc_site_watch(&__shalloc_at,				\
						     __shalloc_objects[__shalloc_i],		\
						     kmem_cache_size(__shalloc_slab));		\
			ZERO_SIZE_PTR;								\
		}));										\
												\
	(typeof(__shalloc_noprof(kmem_cache_alloc_bulk)(NULL, 0, 0, NULL)))			\
		(__shalloc_ok ? __shalloc_n : 0);						\
})

/*
 * Mempools. A callback is not told its pool, so each file has its own two, whose
 * sites know the module. Before Linux 6.10 the last four names are functions, with
 * the kernel's callbacks.
 */

static inline void *__shalloc_mempool_alloc_slab(gfp_t gfp, void *slab)
{
	__SHALLOC_DEFINE_SITE(site);

	return __shalloc_site_mempool_slab(&site, gfp, slab);
}

static inline void *__shalloc_mempool_kmalloc(gfp_t gfp, void *size)
{
	__SHALLOC_DEFINE_SITE(site);

	return __shalloc_site_mempool_kmalloc(&site, gfp, size);
}

#define mempool_alloc_slab									\
	__builtin_choose_expr(__shalloc_keeps(), mempool_alloc_slab, __shalloc_mempool_alloc_slab)
#define mempool_kmalloc										\
	__builtin_choose_expr(__shalloc_keeps(), mempool_kmalloc, __shalloc_mempool_kmalloc)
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
	op(kzalloc_node) op(kmalloc_array_node) op(kcalloc_node)			\
	op(krealloc) op(krealloc_array)							\
	op(kmemdup) op(kstrdup) op(kmalloc_size_roundup) op(kmem_cache_create)		\
	op(kmem_cache_create_usercopy) op(__kmem_cache_create_args)			\
	op(kmem_cache_alloc) op(kmem_cache_zalloc) op(kmem_cache_alloc_node)		\
	op(kmem_cache_alloc_bulk) op(kmem_cache_alloc_lru) op(kmem_cache_destroy)	\
	op(kmem_cache_init_late)
#define __SHALLOC_KVMALLOC_NAMES(op)							\
	op(kvmalloc) op(kvzalloc) op(kvmalloc_array) op(kvcalloc) op(kvmalloc_node)	\
	op(kvzalloc_node) op(kvcalloc_node)
#define __SHALLOC_MEMPOOL_NAMES(op)							\
	op(mempool_alloc_slab) op(mempool_kmalloc) op(mempool_init_slab_pool)		\
	op(mempool_create_slab_pool) op(mempool_init_kmalloc_pool)			\
	op(mempool_create_kmalloc_pool) op(mempool_free_pages)

#define __shalloc_pragma(text)		_Pragma(#text)
#define __shalloc_put_away(name)	__shalloc_pragma(push_macro(#name))
#define __shalloc_bring_back(name)	__shalloc_pragma(pop_macro(#name))

/* A module may have its own definition of what its kernel lacks. */
#if !SHALLOC_HAS_KREALLOC_ARRAY
#undef krealloc_array
#endif
#if !SHALLOC_HAS_CACHE_ALLOC_LRU
#undef kmem_cache_alloc_lru
#endif
#if !SHALLOC_HAS_SIZE_ROUNDUP
#undef kmalloc_size_roundup
#endif
#if !SHALLOC_HAS_KVCALLOC_NODE
#undef kvcalloc_node
#endif

__SHALLOC_SLAB_NAMES(__shalloc_put_away)
__SHALLOC_KVMALLOC_NAMES(__shalloc_put_away)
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
#undef kmem_cache_destroy
#undef mempool_alloc_slab
#undef mempool_kmalloc
#undef mempool_init_slab_pool
#undef mempool_create_slab_pool
#undef mempool_init_kmalloc_pool
#undef mempool_create_kmalloc_pool

/* The first hook notes the kernel's include/, and leaves this macro empty for the next. */
#define __shalloc_note_include(header)
__shalloc_put_away(__shalloc_note_include)
#undef __shalloc_note_include
#define __shalloc_note_include(header)								\
	static const char __shalloc_include[] __maybe_unused = __FILE__;			\
	enum { __shalloc_include_length = sizeof(__FILE__) - sizeof(header) };			\
	__shalloc_bring_back(__shalloc_note_include)

#if SHALLOC_HAS_SLAB_H_KVMALLOC
#define kmem_cache_init_late(...)								\
	kmem_cache_init_late(__VA_ARGS__); __shalloc_note_include("linux/slab.h")		\
	__SHALLOC_KVMALLOC_NAMES(__shalloc_bring_back) __SHALLOC_SLAB_NAMES(__shalloc_bring_back)
#else
#define kmem_cache_init_late(...)								\
	kmem_cache_init_late(__VA_ARGS__); __shalloc_note_include("linux/slab.h")		\
	__SHALLOC_SLAB_NAMES(__shalloc_bring_back)

/* Before Linux 5.16 <linux/mm.h> declares kvmalloc(), and may come before or after slab.h. */
__shalloc_put_away(kvfree_sensitive)
#define kvfree_sensitive(...)									\
	kvfree_sensitive(__VA_ARGS__); __shalloc_note_include("linux/mm.h")			\
	__SHALLOC_KVMALLOC_NAMES(__shalloc_bring_back) __shalloc_bring_back(kvfree_sensitive)
#endif

#define mempool_free_pages(...)									\
	mempool_free_pages(__VA_ARGS__) __SHALLOC_MEMPOOL_NAMES(__shalloc_bring_back)

#endif /* _LINUX_SHALLOC_REDIRECT_H */
