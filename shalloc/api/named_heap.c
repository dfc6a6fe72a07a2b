// SPDX-License-Identifier: GPL-2.0
/* A caller's own heap: its arguments, its figures, and collecting it on request. */

#include <linux/export.h>

#include "api/api.h"
#include "api/cgroup.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "check/check.h"
#include "check/report.h"
#include "core/usage.h"
#include "kernel/kver.h"
#include "reclaim/batch.h"
#include "reclaim/sweep.h"

#define KNOWN_FLAGS	(SHALLOC_HEAP_NO_SERIALIZE | SHALLOC_HEAP_SECURE | \
			 SHALLOC_HEAP_GUARDED | SHALLOC_HEAP_ACCOUNT)

static bool args_ok(const char *name, const struct shalloc_heap_args *args)
{
	const char *fault = NULL;

	if (args->flags & ~KNOWN_FLAGS)
		return shalloc_refuse(0, "heap %s: unknown flags %#lx", name,
				      args->flags & ~KNOWN_FLAGS);
	if (args->limit && args->limit < PAGE_SIZE)
		fault = "the limit is less than a page";
	else if (args->reserve >> PAGE_SHIFT >= totalram_pages())
		fault = "the reserve is more than all memory";
	else if (args->limit && args->reserve > args->limit)
		fault = "the reserve is above the limit";
	else if (args->reserve && (args->flags & SHALLOC_HEAP_GUARDED))
		fault = "a reserve is of no use to a guarded heap";
	return !fault || shalloc_refuse(0, "heap %s: %s", name, fault);
}

struct shalloc_heap *shalloc_heap_create(const char *name, const struct shalloc_heap_args *args)
{
	static const struct shalloc_heap_args defaults;
	struct shalloc_heap *heap;

	args = args ?: &defaults;
	if (!name)
		return shalloc_refuse(0, "a heap needs a name");
	heap = kzalloc(sizeof(*heap), GFP_KERNEL);
	if (!heap)
		return NULL;
	shalloc_heap_set_name(heap, name);
	if (!args_ok(heap->name, args)) {
		kfree(heap);
		return NULL;
	}

	heap->no_serialize = args->flags & SHALLOC_HEAP_NO_SERIALIZE;
	heap->guarded = args->flags & SHALLOC_HEAP_GUARDED;
	heap->deferred_free = args->deferred_free;
	heap->arg = args->arg;
	heap->account.limit = args->limit >> PAGE_SHIFT;
	heap->account.reserve = DIV_ROUND_UP(args->reserve, PAGE_SIZE);
	if (args->limit)
		heap->account.reserve = min(heap->account.reserve, heap->account.limit);
	if (args->flags & SHALLOC_HEAP_ACCOUNT)
		heap->account.gfp = __GFP_ACCOUNT;
	shalloc_heap_choose_checks(heap, args->flags & SHALLOC_HEAP_SECURE);
	if (shalloc_heap_start(heap))
		return NULL;
	shalloc_heap_follow_rule(heap);
	return heap;
}
EXPORT_SYMBOL_GPL(shalloc_heap_create);

/* Add the statistics of @heap and its checker to @sum. With @all, add their cgroups' children. */
void shalloc_heap_add_stats(struct shalloc_heap *heap, struct shalloc_stats *sum, bool all)
{
	struct shalloc_heap *child;
	struct shalloc_stats stats;
	unsigned int cursor;

	for (; heap; heap = shalloc_heap_checker(heap)) {
		if (READ_ONCE(heap->used_rcu))
			shalloc_batches_wait_timeout();
		shalloc_heap_read_stats(heap, &stats);
		sum->held_bytes += stats.held_bytes;
		sum->live_bytes += stats.live_bytes;
		sum->live_blocks += stats.live_blocks;
		sum->peak_held_bytes += stats.peak_held_bytes;
		sum->metadata_bytes += stats.metadata_bytes;
		sum->failures += stats.failures;
		if (!all)
			continue;
		heap_for_each_child(child, heap, cursor)
			shalloc_heap_add_stats(child, sum, false);
	}
}

void shalloc_heap_stats(struct shalloc_heap *heap, struct shalloc_stats *stats)
{
	*stats = (struct shalloc_stats) {};
	shalloc_heap_add_stats(shalloc_heap_or_default(heap), stats, false);
}
EXPORT_SYMBOL_GPL(shalloc_heap_stats);

void shalloc_collect(bool force)
{
	struct shalloc_heap *heap;

	shalloc_batches_wait();
	shalloc_wait_for_kfree_rcu();
	shalloc_sweep(.level = force ? SWEEP_FORCE : SWEEP_COLLECT, .may_wait = true);
	for_each_heap_pinned(heap)
		shalloc_check_kfreed(heap);
}
EXPORT_SYMBOL_GPL(shalloc_collect);

void shalloc_heap_collect(struct shalloc_heap *heap, bool force)
{
	struct shalloc_heap *child;
	unsigned int cursor;

	heap = shalloc_heap_or_default(heap);
	heap_for_each_child(child, heap, cursor)
		shalloc_heap_collect(child, force);
	shalloc_run_deferred(heap, GFP_KERNEL, force);
	shalloc_batches_wait_for(heap);
	shalloc_sweep(.heap = heap, .level = force ? SWEEP_FORCE : SWEEP_COLLECT, .by_user = true,
		      .may_wait = true);
	shalloc_check_kfreed(heap);
	if (shalloc_heap_checker(heap))
		shalloc_heap_collect(heap->checker, force);
}
EXPORT_SYMBOL_GPL(shalloc_heap_collect);
