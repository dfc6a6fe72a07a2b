// SPDX-License-Identifier: GPL-2.0
/* Between the inline paths and the rest of the core: all that malloc() adds to shalloc(). */

#include <linux/shalloc.h>

#include "detour.h"
#include "huge.h"
#include "process.h"

noinline void *detour_alloc(size_t size, gfp_t gfp)
{
	process_tick();
	if (unlikely(size > KMALLOC_MAX_SIZE))
		return or_errno(huge_alloc(size, 1));
	return or_errno(__shalloc(size ?: 1, gfp));
}

noinline void detour_free(const void *p)
{
	if (huge_size(p))
		huge_free((void *)p);
	else if (p)
		__shfree(p);
}
