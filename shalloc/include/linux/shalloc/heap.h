/* SPDX-License-Identifier: GPL-2.0 */
/* Heaps: memory of one's own, capped, counted and dropped in one call. */
#ifndef _LINUX_SHALLOC_HEAP_H
#define _LINUX_SHALLOC_HEAP_H

#include <linux/bits.h>
#include <linux/overflow.h>
#include <linux/shalloc/fast.h>

#define SHALLOC_HEAP_NO_SERIALIZE	BIT(0)
#define SHALLOC_HEAP_SECURE		BIT(1)
#define SHALLOC_HEAP_GUARDED		BIT(2)
#define SHALLOC_HEAP_ACCOUNT		BIT(3)

/**
 * struct shalloc_heap_args - how a heap behaves; zero is the default for each
 * @limit: most bytes of pages that it may hold, at least %PAGE_SIZE
 * @reserve: bytes taken at creation and kept from reclaim
 * @flags: any of %SHALLOC_HEAP_NO_SERIALIZE (the caller promises one user at a
 *	   time, frees included), %SHALLOC_HEAP_SECURE (check each call),
 *	   %SHALLOC_HEAP_GUARDED (map pages between guard pages; not for DMA) and
 *	   %SHALLOC_HEAP_ACCOUNT (charge the creator's memory cgroup)
 * @deferred_free: called when a CPU has made 256 allocations that may sleep, and
 *		   by shalloc_heap_collect(). It is told to force when the heap
 *		   is out of memory. It never runs twice at once, may sleep, and
 *		   may make any call but one that ends this heap.
 * @arg: passed to @deferred_free
 */
struct shalloc_heap_args {
	size_t limit;
	size_t reserve;
	unsigned int flags;
	void (*deferred_free)(void *arg, u64 heartbeat, bool force);
	void *arg;
};

/**
 * struct shalloc_stats - a heap's figures, exact when it is at rest
 * @held_bytes: pages taken from the kernel, which is what a limit caps
 * @live_bytes: the sum of the live blocks' sizes
 * @live_blocks: how many blocks are live
 * @peak_held_bytes: the most that @held_bytes has been
 * @metadata_bytes: descriptors and local heaps, on top of @held_bytes
 * @failures: allocations that returned %NULL
 */
struct shalloc_stats {
	u64 held_bytes;
	u64 live_bytes;
	u64 live_blocks;
	u64 peak_held_bytes;
	u64 metadata_bytes;
	u64 failures;
};

/**
 * shalloc_heap_create() - make a heap
 * @name: for debugfs and reports; it is copied, and need not be unique
 * @args: or %NULL for the defaults
 *
 * Context: Sleeps.
 * Return: The heap, or %NULL. Bad arguments are logged.
 */
struct shalloc_heap *shalloc_heap_create(const char *name, const struct shalloc_heap_args *args);

/**
 * shalloc_heap_alloc() - allocate a block from a heap
 * @heap: the heap, or %NULL for the default heap
 * @size: bytes wanted
 * @gfp: flags; %GFP_DMA is refused, and so is %__GFP_ACCOUNT unless the heap
 *	 has %SHALLOC_HEAP_ACCOUNT. At the limit, %__GFP_NOFAIL waits for a free.
 *
 * Context: As for kmalloc().
 * Return: As for shalloc().
 */
static __always_inline __alloc_size(2) void *shalloc_heap_alloc(struct shalloc_heap *heap,
								size_t size, gfp_t gfp)
{
	return __shalloc_inline(heap, true, size, gfp);
}

/**
 * shalloc_heap_zalloc() - allocate a zeroed block from a heap
 * @heap: the heap
 * @size: bytes wanted
 * @gfp: flags
 *
 * Return: As for shalloc().
 */
static __always_inline __alloc_size(2) void *shalloc_heap_zalloc(struct shalloc_heap *heap,
								 size_t size, gfp_t gfp)
{
	return shalloc_heap_alloc(heap, size, gfp | __GFP_ZERO);
}

/**
 * shalloc_heap_calloc() - allocate a zeroed array from a heap
 * @heap: the heap
 * @n: number of elements
 * @size: bytes in each
 * @gfp: flags
 *
 * Return: As for shalloc_array().
 */
static __always_inline __alloc_size(2, 3) void *shalloc_heap_calloc(struct shalloc_heap *heap,
								    size_t n, size_t size,
								    gfp_t gfp)
{
	return shalloc_heap_zalloc(heap, array_size(n, size), gfp);
}

/**
 * shalloc_heap_alloc_aligned() - allocate an aligned block from a heap
 * @heap: the heap
 * @size: bytes wanted
 * @align: as for shalloc_aligned()
 * @gfp: flags
 *
 * Return: As for shalloc_aligned().
 */
void *shalloc_heap_alloc_aligned(struct shalloc_heap *heap, size_t size, size_t align, gfp_t gfp)
	__alloc_size(2);

/**
 * shalloc_heap_alloc_node() - allocate a block from a heap, on a NUMA node
 * @heap: the heap
 * @size: bytes wanted
 * @gfp: flags
 * @node: as for shalloc_node()
 *
 * Return: As for shalloc_node().
 */
void *shalloc_heap_alloc_node(struct shalloc_heap *heap, size_t size, gfp_t gfp, int node)
	__alloc_size(2);

/**
 * shalloc_heap_destroy() - free a heap and every block in it
 * @heap: the heap, which no other call may still be using; or %NULL
 *
 * Context: Sleeps, and first waits for the heap's pending shfree_rcu() calls.
 */
void shalloc_heap_destroy(struct shalloc_heap *heap);

/**
 * shalloc_heap_delete() - end a heap, but leave its live blocks valid
 * @heap: the heap, or %NULL. Unless it is NO_SERIALIZE, other CPUs may be freeing
 *	  its blocks; none may be allocating from it, which a shrealloc() may do.
 *
 * The heap shows in debugfs, as deleted, until its last block is freed.
 *
 * Context: Sleeps.
 */
void shalloc_heap_delete(struct shalloc_heap *heap);

/**
 * shalloc_heap_collect() - call deferred_free, then shalloc_collect() one heap
 * @heap: the heap, or %NULL for the default heap
 * @force: as for shalloc_collect(); also passed to deferred_free
 *
 * Context: Sleeps.
 */
void shalloc_heap_collect(struct shalloc_heap *heap, bool force);

/**
 * shalloc_heap_walk() - visit each block that is live now
 * @heap: the heap, or %NULL for the default heap
 * @visit: gets each block and its shsize(). It runs with no lock held and may
 *	   make any call, but nobody may free a block that is yet to be visited.
 * @arg: passed to @visit
 *
 * Until the first visit nobody else may allocate from the heap or free to it,
 * or @visit may be given blocks that are free.
 *
 * Context: Sleeps, and first waits for the heap's pending shfree_rcu() calls.
 * Return: 0; the first other result of @visit, which stops the walk; or
 *	   -ENOMEM, before any visit, if the list of blocks does not fit.
 */
int shalloc_heap_walk(struct shalloc_heap *heap, int (*visit)(void *block, size_t size, void *arg),
		      void *arg);

/**
 * shalloc_heap_stats() - sum up a heap
 * @heap: the heap, or %NULL for the default heap
 * @stats: filled in
 *
 * Context: Sleeps, and gives pending shfree_rcu() calls half a second to finish.
 */
void shalloc_heap_stats(struct shalloc_heap *heap, struct shalloc_stats *stats);

#endif /* _LINUX_SHALLOC_HEAP_H */
