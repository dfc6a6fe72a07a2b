// SPDX-License-Identifier: GPL-2.0
/* Fault injection, with failslab's knobs and defaults. */

#include <linux/debugfs.h>
#include <linux/export.h>
#include <linux/fault-inject.h>
#include <linux/shalloc.h>

#include "check/fault.h"

static DECLARE_FAULT_ATTR(attr);
static bool ignore_gfp_wait = true;

const unsigned long *const __shalloc_fail_chance = &attr.probability;
EXPORT_SYMBOL_GPL(__shalloc_fail_chance);

bool shalloc_should_fail(size_t size, gfp_t gfp)
{
	if (!READ_ONCE(attr.probability) || (gfp & __GFP_NOFAIL))
		return false;
	if (ignore_gfp_wait && gfpflags_allow_blocking(gfp))
		return false;
	return should_fail(&attr, size);
}

void shalloc_fault_debugfs(struct dentry *parent)
{
	if (IS_ENABLED(CONFIG_FAULT_INJECTION_DEBUG_FS))
		debugfs_create_bool("ignore-gfp-wait", 0600,
				    fault_create_debugfs_attr("fail", parent, &attr),
				    &ignore_gfp_wait);
}
