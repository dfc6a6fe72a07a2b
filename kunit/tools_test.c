// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's debugging tools see our blocks. A report by lockdep or by KASAN
 * turns lockdep off for good, so those cases come last.
 */

#include "support.h"

#define KMEMLEAK	"/sys/kernel/debug/kmemleak"
#define TRACEFS		"/sys/kernel/tracing/"
#define SIZE		100
#define BLOCKS		16

#define NEED(test, option)				\
do {							\
	if (!IS_ENABLED(CONFIG_##option))		\
		kunit_skip(test, "needs " #option);	\
} while (0)

static u64 traced(struct kunit *test, const char *pattern)
{
	return number_in(test, shell(test, "grep -c '%s' " TRACEFS "trace || true", pattern));
}

static void tracepoints_see_a_blocks_life(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	NEED(test, EVENT_TRACING);
	shalloc_collect(true);
	/* Recording the names of tasks would patch the scheduler, which QEMU may not survive. */
	shell(test, "mount -t tracefs none " TRACEFS "; echo 0 >" TRACEFS "options/record-cmd");
	shell(test, "echo 1 >" TRACEFS "events/shalloc/enable");
	free_blocks(get_blocks(test, heap, SIZE, 3), 3);
	shalloc_heap_collect(heap, true);
	shell(test, "echo 0 >" TRACEFS "events/shalloc/enable");
	shfree(get_block(test, heap, SIZE));

	KUNIT_EXPECT_EQ(test, traced(test, "shalloc_alloc: .*get_block.*asked=100 .*=test"), 3);
	KUNIT_EXPECT_EQ(test, traced(test, "shalloc_free: .*heap=test"), 3);
	KUNIT_EXPECT_EQ(test, traced(test, "shalloc_page_refill: heap=test "), 1);
	KUNIT_EXPECT_EQ(test, traced(test, "shalloc_segment_get: .* slices=1 "), 1);
	KUNIT_EXPECT_EQ(test, traced(test, "shalloc_segment_put: .* slices=1 "), 1);
	shell(test, "umount " TRACEFS);
}

static void fault_injection_has_failslabs_knobs(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *blocks[4];

	NEED(test, FAULT_INJECTION_DEBUG_FS);
	get_blocks(test, heap, SIZE, 2);
	shell(test, "cd " DEBUGFS "fail; echo 0 >verbose; echo 3 >times; echo 100 >probability");
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_ATOMIC));
	KUNIT_EXPECT_EQ(test, shalloc_bulk(SIZE, GFP_ATOMIC, ARRAY_SIZE(blocks), blocks), 0);
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_KERNEL));

	shell(test, "echo N >" DEBUGFS "fail/ignore-gfp-wait");
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_KERNEL | __GFP_NOFAIL));
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_KERNEL));
	KUNIT_EXPECT_NOT_NULL(test, shalloc_heap_alloc(heap, SIZE, GFP_KERNEL));
	shell(test, "cd " DEBUGFS "fail; echo 0 >probability; echo Y >ignore-gfp-wait");
}

/* Many, since a stale pointer somewhere may hide one or two. */
static noinline void lose_blocks(struct shalloc_heap *heap)
{
	unsigned int i;

	for (i = 0; i < BLOCKS; i++)
		opaque(shalloc_heap_zalloc(heap, SIZE, GFP_KERNEL));
}

static noinline void adopt_children(void **parent)
{
	unsigned int i;

	for (i = 0; i < BLOCKS; i++)
		parent[i] = kzalloc(SIZE, GFP_KERNEL);
}

/* All earlier cases are under this scan too. */
static void kmemleak_scans_blocks_and_finds_lost_ones(struct kunit *test)
{
	static void **parents[2];
	struct shalloc_heap *heap = new_heap(test);
	unsigned int i;
	u64 lost;

	NEED(test, DEBUG_KMEMLEAK);
	parents[0] = get_block(test, heap, BLOCKS * sizeof(void *));
	parents[1] = shalloc_pool_alloc(new_pool(test, BLOCKS * sizeof(void *), 1));
	adopt_children(parents[0]);
	adopt_children(parents[1]);
	lose_blocks(heap);

	/* It reports what is five seconds old, and unchanged since the scan before. */
	expect_warnings("new suspected memory leaks");
	shell(test, "echo scan >" KMEMLEAK "; sleep 5; echo scan >" KMEMLEAK);
	lost = number_in(test, shell(test, "grep -c lose_blocks " KMEMLEAK " || true"));
	KUNIT_EXPECT_GT(test, lost, BLOCKS / 2);
	KUNIT_EXPECT_STREQ(test, shell(test, "%s " KMEMLEAK,
				       "awk -v RS=unreferenced '/shalloc/ && !/lose_blocks/'"), "");

	for (i = 0; i < ARRAY_SIZE(parents); i++) {
		free_blocks(parents[i], BLOCKS);
		shfree(parents[i]);
	}
}

static void sleeping_in_atomic_context_is_reported(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);

	NEED(test, DEBUG_ATOMIC_SLEEP);
	/* The next block is at hand, so the call would not in fact sleep. */
	get_blocks(test, heap, SIZE, 2);
	expect_warnings("sleeping function called from invalid context");
	preempt_disable();
	opaque(shalloc_heap_alloc(heap, SIZE, GFP_KERNEL));
	preempt_enable();
	EXPECT_LOGGED(test, 1, "BUG: sleeping function called from invalid context*");
}

static void lockdep_sees_that_a_call_may_reclaim(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	static DEFINE_MUTEX(reclaim_takes_this);

	NEED(test, PROVE_LOCKING);
	get_blocks(test, heap, SIZE, 2);
	fs_reclaim_acquire(GFP_KERNEL);
	mutex_lock(&reclaim_takes_this);
	mutex_unlock(&reclaim_takes_this);
	fs_reclaim_release(GFP_KERNEL);

	guard(mutex)(&reclaim_takes_this);
	opaque(shalloc_heap_alloc(heap, SIZE, GFP_NOFS));
	KUNIT_EXPECT_TRUE(test, debug_locks);
	expect_warnings("possible circular locking dependency");
	opaque(shalloc_heap_alloc(heap, SIZE, GFP_KERNEL));
	EXPECT_LOGGED(test, 1, "WARNING: possible circular locking dependency detected");
}

static noinline void touch(struct kunit *test, u8 *p, const char *fault)
{
	char glob[64];

	expect_warnings(*fault ? "BUG: KASAN" : "");
	/* KASAN fails the case that it finds running, even one that wants its report. */
	WRITE_ONCE(current->kunit_test, NULL);
	READ_ONCE(*p);
	WRITE_ONCE(current->kunit_test, test);
	snprintf(glob, sizeof(glob), "BUG: KASAN: *%s in %s*", fault, __func__);
	EXPECT_LOGGED(test, !!*fault, glob);
}

static void kasan_sees_the_size_asked_for_and_the_free(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void *blocks[] = {
		get_block(test, heap, 13), get_block(test, heap, 128),
		get_block(test, heap, SZ_128K),
		shrealloc(get_block(test, heap, 1000), 900, GFP_KERNEL),
		shalloc_cache_alloc(new_cache(test, SIZE, 0, 0, NULL), GFP_KERNEL),
		shalloc_pool_alloc(new_pool(test, SIZE, 1)),
	};
	unsigned int i;

	for (i = 0; IS_ENABLED(CONFIG_KASAN_GENERIC) && i < ARRAY_SIZE(blocks); i++) {
		touch(test, blocks[i] + shsize(blocks[i]) - 1, "");
		touch(test, blocks[i] + shsize(blocks[i]), "out-of-bounds");
	}
	free_blocks(blocks, ARRAY_SIZE(blocks));
	NEED(test, KASAN_GENERIC);
	for (i = 0; i < ARRAY_SIZE(blocks); i++)
		touch(test, blocks[i], "use-after-free");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(tracepoints_see_a_blocks_life),
	KUNIT_CASE(fault_injection_has_failslabs_knobs),
	KUNIT_CASE_SLOW(kmemleak_scans_blocks_and_finds_lost_ones),
	KUNIT_CASE(sleeping_in_atomic_context_is_reported),
	KUNIT_CASE(lockdep_sees_that_a_call_may_reclaim),
	KUNIT_CASE_SLOW(kasan_sees_the_size_asked_for_and_the_free),
	{}
};

SHALLOC_SUITE("tools");
