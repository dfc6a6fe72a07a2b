// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

#include "compat.h"

static int __init fallbacks_init(void)
{
	long *one = kzalloc_obj(*one), *two = kzalloc_objs(*two, 2);
	long *kept = SHALLOC_KEEP(kzalloc_obj(*kept));

#include "release.inc"
	kvfree_atomic(two);
	kvfree_sensitive(kept, sizeof(*kept));
	return 0;
}
module_init(fallbacks_init);

#include "parts/steps.def"

MODULE_DESCRIPTION("A sample to convert and compile, never to load");
MODULE_LICENSE("GPL");
