/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sends a module's blocks, caches and mempools to shalloc, with no change to
 * its source. SHALLOC_CONVERT in a Kbuild has consumer.mk put it before each C
 * file. By hand, which serves every site from the default heap, that is:
 *
 *	subdir-ccflags-y += -include linux/shalloc_compat.h
 *
 * Read Documentation/converting.rst first: a block that the module hands to the
 * kernel to free is beyond the reach of any header.
 *
 * The source has had no chance yet to define pr_fmt, DEBUG and their like, so
 * no header that looks at them may be included here.
 */
#if !defined(_LINUX_SHALLOC_COMPAT_H) && !defined(__ASSEMBLY__)
#define _LINUX_SHALLOC_COMPAT_H

/* In each of these cases some way to kfree() could stay open, and silently. */
#if defined(_LINUX_SLAB_H) || defined(_LINUX_STRING_H_) || defined(__LINUX_RCUPDATE_H)
#ifdef __SHALLOC_CONVERT
#error "another -include comes before shalloc's: move SHALLOC_CONVERT's lines below it"
#else
#error "shalloc_compat.h must come before every kernel header: use -include"
#endif
#endif
#if !defined(__PRAGMA_REDEFINE_EXTNAME) && !defined(__CHECKER__)
#error "shalloc_compat.h needs a compiler with #pragma redefine_extname"
#endif

/* To come before a module's own -include, this comes before these two of kbuild's. */
#include <linux/kconfig.h>
#include <linux/compiler_types.h>

#include <linux/shalloc/compat.h>

#if defined(SHALLOC_UNKNOWN_FREES) && !defined(SHALLOC_IGNORE_UNKNOWN_FREES)
_Static_assert(0, "this kernel has ways to free that shalloc_compat.h does not know: "
	       SHALLOC_UNKNOWN_FREES "; see Documentation/converting.rst");
#endif

/*
 * Whatever frees or resizes is redirected everywhere, by renaming its symbol.
 * Unlike a macro, that reaches function pointers, pasted names such as
 * __free(kfree), and inline helpers such as kfree_bulk() and krealloc_array().
 * Each target takes the kernel's blocks too, and none turns one into ours.
 *
 * This is the list for all kernels. The build compares it with <linux/slab.h>.
 */
#pragma redefine_extname __ksize			__shalloc_ksize
#pragma redefine_extname bitmap_free			__shalloc_bitmap_free
#pragma redefine_extname kfree				__shalloc_kfree
#pragma redefine_extname kfree_call_rcu_nolock		__shalloc_kfree_call_rcu_nolock
#pragma redefine_extname kfree_const			shfree_const
#pragma redefine_extname kfree_link			shfree_link
#pragma redefine_extname kfree_nolock			shfree_nolock
#pragma redefine_extname kfree_sensitive		__shalloc_kfree_sensitive
#pragma redefine_extname kfree_strarray			shfree_strarray
#pragma redefine_extname kmem_cache_charge		shalloc_kmem_cache_charge
#pragma redefine_extname kmem_cache_destroy		shalloc_kmem_cache_destroy
#pragma redefine_extname kmem_cache_free		shalloc_kmem_cache_free
#pragma redefine_extname kmem_cache_free_bulk		shalloc_kmem_cache_free_bulk
#pragma redefine_extname kmem_cache_shrink		shalloc_kmem_cache_shrink
#pragma redefine_extname krealloc			__shalloc_krealloc
#pragma redefine_extname krealloc_node_align_noprof	__shalloc_krealloc
#pragma redefine_extname krealloc_noprof		__shalloc_krealloc
#pragma redefine_extname ksize				__shalloc_ksize
#pragma redefine_extname kvfree				__shalloc_kvfree
#pragma redefine_extname kvfree_atomic			shvfree_atomic
#pragma redefine_extname kvfree_call_rcu		__shalloc_kvfree_call_rcu
#pragma redefine_extname kvfree_sensitive		shvfree_sensitive
#pragma redefine_extname kvrealloc			shvrealloc
#pragma redefine_extname kvrealloc_node_align_noprof	__shalloc_kvrealloc
#pragma redefine_extname kvrealloc_noprof		shvrealloc
#pragma redefine_extname mempool_free_slab		shalloc_mempool_free_slab
#pragma redefine_extname mempool_kfree			shalloc_mempool_kfree
#pragma redefine_extname mempool_kvfree			shalloc_mempool_kvfree

/* These would measure a block of ours as a slab's, and then write past it. */
#pragma redefine_extname build_skb			__shalloc_build_skb
#pragma redefine_extname build_skb_around		__shalloc_build_skb_around
#pragma redefine_extname napi_build_skb			__shalloc_napi_build_skb
#pragma redefine_extname slab_build_skb			__shalloc_slab_build_skb

/* Here kvfree_call_rcu() may be inline, and give call_rcu() an offset for a function. */
#ifdef CONFIG_TINY_RCU
#pragma redefine_extname call_rcu			__shalloc_call_rcu
#endif

/* Sparse has no push_macro, and sees the source as it was written. */
#ifndef __CHECKER__
#include <linux/shalloc/redirect.h>
#endif

#endif /* _LINUX_SHALLOC_COMPAT_H */
