// SPDX-License-Identifier: GPL-2.0
/*
 * The calls that a converted module ends up in. Its blocks may be ours or the
 * kernel's, and each of the kernel's goes where it would have gone without us.
 */

#include <linux/export.h>
#include <linux/shalloc/compat.h>

#include "api/alloc.h"
#include "api/free.h"
#include "kernel/kver.h"

/* For these two, the inline paths would name us as the call site. */
void *__shalloc_kmalloc(size_t size, gfp_t gfp)
{
	if (unlikely(READ_ONCE(shalloc_default_heap.hooked)))
		return shalloc_alloc(&shalloc_default_heap, size, 1, gfp, NUMA_NO_NODE, _RET_IP_);
	return shalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_kmalloc);

void __shalloc_kfree(const void *p)
{
	if (unlikely(READ_ONCE(shalloc_default_heap.hooked)))
		return shalloc_free(p, _RET_IP_);
	shfree(p);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree);

void *__shalloc_kvmalloc_node(size_t size, gfp_t gfp, int node)
{
	return node == NUMA_NO_NODE ? shvalloc(size, gfp) : kvmalloc_node(size, gfp, node);
}
EXPORT_SYMBOL_GPL(__shalloc_kvmalloc_node);

/* Called from headers, where resizing NULL must give a block of the kernel's. */
void *__shalloc_krealloc(const void *p, size_t size, gfp_t gfp)
{
	return shalloc_owns(p) ? shrealloc(p, size, gfp) : krealloc(p, size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_krealloc);

void __shalloc_bitmap_free(const unsigned long *bitmap)
{
	shalloc_free(bitmap, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_bitmap_free);

/* kfree_bulk() names no cache. */
void __shalloc_kmem_cache_free_bulk(struct kmem_cache *cache, size_t n, void **blocks)
{
	if (cache)
		kmem_cache_free_bulk(cache, n, blocks);
	else
		shfree_bulk(n, blocks);
}
EXPORT_SYMBOL_GPL(__shalloc_kmem_cache_free_bulk);

void shfree_const(const void *p)
{
	if (shalloc_owns(p))
		shalloc_free(p, _RET_IP_);
	else
		kfree_const(p);
}
EXPORT_SYMBOL_GPL(shfree_const);

void shfree_link(void *p)
{
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_link);

void shfree_strarray(char **strings, size_t n)
{
	if (strings)
		shfree_bulk(n, (void **)strings);
	shalloc_free(strings, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_strarray);

void shvfree_sensitive(const void *p, size_t size)
{
	if (shalloc_owns(p))
		shfree_sensitive(p);
	else
		kvfree_sensitive(p, size);
}
EXPORT_SYMBOL_GPL(shvfree_sensitive);

void shfree_rcu_mightsleep(const void *p)
{
	if (shalloc_owns(p)) {
		synchronize_rcu();
		shalloc_free(p, _RET_IP_);
	} else if (p) {
		kvfree_call_rcu(NULL, (void *)p);
	}
}
EXPORT_SYMBOL_GPL(shfree_rcu_mightsleep);

void __shalloc_call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	if ((unsigned long)func < SZ_4K && shalloc_owns(head))
		__shfree_rcu((void *)head - (unsigned long)func, head);
	else
		call_rcu(head, func);
}
EXPORT_SYMBOL_GPL(__shalloc_call_rcu);

static void free_after_grace_period(struct rcu_head *head, void *p)
{
	if (!head)
		shfree_rcu_mightsleep(p);
	else if (shalloc_owns(p))
		__shfree_rcu(p, head);
	else
		shalloc_kvfree_rcu(p, head);
}

static void *grow(const void *p, size_t old_size, size_t size, gfp_t gfp)
{
	void *block = shvalloc(size, gfp);

	if (block) {
		memcpy(block, p, old_size);
		shfree(p);
	}
	return block;
}

/* The rest have types that follow the kernel's, which kver.h cannot hide. */

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
void __shalloc_kvfree_call_rcu(struct rcu_head *head, void *p)
{
	free_after_grace_period(head, p);
}
#else
void __shalloc_kvfree_call_rcu(struct rcu_head *head, rcu_callback_t offset_or_p)
{
	free_after_grace_period(head, head ? (void *)head - (unsigned long)offset_or_p :
					     (void *)offset_or_p);
}
#endif
EXPORT_SYMBOL_GPL(__shalloc_kvfree_call_rcu);

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
void *shvrealloc(const void *p, size_t size, gfp_t gfp)
{
	if (!shalloc_owns(p))
		return kvrealloc(p, size, gfp);
	return size > shsize(p) ? grow(p, shsize(p), size, gfp) : shrealloc(p, size, gfp);
}
#else
void *shvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp)
{
	if (!shalloc_owns(p))
		return kvrealloc(p, old_size, size, gfp);
	return size > old_size ? grow(p, old_size, size, gfp) : (void *)p;
}
#endif
EXPORT_SYMBOL_GPL(shvrealloc);
