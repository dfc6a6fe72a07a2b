/* SPDX-License-Identifier: GPL-2.0 */
/* Pools: a fixed number of blocks that any CPU can have, in any context. */
#ifndef _LINUX_SHALLOC_POOL_H
#define _LINUX_SHALLOC_POOL_H

#include <linux/shalloc/types.h>

/* The most blocks in a pool. */
#define SHALLOC_POOL_MAX_COUNT	((1U << 24) - 2)

/**
 * shalloc_pool_create() - make a pool, with all its memory
 * @name: as for shalloc_heap_create()
 * @size: bytes in a block, which is aligned as shalloc() would align it
 * @count: exactly how many blocks, at most %SHALLOC_POOL_MAX_COUNT
 *
 * Context: Sleeps.
 * Return: The pool, or %NULL. Bad arguments are logged.
 */
struct shalloc_pool *shalloc_pool_create(const char *name, size_t size, unsigned int count);

/**
 * shalloc_pool_alloc() - take a block
 * @pool: the pool
 *
 * Context: Any, including NMI.
 * Return: A block, or %NULL if all are out.
 */
void *shalloc_pool_alloc(struct shalloc_pool *pool) __malloc;

/**
 * shalloc_pool_free() - put a block back, as shfree() would
 * @pool: its pool
 * @block: the block, or %NULL
 *
 * Context: Any, including NMI.
 */
void shalloc_pool_free(struct shalloc_pool *pool, void *block);

/**
 * shalloc_pool_destroy() - free a pool
 * @pool: the pool, or %NULL
 *
 * Blocks still out are reported as a leak, and stay valid until shfree().
 *
 * Context: Sleeps, and first waits for the pool's pending shfree_rcu() calls.
 */
void shalloc_pool_destroy(struct shalloc_pool *pool);

#endif /* _LINUX_SHALLOC_POOL_H */
