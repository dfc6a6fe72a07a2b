// SPDX-License-Identifier: GPL-2.0
/*
 * What an allocator costs the rest of the machine. Each case leaves marks on the page
 * allocator, so a guest runs one of them, for one allocator: its name ends in which.
 */

#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/ktime.h>
#include <linux/tracepoint.h>

#include "bench.h"

#define SPILL_BLOCKS	32
#define SPILL_ROUNDS	2000
#define SLOW_STEPS	400
#define HUGE_ORDER	(21 - PAGE_SHIFT)
#define READ_CACHES	256
#define READ_BYTES	(900L * SZ_1M)

static unsigned int fill(enum who who, size_t size, size_t bytes)
{
	unsigned int n;

	for (n = 0; n < bytes / size; n++) {
		bench_blocks[n] = bench_get(who, size);
		cond_resched();
	}
	return n;
}

/* Take all that @gfp can get, and return how many runs of @order that was. */
static unsigned int take_pages(struct list_head *pages, gfp_t gfp, unsigned int order, int nid)
{
	struct page *page;
	unsigned int n;

	for (n = 0; (page = alloc_pages_node(nid, gfp | __GFP_NOWARN | __GFP_COMP, order)); n++) {
		list_add(&page->lru, pages);
		cond_resched();
	}
	return n;
}

static void free_pages_of(struct list_head *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, pages, lru)
		put_page(page);
}

/* Node 0 is full, and a loop of atomic allocations spills to node 1. */
static void use_other_node(enum who who)
{
	unsigned int round, i, n = fill(who, SZ_16K, SZ_32M);
	void **blocks = bench_blocks + n;
	s64 before, least;
	LIST_HEAD(pages);
	u64 time = 0;

	take_pages(&pages, __GFP_THISNODE | __GFP_HIGH, 0, 0);
	before = bench_free_bytes(1);
	least = before;
	for (round = 0; round < SPILL_ROUNDS; round++) {
		time -= ktime_get_ns();
		for (i = 0; i < SPILL_BLOCKS; i++)
			blocks[i] = bench_alloc(who, SZ_16K, GFP_ATOMIC);
		time += ktime_get_ns();
		least = min(least, bench_free_bytes(1));
		time -= ktime_get_ns();
		for (i = 0; i < SPILL_BLOCKS; i++) {
			bench_failed |= !blocks[i];
			bench_free(who, blocks[i]);
		}
		time += ktime_get_ns();
	}
	free_pages_of(&pages);
	bench_result("spill-bytes", who, before - least);
	bench_result("spill-instructions", who, time / (SPILL_ROUNDS * SPILL_BLOCKS));
	bench_free_all(who, n);
}

/* A large heap grows by a page now and then. The result is the huge pages that are left. */
static void slow_growth(enum who who)
{
	unsigned int step, n = fill(who, SZ_4K, 40 * SZ_1M);
	LIST_HEAD(pages);

	for (step = 0; step < SLOW_STEPS; step++) {
		bench_blocks[n++] = bench_get(who, SZ_4K);
		ssleep(3);
	}
	bench_result("huge-pages", who,
		     take_pages(&pages, GFP_HIGHUSER_MOVABLE | __GFP_RETRY_MAYFAIL, HUGE_ORDER,
				NUMA_NO_NODE));
	free_pages_of(&pages);
	bench_free_all(who, n);
}

/* Many caches have 256 KiB of live objects each, while reading a disk keeps reclaim busy. */
static void read_disk(enum who who)
{
	static struct sources caches[READ_CACHES];
	enum who cache = who == KMALLOC ? KMEM_CACHE : CACHE;
	struct file *disk = filp_open("/dev/nullb0", O_RDONLY, 0);
	void *buffer = kmalloc(SZ_64K, GFP_KERNEL);
	loff_t position = 0;
	void **object;
	unsigned int n;
	u64 time;

	bench_failed |= IS_ERR(disk) || !buffer;
	for (n = 0; n < READ_CACHES && !bench_failed; n++) {
		unsigned int size = 64 + 8 * n, left = SZ_256K / size;

		bench_open_caches(size, 0);
		while (left-- && !bench_failed && (object = bench_get(cache, 0))) {
			*object = bench_blocks[n];
			bench_blocks[n] = object;
		}
		caches[n] = bench_sources;
	}
	time = ktime_get_ns();
	while (position < READ_BYTES && !bench_failed)
		bench_failed |= kernel_read(disk, buffer, SZ_64K, &position) != SZ_64K;
	bench_result("read", who, ktime_get_ns() - time);

	while (n--) {
		bench_sources = caches[n];
		while ((object = bench_blocks[n])) {
			bench_blocks[n] = *object;
			bench_free(cache, object);
		}
		bench_close_caches();
	}
	kfree(buffer);
	if (!IS_ERR(disk))
		filp_close(disk, NULL);
}

static struct {
	struct tracepoint *tracepoint;
	struct task_struct *task;
	unsigned long top, most;
} stack;

static void on_page_alloc(void *data, struct page *page, unsigned int order, gfp_t gfp, int type)
{
	if (current == stack.task && in_task())
		stack.most = max(stack.most, stack.top - (unsigned long)&data);
}

static void find_page_alloc(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "mm_page_alloc"))
		stack.tracepoint = tracepoint;
}

/* The most stack from a caller down to the page allocator's tracepoint. */
static void stack_depth(enum who who)
{
	unsigned int n;

	if (IS_ENABLED(CONFIG_TRACEPOINTS))
		for_each_kernel_tracepoint(find_page_alloc, NULL);
	if (!IS_ENABLED(CONFIG_TRACEPOINTS) || !stack.tracepoint ||
	    tracepoint_probe_register(stack.tracepoint, on_page_alloc, NULL)) {
		bench_failed = true;
		return;
	}
	stack.top = (unsigned long)&n;
	stack.task = current;
	n = fill(who, 256, SZ_16M);
	tracepoint_probe_unregister(stack.tracepoint, on_page_alloc, NULL);
	tracepoint_synchronize_unregister();
	bench_result("stack", who, stack.most);
	bench_free_all(who, n);
}

void bench_machine(void)
{
	static const struct {
		const char *name;
		void (*run)(enum who who);
	} cases[] = {
		{ "spill", use_other_node }, { "huge-pages", slow_growth }, { "read", read_disk },
		{ "stack", stack_depth },
	};
	unsigned int i;
	char name[32];
	enum who who;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		for (who = KMALLOC; who <= SHALLOC; who++) {
			const char *side = who == KMALLOC ? "kmalloc" : "shalloc";

			snprintf(name, sizeof(name), "%s-%s", cases[i].name, side);
			if (bench_wanted(name))
				cases[i].run(who);
		}
	}
}
