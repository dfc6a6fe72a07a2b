// SPDX-License-Identifier: GPL-2.0
/* Uses each name of a copy of shalloc_optional.h, with shalloc and without. */

#include <linux/module.h>

#include "shalloc_optional.h"

struct thing {
	struct rcu_head rcu;
	u32 count;
	u32 words[];
};

static unsigned int wrong;

static void *given(void *p, size_t size, bool zero)
{
	wrong += !p || shalloc_owns(p) != SHALLOC_PRESENT || shsize(p) < size ||
		 (zero && memchr_inv(p, 0, size));
	return p;
}

static void use_blocks(void)
{
	struct thing *thing = given(shzalloc_flex(*thing, words, 4), 36, true);
	void *blocks[2];

	shfree_rcu(thing, rcu);
	shfree(given(shalloc(shalloc_size_roundup(40), GFP_KERNEL), 40, false));
	shfree(given(shrealloc(shzalloc(8, GFP_KERNEL), 40, GFP_KERNEL), 40, false));
	shfree(given(shrealloc_array(shalloc_array(2, 4, GFP_NOFS), 5, 8, GFP_NOFS), 40, false));
	shfree(given(shcalloc(5, 8, GFP_KERNEL), 40, true));
	shfree(given(shalloc_node(40, GFP_KERNEL, NUMA_NO_NODE), 40, false));
	shfree(given(shzalloc_node(40, GFP_KERNEL, NUMA_NO_NODE), 40, true));
	shfree(given(shmemdup("text", 5, GFP_KERNEL), 5, false));
	shfree_sensitive(given(shstrdup("text", GFP_KERNEL), 5, false));
	shvfree(given(shvalloc(40, GFP_KERNEL), 40, false));
	shvfree(given(shvzalloc(40, GFP_KERNEL), 40, true));
	shfree(given(shalloc_obj(*thing), sizeof(*thing), false));
	shfree(given(shzalloc_obj(*thing, GFP_ATOMIC), sizeof(*thing), true));
	shvfree(given(shvalloc_obj(u64), 8, false));
	shvfree(given(shvzalloc_obj(u64), 8, true));
	shfree(given(shalloc_objs(u64, 5), 40, false));
	shfree(given(shzalloc_objs(u64, 5, GFP_ATOMIC), 40, true));
	shvfree(given(shvalloc_objs(u64, 5), 40, false));
	shvfree(given(shvzalloc_objs(u64, 5), 40, true));
	shfree(given(shalloc_flex(*thing, words, 4, GFP_ATOMIC), 36, false));
	shvfree(given(shvalloc_flex(*thing, words, 4), 36, false));
	shvfree(given(shvzalloc_flex(*thing, words, 4), 36, true));
	wrong += shalloc_bulk(40, GFP_KERNEL, 2, blocks) != 2;
	shfree_bulk(2, blocks);
	blocks[0] = SHALLOC_KEEP(kmalloc(40, GFP_KERNEL));
	wrong += !blocks[0] || shalloc_owns(blocks[0]);
	kfree(blocks[0]);
}

static void use_scope(void)
{
#ifdef DEFINE_FREE
	void *scoped __free(shfree) = shalloc(40, GFP_KERNEL);

	given(scoped, 40, false);
#endif
}

static void use_cache(void)
{
	struct shalloc_cache *cache = SHALLOC_CACHE(thing, 0);
	size_t size = sizeof(struct thing);
	void *objects[2];

	shalloc_cache_free(cache, given(shalloc_cache_alloc(cache, GFP_KERNEL), size, false));
	shalloc_cache_free(cache, given(shalloc_cache_zalloc(cache, GFP_KERNEL), size, true));
	shfree(given(shalloc_cache_alloc_node(cache, GFP_KERNEL, NUMA_NO_NODE), size, false));
	wrong += shalloc_cache_alloc_bulk(cache, GFP_KERNEL, 2, objects) != 2;
	shalloc_cache_free_bulk(cache, 2, objects);
	wrong += shalloc_cache_size(cache) != size || shalloc_cache_shrink(cache);
	shalloc_cache_destroy(cache);
}

static int __init twins_init(void)
{
	use_blocks();
	use_scope();
	use_cache();
	shalloc_collect(true);
	pr_info("lab: %s each twin works %s shalloc\n", wrong ? "fail" : "pass",
		SHALLOC_PRESENT ? "with" : "without");
	return 0;
}

static void __exit twins_exit(void)
{
}

module_init(twins_init);
module_exit(twins_exit);

MODULE_DESCRIPTION("Test of shalloc_optional.h");
MODULE_LICENSE("GPL");
