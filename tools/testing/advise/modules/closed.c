// SPDX-License-Identifier: GPL-2.0
/*
 * A module that tells the kernel that it is not GPL. When its parameter is written,
 * it uses a cache with red zones.
 */

#include <linux/module.h>
#include <linux/slab.h>

static struct kmem_cache *zoned;

static int use_cache(const char *text, const struct kernel_param *param)
{
	kmem_cache_free(zoned, kmem_cache_alloc(zoned, GFP_KERNEL | __GFP_NOFAIL));
	return 0;
}

static const struct kernel_param_ops use_ops = { .set = use_cache };
module_param_cb(use, &use_ops, NULL, 0200);

static int __init closed_init(void)
{
	zoned = kmem_cache_create("closed", 104, 0, SLAB_RED_ZONE, NULL);
	return zoned ? 0 : -ENOMEM;
}
module_init(closed_init);

static void __exit closed_exit(void)
{
	kmem_cache_destroy(zoned);
}
module_exit(closed_exit);

MODULE_DESCRIPTION("What shalloc cannot serve, for shalloc-advise to see");
MODULE_LICENSE("Proprietary");
