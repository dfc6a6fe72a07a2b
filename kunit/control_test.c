// SPDX-License-Identifier: GPL-2.0
/* The parameter "control", on heaps, caches and pools. Converted modules have their own rig. */

#include <linux/poison.h>

#include "support.h"

#define CONTROL		PARAMETERS "control"

static void write_rules(struct kunit *test, const char *rules)
{
	shell(test, "echo '%s' >" CONTROL, rules);
}

static void clear_rules(void *unused)
{
	run_script("echo 'test:sample=0,check=0,fail=0' >" CONTROL);
}

/* The rules end with the case. */
static void set_rules(struct kunit *test, const char *rules)
{
	write_rules(test, rules);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, clear_rules, NULL), 0);
}

static const char *rules_in_force(struct kunit *test)
{
	return shell(test, "cat " CONTROL);
}

static void a_rule_keeps_the_keys_that_it_leaves_out(struct kunit *test)
{
	set_rules(test, "test:sample=4096;a:b:fail=sites");
	write_rules(test, "test:check=1,fail=7");
	KUNIT_EXPECT_STREQ(test, rules_in_force(test),
			   "test:sample=4096,check=1,fail=7;a:b:fail=sites");
	write_rules(test, "test:sample=0,check=0;a:b:fail=0");
	KUNIT_EXPECT_STREQ(test, rules_in_force(test), "test:fail=7");
	write_rules(test, "test:fail=0");
	KUNIT_EXPECT_STREQ(test, rules_in_force(test), "");
}

static void a_bad_rule_changes_nothing(struct kunit *test)
{
	static const char *const bad[][2] = {
		{ "test", "a rule is not*" },
		{ ":check=1", "a rule is not*" },
		{ "test:", "a setting is not*" },
		{ "test:check=1,", "a setting is not*" },
		{ "test:check=2", "check is not*" },
		{ "test:sample=", "sample is not*" },
		{ "test:sample=-1", "sample is not*" },
		{ "test:sample=1073741825", "sample is not*" },
		{ "test:fail=99999999999999999999", "fail is not*" },
		{ "a:sample=1,b:check=1", "two rules need*" },
		{ "test:fail=site", "fail is not*" },
		{ "test:%n%s=1", "the key is not*%n%s*" },
		{ "a\tb:check=1", "the name is not*a\\\\tb*" },
		{ "$(printf %048d 0):check=1", "the name is too long*" },
		{ "$(printf %01000d 0)$(printf %020d 0)", "the text is too long*" },
		{ "$(seq 32 | sed s/$/:fail=1/ | tr '\\n' ';')", "there are too many*" },
	};
	char line[80];
	unsigned int i;

	set_rules(test, "test:fail=1000");
	for (i = 0; i < ARRAY_SIZE(bad); i++) {
		expect_warnings("shalloc: refused");
		shell(test, "echo \"test:fail=5;%s\" >/tmp/rule; cat /tmp/rule 2>&1 >" CONTROL
		      " | grep 'Invalid argument'", bad[i][0]);
		snprintf(line, sizeof(line), "shalloc: refused: control: %s", bad[i][1]);
		KUNIT_EXPECT_GE_MSG(test, count_logged(line), 1, "%s", bad[i][0]);
		KUNIT_EXPECT_STREQ(test, rules_in_force(test), "test:fail=1000");
	}
	expect_warnings("");
}

static void one_call_in_n_fails(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i, failed = 0;

	set_rules(test, "test:fail=4");
	for (i = 0; i < 100; i++) {
		failed += !shalloc_heap_alloc(heap, 64, GFP_KERNEL);
		KUNIT_EXPECT_NOT_NULL(test,
				      shalloc_heap_alloc(heap, 64, GFP_KERNEL | __GFP_NOFAIL));
		shfree(get_block(test, NULL, 64));
	}
	KUNIT_EXPECT_EQ(test, failed, 25);
	KUNIT_EXPECT_EQ(test, stats_of(heap).failures, 25);
	write_rules(test, "test:fail=0");
	get_blocks(test, heap, 64, 100);
}

/* With a tail call, the site would be the caller. */
static noinline void *first_site(struct shalloc_heap *heap, size_t size)
{
	return opaque(shalloc_heap_alloc(heap, size, GFP_KERNEL));
}

static noinline void *second_site(struct shalloc_heap *heap, size_t size)
{
	return opaque(shalloc_heap_zalloc(heap, size, GFP_KERNEL));
}

static void each_site_fails_once(struct kunit *test)
{
	struct shalloc_heap *heap;
	unsigned int walk;

	set_rules(test, "test:fail=sites");
	heap = new_heap(test);
	for (walk = 1; walk <= 2; walk++) {
		KUNIT_EXPECT_NULL(test, first_site(heap, 64));
		KUNIT_EXPECT_NOT_NULL(test, first_site(heap, 64));
		KUNIT_EXPECT_NULL(test, second_site(heap, 64));
		KUNIT_EXPECT_NOT_NULL(test, second_site(heap, 64));
		EXPECT_LOGGED(test, walk, "shalloc: fail: heap test at first_site*");
		write_rules(test, "test:fail=sites");
	}
}

static u64 profiled(struct kunit *test, const char *site)
{
	static const char program[] = "$0 ~ \"^test;(.*;)?\" site \"[^;]* \" { n += $2 }\n"
				      "END { print n + 0 }";

	return number_in(test, shell(test, "awk -v site=%s '%s' " DEBUGFS "profile", site,
				     program));
}

static void each_way_to_free_ends_a_sample(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	struct { struct rcu_head rcu; } *late;
	void *blocks[40];
	unsigned int i;

	set_rules(test, "test:sample=1");
	for (i = 0; i < ARRAY_SIZE(blocks); i++)
		blocks[i] = first_site(heap, 200);
	late = first_site(heap, 200);
	second_site(heap, SZ_128K);
	KUNIT_EXPECT_EQ(test, profiled(test, "first_site"), 41 * 200);
	KUNIT_EXPECT_EQ(test, profiled(test, "second_site"), SZ_128K);
	for (i = 0; i < NR_CONTEXTS; i++)
		free_in(i, blocks[i]);
	shfree_bulk(ARRAY_SIZE(blocks) - i, blocks + i);
	shfree_rcu(late, rcu);
	shalloc_collect(false);
	KUNIT_EXPECT_EQ(test, profiled(test, "first_site"), 0);

	write_rules(test, "test:sample=0");
	KUNIT_EXPECT_STREQ(test, shell(test, "cat " DEBUGFS "profile"), "");
}

static void a_slice_is_inline_again_after_its_last_sample(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block;

	set_rules(test, "test:sample=1");
	block = get_block(test, heap, 64);
	KUNIT_EXPECT_PTR_EQ(test, virt_to_page(block)->lru.next,
			    &__shalloc_magics[__SHALLOC_MAGIC_PLAIN + __SHALLOC_MAGIC_SAMPLED]);
	write_rules(test, "test:sample=0");
	KUNIT_EXPECT_PTR_EQ(test, virt_to_page(block)->lru.next,
			    &__shalloc_magics[__SHALLOC_MAGIC_PLAIN]);
}

/* Each sum has 1,000 samples, so a fifth is six times its standard deviation. */
static void sizes_that_take_turns_get_their_shares(struct kunit *test)
{
	struct shalloc_heap *heap = shalloc_heap_create("test", NULL);
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, heap);
	set_rules(test, "test:sample=2048");
	for (i = 0; i < 32000; i++) {
		first_site(heap, 64);
		if (i % 16 == 0)
			second_site(heap, 1024);
	}
	KUNIT_EXPECT_LT(test, abs((s64)profiled(test, "first_site") - 2048000), 2048000 / 5);
	KUNIT_EXPECT_LT(test, abs((s64)profiled(test, "second_site") - 2048000), 2048000 / 5);
	shalloc_heap_destroy(heap);
	KUNIT_EXPECT_STREQ(test, shell(test, "cat " DEBUGFS "profile"), "");
}

static void samples_beyond_the_table_are_counted(struct kunit *test)
{
	u64 dropped = module_stat(test, "samples_dropped");
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i, n = BIT(SAMPLE_BITS) + 1000;

	if (IS_ENABLED(CONFIG_KASAN))
		kunit_skip(test, "takes minutes under KASAN");
	set_rules(test, "test:sample=1");
	for (i = 0; i < n; i++)
		first_site(heap, 8);
	dropped = module_stat(test, "samples_dropped") - dropped;
	KUNIT_EXPECT_GT(test, dropped, 0);
	KUNIT_EXPECT_EQ(test, profiled(test, "first_site"), (n - dropped) * 8);
}

static noinline void freeing_site(void *block)
{
	shfree(block);
	barrier();
}

static void expect_report(struct kunit *test, const char *line)
{
	EXPECT_LOGGED(test, 1, line);
	EXPECT_LOGGED(test, 1, "shalloc:   first_site*");
	EXPECT_LOGGED(test, 1, "shalloc:   freeing_site*");
}

static void a_write_to_any_byte_of_a_free_block_is_reported(struct kunit *test)
{
	static const size_t sizes[] = { 1, 8, 100, 4096 };
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i, last;

	set_rules(test, "test:check=1");
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		for (last = 0; last < 2; last++) {
			void *block = first_site(heap, sizes[i]);

			freeing_site(block);
			KUNIT_EXPECT_TRUE(test, reads_as(block, sizes[i], POISON_FREE));
			poke(block + last * (sizes[i] - 1), 0);
			expect_warnings("use after free");
			KUNIT_EXPECT_PTR_EQ(test, second_site(heap, sizes[i]), block);
			expect_report(test, "shalloc: use after free: heap test, *");
		}
	}
}

static void a_write_is_found_before_its_page_goes(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	size_t size;

	set_rules(test, "test:check=1");
	for (size = 100; size < SZ_1M; size *= 100) {
		void *block = first_site(heap, size);

		freeing_site(block);
		poke(block + size / 2, 0);
		expect_warnings("use after free");
		shalloc_heap_collect(heap, true);
		expect_report(test, "shalloc: use after free: heap test, *");
	}
}

static void an_overflow_that_skips_the_canary_is_reported(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block;

	set_rules(test, "test:check=1");
	block = first_site(heap, 1024);
	poke(block + 1100, 0);
	expect_warnings("overflow");
	freeing_site(block);
	expect_report(test, "shalloc: overflow: heap test, *");
}

static void an_underflow_is_reported(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block;

	set_rules(test, "test:check=1");
	do
		block = first_site(heap, 64);
	while (block && block == page_of(block)->start);
	poke(block - 1, 0);
	expect_warnings("overflow");
	freeing_site(block);
	expect_report(test, "shalloc: overflow: heap test, *");
}

static void a_double_free_shows_the_first(struct kunit *test)
{
	struct shalloc_heap *heap;
	void *block;

	/* A heap with a limit is checked if it is created under the rule. */
	set_rules(test, "test:check=1");
	heap = new_heap(test, .limit = SZ_1M);
	block = first_site(heap, 100);
	freeing_site(block);
	expect_warnings("double free");
	shfree(block);
	expect_report(test, "shalloc: double free: heap test, *");
}

static int count_block(void *block, size_t size, void *count)
{
	++*(int *)count;
	return 0;
}

static void old_and_new_blocks_are_of_one_heap(struct kunit *test)
{
	struct shalloc_heap *heap = shalloc_heap_create("test", NULL);
	u64 heaps = module_stat(test, "heaps");
	int count = 0;

	KUNIT_ASSERT_NOT_NULL(test, heap);
	get_blocks(test, heap, 100, 3);
	set_rules(test, "test:check=1");
	KUNIT_EXPECT_EQ(test, shsize(get_block(test, heap, 99)), 99);
	write_rules(test, "test:check=0");
	KUNIT_EXPECT_FALSE(test, page_of(get_block(test, heap, 99))->heap->checked);
	KUNIT_EXPECT_EQ(test, stats_of(heap).live_blocks, 5);
	KUNIT_EXPECT_EQ(test, shalloc_heap_walk(heap, count_block, &count), 0);
	KUNIT_EXPECT_EQ(test, count, 5);
	shalloc_heap_destroy(heap);
	KUNIT_EXPECT_EQ(test, module_stat(test, "heaps"), heaps - 1);
}

static void construct(void *object)
{
	memset(object, 7, 100);
}

static void a_checked_cache_keeps_its_promises(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, 100, 64, 0, construct);
	void *objects[3];

	objects[0] = shalloc_cache_alloc(cache, GFP_KERNEL);
	set_rules(test, "test:check=1");
	shalloc_cache_free(cache, shalloc_cache_alloc(cache, GFP_KERNEL));
	KUNIT_ASSERT_EQ(test, shalloc_cache_alloc_bulk(cache, GFP_KERNEL, 2, objects + 1), 2);
	KUNIT_EXPECT_TRUE(test, page_of(objects[1])->heap->checked);
	KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)objects[1], 64));
	KUNIT_EXPECT_TRUE(test, is_filled(objects[1], 100, 7));
	shalloc_cache_free_bulk(cache, 3, objects);
	KUNIT_EXPECT_EQ(test, shalloc_cache_shrink(cache), 0);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void a_pool_is_checked_from_its_creation(struct kunit *test)
{
	struct shalloc_pool *pool;
	void *block;

	set_rules(test, "test:check=1");
	pool = new_pool(test, 100, 1);
	block = shalloc_pool_alloc(pool);
	shalloc_pool_free(pool, block);
	poke(block, 0);
	expect_warnings("use after free");
	shalloc_pool_free(pool, shalloc_pool_alloc(pool));
	EXPECT_LOGGED(test, 1, "shalloc: use after free: heap test, *");
}

static void a_fallback_hides_no_failure(struct kunit *test)
{
	struct shalloc_cache *cache = new_cache(test, 64, 0, SLAB_CACHE_DMA, NULL);
	void *block;

	set_rules(test, "test:fail=1;default:fail=1");
	block = shvalloc(2 * PAGE_SIZE, GFP_KERNEL);
	write_rules(test, "default:fail=0");
	KUNIT_EXPECT_NULL(test, block);
	KUNIT_EXPECT_NULL(test, shalloc_cache_alloc(cache, GFP_KERNEL));
}

static void the_largest_block_may_cover_its_guard(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *block;

	set_rules(test, "test:check=1");
	block = shalloc_heap_alloc(heap, KMALLOC_MAX_SIZE, GFP_KERNEL | __GFP_NOWARN);
	if (!block)
		kunit_skip(test, "memory is too fragmented");
	memset(block, 0, KMALLOC_MAX_SIZE);
	shfree(shrealloc(block, KMALLOC_MAX_SIZE - 128, GFP_KERNEL));
	EXPECT_LOGGED(test, 0, "shalloc: overflow*");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_rule_keeps_the_keys_that_it_leaves_out),
	KUNIT_CASE(a_bad_rule_changes_nothing),
	KUNIT_CASE(one_call_in_n_fails),
	KUNIT_CASE(each_site_fails_once),
	KUNIT_CASE(each_way_to_free_ends_a_sample),
	KUNIT_CASE(a_slice_is_inline_again_after_its_last_sample),
	KUNIT_CASE(sizes_that_take_turns_get_their_shares),
	KUNIT_CASE(samples_beyond_the_table_are_counted),
	KUNIT_CASE(a_write_to_any_byte_of_a_free_block_is_reported),
	KUNIT_CASE(a_write_is_found_before_its_page_goes),
	KUNIT_CASE(an_overflow_that_skips_the_canary_is_reported),
	KUNIT_CASE(an_underflow_is_reported),
	KUNIT_CASE(a_double_free_shows_the_first),
	KUNIT_CASE(old_and_new_blocks_are_of_one_heap),
	KUNIT_CASE(a_checked_cache_keeps_its_promises),
	KUNIT_CASE(a_pool_is_checked_from_its_creation),
	KUNIT_CASE(a_fallback_hides_no_failure),
	KUNIT_CASE(the_largest_block_may_cover_its_guard),
	{}
};

SHALLOC_SUITE("control");
