// SPDX-License-Identifier: GPL-2.0
/* The tables in debugfs, as awk sees them. */

#include "support.h"

/* The sum of the column headed @column, over the rows that begin with @row (or "" for all). */
static u64 column_sum(struct kunit *test, const char *file, const char *row, const char *column)
{
	static const char program[] =
		"NR == 1 { for (c = NF; c && $c != column; c--); next }\n"
		"$1 ~ row { sum += $c } END { print sum + 0 }";

	return number_in(test, shell(test, "exec awk -v row=^%s -v column=%s '%s' " DEBUGFS "%s",
				     row, column, program, file));
}

static void the_tables_agree_with_the_heap(struct kunit *test)
{
	struct shalloc_heap *heap;
	struct shalloc_stats stats;

	shalloc_collect(true);
	heap = new_heap(test, .limit = SZ_8M);
	get_blocks(test, heap, 1000, 70);
	move_to_cpu(1);
	get_blocks(test, heap, SZ_128K, 3);
	stats = stats_of(heap);

	KUNIT_EXPECT_EQ(test, module_stat(test, "live_blocks"), 73);
	KUNIT_EXPECT_EQ(test, module_stat(test, "live_bytes"), stats.live_bytes);
	KUNIT_EXPECT_EQ(test, module_stat(test, "held_bytes") - module_stat(test, "metadata_bytes"),
			stats.held_bytes);
	KUNIT_EXPECT_EQ(test, column_sum(test, "classes", "", "live_bytes"), stats.live_bytes);
	KUNIT_EXPECT_EQ(test, column_sum(test, "classes", "large", "live_blocks"), 3);
	KUNIT_EXPECT_EQ(test, column_sum(test, "cpus", "0", "live_blocks"), 70);
	KUNIT_EXPECT_EQ(test, column_sum(test, "segments", "", "backed") * PAGE_SIZE,
			stats.held_bytes);
	KUNIT_EXPECT_EQ(test, column_sum(test, "heaps", "test", "held_bytes"), stats.held_bytes);
	KUNIT_EXPECT_EQ(test, column_sum(test, "heaps", "test", "limit"), SZ_8M);
}

static void each_kind_appears_by_name(struct kunit *test)
{
	new_heap(test);
	new_cache(test, 100, 0, 0, NULL);
	new_pool(test, 100, 1);
	KUNIT_EXPECT_STREQ(test, shell(test, "awk '$1 == \"test\" { print $2 }' " DEBUGFS "heaps"),
			   "heap\ncache\npool");
}

static void no_name_breaks_the_table(struct kunit *test)
{
	char *endless = memset(new_array(test, 10001, 1), '\n', 10000);
	const char * const names[] = { "../a/b", "two words", "", "%n\t\\\xff", endless };
	struct shalloc_heap *heaps[ARRAY_SIZE(names)];
	unsigned int i;

	shalloc_collect(true);
	for (i = 0; i < ARRAY_SIZE(names); i++)
		heaps[i] = shalloc_heap_create(names[i], NULL);
	/* The name was copied. */
	memset(endless, 'x', 10000);

	KUNIT_EXPECT_STREQ(test, shell(test, "awk '{ print NF }' " DEBUGFS "heaps | uniq | wc -l"),
			   "1");
	KUNIT_EXPECT_STREQ(test, shell(test, "awk 'NR > 2 { print substr($1, 1, 16) }' %s",
				       DEBUGFS "heaps"),
			   "../a/b\ntwo\\x20words\n-\n%n\\x09\\x5c\\xff\n\\x0a\\x0a\\x0a\\x0a");
	for (i = 0; i < ARRAY_SIZE(names); i++)
		shalloc_heap_destroy(heaps[i]);
}

static void collect_takes_only_a_one(struct kunit *test)
{
	shfree(get_block(test, NULL, 100));
	shell(test, "! echo 2 >" DEBUGFS "collect");
	KUNIT_EXPECT_GT(test, stats_of(NULL).held_bytes, 0);
	shell(test, "echo 1 >" DEBUGFS "collect");
	KUNIT_EXPECT_EQ(test, stats_of(NULL).held_bytes, 0);
}

static void the_files_are_for_root_only(struct kunit *test)
{
	KUNIT_EXPECT_STREQ(test, shell(test, "find " DEBUGFS " -type f -perm +077"), "");
}

struct turnover {
	struct kunit *test;
	bool done;
	unsigned int rounds;
};

static void read_or_destroy(void *arg, unsigned int id)
{
	static const char reader[] =
		"cd " DEBUGFS "; for round in 1 2 3 4 5 6; do\n"
		"cat heaps segments sites >/dev/null; echo 2 >/proc/sys/vm/drop_caches; done";
	struct turnover *turnover = arg;

	if (id) {
		KUNIT_EXPECT_EQ(turnover->test, run_script(reader), 0);
		WRITE_ONCE(turnover->done, true);
		return;
	}
	for (; !READ_ONCE(turnover->done); turnover->rounds++) {
		struct shalloc_heap *heap = shalloc_heap_create("brief", NULL);
		struct shalloc_cache *cache = shalloc_cache_create("brief", 100, 0, 0, NULL);
		struct shalloc_pool *pool = shalloc_pool_create("brief", 100, 100);

		KUNIT_EXPECT_TRUE(turnover->test, heap && cache && pool &&
				  shalloc_heap_alloc(heap, 100, GFP_KERNEL));
		shalloc_heap_destroy(heap);
		shalloc_cache_destroy(cache);
		shalloc_pool_destroy(pool);
		cond_resched();
	}
}

static void heaps_end_under_readers_and_the_shrinker(struct kunit *test)
{
	struct turnover turnover = { .test = test };

	run_together(test, 2, read_or_destroy, &turnover);
	KUNIT_EXPECT_GT(test, turnover.rounds, 0);
	KUNIT_EXPECT_EQ(test, module_stat(test, "heaps"), 1);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_tables_agree_with_the_heap),
	KUNIT_CASE(each_kind_appears_by_name),
	KUNIT_CASE(no_name_breaks_the_table),
	KUNIT_CASE(collect_takes_only_a_one),
	KUNIT_CASE(the_files_are_for_root_only),
	KUNIT_CASE_SLOW(heaps_end_under_readers_and_the_shrinker),
	{}
};

SHALLOC_SUITE("debugfs");
