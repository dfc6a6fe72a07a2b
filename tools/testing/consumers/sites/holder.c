// SPDX-License-Identifier: GPL-2.0
/* A second converted module, which outlives the first and has its blocks. */

#include <linux/module.h>

#include "sites.h"

static void *blocks[8192];
static unsigned int held;
static struct kmem_cache *cache;

static bool forget;
module_param(forget, bool, 0200);
MODULE_PARM_DESC(forget, "Leak the blocks for good");

void hold(void *block)
{
	if (block && !WARN_ON(held == ARRAY_SIZE(blocks)))
		blocks[held++] = memset(block, FILL, SIZE);
}
EXPORT_SYMBOL_GPL(hold);

struct kmem_cache *holders_cache(unsigned int size)
{
	cache = cache ?: kmem_cache_create("holders", size, 64, 0, NULL);
	return cache;
}
EXPORT_SYMBOL_GPL(holders_cache);

static void __exit holder_exit(void)
{
	unsigned int i, intact = 0;

	kmem_cache_destroy(cache);
	if (forget)
		return;
	for (i = 0; i < held; i++) {
		intact += !memchr_inv(blocks[i], FILL, SIZE);
		kfree(blocks[i]);
	}
	pr_info("lab: %s blocks outlive their module\n", held && intact == held ? "pass" : "fail");
}
module_exit(holder_exit);

MODULE_DESCRIPTION("Holds the blocks of another converted module");
MODULE_LICENSE("GPL");
