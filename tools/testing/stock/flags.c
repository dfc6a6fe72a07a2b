// SPDX-License-Identifier: GPL-2.0
/* Whether flags and reserves mean what they say, in real shortages. */

#include <linux/delay.h>
#include <linux/sched/mm.h>

#include "memory/descriptor.h"
#include "probe.h"
#include "testing.h"

#define SMALL		64
#define RESERVE		SZ_1M
#define ATOMIC_BLOCKS	32
#define ATOMIC_SIZE	9000

static void **const blocks = witness_blocks.at;

static unsigned int count_pages(unsigned int n)
{
	unsigned int i, pages = 0;

	for (i = 0; i < n; i++)
		pages += !i || virt_to_page(blocks[i]) != virt_to_page(blocks[i - 1]);
	return pages;
}

static struct shalloc_page *page_of(const void *block)
{
	return shalloc_page_of_slice(virt_to_page((void *)block));
}

static bool is_from_reserves(const void *block)
{
	return block && page_of(block)->node->pfmemalloc;
}

/*
 * memalloc COUNT: allocate under PF_MEMALLOC with only the kernel's reserves
 * left. Answers how many percent of their pages the blocks fill, with any red zones.
 */
long probe_memalloc(const long *args)
{
	unsigned int i, n, scope, pages;
	long fill;
	void *outsider;
	bool shared, short_of_memory;

	if (args[0] > WITNESS_MAX_BLOCKS)
		return -EINVAL;
	hog_all_but_reserves(NUMA_NO_NODE);
	scope = memalloc_noreclaim_save();
	for (n = 0; n < args[0]; n++) {
		blocks[n] = shalloc(SMALL, GFP_KERNEL | __GFP_NOWARN);
		if (!blocks[n])
			break;
	}
	memalloc_noreclaim_restore(scope);
	pages = count_pages(n);
	fill = n ? 100L * n * page_of(blocks[0])->size / (pages * PAGE_SIZE) : 0;
	short_of_memory = n && is_from_reserves(blocks[n - 1]);

	/* Now each of those pages has room, but not for a caller who is not entitled. */
	for (i = 0; i < n; i += 2)
		shfree(blocks[i]);
	outsider = shalloc(SMALL, GFP_HOG);
	shared = is_from_reserves(outsider);
	shfree(outsider);
	for (i = 1; i < n; i += 2)
		shfree(blocks[i]);
	unhog();

	pr_info("figure: %u blocks under PF_MEMALLOC, on %u pages\n", n, pages);
	if (n < args[0])
		return -ENOMEM;
	if (!short_of_memory)
		return -EAGAIN;
	return shared ? -EPERM : fill;
}

/* Answers how many calls fail in a loop under PF_MEMALLOC, with only the reserves left. */
long probe_memalloc_loop(const long *args)
{
	unsigned int round, i, scope;
	bool short_of_memory = false;
	long failures = 0;

	hog_all_but_reserves(NUMA_NO_NODE);
	/*
	 * Neither sleep nor be preempted. The worker would give pages back in each round, and
	 * KASAN's quarantine would fill the reserves with their descriptors.
	 */
	sched_set_fifo_low(current);
	scope = memalloc_noreclaim_save();
	for (round = 0; round < 2000; round++) {
		for (i = 0; i < 8; i++) {
			blocks[i] = shalloc(SZ_16K, GFP_NOWAIT | __GFP_NOWARN);
			failures += !blocks[i];
			short_of_memory |= is_from_reserves(blocks[i]);
		}
		shfree_bulk(8, blocks);
	}
	memalloc_noreclaim_restore(scope);
	sched_set_normal(current, 0);
	unhog();
	return short_of_memory ? failures : -EAGAIN;
}

/* Leave as much live as the reserve, but scattered, while the heap shrinks. */
static void wear(struct shalloc_heap *heap)
{
	unsigned int i, n = 4 * RESERVE / SZ_4K;

	for (i = 0; i < n; i++)
		blocks[i] = shalloc_heap_alloc(heap, SZ_4K, GFP_KERNEL);
	for (i = 0; i < n; i++) {
		if (i % 4)
			shfree(blocks[i]);
	}
	shalloc_heap_collect(heap, true);
	for (i = 0; i < n; i += 4)
		shfree(blocks[i]);
	shalloc_heap_collect(heap, true);
}

/* worn_reserve WORN: answers how many atomic blocks a reserve serves with no memory left. */
long probe_worn_reserve(const long *args)
{
	struct shalloc_heap_args heap_args = { .reserve = RESERVE };
	struct shalloc_heap *heap = shalloc_heap_create("reserve", &heap_args);
	long i, served = 0;

	if (!heap)
		return -ENOMEM;
	if (args[0])
		wear(heap);
	hog(GFP_ATOMIC | __GFP_NOWARN, NUMA_NO_NODE, 0);
	for (i = 0; i < ATOMIC_BLOCKS; i++)
		served += !!shalloc_heap_alloc(heap, ATOMIC_SIZE, GFP_ATOMIC | __GFP_NOWARN);
	unhog();
	shalloc_heap_destroy(heap);
	return served;
}

static bool is_off_node(const void *block, int nid)
{
	return block && page_to_nid(virt_to_page((void *)block)) != nid;
}

/* Answers how many blocks of another node a reserve that lies there gives for __GFP_THISNODE. */
long probe_spilled_reserve(const long *args)
{
	struct shalloc_heap_args heap_args = { .reserve = RESERVE };
	gfp_t gfp = GFP_NOWAIT | __GFP_NOWARN;
	int nid = numa_node_id();
	struct shalloc_heap *heap;
	bool spilled = false;
	long wrong = 0;
	size_t size;

	hog_all_but_reserves(nid);
	heap = shalloc_heap_create("spilled", &heap_args);
	for (size = SMALL; heap && size < RESERVE / 2; size *= 8) {
		/* This also leaves a page of the other node's at hand. */
		spilled |= is_off_node(shalloc_heap_alloc(heap, size, gfp), nid);
		wrong += is_off_node(shalloc_heap_alloc(heap, size, gfp | __GFP_THISNODE), nid);
		wrong += is_off_node(shalloc_heap_alloc_node(heap, size, gfp | __GFP_THISNODE, nid),
				     nid);
	}
	unhog();
	shalloc_heap_destroy(heap);
	return spilled ? wrong : -EAGAIN;
}

static unsigned int nr_filled;

static void make_room(struct work_struct *work)
{
	while (nr_filled)
		shfree(blocks[--nr_filled]);
}

/* __GFP_NOFAIL under PF_MEMALLOC, at the limit of a heap that gets room only later. */
long probe_nofail_limit(const long *args)
{
	struct shalloc_heap_args heap_args = { .limit = 16 * PAGE_SIZE };
	struct shalloc_heap *heap = shalloc_heap_create("limited", &heap_args);
	static DECLARE_DELAYED_WORK(later, make_room);
	unsigned int scope;
	void *block;

	if (!heap)
		return -ENOMEM;
	while ((block = shalloc_heap_alloc(heap, PAGE_SIZE, GFP_KERNEL | __GFP_NOWARN)))
		blocks[nr_filled++] = block;
	schedule_delayed_work(&later, HZ / 2);
	scope = memalloc_noreclaim_save();
	block = shalloc_heap_alloc(heap, PAGE_SIZE, GFP_KERNEL | __GFP_NOFAIL);
	memalloc_noreclaim_restore(scope);
	flush_delayed_work(&later);
	shalloc_heap_destroy(heap);
	return block ? 0 : -ENOMEM;
}

static unsigned int nr_refusals;

/* A shortage that ends, and in which the kernel still serves __GFP_NOFAIL. */
static bool refuse_for_a_while(gfp_t gfp, unsigned int order, int nid)
{
	return !(gfp & __GFP_NOFAIL) && nr_refusals++ < 10;
}

/* The largest size that kmalloc() takes with __GFP_NOFAIL, which a canary makes larger. */
long probe_nofail_secure(const long *args)
{
	struct shalloc_heap_args heap_args = { .flags = SHALLOC_HEAP_SECURE };
	struct shalloc_heap *heap = shalloc_heap_create("secure", &heap_args);
	void *block;

	if (!heap)
		return -ENOMEM;
	nr_refusals = 0;
	shalloc_set_page_hook(refuse_for_a_while);
	block = shalloc_heap_alloc(heap, 2 * PAGE_SIZE, GFP_KERNEL | __GFP_NOFAIL);
	shalloc_set_page_hook(NULL);
	shalloc_heap_destroy(heap);
	return block ? 0 : -ENOMEM;
}

/* realign OLD NEW: answers how many resized blocks lack the alignment of a new one. */
long probe_realign(const long *args)
{
	unsigned int i, n = 16;
	long wrong = 0;

	for (i = 0; i < n; i++)
		blocks[i] = shalloc(args[0], GFP_KERNEL);
	for (i = 0; i < n; i++) {
		void *block = shrealloc(blocks[i], args[1], GFP_KERNEL);

		wrong += !block || !IS_ALIGNED((unsigned long)block, args[1] & -args[1]);
		shfree(block ?: blocks[i]);
	}
	return wrong;
}

/* A cache that has one is never merged, and so is really destroyed. */
static void construct(void *object)
{
}

/* Destroy a kmem_cache while shfree_rcu() has some of its objects. */
long probe_foreign_cache(const long *args)
{
	struct kmem_cache *cache = kmem_cache_create("probe", SMALL, 0, 0, construct);
	struct { struct rcu_head rcu; } *object = NULL;
	int i;

	/* The second comes too late for the first one's grace period. */
	for (i = 0; cache && i < 2; i++) {
		usleep_range(1000, 2000);
		object = kmem_cache_alloc(cache, GFP_KERNEL);
		shfree_rcu(object, rcu);
	}
	kmem_cache_destroy(cache);
	return object ? 0 : -ENOMEM;
}

static unsigned int nr_waking;

static bool count_waking(gfp_t gfp, unsigned int order, int nid)
{
	nr_waking += order && (gfp & __GFP_KSWAPD_RECLAIM);
	return false;
}

/* Answers how many requests for a high order would wake kswapd, as atomic callers grow a heap. */
long probe_kswapd(const long *args)
{
	struct shalloc_heap *heap = shalloc_heap_create("atomic", NULL);
	unsigned int i;

	if (!heap)
		return -ENOMEM;
	nr_waking = 0;
	shalloc_set_page_hook(count_waking);
	for (i = 0; i < SZ_4M / SMALL; i++)
		shalloc_heap_alloc(heap, SMALL, GFP_ATOMIC);
	shalloc_set_page_hook(NULL);
	shalloc_heap_destroy(heap);
	return nr_waking;
}
