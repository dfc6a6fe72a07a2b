// SPDX-License-Identifier: GPL-2.0
/*
 * A consumer to copy. It stands for a driver that keeps some blocks, a heap for
 * one device, a cache of requests and a pool for its interrupt handler. All stay
 * live while it is loaded, so that they show in debugfs.
 */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/shalloc.h>

#define NR_BUFFERS	1000
#define NR_REQUESTS	100
#define NR_EVENTS	64

struct example_request {
	struct list_head list;
	u64 sector;
	char tag[16];
};

static char *greeting;
static struct shalloc_heap *device_heap;
static struct shalloc_cache *request_cache;
static struct shalloc_pool *event_pool;
static LIST_HEAD(requests);

/* The calls are kmalloc()'s, with "sh" for "k". */
static int use_blocks(void)
{
	char *longer;

	greeting = shstrdup("hello", GFP_KERNEL);
	if (!greeting)
		return -ENOMEM;
	longer = shrealloc(greeting, 100, GFP_KERNEL);
	if (!longer)
		return -ENOMEM;
	greeting = longer;
	strlcat(greeting, " from a block of shalloc's", 100);
	pr_info("%s\n", greeting);
	return 0;
}

/* A heap is capped and counted, and nobody has to remember what is in it. */
static int use_heap(void)
{
	struct shalloc_heap_args args = { .limit = SZ_4M };
	struct shalloc_stats stats;
	unsigned int i;

	device_heap = shalloc_heap_create("example-device", &args);
	if (!device_heap)
		return -ENOMEM;
	for (i = 1; i <= NR_BUFFERS; i++) {
		if (!shalloc_heap_zalloc(device_heap, i, GFP_KERNEL))
			return -ENOMEM;
	}
	shalloc_heap_stats(device_heap, &stats);
	pr_info("the heap has %llu blocks in %llu KiB\n", stats.live_blocks,
		stats.held_bytes / SZ_1K);
	return 0;
}

static int use_cache(void)
{
	struct example_request *request;
	unsigned int i;

	request_cache = shalloc_cache_create("example-request", sizeof(*request), 0,
					     SLAB_HWCACHE_ALIGN, NULL);
	if (!request_cache)
		return -ENOMEM;
	for (i = 0; i < NR_REQUESTS; i++) {
		request = shalloc_cache_zalloc(request_cache, GFP_KERNEL);
		if (!request)
			return -ENOMEM;
		request->sector = i;
		list_add_tail(&request->list, &requests);
	}
	return 0;
}

/* A pool has all its memory from the start, and serves any context. */
static int use_pool(void)
{
	u64 *event;

	event_pool = shalloc_pool_create("example-event", sizeof(*event), NR_EVENTS);
	if (!event_pool)
		return -ENOMEM;
	event = shalloc_pool_alloc(event_pool);
	if (!event)
		return -ENOMEM;
	*event = jiffies;
	shalloc_pool_free(event_pool, event);
	return 0;
}

/* Each of these calls accepts NULL. */
static void example_exit(void)
{
	struct example_request *request, *next;

	shalloc_pool_destroy(event_pool);
	list_for_each_entry_safe(request, next, &requests, list)
		shalloc_cache_free(request_cache, request);
	shalloc_cache_destroy(request_cache);
	shalloc_heap_destroy(device_heap);
	shfree(greeting);
}

static int __init example_init(void)
{
	int error = use_blocks() ?: use_heap() ?: use_cache() ?: use_pool();

	if (error)
		example_exit();
	return error;
}

module_init(example_init);
module_exit(example_exit);

MODULE_DESCRIPTION("An example consumer of shalloc");
MODULE_LICENSE("GPL");
