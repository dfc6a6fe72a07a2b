// SPDX-License-Identifier: GPL-2.0
/* A heap's deferred_free callback. */

#include "support.h"

struct deferred {
	struct kunit *test;
	struct shalloc_heap *heap;
	void *garbage;		/* freed when the call is forced */
	unsigned int allocations;	/* to make from inside each call */
	unsigned int calls;
	unsigned int forced;
	u64 heartbeat;
	gfp_t allowed;
	atomic_t depth;
};

static void on_deferred(void *arg, u64 heartbeat, bool force)
{
	struct deferred *deferred = arg;
	unsigned int i;

	might_sleep();
	KUNIT_EXPECT_EQ(deferred->test, atomic_inc_return(&deferred->depth), 1);
	KUNIT_EXPECT_GT(deferred->test, heartbeat, deferred->heartbeat);
	deferred->heartbeat = heartbeat;
	deferred->allowed = current_gfp_context(GFP_KERNEL);
	deferred->calls++;
	deferred->forced += force;

	for (i = 0; i < deferred->allocations; i++)
		shfree(shalloc_heap_alloc(deferred->heap, 100, GFP_KERNEL));
	if (deferred->allocations)
		shalloc_heap_collect(deferred->heap, true);
	if (force)
		shfree(xchg(&deferred->garbage, NULL));
	atomic_dec(&deferred->depth);
}

static struct deferred *new_deferred(struct kunit *test, unsigned int flags)
{
	struct deferred *deferred = new_array(test, 1, sizeof(*deferred));

	deferred->test = test;
	deferred->heap = new_heap(test, .limit = SZ_1M, .flags = flags,
				  .deferred_free = on_deferred, .arg = deferred);
	return deferred;
}

static void run_periods(struct deferred *deferred, unsigned int periods, gfp_t gfp)
{
	unsigned int i;

	for (i = 0; i < periods * DEFERRED_FREE_PERIOD; i++)
		shfree(shalloc_heap_alloc(deferred->heap, 8, gfp));
}

static void it_runs_at_a_steady_beat(struct kunit *test)
{
	struct deferred *shared = new_deferred(test, 0);
	struct deferred *solo = new_deferred(test, SHALLOC_HEAP_NO_SERIALIZE);

	run_periods(shared, 3, GFP_KERNEL);
	run_periods(solo, 3, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, shared->calls, 3);
	KUNIT_EXPECT_EQ(test, solo->calls, 3);
	KUNIT_EXPECT_EQ(test, shared->forced + solo->forced, 0);
}

static void it_runs_only_where_the_caller_may_sleep(struct kunit *test)
{
	struct deferred *deferred = new_deferred(test, 0);

	run_periods(deferred, 2, GFP_ATOMIC);
	KUNIT_EXPECT_NULL(test, shalloc_heap_alloc(deferred->heap, SZ_2M, GFP_QUICK));
	KUNIT_EXPECT_EQ(test, deferred->calls, 0);
}

static void it_inherits_the_callers_restraint(struct kunit *test)
{
	struct deferred *deferred = new_deferred(test, 0);

	run_periods(deferred, 1, GFP_NOFS);
	KUNIT_EXPECT_EQ(test, deferred->calls, 1);
	KUNIT_EXPECT_FALSE(test, deferred->allowed & __GFP_FS);
	KUNIT_EXPECT_TRUE(test, current_gfp_context(GFP_KERNEL) == GFP_KERNEL);
}

static void collect_passes_its_force_on(struct kunit *test)
{
	struct deferred *deferred = new_deferred(test, 0);

	shalloc_heap_collect(deferred->heap, false);
	shalloc_heap_collect(deferred->heap, true);
	KUNIT_EXPECT_EQ(test, deferred->calls, 2);
	KUNIT_EXPECT_EQ(test, deferred->forced, 1);
}

static void it_is_forced_before_a_caller_is_refused(struct kunit *test)
{
	struct deferred *deferred = new_deferred(test, 0);

	deferred->garbage = get_block(test, deferred->heap, SLICES(SZ_1M / PAGE_SIZE));
	get_block(test, deferred->heap, 100);
	KUNIT_EXPECT_NULL(test, deferred->garbage);
}

static void run_two_periods(void *deferred, unsigned int id)
{
	run_periods(deferred, 2, GFP_KERNEL);
}

static void it_may_allocate_but_is_never_nested(struct kunit *test)
{
	struct deferred *deferred = new_deferred(test, 0);

	deferred->allocations = DEFERRED_FREE_PERIOD + 1;
	run_together(test, 4, run_two_periods, deferred);
	KUNIT_EXPECT_GT(test, deferred->calls, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(it_runs_at_a_steady_beat),
	KUNIT_CASE(it_runs_only_where_the_caller_may_sleep),
	KUNIT_CASE(it_inherits_the_callers_restraint),
	KUNIT_CASE(collect_passes_its_force_on),
	KUNIT_CASE(it_is_forced_before_a_caller_is_refused),
	KUNIT_CASE(it_may_allocate_but_is_never_nested),
	{}
};

SHALLOC_SUITE("deferred");
