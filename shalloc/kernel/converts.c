// SPDX-License-Identifier: GPL-2.0
/*
 * A converted module that makes each call which <linux/shalloc/redirect.h> has a
 * macro for. The build compiles it, and never links or runs it; see converts.sh.
 */

#include <linux/bitmap.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/string_helpers.h>
#include <linux/uaccess.h>
#ifdef CONFIG_NET
#include <linux/skbuff.h>
#endif

struct thing {
	struct rcu_head rcu;
	char text[40];
};

static void use(const void *p)
{
	barrier_data(p);
}

static __used void blocks(void *p, size_t n, gfp_t gfp, int node)
{
	use(kmalloc(n, gfp));
	use(kzalloc(sizeof(struct thing), GFP_KERNEL));
	use(kmalloc_array(n, 8, gfp));
	use(kcalloc(n, 8, gfp));
	use(kmalloc_node(n, gfp, node));
	use(kzalloc_node(n, gfp, node));
	use(kmalloc_array_node(n, 8, gfp, node));
	use(kcalloc_node(n, 8, gfp, node));
	use(kmemdup(p, n, gfp));
	use(kstrdup(p, gfp));
	use(krealloc(p, n, gfp));
#if SHALLOC_HAS_KREALLOC_ARRAY
	use(krealloc_array(p, n, 8, gfp));
#endif
#if SHALLOC_HAS_SIZE_ROUNDUP
	use(p + kmalloc_size_roundup(n));
#endif
#ifdef kmalloc_obj
	use(kzalloc_obj(struct thing, gfp));
	use(kvmalloc_objs(struct thing, n, gfp));
#endif
}

static __used void virtual_blocks(size_t n, gfp_t gfp, int node)
{
	use(kvmalloc(n, gfp));
	use(kvzalloc(n, gfp));
	use(kvmalloc_array(n, 8, gfp));
	use(kvcalloc(n, 8, gfp));
	use(kvmalloc_node(n, gfp, node));
	use(kvzalloc_node(n, gfp, node));
#if SHALLOC_HAS_KVCALLOC_NODE
	use(kvcalloc_node(n, 8, gfp, node));
#endif
}

static __used void caches(struct kmem_cache *cache, void **objects, gfp_t gfp, int node)
{
	use(kmem_cache_create("thing", 8, 0, 0, NULL));
	use(kmem_cache_create_usercopy("thing", 8, 0, 0, 0, 8, NULL));
	use(KMEM_CACHE(thing, 0));
	use(KMEM_CACHE_USERCOPY(thing, 0, text));
#if SHALLOC_HAS_CACHE_ARGS
	use(__kmem_cache_create_args("thing", 8, objects[0], 0));
#endif
	use(kmem_cache_alloc(cache, gfp));
	use(kmem_cache_zalloc(cache, gfp));
	use(kmem_cache_alloc_node(cache, gfp, node));
#if SHALLOC_HAS_CACHE_ALLOC_LRU
	use(kmem_cache_alloc_lru(cache, objects[0], gfp));
#endif
	if (kmem_cache_alloc_bulk(cache, gfp, 2, objects))
		kmem_cache_free_bulk(cache, 2, objects);
	kmem_cache_destroy(cache);
}

static __used int mempools(mempool_t *pool, struct kmem_cache *cache)
{
	use(mempool_create(1, mempool_alloc_slab, mempool_free_slab, cache));
	use(mempool_create(1, mempool_kmalloc, mempool_kfree, (void *)8));
	use(mempool_create_slab_pool(1, cache));
	use(mempool_create_kmalloc_pool(1, 8));
	return mempool_init_slab_pool(pool, 1, cache) ?: mempool_init_kmalloc_pool(pool, 1, 8);
}

/* Macros over functions that are renamed. converts.sh sees to those functions. */
static __used void frees(struct thing *thing, void **objects)
{
	kfree_rcu(thing, rcu);
	kfree_bulk(2, objects);
}
