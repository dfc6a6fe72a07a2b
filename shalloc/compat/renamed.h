/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The functions that consumers reach only by a renamed symbol. Each has the type
 * of the kernel's, so the compiler holds its definition to that.
 */
#ifndef SHALLOC_RENAMED_H
#define SHALLOC_RENAMED_H

#include <linux/bitmap.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/route.h>
#include <linux/slab.h>

typeof(bitmap_free) __shalloc_bitmap_free;
typeof(call_rcu) __shalloc_call_rcu;
typeof(kfree) __shalloc_kfree;
typeof(kfree_sensitive) __shalloc_kfree_sensitive;
typeof(ksize) __shalloc_ksize;
typeof(kvfree) __shalloc_kvfree;
typeof(kvfree_call_rcu) __shalloc_kvfree_call_rcu;

#ifdef kfree_rcu_nolock
typeof(kfree_call_rcu_nolock) __shalloc_kfree_call_rcu_nolock;
#endif

#ifdef krealloc_node_align
typeof(krealloc_node_align_noprof) __shalloc_krealloc;
typeof(kvrealloc_node_align_noprof) __shalloc_kvrealloc;
#else
typeof(__shalloc_noprof(krealloc)) __shalloc_krealloc;
#endif

#endif /* SHALLOC_RENAMED_H */
