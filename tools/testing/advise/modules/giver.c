// SPDX-License-Identifier: GPL-2.0
/* The module that is watched. Only its first two functions hand a block over. */

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string_helpers.h>

#include "giver.h"

mempool_t *giver_pool;
EXPORT_SYMBOL_GPL(giver_pool);

static struct kmem_cache *items;

/* Not a constant, so that nothing follows the call. */
static size_t item_size = sizeof(struct item);

static struct item *keyed(struct item *item)
{
	item->key = 1;
	return item;
}

struct item *give_by_tail_call(void)
{
	return kvmalloc(READ_ONCE(item_size), GFP_KERNEL | __GFP_NOFAIL);
}
EXPORT_SYMBOL_GPL(give_by_tail_call);

struct item *give_for_rcu(void)
{
	return keyed(kmalloc(sizeof(struct item), GFP_KERNEL | __GFP_NOFAIL));
}
EXPORT_SYMBOL_GPL(give_for_rcu);

struct item *give_from_pool(void)
{
	return keyed(mempool_alloc(giver_pool, GFP_KERNEL));
}
EXPORT_SYMBOL_GPL(give_from_pool);

struct item *give_on_loan(void)
{
	return kmalloc(READ_ONCE(item_size), GFP_KERNEL | __GFP_NOFAIL);
}
EXPORT_SYMBOL_GPL(give_on_loan);

void giver_return(struct item *item)
{
	kfree(item);
}
EXPORT_SYMBOL_GPL(giver_return);

static void free_late(struct rcu_head *head)
{
	kmem_cache_free(items, container_of(head, struct item, rcu));
}

void giver_keep_to_itself(void)
{
	gfp_t gfp = GFP_KERNEL | __GFP_NOFAIL;
	struct item *item = keyed(kmem_cache_alloc(items, gfp));
	char **names = kcalloc(1, sizeof(*names), gfp);

	names[0] = kstrdup("name", gfp);
	kfree_strarray(names, 1);
	call_rcu(&item->rcu, free_late);
	item = keyed(kvmalloc(READ_ONCE(item_size), gfp));
	kfree_sensitive(kmemdup(item, sizeof(*item), gfp));
	item = keyed(krealloc(item, 100 * sizeof(*item), gfp));
	kfree_rcu(item, rcu);
	rcu_barrier();
}
EXPORT_SYMBOL_GPL(giver_keep_to_itself);

static int __init giver_init(void)
{
	items = KMEM_CACHE(item, 0);
	giver_pool = items ? mempool_create_slab_pool(1, items) : NULL;
	if (giver_pool)
		return 0;
	kmem_cache_destroy(items);
	return -ENOMEM;
}
module_init(giver_init);

static void __exit giver_exit(void)
{
	mempool_destroy(giver_pool);
	kmem_cache_destroy(items);
}
module_exit(giver_exit);

MODULE_DESCRIPTION("Allocates for shalloc-advise to see");
MODULE_LICENSE("GPL");
