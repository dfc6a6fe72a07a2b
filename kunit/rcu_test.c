// SPDX-License-Identifier: GPL-2.0
/* shfree_rcu(): batches, and who waits for them. */

#include "support.h"

#define COUNT	500

/* The field is one word, as struct kvfree_rcu_head may be. */
struct entry {
	u8 before[24];
	void *rcu;
	u8 after[40];
};

static void free_entries(void **entries, size_t n)
{
	while (n--)
		shfree_rcu((struct entry *)entries[n], rcu);
}

static void readers_see_all_but_one_word(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **entries = get_blocks(test, heap, sizeof(struct entry), COUNT);
	unsigned int i, changed = 0;

	for (i = 0; i < COUNT; i++)
		memset(entries[i], 0x5a, sizeof(struct entry));
	rcu_read_lock();
	free_entries(entries, COUNT);
	mdelay(150);
	for (i = 0; i < COUNT; i++) {
		struct entry *entry = entries[i];

		changed += !is_filled(entry->before, sizeof(entry->before), 0x5a) ||
			   !is_filled(entry->after, sizeof(entry->after), 0x5a);
	}
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, changed, 0);

	shalloc_heap_collect(heap, false);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&heap->account.held), 0);
}

/* Asking for statistics would hurry the batch, so the page is watched instead. */
static void one_block_goes_by_itself_with_no_memory_left(struct kunit *test)
{
	void *block = get_block(test, new_heap(test), SLICES(20));
	struct shalloc_page *page = page_of(block);

	hook_pages(.fail_from = 1);
	free_entries(&block, 1);
	KUNIT_EXPECT_TRUE(test, eventually(shalloc_page_nr_remote(page)));
	KUNIT_EXPECT_EQ(test, page_calls.count, 0);
}

static void free_entry(void *entry)
{
	shfree_rcu((struct entry *)entry, rcu);
}

/* Were the block still on its way, the batch would free it into a heap that has gone. */
static void a_heap_waits_for_a_block_that_was_freed_in_any_context(struct kunit *test)
{
	enum context context;

	for (context = 0; context < NR_CONTEXTS; context++) {
		struct shalloc_heap *heap = new_heap(test);

		run_in(context, free_entry, get_block(test, heap, sizeof(struct entry)));
		shalloc_heap_collect(heap, false);
		KUNIT_EXPECT_EQ(test, atomic_long_read(&heap->account.held), 0);
	}
}

static void a_block_needs_no_field_if_its_freer_may_sleep(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, 8, COUNT);
	unsigned int i;

	for (i = 0; i < COUNT; i++)
		shfree_rcu_mightsleep(blocks[i]);
	shalloc_heap_collect(heap, false);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&heap->account.held), 0);
}

static int count_block(void *block, size_t size, void *count)
{
	++*(unsigned int *)count;
	return 0;
}

static void a_walk_visits_no_block_that_is_on_its_way(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int visited = 0;

	free_entries(get_blocks(test, heap, sizeof(struct entry), COUNT), COUNT - 1);
	KUNIT_EXPECT_EQ(test, shalloc_heap_walk(heap, count_block, &visited), 0);
	KUNIT_EXPECT_EQ(test, visited, 1);
}

static void a_caller_at_the_limit_gets_what_was_gathered(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test, .limit = 20 * PAGE_SIZE);
	void *block = get_block(test, heap, SLICES(20));

	free_entries(&block, 1);
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, SLICES(20), GFP_QUIET));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(readers_see_all_but_one_word),
	KUNIT_CASE(one_block_goes_by_itself_with_no_memory_left),
	KUNIT_CASE(a_heap_waits_for_a_block_that_was_freed_in_any_context),
	KUNIT_CASE(a_block_needs_no_field_if_its_freer_may_sleep),
	KUNIT_CASE(a_walk_visits_no_block_that_is_on_its_way),
	KUNIT_CASE(a_caller_at_the_limit_gets_what_was_gathered),
	{}
};

SHALLOC_SUITE("rcu");
