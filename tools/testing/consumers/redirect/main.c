// SPDX-License-Identifier: GPL-2.0
/*
 * Asserts what <linux/shalloc_compat.h> redirects, and what it leaves alone.
 * This file sets macros before its includes; the others set none.
 */

#define pr_fmt(fmt) "lab: " fmt
#define dev_fmt(fmt) "device: " fmt
#define DEBUG

#include <linux/device.h>
#include <linux/module.h>

#include "redirect.h"

bool charged;
module_param(charged, bool, 0);
MODULE_PARM_DESC(charged, "Whether insmod runs in a memory cgroup that is not the root");

static char *part = "";
module_param(part, charp, 0);
MODULE_PARM_DESC(part, "The one test to run, in place of the usual ones");

void report(bool ok, const char *what, const char *claim)
{
	pr_info("%s %s %s\n", ok ? "pass" : "fail", what, claim);
}

u64 live_blocks(void)
{
	struct shalloc_stats stats;

	shalloc_heap_stats(NULL, &stats);
	return stats.live_blocks;
}

static int __init redirect_init(void)
{
	if (!strcmp(part, "copies")) {
		test_copies();
	} else if (!strcmp(part, "stray")) {
		test_stray_object();
	} else if (!strcmp(part, "unchecked")) {
		test_unchecked_copy();
	} else if (!strcmp(part, "reused")) {
		test_address_reused();
	} else if (!strcmp(part, "wrong")) {
		test_wrong_cache();
	} else if (!strcmp(part, "busy")) {
		test_busy_cgroup();
	} else if (!strcmp(part, "costs")) {
		show_costs_plain();
		show_costs_called();
		show_costs_inline();
	} else if (charged) {
		test_accounted();
	} else {
		/* The guest looks for this line. */
		pr_debug("DEBUG took effect\n");
		report(!strcmp(dev_fmt("x"), "device: x"), "dev_fmt", "is the source's own");
		test_allocs();
		test_accounted();
		test_frees();
		test_caches();
	}
	return 0;
}

static void __exit redirect_exit(void)
{
	end_caches();
}

module_init(redirect_init);
module_exit(redirect_exit);

MODULE_DESCRIPTION("Tests of shalloc_compat.h");
MODULE_LICENSE("GPL");
