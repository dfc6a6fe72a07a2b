// SPDX-License-Identifier: GPL-2.0
/*
 * Asserts what <linux/shalloc_compat.h> redirects, and what it leaves alone.
 * This file sets macros before its includes; the other two set none.
 */

#define pr_fmt(fmt) "lab: " fmt
#define dev_fmt(fmt) "device: " fmt
#define DEBUG

#include <linux/device.h>
#include <linux/module.h>

#include "redirect.h"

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
	/* The guest looks for this line. */
	pr_debug("DEBUG took effect\n");
	report(!strcmp(dev_fmt("x"), "device: x"), "dev_fmt", "is the source's own");
	test_allocs();
	test_frees();
	return 0;
}

static void __exit redirect_exit(void)
{
}

module_init(redirect_init);
module_exit(redirect_exit);

MODULE_DESCRIPTION("Tests of shalloc_compat.h");
MODULE_LICENSE("GPL");
