// SPDX-License-Identifier: GPL-2.0
/*
 * shalloc: an allocator with kmalloc()'s promises, after the design in
 * "Mimalloc: Free List Sharding in Action" (Leijen, Zorn and de Moura, 2019).
 *
 * This file loads and unloads it. Documentation/design.rst is the map.
 */

#include <linux/module.h>

#include "api/cgroup.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "check/report.h"
#include "check/rule.h"
#include "check/track.h"
#include "check/zero.h"
#include "compat/compat.h"
#include "kernel/kver.h"
#include "memory/class.h"
#include "memory/span.h"
#include "observe/debugfs.h"
#include "reclaim/batch.h"
#include "reclaim/memcg.h"
#include "reclaim/pressure.h"
#include "reclaim/worker.h"

module_param_named(secure, shalloc_secure, bool, 0444);
MODULE_PARM_DESC(secure, "Check every heap as with SHALLOC_HEAP_SECURE (default: 0)");

module_param_named(track, shalloc_track, bool, 0444);
MODULE_PARM_DESC(track, "Record call sites, and watch kfree() for our blocks (default: 0)");

static int set_release_ms(const char *value, const struct kernel_param *param)
{
	int error = param_set_uint(value, param);

	if (!error)
		shalloc_timer_restart();
	return error;
}

static const struct kernel_param_ops release_ms_ops = {
	.set = set_release_ms,
	.get = param_get_uint,
};

module_param_cb(release_ms, &release_ms_ops, &shalloc_release_ms, 0644);
MODULE_PARM_DESC(release_ms, "How long free memory is kept, in milliseconds (default: 1000)");

/* Whether there are heaps to follow a rule. Under the lock that each write to a parameter holds. */
static bool started;

static int follow_rules(void)
{
	int error = shalloc_heaps_follow_rules();

	shalloc_compat_follow_rules();
	shalloc_rules_drop_unused();
	return error;
}

static void set_started(bool value)
{
	kernel_param_lock(THIS_MODULE);
	started = value;
	if (started)
		follow_rules();
	kernel_param_unlock(THIS_MODULE);
}

static int set_control(const char *value, const struct kernel_param *param)
{
	int error = shalloc_rules_write(value);

	if (error || !started)
		return error;
	return follow_rules();
}

static int get_control(char *buffer, const struct kernel_param *param)
{
	return shalloc_rules_read(buffer);
}

static const struct kernel_param_ops control_ops = {
	.set = set_control,
	.get = get_control,
};

module_param_cb(control, &control_ops, NULL, 0600);
MODULE_PARM_DESC(control, "Rules for single modules and heaps: NAME:sample=BYTES,check=1,fail=N|sites");

module_param_named(panic, shalloc_panic, bool, 0644);
MODULE_PARM_DESC(panic, "Panic after a report of misuse (default: 0)");

static int __init shalloc_init(void)
{
	int error;

	shalloc_classes_init();
	shalloc_zero_init();
	shalloc_span_init();
	error = shalloc_arenas_init();
	if (error)
		goto out_span;
	error = shalloc_batches_init();
	if (error)
		goto out_arenas;
	error = shalloc_worker_start();
	if (error)
		goto out_batches;
	error = shalloc_heaps_init();
	if (error)
		goto out_worker;
	error = shalloc_track_init();
	if (error)
		goto out_worker;
	error = shalloc_pressure_start();
	if (error)
		goto out_track;
	shalloc_compat_init();
	shalloc_debugfs_init();
	set_started(true);
	return 0;

out_track:
	shalloc_track_stop();
out_worker:
	shalloc_worker_stop();
	shalloc_heaps_exit();
	shalloc_track_exit();
out_batches:
	shalloc_batches_exit();
out_arenas:
	shalloc_arenas_exit();
out_span:
	shalloc_span_exit();
	shalloc_backport_exit();
	return error;
}

static void __exit shalloc_exit(void)
{
	set_started(false);
	shalloc_debugfs_exit();
	shalloc_compat_exit();
	shalloc_cgroups_exit();
	shalloc_pressure_stop();
	shalloc_batches_wait();
	shalloc_wait_for_kfree_rcu();
	shalloc_worker_stop();
	shalloc_track_stop();
	shalloc_heaps_exit();
	shalloc_track_exit();
	shalloc_memcg_exit();
	shalloc_batches_exit();
	shalloc_arenas_exit();
	shalloc_span_exit();
	shalloc_backport_exit();
}

/* When built in, be ready before the drivers and file systems that use us. */
subsys_initcall(shalloc_init);
module_exit(shalloc_exit);

MODULE_DESCRIPTION("Allocator with per-CPU heaps and sharded free lists");
MODULE_LICENSE("GPL");
MODULE_VERSION("0.3.0");
