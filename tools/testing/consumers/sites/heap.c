// SPDX-License-Identifier: GPL-2.0
/* Blocks of each kind, for the guest to find under this module's name in debugfs. */

#include <linux/delay.h>

#include "sites.h"

#define KINDS	8
#define LEAKED	5000

static struct kmem_cache *slab;
static mempool_t *pools[2];
static void *blocks[KINDS];

/* The last two come from the pools, and the one before from the cache. */
static noinline void allocate_each(void)
{
	blocks[0] = kmalloc(SIZE, GFP_ATOMIC);
	blocks[1] = kzalloc_node(SIZE, GFP_KERNEL, numa_mem_id());
	blocks[2] = kvmalloc(SZ_16K, GFP_KERNEL);
	blocks[3] = kmemdup(pools, sizeof(pools), GFP_KERNEL);
	blocks[4] = kstrdup("text", GFP_KERNEL);
	blocks[5] = kmem_cache_alloc(slab, GFP_KERNEL);
	blocks[6] = mempool_alloc(pools[0], GFP_KERNEL);
	blocks[7] = mempool_alloc(pools[1], GFP_KERNEL);
}

static void free_each(void)
{
	kfree(blocks[0]);
	kfree_sensitive(blocks[1]);
	kvfree(blocks[2]);
	kfree_bulk(1, &blocks[3]);
	kfree_const(blocks[4]);
	kmem_cache_free(slab, blocks[5]);
	mempool_free(blocks[6], pools[0]);
	mempool_free(blocks[7], pools[1]);
}

static unsigned int count_ours(void)
{
	unsigned int i, ours = 0;

	for (i = 0; i < KINDS; i++)
		ours += shalloc_owns(blocks[i]);
	return ours;
}

/* Leaves KINDS blocks of ours live, and under "all" each pool's reserve of one. */
void hold_blocks(void)
{
	enum __shalloc_way way = __SHALLOC_CONVERT;
	bool all = way == __SHALLOC_WAY_all;
	unsigned int i;
	void *moved;

	slab = kmem_cache_create("held", SIZE, 0, 0, NULL);
	pools[0] = mempool_create_kmalloc_pool(1, SIZE);
	pools[1] = mempool_create_slab_pool(1, slab);
	allocate_each();
	report(count_ours() == (all ? KINDS : 0), "each site's first block",
	       all ? "is ours" : "is the kernel's");
	for (i = 0; i < MANY; i++) {
		free_each();
		/* A worker makes our cache, and a pool's site waits for the reserve in vain. */
		if (i == MANY / 2 && !all)
			ssleep(7);
		allocate_each();
	}
	report(count_ours() == KINDS, "each busy site's block", "is ours");

	/* The module's heap has no memory in ZONE_DMA. */
	moved = krealloc(blocks[0], 2 * SIZE, GFP_KERNEL | GFP_DMA);
	report(moved && !shalloc_owns(moved), "krealloc() with GFP_DMA", "gives the kernel's");
	blocks[0] = moved;
	free_each();
	allocate_each();
	moved = krealloc(blocks[0], SZ_2K, GFP_KERNEL);
	blocks[0] = moved;
#if SHALLOC_HAS_KVREALLOC_3_ARGS
	blocks[2] = kvrealloc(blocks[2], SZ_32K, GFP_KERNEL);
#endif
}

void release_blocks(void)
{
	if (!slab)
		return;
	free_each();
	mempool_destroy(pools[0]);
	mempool_destroy(pools[1]);
	kmem_cache_destroy(slab);
}

void leak_blocks(void)
{
	struct kmem_cache *leaked = kmem_cache_create("leaked", SIZE, 0, 0, NULL);
	unsigned int i;

	for (i = 0; i < MANY + LEAKED; i++) {
		void *block = kmalloc(SIZE, GFP_KERNEL);
		void *object = kmem_cache_alloc(leaked, GFP_KERNEL);

		if (i == MANY / 2)
			msleep(WORKER_MS);
		if (i < MANY)
			kfree(block);
		else
			hold(block);
		if (i == MANY)
			hold(object);
		else
			kmem_cache_free(leaked, object);
	}
}
