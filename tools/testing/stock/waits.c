// SPDX-License-Identifier: GPL-2.0
/*
 * What calls cost that should wait for nothing. The answers are microseconds of
 * the guest's clock, which counts instructions and sleep alike.
 */

#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/kernel_stat.h>
#include <linux/sort.h>
#include <linux/tick.h>

#include "probe.h"

#define ROUNDS		9
#define MAPPING_ROUNDS	100
#define SPARSE_BYTES	SZ_128M
#define SPARSE_SIZE	64

/* Longer than shalloc may put a sweep off. */
#define SHRINK_REST_MS	1500

enum { BRIEF_CACHE, BRIEF_POOL, BRIEF_HEAP };

static int compare(const void *a, const void *b)
{
	s64 left = *(const s64 *)a, right = *(const s64 *)b;

	return (left > right) - (left < right);
}

static long ranked_us(s64 *ns, unsigned int n, unsigned int rank)
{
	sort(ns, n, sizeof(*ns), compare, NULL);
	return ns[rank] / NSEC_PER_USEC;
}

static long median_us(s64 *ns)
{
	return ranked_us(ns, ROUNDS, ROUNDS / 2);
}

/*
 * Answers by how much shvalloc() is slower than kvmalloc() with only single pages free.
 * In about half the calls of either, the kernel's compaction takes milliseconds more.
 * So this compares the lower quartiles.
 */
long probe_shvalloc_cost(const long *args)
{
	static void *our_blocks[MAPPING_ROUNDS], *their_blocks[MAPPING_ROUNDS];
	static s64 ours[MAPPING_ROUNDS], theirs[MAPPING_ROUNDS];
	long our_us, their_us;
	s64 start;
	int i, mapped = 0;

	hog_all_but_single_pages();
	for (i = 0; i < MAPPING_ROUNDS; i++) {
		start = ktime_get_ns();
		their_blocks[i] = kvmalloc(4 * PAGE_SIZE, GFP_KERNEL);
		theirs[i] = ktime_get_ns() - start;

		/* So that a sweep would have something to take over. */
		shfree(shalloc(SPARSE_SIZE, GFP_KERNEL));
		start = ktime_get_ns();
		our_blocks[i] = shvalloc(4 * PAGE_SIZE, GFP_KERNEL);
		ours[i] = ktime_get_ns() - start;
	}
	for (i = 0; i < MAPPING_ROUNDS; i++) {
		mapped += is_vmalloc_addr(our_blocks[i]);
		shvfree(our_blocks[i]);
		kvfree(their_blocks[i]);
	}
	unhog();
	our_us = ranked_us(ours, MAPPING_ROUNDS, MAPPING_ROUNDS / 4);
	their_us = ranked_us(theirs, MAPPING_ROUNDS, MAPPING_ROUNDS / 4);
	pr_info("figure: shvalloc %ld us, kvmalloc %ld us\n", our_us, their_us);
	/* Reclaim may have made a few runs. */
	return mapped > MAPPING_ROUNDS / 2 ? max(our_us - their_us, 0L) : -EAGAIN;
}

static bool use_briefly(long kind)
{
	struct shalloc_cache *cache = NULL;
	struct shalloc_heap *heap = NULL;
	struct shalloc_pool *pool = NULL;
	void *block;

	if (kind == BRIEF_CACHE) {
		cache = shalloc_cache_create("brief", SPARSE_SIZE, 0, 0, NULL);
		block = cache ? shalloc_cache_alloc(cache, GFP_KERNEL) : NULL;
	} else if (kind == BRIEF_POOL) {
		pool = shalloc_pool_create("brief", SPARSE_SIZE, 16);
		block = pool ? shalloc_pool_alloc(pool) : NULL;
	} else {
		heap = shalloc_heap_create("brief", NULL);
		block = heap ? shalloc_heap_alloc(heap, SPARSE_SIZE, GFP_KERNEL) : NULL;
	}
	shfree(block);
	shalloc_cache_destroy(cache);
	shalloc_pool_destroy(pool);
	shalloc_heap_destroy(heap);
	return block;
}

/* brief_cost KIND: create a cache, a pool or a heap, use one block, and destroy it. */
long probe_brief_cost(const long *args)
{
	s64 ns[ROUNDS];
	int i;

	for (i = 0; i < ROUNDS; i++) {
		ns[i] = -ktime_get_ns();
		if (!use_briefly(args[0]))
			return -ENOMEM;
		ns[i] += ktime_get_ns();
	}
	return median_us(ns);
}

/* Of the only CPU, so that the worker's share is in it. Its two clocks may drift, but evenly. */
static s64 busy_ns(void)
{
	u64 now, idle = get_cpu_idle_time_us(0, &now);

	return (now - idle) * NSEC_PER_USEC;
}

static long shrink_round_us(struct file *drop_caches)
{
	s64 ns[ROUNDS];
	int i;

	for (i = 0; i < ROUNDS; i++) {
		loff_t position = 0;

		ns[i] = -busy_ns();
		WARN_ON(kernel_write(drop_caches, "2", 1, &position) != 1);
		msleep(SHRINK_REST_MS);
		ns[i] += busy_ns();
	}
	return median_us(ns);
}

/* Answers what a repeated run of the shrinkers costs more, if our pages are half full. */
long probe_shrink_cost(const long *args)
{
	struct file *drop_caches = filp_open("/proc/sys/vm/drop_caches", O_WRONLY, 0);
	void **chain = NULL, **block, **next;
	long i, without, with, result = -ENOMEM;

	if (IS_ERR(drop_caches))
		return PTR_ERR(drop_caches);
	without = shrink_round_us(drop_caches);
	for (i = 0; i < SPARSE_BYTES / SPARSE_SIZE; i++) {
		block = shalloc(SPARSE_SIZE, GFP_KERNEL);
		if (!block)
			goto out;
		*block = chain;
		chain = block;
	}
	for (block = chain; block && *block; block = *block) {
		next = *block;
		*block = *next;
		shfree(next);
	}
	with = shrink_round_us(drop_caches);
	pr_info("figure: a round of the shrinkers %ld us, and %ld us without us\n", with, without);
	result = max(with - without, 0L);
out:
	for (; chain; chain = next) {
		next = *chain;
		shfree(chain);
	}
	filp_close(drop_caches, NULL);
	return result;
}

static struct shalloc_cache *doomed;

static void destroy_doomed(struct work_struct *work)
{
	shalloc_cache_destroy(doomed);
}

/* Destroy an accounted cache, with an RCU free pending, on a queue that reclaim needs. */
long probe_reclaim_queue(const long *args)
{
	struct workqueue_struct *queue = alloc_workqueue("probe", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	static DECLARE_WORK(work, destroy_doomed);
	struct { struct rcu_head rcu; } *object;

	if (!queue)
		return -ENOMEM;
	doomed = shalloc_cache_create("doomed", SPARSE_SIZE, 0, SLAB_ACCOUNT, NULL);
	object = doomed ? shalloc_cache_alloc(doomed, GFP_KERNEL) : NULL;
	shfree_rcu(object, rcu);
	queue_work(queue, &work);
	destroy_workqueue(queue);
	return object ? 0 : -ENOMEM;
}
