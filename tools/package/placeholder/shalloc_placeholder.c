// SPDX-License-Identifier: GPL-2.0
/* Stands in for shalloc, and for modules that need it, on a kernel that it does not support. */

#include <linux/errno.h>
#include <linux/module.h>
#include <linux/printk.h>

static int __init placeholder_init(void)
{
	pr_err("shalloc: did not build for this kernel, nor did any module that needs it; see DKMS's make.log\n");
	return -EOPNOTSUPP;
}
module_init(placeholder_init);

MODULE_DESCRIPTION("Placeholder: shalloc does not support this kernel");
MODULE_LICENSE("GPL");
