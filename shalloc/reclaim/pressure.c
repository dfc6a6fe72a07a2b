// SPDX-License-Identifier: GPL-2.0
/*
 * When the kernel is short of memory: a shrinker for all of it, a shrinker for
 * cgroups, and an OOM notifier. None of them waits for a grace period.
 */

#include <linux/oom.h>

#include "kernel/kver.h"
#include "reclaim/batch.h"
#include "reclaim/memcg.h"
#include "reclaim/pressure.h"
#include "reclaim/surplus.h"
#include "reclaim/sweep.h"
#include "reclaim/worker.h"

static struct shrinker *shrinker, *cgroup_shrinker;
static bool listening;

/*
 * The shrinker's count: the surplus, plus one if we hold any slices at all. The free memory
 * that CPUs and nodes keep beyond the surplus is small, and takes a sweep to get. Counting it
 * as one page means that reclaim asks for it only when desperate.
 */
static unsigned long count_all(struct shrinker *self, struct shrink_control *control)
{
	return shalloc_surplus_count() + (atomic_long_read(&shalloc_totals.held) >
					  atomic_long_read(&shalloc_totals.metadata));
}

/*
 * The shrinker's scan: give back surplus. If that falls short, ask the worker for a sweep, so
 * that reclaim does not wait for one.
 */
static unsigned long scan_all(struct shrinker *self, struct shrink_control *control)
{
	unsigned long done = shalloc_surplus_shrink(control->nr_to_scan, NULL, true);

	if (done < control->nr_to_scan)
		shalloc_sweep_soon();
	shalloc_account_reclaimed(done);
	return done ?: SHRINK_STOP;
}

/*
 * The cgroup shrinker's count. Its list_lru can be set up only after the shrinker is
 * registered, so report nothing until listening is set.
 */
static unsigned long count_cgroup(struct shrinker *self, struct shrink_control *control)
{
	/* Pairs with the release in shalloc_pressure_start(). */
	return smp_load_acquire(&listening) ? shalloc_memcg_count(control) : SHRINK_EMPTY;
}

/*
 * Shrink the heaps that charge one cgroup. A cgroup's OOM killer calls no notifier, so this is
 * the last chance: if nothing else was freed, direct reclaim also sweeps, to get the pages that
 * CPUs own. kswapd neither sweeps nor waits for the mutex.
 */
static unsigned long scan_cgroup(struct shrinker *self, struct shrink_control *control)
{
	struct shalloc_sweep_control sc = { .level = SWEEP_PRESSURE, .may_ipi = true };
	unsigned long most = control->nr_to_scan, done = 0;
	struct shalloc_heap *heap, *next;

	if (!current_is_kswapd())
		mutex_lock(&shalloc_mutex);
	else if (!mutex_trylock(&shalloc_mutex))
		return SHRINK_STOP;
	shalloc_memcg_mark_heaps(control);
	list_for_each_entry_safe(heap, next, &shalloc_heaps, list) {
		if (done >= most || !heap->in_reclaimed_memcg)
			continue;
		done += shalloc_heap_shrink(heap, most - done);
		sc.heap = heap;
		if (!done && !current_is_kswapd())
			done = shalloc_sweep_locked(&sc);
	}
	mutex_unlock(&shalloc_mutex);
	shalloc_batches_start();
	shalloc_account_reclaimed(done);
	return done ?: SHRINK_STOP;
}

/*
 * Whether to call an OOM kill off, now that a sweep has freed @slices slices. Tasks that keep
 * allocating take those pages back, so each sweep may free them again without real progress.
 * Hence only OOM_MAX_REPEATS kills in a row are called off. Under oom_lock.
 */
static bool calls_off_kill(unsigned long slices)
{
	static unsigned long last_time;
	static unsigned int repeats;

	if (jiffies - last_time > OOM_REPEAT_TIME)
		repeats = 0;
	last_time = jiffies;
	if (slices < OOM_WORTHWHILE_SLICES || repeats == OOM_MAX_REPEATS)
		return false;
	repeats++;
	return true;
}

/*
 * The OOM notifier: sweep all heaps, and start freeing the RCU batches. Adding to *@freed makes
 * the kernel retry the allocation instead of killing a task.
 */
static int on_oom(struct notifier_block *self, unsigned long unused, void *freed)
{
	unsigned long done = shalloc_sweep(.level = SWEEP_PRESSURE, .may_ipi = true);

	shalloc_batches_start();
	if (calls_off_kill(done))
		*(unsigned long *)freed += done;
	else
		pr_info_ratelimited("out of memory: holding %ld KiB, none of it free\n",
				    atomic_long_read(&shalloc_totals.held) / SZ_1K);
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = on_oom };

int __init shalloc_pressure_start(void)
{
	shrinker = shalloc_shrinker_add("shalloc", 0, count_all, scan_all);
	if (!shrinker)
		return -ENOMEM;
	cgroup_shrinker = shalloc_shrinker_add("shalloc-cgroup",
					       SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE,
					       count_cgroup, scan_cgroup);
	if (!cgroup_shrinker)
		goto out_shrinker;
	if (shalloc_memcg_init(cgroup_shrinker))
		goto out_cgroup;
	/* Pairs with the acquire in count_cgroup(). */
	smp_store_release(&listening, true);
	register_oom_notifier(&oom_notifier);
	return 0;

out_cgroup:
	shalloc_shrinker_remove(cgroup_shrinker);
out_shrinker:
	shalloc_shrinker_remove(shrinker);
	return -ENOMEM;
}

/* shalloc_memcg_exit() must follow, once the heaps have gone. */
void shalloc_pressure_stop(void)
{
	unregister_oom_notifier(&oom_notifier);
	shalloc_shrinker_remove(cgroup_shrinker);
	shalloc_shrinker_remove(shrinker);
}
