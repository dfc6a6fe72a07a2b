// SPDX-License-Identifier: GPL-2.0
/* A machine for tests, and the checks that end a run. */

#include <stdlib.h>

#include "check/report.h"
#include "memory/heap.h"
#include "rig.h"
#include "testing.h"

/* Tracing the harness's branches would slow the fuzzer, and teach it nothing. */
#define UNTRACED	__attribute__((flatten, no_sanitize("coverage")))

static long blocks_at_boot;

void rig_boot(void)
{
	bool hardened = atoi(getenv("HARDENED") ?: "0");

	shalloc_secure = hardened;
	shalloc_panic = true;
	native_log_errors_only = true;
	native_boot(&(struct native_machine) {
		.cpus = RIG_CPUS,
		.cores = RIG_CPUS,
		.nodes = RIG_NODES,
		.dma_align = 1,
		.memory = 16UL * SZ_1G,
		.seed = strtoull(getenv("SEED") ?: "1", NULL, 0),
		.init_on_alloc = hardened,
		.init_on_free = hardened,
	});
	native_skip_time(0);
	native_cpu_take(0);
	blocks_at_boot = native_blocks_out;
}

UNTRACED void rig_put_stamp(struct stamp stamp, void *block)
{
	stamp_put(&stamp, block, 0);
}

UNTRACED void rig_check_stamp(struct stamp stamp, const void *block, size_t end, const char *file,
			      int line)
{
	long at = stamp_diff(&stamp, block, 0, end);

	if (at != STAMP_INTACT)
		panic("%s:%d: damaged block: byte %ld of %zu", file, line, at, stamp.size);
}

void rig_shrink(unsigned long pages)
{
	struct shrink_control control = { .nr_to_scan = pages };

	if (native_shrinker.count_objects(&native_shrinker, &control))
		native_shrinker.scan_objects(&native_shrinker, &control);
}

void rig_oom(void)
{
	unsigned long freed = 0;

	native_oom_notifier->notifier_call(native_oom_notifier, 0, &freed);
}

void rig_trace(bool on)
{
	static bool tracing;

	if (on && !tracing)
		shalloc_trace_start();
	if (!on && tracing)
		shalloc_trace_stop();
	tracing = on;
}

void rig_check_empty(void)
{
	struct shalloc_stats stats;

	rig_trace(false);
	shalloc_collect(false);
	rcu_barrier();
	/* So that nothing is left to ask for a page afterwards. */
	native_skip_time(10 * HZ);
	native_run_work();
	shalloc_collect(true);
	CHECK(!shalloc_verify(NULL));
	shalloc_heap_stats(NULL, &stats);
	CHECK(!stats.live_blocks);
	CHECK(!stats.held_bytes);
	CHECK(shalloc_heaps.next == shalloc_heaps.prev);
	CHECK(atomic_long_read(&shalloc_totals.held) == stats.metadata_bytes);
	CHECK(native_blocks_out == blocks_at_boot);
}

void rig_unload(void)
{
	native_module_exit();
	CHECK(!atomic_long_read(&shalloc_totals.held));
	/* Only the static per-CPU variables are left. */
	CHECK(native_blocks_out == 1);
	CHECK(native_pages_out - native_slab_pages ==
	      BIT(get_order(RIG_CPUS * NATIVE_PERCPU_STRIDE)));
}
