/* SPDX-License-Identifier: GPL-2.0 */
/* The twins of kmalloc() and its family, on the default heap. */
#ifndef _LINUX_SHALLOC_BLOCK_H
#define _LINUX_SHALLOC_BLOCK_H

#include <linux/err.h>
#include <linux/overflow.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/compat.h>
#include <linux/shalloc/fast.h>

/* The largest alignment that may be asked for. */
#define SHALLOC_MAX_ALIGN	SZ_2M

/**
 * shalloc() - allocate a block, as kmalloc() does
 * @size: bytes wanted
 * @gfp: flags, which mean what they mean to kmalloc()
 *
 * The block is physically contiguous, and aligned to the largest power of two
 * that divides @size. It must never reach kfree().
 *
 * Context: As for kmalloc().
 * Return: The block, %ZERO_SIZE_PTR if @size is 0, or %NULL.
 */
static __always_inline __alloc_size(1) void *shalloc(size_t size, gfp_t gfp)
{
	return __shalloc_inline(NULL, false, size, gfp);
}

/**
 * shzalloc() - allocate a zeroed block
 * @size: bytes wanted
 * @gfp: flags
 *
 * Return: As for shalloc().
 */
static __always_inline __alloc_size(1) void *shzalloc(size_t size, gfp_t gfp)
{
	return shalloc(size, gfp | __GFP_ZERO);
}

/**
 * shalloc_array() - allocate an array
 * @n: number of elements
 * @size: bytes in each
 * @gfp: flags
 *
 * Return: As for shalloc(); %NULL if the product overflows.
 */
static __always_inline __alloc_size(1, 2) void *shalloc_array(size_t n, size_t size, gfp_t gfp)
{
	return shalloc(array_size(n, size), gfp);
}

/**
 * shcalloc() - allocate a zeroed array
 * @n: number of elements
 * @size: bytes in each
 * @gfp: flags
 *
 * Return: As for shalloc_array().
 */
static __always_inline __alloc_size(1, 2) void *shcalloc(size_t n, size_t size, gfp_t gfp)
{
	return shalloc_array(n, size, gfp | __GFP_ZERO);
}

/**
 * shalloc_node() - allocate a block on a NUMA node
 * @size: bytes wanted
 * @gfp: flags; with %__GFP_THISNODE, no other node will do
 * @node: the node, or %NUMA_NO_NODE for the caller's
 *
 * The nearest node with memory stands in for one that has none.
 *
 * Return: As for shalloc(); %NULL if there is no such node.
 */
void *shalloc_node(size_t size, gfp_t gfp, int node) __alloc_size(1);

/**
 * shzalloc_node() - allocate a zeroed block on a NUMA node
 * @size: bytes wanted
 * @gfp: flags
 * @node: the node
 *
 * Return: As for shalloc_node().
 */
static __always_inline __alloc_size(1) void *shzalloc_node(size_t size, gfp_t gfp, int node)
{
	return shalloc_node(size, gfp | __GFP_ZERO, node);
}

/**
 * shalloc_aligned() - allocate an aligned block
 * @size: bytes wanted
 * @align: a power of two, at most %SHALLOC_MAX_ALIGN
 * @gfp: flags
 *
 * Return: As for shalloc(); %NULL for any other @align.
 */
void *shalloc_aligned(size_t size, size_t align, gfp_t gfp) __alloc_size(1);

/**
 * shalloc_nolock() - allocate without waiting for anything
 * @size: bytes wanted; more than 64 KiB never succeeds
 * @gfp: only %__GFP_ZERO has an effect, and %GFP_DMA, %__GFP_ACCOUNT and
 *	 %__GFP_THISNODE are refused
 *
 * Takes only what this CPU or its node has at hand. After a miss a worker
 * brings a page of that class, and the CPU keeps one from then on, until
 * shalloc_collect() is forced.
 *
 * Context: Any, including NMI, tracing and raw spinlocks.
 * Return: As for shalloc().
 */
void *shalloc_nolock(size_t size, gfp_t gfp) __alloc_size(1);

/**
 * shrealloc() - resize a block, as krealloc() does
 * @p: a block of ours or of kmalloc()'s, or %NULL
 * @size: bytes wanted; 0 frees @p
 * @gfp: flags; %__GFP_ZERO holds if every call for this block had it
 *
 * The block stays in place if it fits and is aligned as a new one would be. A
 * large one also grows into free memory behind it, and if it has to move, gets
 * room to grow again. A block moves within its heap; from a cache, a pool or a
 * deleted heap it moves to the default heap.
 *
 * Return: The block, %ZERO_SIZE_PTR, or %NULL with @p intact.
 */
void *__must_check shrealloc(const void *p, size_t size, gfp_t gfp) __realloc_size(2);

/**
 * shrealloc_aligned() - resize a block and align it
 * @p: as for shrealloc()
 * @size: bytes wanted
 * @align: as for shalloc_aligned()
 * @gfp: flags
 *
 * Return: As for shrealloc().
 */
void *__must_check shrealloc_aligned(const void *p, size_t size, size_t align, gfp_t gfp)
	__realloc_size(2);

/**
 * shrealloc_array() - resize an array
 * @p: as for shrealloc()
 * @n: number of elements
 * @size: bytes in each
 * @gfp: flags
 *
 * Return: As for shrealloc(); %NULL if the product overflows.
 */
static __always_inline __must_check void *shrealloc_array(void *p, size_t n, size_t size, gfp_t gfp)
{
	return shrealloc(p, array_size(n, size), gfp);
}

/**
 * shfree() - free a block
 * @p: a block of any heap, cache or pool, or of kmalloc()'s; or %NULL or
 *     %ZERO_SIZE_PTR
 *
 * Context: Any for our blocks, including NMI and raw spinlocks; it never waits
 *	    for another CPU. As for kfree() for kmalloc()'s.
 */
static __always_inline void shfree(const void *p)
{
	__shfree_as(p, __SHALLOC_MAGIC_PLAIN, NULL);
}

/**
 * shfree_sensitive() - wipe a block and free it
 * @p: as for shfree()
 */
void shfree_sensitive(const void *p);

void __shfree_rcu(void *p, void *head);

/**
 * shfree_rcu() - free a block after an RCU grace period
 * @p: as for shvfree(), but typed
 * @field: the name of a struct rcu_head, or of whatever else kfree_rcu() takes,
 *	   in the first 4096 bytes of *@p
 *
 * Blocks are gathered for up to a tenth of a second, and share one grace period.
 * shalloc_collect() waits for them. As with kfree_rcu(), rcu_barrier() does not.
 *
 * Context: As for kfree_rcu().
 */
#define shfree_rcu(p, field)							\
do {										\
	typeof(p) __block = (p);						\
										\
	BUILD_BUG_ON(offsetof(typeof(*__block), field) >= SZ_4K);		\
	if (__block)								\
		__shfree_rcu((void *)__block, (void *)&__block->field);		\
} while (0)

/**
 * shsize() - how much of a block may be used
 * @p: as for shfree()
 *
 * As with ksize(), FORTIFY_SOURCE knows only the size that was asked for: to
 * use more, ask for shalloc_size_roundup() in the first place.
 *
 * Return: Bytes, which in secure mode and under KASAN are those asked for.
 */
size_t shsize(const void *p);

/**
 * shalloc_size_roundup() - how much shalloc() would give
 * @size: bytes wanted
 *
 * Return: What shsize() would say of that block.
 */
size_t shalloc_size_roundup(size_t size);

void *__shmemdup(const void *src, size_t size, gfp_t gfp) __realloc_size(2);

/**
 * shmemdup() - copy memory into a new block
 * @src: what to copy
 * @size: its length
 * @gfp: flags
 *
 * Return: As for shalloc().
 */
static __always_inline void *shmemdup(const void *src, size_t size, gfp_t gfp)
{
#ifdef CONFIG_FORTIFY_SOURCE
	/* The kernel's stops a read past @src, when compiling or when running. */
	if (__shalloc_overreads(src, size))
		return kmemdup(src, size, gfp);
#endif
	return __shmemdup(src, size, gfp);
}

/**
 * shstrdup() - copy a string into a new block
 * @s: the string, or %NULL
 * @gfp: flags
 *
 * Return: The copy, or %NULL.
 */
char *shstrdup(const char *s, gfp_t gfp) __malloc;

/**
 * shalloc_bulk() - allocate many blocks of one size
 * @size: bytes in each
 * @gfp: flags
 * @n: how many
 * @blocks: where to put them
 *
 * Return: @n, or 0 with nothing allocated.
 */
size_t shalloc_bulk(size_t size, gfp_t gfp, size_t n, void **blocks);

/**
 * shfree_bulk() - free many blocks
 * @n: how many
 * @blocks: anything that shfree() takes; neighbours from one page go together
 *
 * Context: As for shfree().
 */
void shfree_bulk(size_t n, void **blocks);

/**
 * shvalloc() - allocate memory that may be only virtually contiguous
 * @size: bytes wanted, which may exceed %KMALLOC_MAX_SIZE
 * @gfp: flags, as for kvmalloc()
 *
 * Return: Memory for shvfree(), %ZERO_SIZE_PTR, or %NULL.
 */
void *shvalloc(size_t size, gfp_t gfp) __alloc_size(1);

/**
 * shvzalloc() - allocate zeroed memory that may be only virtually contiguous
 * @size: bytes wanted
 * @gfp: flags
 *
 * Return: As for shvalloc().
 */
static __always_inline __alloc_size(1) void *shvzalloc(size_t size, gfp_t gfp)
{
	return shvalloc(size, gfp | __GFP_ZERO);
}

/**
 * shvfree() - free what shvalloc() gave
 * @p: anything that shfree() or kvfree() takes
 *
 * Context: As for kvfree().
 */
void shvfree(const void *p);

#ifdef DEFINE_FREE
DEFINE_FREE(shfree, void *, IS_ERR_OR_NULL(_T) ? (void)0 : shfree(_T))
DEFINE_FREE(shfree_sensitive, void *, IS_ERR_OR_NULL(_T) ? (void)0 : shfree_sensitive(_T))
#if SHALLOC_HAS_KVFREE_ATOMIC
DEFINE_FREE(shvfree_atomic, void *, IS_ERR_OR_NULL(_T) ? (void)0 : shvfree_atomic(_T))
#endif
DEFINE_FREE(shvfree, void *, IS_ERR_OR_NULL(_T) ? (void)0 : shvfree(_T))
#endif

/**
 * shalloc_owns() - whether an address lies in one of our pages
 * @p: any value at all
 *
 * Context: Any.
 * Return: True for any byte of a live block of ours. False for kmalloc()'s
 *	   blocks, even those that came through shalloc().
 */
bool shalloc_owns(const void *p);

/**
 * shalloc_collect() - give free memory back to the kernel now
 * @force: also break up sparse pages and forget what shalloc_nolock() wanted,
 *	   so that no CPU holds a free page on return
 *
 * Covers every heap and cache, but not the pages of a NO_SERIALIZE heap. It
 * first waits for pending shfree_rcu() calls.
 *
 * Context: Sleeps, for an RCU grace period or so.
 */
void shalloc_collect(bool force);

#endif /* _LINUX_SHALLOC_BLOCK_H */
