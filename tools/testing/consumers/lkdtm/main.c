// SPDX-License-Identifier: GPL-2.0
/* Runs the case of LKDTM's whose name is written to "provoke" in debugfs. Most kill the writer. */

#include "lkdtm.h"

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/uaccess.h>

char *lkdtm_kernel_info = "kernel";

static bool run(const struct crashtype_category *category, const char *name)
{
	size_t i;

	for (i = 0; i < category->len; i++) {
		if (sysfs_streq(category->crashtypes[i].name, name)) {
			category->crashtypes[i].func();
			return true;
		}
	}
	return false;
}

static ssize_t provoke(struct file *file, const char __user *text, size_t size, loff_t *position)
{
	char name[64] = "";

	if (size >= sizeof(name) || copy_from_user(name, text, size))
		return -EINVAL;
	return run(&heap_crashtypes, name) || run(&usercopy_crashtypes, name) ? size : -EINVAL;
}

static const struct file_operations provoke_fops = { .write = provoke };

static int __init provoke_init(void)
{
	lkdtm_heap_init();
	lkdtm_usercopy_init();
	debugfs_create_file_unsafe("provoke", 0200, NULL, NULL, &provoke_fops);
	return 0;
}
module_init(provoke_init);

MODULE_DESCRIPTION("The heap and usercopy cases of LKDTM");
MODULE_LICENSE("GPL");
