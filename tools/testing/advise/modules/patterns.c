// SPDX-License-Identifier: GPL-2.0
/*
 * The microbenchmarks that the estimate is fitted on, in plain kmalloc() so that
 * the header can convert them. In /sys/module/patterns/parameters:
 *
 *	shape	"SOURCE END ORDER SIZE FLIGHT BLOCKS", which also makes the cache
 *	run	writing to it allocates and frees BLOCKS blocks
 *
 * SOURCE is kmalloc, fixed (kzalloc() of a constant: 32, 120 or 400), passed,
 * cache or mempool. END is direct, batched (by kfree_rcu()) or called (back by RCU),
 * and ORDER is burst, shuffled, queue or random. Only their first letters count.
 */

#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#define MOST_FLIGHT	20000

struct item {
	long key;
	struct rcu_head rcu;
};

static char source, end, order;
static unsigned int size, flight, blocks;
static struct kmem_cache *cache;
static mempool_t *pool;
static struct item *items[MOST_FLIGHT];

/* Not in line, so that the loops are the same code with and without the header. */
static noinline void get(struct item **slot)
{
	if (source == 'k')
		*slot = kmalloc(size, GFP_KERNEL);
	else if (source == 'f' && size == 32)
		*slot = kzalloc(32, GFP_KERNEL);
	else if (source == 'f' && size == 120)
		*slot = kzalloc(120, GFP_KERNEL);
	else if (source == 'f')
		*slot = kzalloc(400, GFP_KERNEL);
	else if (source == 'p')
		*slot = kmalloc(size, GFP_KERNEL | __GFP_RECLAIMABLE);
	else if (source == 'c')
		*slot = kmem_cache_alloc(cache, GFP_KERNEL);
	else
		*slot = mempool_alloc(pool, GFP_KERNEL);
}

static __always_inline void release(struct item *item)
{
	if (source == 'c')
		kmem_cache_free(cache, item);
	else if (source == 'm')
		mempool_free(item, pool);
	else
		kfree(item);
}

static void release_late(struct rcu_head *head)
{
	release(container_of(head, struct item, rcu));
}

static noinline void put(struct item **slot)
{
	if (!*slot)
		return;
	if (end == 'b')
		kfree_rcu(*slot, rcu);
	else if (end == 'c')
		call_rcu(&(*slot)->rcu, release_late);
	else
		release(*slot);
	*slot = NULL;
}

static unsigned int below(unsigned int limit, u64 *seed)
{
	*seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
	return reciprocal_scale(*seed >> 32, limit);
}

static void empty(u64 *seed)
{
	unsigned int i, other;

	for (i = 0; i < flight; i++) {
		if (order == 's') {
			other = i + below(flight - i, seed);
			swap(items[i], items[other]);
		}
		put(&items[i]);
	}
}

static int run(const char *text, const struct kernel_param *param)
{
	unsigned int i, slot;
	u64 seed = 1;

	for (i = 0; i < blocks; i++) {
		slot = order == 'r' && i >= flight ? below(flight, &seed) : i % flight;
		if (!slot && (order == 'b' || order == 's'))
			empty(&seed);
		put(&items[slot]);
		get(&items[slot]);
		if (!(i % 256))
			cond_resched();
	}
	empty(&seed);
	return 0;
}

static int shape(const char *text, const struct kernel_param *param)
{
	rcu_barrier();
	mempool_destroy(pool);
	kmem_cache_destroy(cache);
	pool = NULL;
	cache = NULL;
	if (sscanf(text, "%c%*s %c%*s %c%*s %u %u %u", &source, &end, &order, &size, &flight,
		   &blocks) == 6 && size >= sizeof(struct item) &&
	    flight && flight <= MOST_FLIGHT) {
		cache = kmem_cache_create("patterns", size, 0, 0, NULL);
		pool = cache ? mempool_create_slab_pool(4, cache) : NULL;
	}
	if (pool)
		return 0;
	blocks = 0;
	flight = 0;
	return -EINVAL;
}

static const struct kernel_param_ops run_ops = { .set = run };
static const struct kernel_param_ops shape_ops = { .set = shape };
module_param_cb(run, &run_ops, NULL, 0200);
module_param_cb(shape, &shape_ops, NULL, 0200);

static void __exit patterns_exit(void)
{
	shape("", NULL);
}
module_exit(patterns_exit);

MODULE_DESCRIPTION("Patterns of allocation, for fitting shalloc-advise's estimate");
MODULE_LICENSE("GPL");
