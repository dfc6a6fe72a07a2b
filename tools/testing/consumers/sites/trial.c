// SPDX-License-Identifier: GPL-2.0
/* Which sites "auto" serves. The guest looks for these functions in "routes". */

#include <linux/delay.h>

#include "sites.h"

struct block {
	struct rcu_head rcu;
	char text[SIZE - sizeof(struct rcu_head)];
};

static void *live[MANY];

#define SITE(name, size) static noinline void *(name)(void) { return kmalloc(size, GFP_KERNEL); }

SITE(site_rare, SIZE)
SITE(site_busy, SIZE)
SITE(site_by_rcu, SIZE)
SITE(site_given, SZ_16K)
SITE(site_tenth_given, SIZE)
SITE(site_mimicked, SIZE)
SITE(site_resized, SIZE)
SITE(site_table, SIZE)
SITE(site_half_held, SIZE)
SITE(site_few_held, SIZE)
SITE(site_after_hoard, SIZE)

static bool is_served(void *(*site)(void))
{
	void *block = site();
	bool ours = shalloc_owns(block);

	kfree(block);
	return ours;
}

static void by_kfree(void *block, unsigned int turn)
{
	kfree(block);
}

static void by_rcu(void *block, unsigned int turn)
{
	kfree_rcu((struct block *)block, rcu);
}

static void by_kernel(void *block, unsigned int turn)
{
	kernel_kfree(block);
}

static void tenth_by_kernel(void *block, unsigned int turn)
{
	if (turn % 10 == 9)
		kernel_kfree(block);
	else
		kfree(block);
}

/* The kernel frees it, and then gives the module the same address, as memdup_user() might. */
static void by_kernel_then_reused(void *block, unsigned int turn)
{
	static const char text[SIZE - 1];

	kernel_kfree(block);
	kfree(kmemdup_nul(text, sizeof(text), GFP_KERNEL));
}

static void by_kernel_once_resized(void *block, unsigned int turn)
{
	kernel_kfree(krealloc(block, SZ_1K, GFP_KERNEL));
}

/* Returns whether any block was ours. Only the kernel's are given to @release. */
static bool run(void *(*site)(void), void (*release)(void *block, unsigned int turn),
		unsigned int turns)
{
	unsigned int turn;
	void *block;

	for (turn = 0; turn < turns; turn++) {
		block = site();
		if (shalloc_owns(block)) {
			kfree(block);
			return true;
		}
		if (block)
			release(block, turn);
	}
	return false;
}

#define SERVED(args...)	report(run(args), #args, "is served")
#define STAYS(args...)	report(!run(args), #args, "stays the kernel's")

static void free_live(void)
{
	unsigned int i;

	for (i = 0; i < MANY; i++)
		kfree(xchg(&live[i], NULL));
}

static noinline unsigned int site_bulk(struct kmem_cache *slab)
{
	void *objects[8];
	bool ours;

	if (!kmem_cache_alloc_bulk(slab, GFP_KERNEL, ARRAY_SIZE(objects), objects))
		return 0;
	ours = shalloc_owns(objects[0]);
	kmem_cache_free_bulk(slab, ARRAY_SIZE(objects), objects);
	return ours;
}

static noinline unsigned int site_object_given(struct kmem_cache *slab)
{
	void *object = kmem_cache_alloc(slab, GFP_KERNEL);

	if (!shalloc_owns(object)) {
		kernel_cache_free(slab, object);
		return 0;
	}
	kmem_cache_free(slab, object);
	return 1;
}

/* How many of MANY calls are served. It pauses for the worker that makes our cache. */
static unsigned int run_cache(unsigned int (*site)(struct kmem_cache *), struct kmem_cache *slab)
{
	unsigned int i, ours = 0;

	for (i = 0; i < MANY; i++) {
		if (i == MANY / 2)
			msleep(WORKER_MS);
		ours += site(slab);
	}
	return ours;
}

#define HOARD(n)	(hoard[n][i] = kmalloc(SIZE, GFP_KERNEL))

/* Twelve sites, whose blocks are more than the table has room for, and stay live. */
static void test_hoard(void)
{
	static void *hoard[12][256];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(hoard[0]); i++) {
		HOARD(0);
		HOARD(1);
		HOARD(2);
		HOARD(3);
		HOARD(4);
		HOARD(5);
		HOARD(6);
		HOARD(7);
		HOARD(8);
		HOARD(9);
		HOARD(10);
		HOARD(11);
	}
	SERVED(site_after_hoard, by_kfree, MANY);
	for (i = 0; i < ARRAY_SIZE(hoard); i++)
		kfree_bulk(ARRAY_SIZE(hoard[i]), hoard[i]);
}

void test_trial(void)
{
	struct kmem_cache *slab = kmem_cache_create("tried", 200, 0, 0, NULL);
	unsigned int i;

	STAYS(site_rare, by_kfree, 100);
	SERVED(site_busy, by_kfree, MANY);
	SERVED(site_by_rcu, by_rcu, MANY);
	STAYS(site_given, by_kernel, MANY);
	STAYS(site_given, by_kfree, MANY);
	STAYS(site_tenth_given, tenth_by_kernel, MANY);
	STAYS(site_mimicked, by_kernel_then_reused, MANY);
	STAYS(site_resized, by_kernel_once_resized, MANY);

	for (i = 0; i < MANY; i++)
		live[i] = site_table();
	report(!shalloc_owns(live[MANY - 1]), "a table that fills", "is the kernel's");
	free_live();
	report(is_served(site_table), "a table that has been emptied", "is served");
	test_hoard();

	report(run_cache(site_bulk, slab) >= MANY / 2, "kmem_cache_alloc_bulk()", "is served");
	report(!run_cache(site_object_given, slab), "a site whose objects other code frees",
	       "stays the kernel's, though its cache is served");
	kmem_cache_destroy(slab);
}

/* Blocks that other code holds for long are never seen to be freed. */
void test_slow_trial(void)
{
	unsigned int i;

	for (i = 0; i < MANY / 2; i++) {
		void *half = site_half_held(), *few = site_few_held();

		if (i % 2)
			live[i] = half;
		else
			kfree(half);
		if (i < 4)
			live[MANY / 2 + i] = few;
		else
			kfree(few);
	}
	report(!is_served(site_few_held), "a site with blocks out", "waits for them");
	ssleep(7);
	SERVED(site_few_held, by_kfree, 2);
	STAYS(site_half_held, by_kfree, 2);
	free_live();
}

static noinline unsigned int site_any_cache(struct kmem_cache *slab)
{
	void *object = kmem_cache_zalloc(slab, GFP_KERNEL);
	bool fits = shalloc_owns(object) && shsize(object) >= kmem_cache_size(slab) &&
		    IS_ALIGNED((unsigned long)object, 64);

	kmem_cache_free(slab, object);
	return fits;
}

/* The kernel gives these one address, unless it merges nothing. */
void test_merged(void)
{
	struct kmem_cache *first = kmem_cache_create("first", 1210, 64, 0, NULL);
	struct kmem_cache *idle = kmem_cache_create("idle", 1600, 64, 0, NULL);
	struct kmem_cache *second, *kept;

	report(run_cache(site_any_cache, first) >= MANY / 2, "a busy cache", "is served");
	report(!site_any_cache(idle), "an idle cache", "is not, though its site is");
	second = kmem_cache_create("second", 1216, 64, 0, NULL);
	kmem_cache_destroy(first);
	report(run_cache(site_any_cache, second) >= MANY / 2, "a larger cache of the same address",
	       "is served, when the first has gone");
	kept = SHALLOC_KEEP(kmem_cache_create("kept", 1216, 64, 0, NULL));
	report(!run_cache(site_any_cache, kept), "a kept cache of the same address", "is not");
	kmem_cache_destroy(kept);
	kmem_cache_destroy(second);
	kmem_cache_destroy(idle);
}

/* Calls until a charged object is ours, and returns that one. Returns NULL if none ever is. */
static noinline void *site_charged(struct kmem_cache *slab)
{
	unsigned long limit = jiffies + 60 * HZ;
	void *object;

	while (time_before(jiffies, limit)) {
		object = kmem_cache_alloc(slab, GFP_KERNEL_ACCOUNT);
		if (shalloc_owns(object))
			return object;
		kmem_cache_free(slab, object);
		cond_resched();
	}
	return NULL;
}

/* In a cgroup. Our cache holds an object of another module's cache, which has the same address. */
void test_remade(void)
{
	struct kmem_cache *other = holders_cache(1216);
	struct kmem_cache *own = kmem_cache_create("own", 1216, 64, 0, NULL);
	void *object = site_charged(other);

	report(object, "a busy cgroup's object", "is ours");
	kmem_cache_destroy(own);
	own = kmem_cache_create("own", 1216, 64, 0, NULL);
	report(shalloc_owns(object), "a cgroup's object", "outlives a cache that is made again");
	kmem_cache_free(other, object);
	kmem_cache_destroy(own);
}
