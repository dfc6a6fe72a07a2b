// SPDX-License-Identifier: GPL-2.0
/* Use and misuse shalloc on command. What is live at unload is leaked on purpose. */

#include <linux/module.h>

#include "probe.h"

#define LONG_NAME	10000
#define SMALL_SIZE	24

/* The last argument of "alloc". */
#define ASK_ACCOUNT	BIT(0)
#define ASK_THISNODE	BIT(1)
#define ASK_RECLAIMABLE	BIT(2)

static const char *const awkward_names[] = {
	"two words", "line\nbreak", "../up/and\tover", "", "%s%n\\", "caf\xc3\xa9",
};

static struct shalloc_heap *heap;	/* NULL for the default heap */
static struct shalloc_cache *reclaimable;	/* if set, used instead */
static struct shalloc_heap *named[ARRAY_SIZE(awkward_names) + 1];
static DECLARE_BITMAP(live, WITNESS_MAX_BLOCKS);

static void *alloc_one(size_t size, gfp_t gfp, int nid)
{
	if (reclaimable)
		return shalloc_cache_alloc(reclaimable, gfp);
	if (nid != NUMA_NO_NODE)
		return shalloc_heap_alloc_node(heap, size, gfp, nid);
	return heap ? shalloc_heap_alloc(heap, size, gfp) : shalloc(size, gfp);
}

/* alloc COUNT SIZE NODE ASK: stops when it is refused. Answers how many were not zeroed. */
static long probe_alloc(const long *args)
{
	gfp_t gfp = GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN |
		    (args[3] & ASK_ACCOUNT ? __GFP_ACCOUNT : 0) |
		    (args[3] & ASK_RECLAIMABLE ? __GFP_RECLAIMABLE : 0) |
		    (args[3] & ASK_THISNODE ? __GFP_THISNODE : 0);
	struct witness_blocks *blocks = &witness_blocks;
	long dirty = 0;

	if (args[0] > WITNESS_MAX_BLOCKS || args[1] < (long)sizeof(struct rcu_head))
		return -EINVAL;
	if (!bitmap_empty(live, WITNESS_MAX_BLOCKS))
		return -EBUSY;
	blocks->size = args[1];
	for (blocks->count = 0; blocks->count < args[0]; blocks->count++) {
		void *block = alloc_one(blocks->size, gfp, args[2]);

		if (!block)
			return -ENOMEM;
		dirty += !!memchr_inv(block, 0, min_t(size_t, blocks->size, SZ_512));
		stamp_block(block, blocks->size, WITNESS_SEED);
		blocks->at[blocks->count] = block;
		__set_bit(blocks->count, live);
		cond_resched();
	}
	return dirty;
}

/* free [N]: all, or all but every Nth. */
static long probe_free(const long *args)
{
	unsigned int i;

	for_each_set_bit(i, live, WITNESS_MAX_BLOCKS) {
		if (args[0] && i % args[0] == 0)
			continue;
		shfree(witness_blocks.at[i]);
		__clear_bit(i, live);
		cond_resched();
	}
	return 0;
}

static long probe_free_rcu(const long *args)
{
	unsigned int i;

	for_each_set_bit(i, live, WITNESS_MAX_BLOCKS) {
		struct { struct rcu_head rcu; } *block = witness_blocks.at[i];

		shfree_rcu(block, rcu);
		__clear_bit(i, live);
	}
	return 0;
}

/* Later blocks come from a heap that charges the writer's cgroup. */
static long probe_account_heap(const long *args)
{
	struct shalloc_heap_args heap_args = { .flags = SHALLOC_HEAP_ACCOUNT };
	struct mem_cgroup *outer;

	if (heap)
		return -EBUSY;
	outer = use_memcg(sponsor);
	heap = shalloc_heap_create("probe", &heap_args);
	use_memcg(outer);
	return heap ? 0 : -ENOMEM;
}

/* reclaimable SIZE: later blocks come from a SLAB_RECLAIM_ACCOUNT cache. */
static long probe_reclaimable(const long *args)
{
	if (reclaimable)
		return -EBUSY;
	reclaimable = shalloc_cache_create("probe", args[0], 0, SLAB_RECLAIM_ACCOUNT, NULL);
	return reclaimable ? 0 : -ENOMEM;
}

/* Heaps with awkward names, and a block in each. Answers how many. */
static long probe_names(const long *args)
{
	char *long_name;
	unsigned int i;

	if (named[0])
		return -EBUSY;
	long_name = kzalloc(LONG_NAME + 1, GFP_KERNEL);
	if (!long_name)
		return -ENOMEM;
	memset(long_name, 'x', LONG_NAME);
	for (i = 0; i < ARRAY_SIZE(named); i++) {
		named[i] = shalloc_heap_create(i ? awkward_names[i - 1] : long_name, NULL);
		if (!named[i] || !shalloc_heap_alloc(named[i], SMALL_SIZE, GFP_KERNEL))
			break;
	}
	kfree(long_name);
	return i;
}

/* All heaps and caches that the probe has made. */
static long probe_destroy(const long *args)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(named); i++)
		shalloc_heap_destroy(xchg(&named[i], NULL));
	if (heap)
		bitmap_zero(live, WITNESS_MAX_BLOCKS);
	shalloc_heap_destroy(xchg(&heap, NULL));
	shalloc_cache_destroy(xchg(&reclaimable, NULL));
	return 0;
}

/* Make a heap, a cache and a pool, use each, and end them. */
static long probe_all_kinds(const long *args)
{
	struct shalloc_heap_args heap_args = { .reserve = SZ_64K };
	struct shalloc_heap *own = shalloc_heap_create("probe", &heap_args);
	struct shalloc_cache *cache = shalloc_cache_create("probe", SMALL_SIZE, 0, 0, NULL);
	struct shalloc_pool *pool = shalloc_pool_create("probe", SZ_1K, 50);
	long error = -ENOMEM;

	if (own && cache && pool && shalloc_heap_alloc(own, SZ_128K, GFP_KERNEL)) {
		shfree(shalloc_cache_alloc(cache, GFP_KERNEL));
		shfree(shalloc_pool_alloc(pool));
		error = 0;
	}
	shalloc_pool_destroy(pool);
	shalloc_cache_destroy(cache);
	shalloc_heap_destroy(own);
	return error;
}

static long probe_kfree(const long *args)
{
	if (!test_bit(0, live))
		return -ENOENT;
	kfree(witness_blocks.at[0]);
	return 0;
}

static long probe_free_static(const long *args)
{
	shfree(awkward_names);
	return 0;
}

/* memset LENGTH: of a block of SMALL_SIZE bytes. */
static long probe_memset(const long *args)
{
	void *block = shalloc(SMALL_SIZE, GFP_KERNEL);

	if (!block)
		return -ENOMEM;
	memset(block, WITNESS_SEED, args[0]);
	shfree(block);
	return 0;
}

static struct witness_command commands[] = {
	{ "alloc", probe_alloc },
	{ "free", probe_free },
	{ "free_rcu", probe_free_rcu },
	{ "account_heap", probe_account_heap },
	{ "reclaimable", probe_reclaimable },
	{ "names", probe_names },
	{ "destroy", probe_destroy },
	{ "all_kinds", probe_all_kinds },
	{ "kfree", probe_kfree },
	{ "free_static", probe_free_static },
	{ "memset", probe_memset },
	{ "shvalloc_cost", probe_shvalloc_cost },
	{ "brief_cost", probe_brief_cost },
	{ "shrink_cost", probe_shrink_cost },
	{ "reclaim_queue", probe_reclaim_queue },
	{ "memalloc", probe_memalloc },
	{ "memalloc_loop", probe_memalloc_loop },
	{ "worn_reserve", probe_worn_reserve },
	{ "spilled_reserve", probe_spilled_reserve },
	{ "nofail_limit", probe_nofail_limit },
	{ "nofail_secure", probe_nofail_secure },
	{ "realign", probe_realign },
	{ "foreign_cache", probe_foreign_cache },
	{ "kswapd", probe_kswapd },
	{ "stray", probe_stray },
	{ "kernel_refuses", probe_kernel_refuses },
	{ "scribble", probe_scribble },
	{ "wrong_cache", probe_wrong_cache },
	{ "sendpage", probe_sendpage },
	{ "new_count", probe_new_count },
	{ "traffic", probe_traffic },
	{ "fill", probe_fill },
	{ "ours", probe_ours },
	{ "drain", probe_drain },
	{ "regrow", probe_regrow },
	{ "sponsor", probe_sponsor },
	{ "end_cache", probe_end_cache },
	{}
};
module_param_cb(do, &witness_command_ops, commands, 0600);

MODULE_DESCRIPTION("Calls shalloc on command, for its tests");
MODULE_LICENSE("GPL");
