/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a converted module needs beyond block.h: twins of the rarer ways to free,
 * and the targets of <linux/shalloc_compat.h>. That header comes before a
 * source's first line, so this one includes nothing that a source can configure.
 */
#ifndef _LINUX_SHALLOC_COMPAT_TWINS_H
#define _LINUX_SHALLOC_COMPAT_TWINS_H

#include <linux/shalloc/build.h>
#include <linux/types.h>
#include <linux/version.h>

struct kmem_cache;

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
 * Context: Sleeps; for a block of ours, through a whole RCU grace period.
 */
void shfree_rcu_mightsleep(const void *p);

/**
 * shvfree_sensitive() - wipe memory and free it
 * @p: as for shvfree()
 * @size: bytes to wipe
 */
void shvfree_sensitive(const void *p, size_t size);

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
/**
 * shvrealloc() - resize what shvalloc() gave, as kvrealloc() does
 * @p: as for shvfree(); all but a block of ours goes to kvrealloc()
 * @size: bytes wanted
 * @gfp: flags, as for kvmalloc()
 *
 * A block that grows moves to the default heap. Before Linux 6.12 the old size
 * comes before @size, as it does for kvrealloc().
 *
 * Return: Memory for shvfree(), %ZERO_SIZE_PTR, or %NULL with @p intact.
 */
void *__must_check shvrealloc(const void *p, size_t size, gfp_t gfp) __realloc_size(2);
#else
void *__must_check shvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp)
	__realloc_size(3);
#endif

/* Each has the type of the kernel's function, whose symbol it may stand in for. */
void *__shalloc_kmalloc(size_t size, gfp_t gfp) __alloc_size(1);
void *__shalloc_kvmalloc_node(size_t size, gfp_t gfp, int node) __alloc_size(1);
void *__shalloc_krealloc(const void *p, size_t size, gfp_t gfp) __realloc_size(2);
void __shalloc_kfree(const void *p);
void __shalloc_bitmap_free(const unsigned long *bitmap);
void __shalloc_kmem_cache_free_bulk(struct kmem_cache *cache, size_t n, void **blocks);
void __shalloc_call_rcu(struct rcu_head *head, rcu_callback_t func);
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
void __shalloc_kvfree_call_rcu(struct rcu_head *head, void *p);
#else
void __shalloc_kvfree_call_rcu(struct rcu_head *head, rcu_callback_t offset_or_p);
#endif

#endif /* _LINUX_SHALLOC_COMPAT_TWINS_H */
