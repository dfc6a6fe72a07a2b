/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_FAULT_H
#define SHALLOC_FAULT_H

#include <linux/types.h>

struct dentry;

#ifdef CONFIG_FAULT_INJECTION

bool shalloc_should_fail(size_t size, gfp_t gfp);
void shalloc_fault_debugfs(struct dentry *parent);

#else

static inline bool shalloc_should_fail(size_t size, gfp_t gfp)
{
	return false;
}

static inline void shalloc_fault_debugfs(struct dentry *parent)
{
}

#endif

#endif /* SHALLOC_FAULT_H */
