// SPDX-License-Identifier: GPL-2.0
/* Local heaps: who owns a page, and how blocks that others free come home. */

#include "support.h"

#define SIZE	200

struct batch {
	struct shalloc_heap *heap;
	void **blocks;
	size_t n;
	bool bulk;
};

static void free_batch(void *arg)
{
	struct batch *batch = arg;

	if (batch->bulk)
		shfree_bulk(batch->n, batch->blocks);
	else
		free_blocks(batch->blocks, batch->n);
}

static void fill_batch(void *arg)
{
	struct batch *batch = arg;

	batch->n = fill_heap(batch->heap, SIZE, GFP_ATOMIC, batch->blocks, batch->n);
}

/* From the next CPU if there is one. The remote path is the same. */
static void free_remotely(struct batch *batch)
{
	move_to_cpu(1);
	run_in(num_online_cpus() > 1 ? IN_TASK : OVER_OWNER, free_batch, batch);
	move_to_cpu(0);
}

static struct batch new_batch(struct kunit *test, size_t n)
{
	struct shalloc_heap *heap = new_heap(test);

	return (struct batch){ heap, get_blocks(test, heap, SIZE, n), n };
}

static void each_cpu_has_its_own_pages(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int nth;

	for (nth = 0; nth < num_online_cpus(); nth++) {
		move_to_cpu(nth);
		KUNIT_EXPECT_EQ(test, page_of(get_block(test, heap, SIZE))->local->cpu,
				raw_smp_processor_id());
	}
}

static void a_page_enters_the_inbox_once(struct kunit *test)
{
	struct batch batch = new_batch(test, 5);
	struct shalloc_page *page = page_of(batch.blocks[0]);

	KUNIT_EXPECT_TRUE(test, llist_empty(&page->local->inbox));
	free_remotely(&batch);
	KUNIT_EXPECT_PTR_EQ(test, page->local->inbox.first, &page->node);
	KUNIT_EXPECT_NULL(test, page->node.next);
	KUNIT_EXPECT_EQ(test, shalloc_remote_count(atomic_long_read(&page->remote)), 5);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, 0);
}

static void reuse_remote_frees(struct kunit *test, bool bulk)
{
	struct batch batch = new_batch(test, scaled(16000));
	u64 held = stats_of(batch.heap).held_bytes;
	unsigned int round;
	size_t n = batch.n;

	batch.bulk = bulk;
	for (round = 0; round < 4; round++) {
		free_remotely(&batch);
		KUNIT_ASSERT_EQ(test, fill_heap(batch.heap, SIZE, GFP_KERNEL, batch.blocks, n), n);
		expect_disjoint(test, batch.blocks, n, SIZE);
	}
	KUNIT_EXPECT_LE(test, stats_of(batch.heap).held_bytes, held + held / 8 + SZ_64K);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, n);
}

static void remote_frees_are_used_again(struct kunit *test)
{
	reuse_remote_frees(test, false);
}

static void remote_bulk_frees_are_used_again(struct kunit *test)
{
	reuse_remote_frees(test, true);
}

static void one_slow_path_drains_a_bounded_batch(struct kunit *test)
{
	/* Under a limit, each of these blocks has a page to itself. */
	struct shalloc_heap *heap = new_heap(test, .limit = SZ_64M);
	size_t n = 4 * INBOX_BATCH;
	struct batch batch = { heap, get_blocks(test, heap, SLICES(12), n), n };
	struct shalloc_local *local = page_of(batch.blocks[0])->local;
	struct llist_node *node;
	size_t waiting = 0;

	free_remotely(&batch);
	get_block(test, heap, SLICES(12));
	llist_for_each(node, local->backlog)
		waiting++;
	KUNIT_EXPECT_EQ(test, waiting, n - INBOX_BATCH);
}

static void an_interrupt_of_the_owner_uses_the_shared_heap(struct kunit *test)
{
	struct batch batch = new_batch(test, 100);
	struct shalloc_local *own = page_of(batch.blocks[0])->local;
	unsigned int beats = own->beats;

	run_in(OVER_OWNER, fill_batch, &batch);
	KUNIT_ASSERT_EQ(test, batch.n, 100);
	KUNIT_EXPECT_EQ(test, own->beats, beats);
	KUNIT_EXPECT_LT(test, page_of(batch.blocks[99])->local->cpu, 0);
	free_batch(&batch);
	KUNIT_EXPECT_EQ(test, stats_of(batch.heap).live_blocks, 100);
}

static void a_take_over_hands_the_heap_back(struct kunit *test)
{
	struct batch batch = new_batch(test, 3);
	struct shalloc_local *own = page_of(batch.blocks[0])->local;
	struct shalloc_page *page = page_of(batch.blocks[0]);

	batch.n = 2;
	free_remotely(&batch);
	move_to_cpu(1);
	shalloc_heap_collect(batch.heap, false);
	move_to_cpu(0);

	KUNIT_EXPECT_TRUE(test, llist_empty(&own->inbox));
	KUNIT_EXPECT_EQ(test, shalloc_page_used(page), 1);
	KUNIT_EXPECT_PTR_EQ(test, page_of(get_block(test, batch.heap, SIZE)), page);
}

static void a_knock_gets_a_beat_and_the_mail_is_read(struct kunit *test)
{
	struct batch batch = new_batch(test, 3);
	struct shalloc_local *own = page_of(batch.blocks[0])->local;
	unsigned int beats = own->beats;

	free_remotely(&batch);
	own->token |= TOKEN_IDLE_PROBE;
	get_block(test, batch.heap, SIZE);
	KUNIT_EXPECT_NE(test, own->beats, beats);
	KUNIT_EXPECT_FALSE(test, own->token & TOKEN_IDLE_PROBE);
	KUNIT_EXPECT_FALSE(test, shalloc_local_has_mail(own));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_cpu_has_its_own_pages),
	KUNIT_CASE(a_page_enters_the_inbox_once),
	KUNIT_CASE(remote_frees_are_used_again),
	KUNIT_CASE(remote_bulk_frees_are_used_again),
	KUNIT_CASE(one_slow_path_drains_a_bounded_batch),
	KUNIT_CASE(an_interrupt_of_the_owner_uses_the_shared_heap),
	KUNIT_CASE(a_take_over_hands_the_heap_back),
	KUNIT_CASE(a_knock_gets_a_beat_and_the_mail_is_read),
	{}
};

SHALLOC_SUITE("local");
