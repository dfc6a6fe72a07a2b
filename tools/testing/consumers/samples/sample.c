// SPDX-License-Identifier: GPL-2.0
/* A word such as kfree() in a comment stays. */
#define pr_fmt(fmt) "sample: " fmt

#include <linux/fs.h>
#include <linux/mempool.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string_helpers.h>
#ifdef CONFIG_NO_SUCH_OPTION
#include <linux/no_such_header.h>
#endif

#include "sample.h"

struct item {
	struct rcu_head rcu;
	void (*kfree)(const void *p);
	size_t ksize;
	u32 words[];
};

static DEFINE_MUTEX(lock);

static void allocate(void **p, size_t n)
{
	p[0] = kmalloc(kmalloc_size_roundup(n), GFP_KERNEL);
	p[1] = kzalloc(n, GFP_KERNEL);
	p[2] = kcalloc(n, 8, GFP_KERNEL);
	p[3] = kmalloc_array(n, 8, GFP_KERNEL);
	p[4] = kmalloc_node(n, GFP_KERNEL, 0);
	p[5] = kzalloc_node(n, GFP_KERNEL, 0);
	p[6] = kmalloc_array_node(n, 8, GFP_KERNEL, 0);
	p[7] = kcalloc_node(n + 1, 8, GFP_KERNEL, 0);
	p[8] = kvmalloc(n, GFP_KERNEL);
	p[9] = kvzalloc(n, GFP_KERNEL);
	p[10] = kvmalloc_array(n, 8, GFP_KERNEL);
	p[11] = kvcalloc(n, 8, GFP_KERNEL);
	p[12] = kmemdup(&n, sizeof(n), GFP_KERNEL);
	p[13] = kstrdup("kfree(p)", GFP_KERNEL);
	p[14] = kasprintf(GFP_KERNEL, "%zu", n);
	p[15] = krealloc(grab(n), 2 * n, GFP_KERNEL);
	p[16] = krealloc_array(NULL, n, 8, GFP_KERNEL);
	p[17] = kvrealloc(NULL, n, GFP_KERNEL);
	p[18] = kzalloc_obj(struct item);
	p[19] = kmalloc_objs(*p, n, GFP_ATOMIC);
	p[20] = kvzalloc_flex(struct item, words, n);
	p[21] = SHALLOC_KEEP(kmalloc(sizeof(")"), GFP_KERNEL));
	p[22] = kstrndup("no twin", n, GFP_KERNEL);
}

static void use_caches(void **p)
{
	struct kmem_cache *items = KMEM_CACHE(item, SLAB_HWCACHE_ALIGN);
	struct kmem_cache *names = kmem_cache_create("names", 64, 0, 0, NULL);
	struct kmem_cache *kept = SHALLOC_KEEP(KMEM_CACHE(item, 0));
	mempool_t *first = mempool_create_slab_pool(2, items);
	mempool_t *second = mempool_create(2, mempool_kmalloc, mempool_kfree, (void *)64);

	kmem_cache_free(items, kmem_cache_zalloc(items, GFP_KERNEL));
	kmem_cache_free(kept, kmem_cache_alloc_node(kept, GFP_KERNEL, 0));
	if (kmem_cache_alloc_bulk(names, GFP_KERNEL, 2, p))
		kmem_cache_free_bulk(names, 2, p);
	mempool_free(mempool_alloc(first, GFP_NOIO), first);
	mempool_destroy(second);
	kmem_cache_shrink(names);
	kmem_cache_destroy(names);
}

#ifdef kfree_rcu_nolock
static void __maybe_unused newer(struct item *item, void *p)
{
	void *secret __free(kfree_sensitive) = krealloc_node(p, 8, GFP_KERNEL, 0);
	void *large __free(kvfree_atomic) = kvrealloc_node_align(p, 8, 8, GFP_KERNEL, 0);
	struct { struct kvfree_rcu_head head; } *small = p;

	kfree_nolock(item);
	kfree_rcu_nolock(small, head);
}
#endif

static void release(void **p, struct item *item, struct delayed_call *done)
{
	size_t ksize = item->ksize;

	item->kfree = kfree;
	item->kfree(p[0]);
	DROP(p[1]);
	kfree_const(p[2]);
	kfree_sensitive(p[3]);
	kfree_bulk(2, p + 4);
	kfree_strarray(p[6], 0);
	kfree_rcu_mightsleep(p[7]);
	kvfree(p[8]);
	kvfree_sensitive(p[9], ksize);
	kvfree_rcu_mightsleep(p[10]);
	set_delayed_call(done, kfree_link, p[13]);
	kfree_rcu(item, rcu);
}

/* Coccinelle cannot parse this one. */
static void guarded(struct item *item)
{
	scoped_guard(mutex, &lock)
		kvfree_rcu(item, rcu);
}

static int __init sample_init(void)
{
	void **p __free(kfree) = kcalloc(23, sizeof(*p), GFP_KERNEL);
	void *large __free(kvfree) = kvmalloc(SZ_1M, GFP_KERNEL);
	DEFINE_DELAYED_CALL(done);

	allocate(p, ksize(p));
	release(p, p[11], &done);
	guarded(p[12]);
	use_caches(p);
	return large ? 0 : -ENOMEM;
}
module_init(sample_init);

MODULE_DESCRIPTION("A sample to convert and compile, never to load");
MODULE_LICENSE("GPL");
