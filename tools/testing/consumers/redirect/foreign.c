// SPDX-License-Identifier: GPL-2.0
/* The one file that is built without the header. */

#define SHOW_COSTS	show_costs_plain
#define WAY		"plain"
#include "cost.h"

void *foreign_kmalloc(size_t size)
{
	return kzalloc(size, GFP_KERNEL);
}

struct kmem_cache *foreign_cache_create(const char *name, unsigned int size)
{
	return kmem_cache_create(name, size, 0, 0, NULL);
}

static void construct(void *object)
{
}

struct kmem_cache *foreign_cache_create_unmerged(unsigned int serial)
{
	char name[24];

	snprintf(name, sizeof(name), "foreign%u", serial);
	return kmem_cache_create(name, 2000, 0, 0, construct);
}

void foreign_cache_destroy(struct kmem_cache *slab)
{
	kmem_cache_destroy(slab);
}

void *foreign_cache_alloc(struct kmem_cache *slab)
{
	return kmem_cache_alloc(slab, GFP_KERNEL);
}

void foreign_cache_free(struct kmem_cache *slab, void *object)
{
	kmem_cache_free(slab, object);
}

mempool_t *foreign_pool_create(struct kmem_cache *slab)
{
	return mempool_create_slab_pool(2, slab);
}

void foreign_pool_free(void *element, mempool_t *pool)
{
	mempool_free(element, pool);
}
