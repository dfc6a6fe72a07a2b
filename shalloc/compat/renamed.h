/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The functions that consumers reach only by a renamed symbol. Each must have the
 * type of the kernel's, which the compiler checks where typeof() says so.
 */
#ifndef SHALLOC_RENAMED_H
#define SHALLOC_RENAMED_H

#include <linux/bitmap.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/route.h>
#include <linux/slab.h>

extern typeof(bitmap_free) __shalloc_bitmap_free;
extern typeof(call_rcu) __shalloc_call_rcu;
extern typeof(kfree) __shalloc_kfree;
extern typeof(kfree_sensitive) __shalloc_kfree_sensitive;
extern typeof(ksize) __shalloc_ksize;
extern typeof(kvfree) __shalloc_kvfree;
extern typeof(kvfree_call_rcu) __shalloc_kvfree_call_rcu;

#ifdef kfree_rcu_nolock
extern typeof(kfree_call_rcu_nolock) __shalloc_kfree_call_rcu_nolock;
#endif

#ifdef krealloc_node_align
extern typeof(krealloc_node_align_noprof) __shalloc_krealloc;
extern typeof(kvrealloc_node_align_noprof) __shalloc_kvrealloc;
#else
extern typeof(__shalloc_noprof(krealloc)) __shalloc_krealloc;
#endif

struct sk_buff;

/* The kernel's declarations of these lie in headers that few files need. */
void __shalloc_check_object_size(const void *p, unsigned long n, bool to_user);
struct sk_buff *__shalloc_build_skb(void *data, unsigned int frag_size);
struct sk_buff *__shalloc_napi_build_skb(void *data, unsigned int frag_size);
struct sk_buff *__shalloc_build_skb_around(struct sk_buff *skb, void *data, unsigned int frag_size);
struct sk_buff *__shalloc_slab_build_skb(void *data);

#endif /* SHALLOC_RENAMED_H */
