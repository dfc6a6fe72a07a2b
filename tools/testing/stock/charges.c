// SPDX-License-Identifier: GPL-2.0
/* Tables of blocks that a cgroup pays for. A table is a list through its blocks. */

#include <linux/delay.h>
#include <linux/memcontrol.h>
#include <linux/module.h>

#include "probe.h"

#define NR_TABLES	2
/* Less any red zone, so that a block has 256 bytes on every kernel. */
#define ENTRY_SIZE	(IS_ENABLED(CONFIG_KASAN) ? 248 : 256)
#define BURST		1024

enum source { FROM_SHALLOC, FROM_CACHE, FROM_KMALLOC };

static struct llist_head tables[NR_TABLES];
static struct shalloc_cache *cache;
static long nr_ours;

struct mem_cgroup *sponsor;

/* The oldest kernels do not export what this needs, and run none of these tests. */
struct mem_cgroup *use_memcg(struct mem_cgroup *memcg)
{
	return SHALLOC_HAS_CACHE_ALLOC_LRU ? set_active_memcg(memcg) : NULL;
}

static void *alloc_one(enum source source)
{
	gfp_t gfp = GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN;

	if (source == FROM_CACHE)
		return shalloc_cache_alloc(cache, gfp);
	if (source == FROM_KMALLOC)
		return kmalloc(ENTRY_SIZE, gfp | __GFP_ACCOUNT);
	return shalloc(ENTRY_SIZE, gfp | __GFP_ACCOUNT);
}

/* Pause for the worker that makes the cgroup's heap, and keep asking for @patience jiffies. */
static void await_heap(enum source source, unsigned long patience)
{
	unsigned long limit = jiffies + patience;
	bool ours = false;
	unsigned int i;

	fsleep(2000);
	for (i = 1; !ours && time_before(jiffies, limit); i++) {
		void *block = alloc_one(source);

		ours = shalloc_owns(block);
		shfree(block);
		if (i % BURST == 0)
			fsleep(2000);
	}
}

/* fill TABLE COUNT SOURCE: stops when it is refused, and answers how many. Two may run at once. */
long probe_fill(const long *args)
{
	struct mem_cgroup *outer;
	long got, ours = 0;

	if (args[0] < 0 || args[0] >= NR_TABLES)
		return -EINVAL;
	if (!cache && args[2] == FROM_CACHE)
		cache = shalloc_cache_create("charged", ENTRY_SIZE, 0, SLAB_ACCOUNT, NULL);
	if (!cache && args[2] == FROM_CACHE)
		return -ENOMEM;

	outer = use_memcg(sponsor);
	kernel_param_unlock(THIS_MODULE);
	for (got = 0; got < args[1]; got++) {
		void *block = alloc_one(args[2]);

		if (!block)
			break;
		ours += shalloc_owns(block);
		llist_add(block, &tables[args[0]]);
		/* Short fills come by the thousand, and there are not heaps for all. */
		if (!ours && args[2] != FROM_KMALLOC && got == BURST)
			await_heap(args[2], args[1] > 2 * BURST ? 60 * HZ : 0);
		cond_resched();
	}
	kernel_param_lock(THIS_MODULE);
	use_memcg(outer);
	nr_ours = ours;
	return got;
}

/* Answers how many blocks of the last fill were ours. */
long probe_ours(const long *args)
{
	return nr_ours;
}

/* drain TABLE [N]: free all, or all but every Nth. */
long probe_drain(const long *args)
{
	struct llist_node *block, *next;
	long i = 0;

	if (args[0] < 0 || args[0] >= NR_TABLES)
		return -EINVAL;
	llist_for_each_safe(block, next, llist_del_all(&tables[args[0]])) {
		if (args[1] && i++ % args[1] == 0)
			llist_add(block, &tables[args[0]]);
		else
			shfree(block);
		cond_resched();
	}
	return 0;
}

/* regrow TABLE: resize each block to twice its size, at the writer's cost. */
long probe_regrow(const long *args)
{
	struct llist_node *block, *next, *grown;
	long error = 0;

	if (args[0] < 0 || args[0] >= NR_TABLES)
		return -EINVAL;
	llist_for_each_safe(block, next, llist_del_all(&tables[args[0]])) {
		grown = shrealloc(block, 2 * ENTRY_SIZE, GFP_KERNEL_ACCOUNT);
		llist_add(grown ?: block, &tables[args[0]]);
		error = grown ? error : -ENOMEM;
		cond_resched();
	}
	return error;
}

/* sponsor 1|0: whether later fills and heaps use set_active_memcg() of the writer's cgroup. */
long probe_sponsor(const long *args)
{
	mem_cgroup_put(sponsor);
	sponsor = args[0] ? get_mem_cgroup_from_mm(current->mm) : NULL;
	return 0;
}

long probe_end_cache(const long *args)
{
	shalloc_cache_destroy(xchg(&cache, NULL));
	return 0;
}
