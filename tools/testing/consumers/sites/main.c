// SPDX-License-Identifier: GPL-2.0
/* Tests of SHALLOC_CONVERT. This module is built once with each word. */

#include <linux/module.h>

#include "sites.h"

static char *part = "";
module_param(part, charp, 0);
MODULE_PARM_DESC(part, "What to do when loaded");

static bool late;

void report(bool ok, const char *what, const char *claim)
{
	pr_info("lab: %s %s %s\n", ok ? "pass" : "fail", what, claim);
}

static noinline bool site_early_and_late(void)
{
	void *block = kmalloc(SIZE, GFP_KERNEL);
	bool ours = shalloc_owns(block);

	kfree(block);
	return ours;
}

/* A parameter's handlers can run after the exit function. This one is sure to. */
static void allocate_late(void *unused)
{
	void *block;

	if (!late)
		return;
	block = kmalloc(SIZE, GFP_KERNEL);
	report(block && !shalloc_owns(block), "a site that is new after the exit",
	       "is the kernel's");
	report(!site_early_and_late(), "a site that was served before the exit", "is so too");
	kfree(block);
}

static const struct kernel_param_ops late_ops = { .free = allocate_late };
module_param_cb(late_hook, &late_ops, NULL, 0);

static int __init sites_init(void)
{
	unsigned int i;

	if (!strcmp(part, "trial")) {
		test_trial();
		test_merged();
		test_slow_trial();
	} else if (!strcmp(part, "remade")) {
		test_remade();
	} else if (!strcmp(part, "late")) {
		for (i = 0; i < MANY; i++)
			late = site_early_and_late();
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
