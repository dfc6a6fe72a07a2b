// SPDX-License-Identifier: GPL-2.0
/* The pages that no CPU owns: the inbox, and that their free blocks serve everybody. */

#include "support.h"

#define SIZE	200

struct job {
	struct shalloc_heap *heap;
	size_t size;
	void **blocks;
	size_t n;
};

/* Blocks whose pages have been taken from their CPU. */
static struct job new_job(struct kunit *test, size_t size, size_t n)
{
	struct job job = { .heap = new_heap(test), .size = size, .n = n };

	job.blocks = get_blocks(test, job.heap, size, n);
	shalloc_heap_collect(job.heap, false);
	return job;
}

static unsigned int length_of(struct llist_node *list)
{
	unsigned int n = 0;

	for (; list; list = list->next)
		n++;
	return n;
}

static void a_page_enters_the_inbox_once_enough_is_free(struct kunit *test)
{
	struct job job = new_job(test, SIZE, 100);
	struct shalloc_page *page = page_of(job.blocks[0]);
	unsigned int enough = shalloc_reuse_after(page);

	free_blocks(job.blocks, enough - 1);
	KUNIT_EXPECT_EQ(test, length_of(page->node->inbox.first), 0);
	shfree(job.blocks[enough - 1]);
	KUNIT_EXPECT_PTR_EQ(test, page->node->inbox.first, &page->llist);
	free_blocks(job.blocks + enough, page->nr_blocks - enough);
	KUNIT_EXPECT_EQ(test, length_of(page->node->inbox.first), 1);
	KUNIT_EXPECT_EQ(test, stats_of(job.heap).live_blocks, 100 - page->nr_blocks);
}

static void one_allocation_files_a_bounded_batch(struct kunit *test)
{
	struct job job = new_job(test, SLICES(20), 4 * NODE_BATCH);
	struct shalloc_node *node = page_of(job.blocks[0])->node;

	free_blocks(job.blocks, job.n);
	get_block(test, job.heap, job.size);
	KUNIT_EXPECT_EQ(test, length_of(node->inbox_pending), job.n - NODE_BATCH);
}

static void fill_job(void *arg)
{
	struct job *job = arg;

	job->n = fill_heap(job->heap, job->size, GFP_ATOMIC, job->blocks, job->n);
}

/* The first CPU stays idle meanwhile, and its budget is all that it can keep back. */
static void expect_reuse(struct kunit *test, unsigned int freer)
{
	size_t i, n = scaled(SZ_32M) / SZ_1K;
	struct job job = { .heap = new_heap(test), .size = 1000, .n = 0 };
	u64 held;

	need_cpus(test, 2);
	job.blocks = get_blocks(test, job.heap, job.size, n);
	held = stats_of(job.heap).held_bytes;
	move_to_cpu(freer);
	for (i = 0; i < n; i++) {
		if (random_below(8)) {
			shfree(job.blocks[i]);
			job.n++;
		}
	}
	move_to_cpu(1);
	run_in(IN_SOFTIRQ, fill_job, &job);
	KUNIT_EXPECT_LE(test, stats_of(job.heap).held_bytes, held + held / 16 + SZ_2M);
}

static void a_cpu_finds_what_another_has_freed(struct kunit *test)
{
	expect_reuse(test, 0);
}

static void and_what_it_has_freed_of_anothers(struct kunit *test)
{
	expect_reuse(test, 1);
}

static void a_table_that_moves_does_not_grow(struct kunit *test)
{
	size_t i, n = scaled(64000);
	struct shalloc_heap *heap = new_heap(test);
	void **table = new_array(test, n, sizeof(*table));
	unsigned int nth;

	need_cpus(test, 2);
	for (nth = 0; nth < 8; nth++) {
		move_to_cpu(nth);
		for (i = 0; i < n; i++) {
			void **entry = &table[nth ? random_below(n) : i];

			shfree(*entry);
			*entry = get_block(test, heap, 32 + random_below(480));
		}
	}
	KUNIT_EXPECT_LE(test, stats_of(heap).peak_held_bytes,
			stats_of(heap).live_bytes / 8 * 9 + SZ_4M);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_page_enters_the_inbox_once_enough_is_free),
	KUNIT_CASE(one_allocation_files_a_bounded_batch),
	KUNIT_CASE(a_cpu_finds_what_another_has_freed),
	KUNIT_CASE(and_what_it_has_freed_of_anothers),
	KUNIT_CASE_SLOW(a_table_that_moves_does_not_grow),
	{}
};

SHALLOC_SUITE("node");
