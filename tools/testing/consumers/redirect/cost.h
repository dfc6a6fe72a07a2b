/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a call costs, in a guest whose nanosecond is an instruction and in a memory
 * cgroup. Each file that includes this is built another way, and names it in WAY.
 */

#include <linux/sched/clock.h>

#include "redirect.h"

#define CALLS	16
#define ROUNDS	200

/* The best round is one that stayed on the fast paths and saw no interrupt. */
#define COST(name, allocate, release)							\
do {											\
	u64 there = U64_MAX, back = U64_MAX, start, middle;				\
	unsigned int round, i;								\
											\
	for (round = 0; round < ROUNDS; round++) {					\
		start = sched_clock();							\
		for (i = 0; i < CALLS; i++)						\
			blocks[i] = allocate;						\
		middle = sched_clock();							\
		for (i = 0; i < CALLS; i++) {						\
			void *p = blocks[i];						\
											\
			release;							\
		}									\
		back = min(back, sched_clock() - middle);				\
		there = min(there, middle - start);					\
	}										\
	pr_info("cost: " WAY " " name " %llu %llu\n", there / CALLS, back / CALLS);	\
} while (0)

static void *blocks[CALLS];

void SHOW_COSTS(void)
{
	struct kmem_cache *plain = kmem_cache_create("cost", 64, 0, 0, NULL);
	struct kmem_cache *accounted = kmem_cache_create("cost_account", 64, 0, SLAB_ACCOUNT, NULL);
	size_t size = 64;

	OPTIMIZER_HIDE_VAR(size);
	if (plain && accounted) {
		COST("kzalloc", kzalloc(64, GFP_KERNEL), kfree(p));
		COST("variable", kzalloc(size, GFP_KERNEL), kfree(p));
		COST("cache", kmem_cache_alloc(plain, GFP_KERNEL), kmem_cache_free(plain, p));
		COST("kept", SHALLOC_KEEP(kmalloc(64, GFP_KERNEL)), kfree(p));
		COST("kept_kv", SHALLOC_KEEP(kvmalloc(64, GFP_KERNEL)), kvfree(p));
		COST("dma", kmalloc(64, GFP_KERNEL | GFP_DMA), kfree(p));
		COST("charged", kmalloc(64, GFP_KERNEL_ACCOUNT), kfree(p));
		COST("charged_cache", kmem_cache_alloc(accounted, GFP_KERNEL),
		     kmem_cache_free(accounted, p));
	}
	kmem_cache_destroy(accounted);
	kmem_cache_destroy(plain);
}
