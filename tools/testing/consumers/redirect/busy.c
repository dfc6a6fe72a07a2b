// SPDX-License-Identifier: GPL-2.0
/* A cgroup that allocates many. The caller runs in one that is not the root. */

#include <linux/delay.h>
#include <linux/memcontrol.h>

#include "redirect.h"

#if defined(CONFIG_MEMCG) && SHALLOC_HAS_CACHE_ALLOC_LRU

#define SIZE		200
#define MOST_CALLS	50000

/* Allocate and free until a block is ours, and return it. */
#define FIRST_OF_OURS(allocate, release)					\
({										\
	unsigned int calls;							\
	void *p = NULL;								\
										\
	for (calls = 1; calls < MOST_CALLS; calls++) {				\
		p = allocate;							\
		if (!p || shalloc_owns(p))					\
			break;							\
		release;							\
		p = NULL;							\
		if (calls % 1000 == 0)						\
			msleep(20);						\
	}									\
	p;									\
})

static bool is_charged_to_us(const void *p)
{
	struct mem_cgroup *ours = get_mem_cgroup_from_mm(current->mm);
	bool charged;

	rcu_read_lock();
	charged = p && folio_memcg(virt_to_folio(p)) == ours;
	rcu_read_unlock();
	mem_cgroup_put(ours);
	return charged;
}

static void test_blocks(void)
{
	void *block = FIRST_OF_OURS(kmalloc(SIZE, GFP_KERNEL_ACCOUNT), kfree(p));
	void *plain = kmalloc(SIZE, GFP_KERNEL), *resized;

	report(is_charged_to_us(block), "a busy cgroup's block", "is ours, and charged to it");
	report(plain && !is_charged_to_us(plain), "a plain block beside it", "is not charged");
	resized = krealloc(block, SIZE - 16, GFP_KERNEL_ACCOUNT);
	report(resized == block, "a charged block that shrinks", "stays");
	kfree(resized ?: block);
	kfree(plain);
}

static void test_objects(slab_flags_t flags, gfp_t gfp, const char *what)
{
	struct kmem_cache *slab = kmem_cache_create("busy", SIZE, 0, flags, NULL);
	void *object;

	if (!slab)
		return report(false, what, "has its cache");
	object = FIRST_OF_OURS(kmem_cache_alloc(slab, gfp), kmem_cache_free(slab, p));
	report(is_charged_to_us(object), what, "is ours, and charged");
	if (object)
		kmem_cache_free(slab, object);
	kmem_cache_destroy(slab);
}

void test_busy_cgroup(void)
{
	test_blocks();
	test_objects(SLAB_ACCOUNT, GFP_KERNEL, "an object of a SLAB_ACCOUNT cache");
	test_objects(0, GFP_KERNEL_ACCOUNT, "an object with __GFP_ACCOUNT");
}

#else

void test_busy_cgroup(void)
{
}

#endif
