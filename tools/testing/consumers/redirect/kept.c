// SPDX-License-Identifier: GPL-2.0
/* A file that is kept with the kernel allocates nothing of ours, and frees anything. */

#define SHALLOC_KEEP_FILE

#include "redirect.h"

void test_kept_file(struct kmem_cache *ours)
{
	mempool_t *pool = mempool_create_kmalloc_pool(1, 64);
	u64 live = live_blocks();
	void *p = helper_kmalloc(64);

	report(p && !shalloc_owns(p), "kmalloc() in a kept file", "is the kernel's");
	kfree(p);
	p = kmem_cache_alloc(ours, GFP_KERNEL);
	report(p && !shalloc_owns(p), "kmem_cache_alloc() in a kept file", "is the kernel's");
	kmem_cache_free(ours, p);
	p = mempool_alloc(pool, GFP_KERNEL);
	report(!shalloc_owns(p), "a mempool of a kept file", "is the kernel's");
	mempool_free(p, pool);
	mempool_destroy(pool);
	kfree(shalloc(64, GFP_KERNEL));
	report(live_blocks() == live, "kfree() in a kept file", "frees our block");
}
