// SPDX-License-Identifier: GPL-2.0
/* Tests of SHALLOC_CONVERT. This module is built once with each word. */

#include <linux/module.h>

#include "sites.h"

static char *part = "";
module_param(part, charp, 0);
MODULE_PARM_DESC(part, "What to do when loaded");

void report(bool ok, const char *what, const char *claim)
{
	pr_info("lab: %s %s %s\n", ok ? "pass" : "fail", what, claim);
}

static int __init sites_init(void)
{
	if (!strcmp(part, "trial")) {
		test_trial();
		test_merged();
		test_slow_trial();
	} else if (!strcmp(part, "remade")) {
		test_remade();
	} else if (!strcmp(part, "hold")) {
		hold_blocks();
	} else if (!strcmp(part, "leak")) {
		leak_blocks();
	} else if (!strcmp(part, "fail")) {
		kmem_cache_destroy(kmem_cache_create("failing", SIZE, 0, 0, NULL));
		return -EINVAL;
	}
	return 0;
}

static void __exit sites_exit(void)
{
	release_blocks();
}

module_init(sites_init);
module_exit(sites_exit);

MODULE_DESCRIPTION("Tests of SHALLOC_CONVERT");
MODULE_LICENSE("GPL");
