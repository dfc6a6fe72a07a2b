/* SPDX-License-Identifier: GPL-2.0 */
#ifndef REDIRECT_H
#define REDIRECT_H

#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/shalloc.h>

extern bool charged;

void report(bool ok, const char *what, const char *claim);
u64 live_blocks(void);
void test_allocs(void);
void test_accounted(void);
void test_busy_cgroup(void);
void test_frees(void);
void test_caches(void);
void end_caches(void);
void test_stray_object(void);
void test_address_reused(void);
void test_wrong_cache(void);
void test_kept_file(struct kmem_cache *ours);
void test_copies(void);
void test_unchecked_copy(void);
void show_costs_plain(void);
void show_costs_called(void);
void show_costs_inline(void);

/* foreign.c, which stands for the kernel and for modules that are not converted. */
void *foreign_kmalloc(size_t size);
struct kmem_cache *foreign_cache_create(const char *name, unsigned int size);
struct kmem_cache *foreign_cache_create_unmerged(unsigned int serial);
void foreign_cache_destroy(struct kmem_cache *slab);
void *foreign_cache_alloc(struct kmem_cache *slab);
void foreign_cache_free(struct kmem_cache *slab, void *object);
mempool_t *foreign_pool_create(struct kmem_cache *slab);
void foreign_pool_free(void *element, mempool_t *pool);

static inline void *helper_kmalloc(size_t size)
{
	return kmalloc(size, GFP_KERNEL);
}

static inline void *helper_krealloc(void *p, size_t size)
{
	return krealloc(p, size, GFP_KERNEL);
}

static inline void *helper_kvrealloc(void *p, size_t old_size, size_t size)
{
#if SHALLOC_HAS_KVREALLOC_3_ARGS
	return kvrealloc(p, size, GFP_KERNEL);
#else
	return kvrealloc(p, old_size, size, GFP_KERNEL);
#endif
}

#define HELPER_MACRO(size)	kmalloc(size, GFP_KERNEL)

#endif /* REDIRECT_H */
