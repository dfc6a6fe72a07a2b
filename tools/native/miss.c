// SPDX-License-Identifier: GPL-2.0
/* Between the inline paths and the rest of the core: all that malloc() adds to shalloc(). */

#include <linux/shalloc.h>

#include "huge.h"
#include "miss.h"
#include "process.h"

noinline void *miss_alloc(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	process_tick();
	if (unlikely(size > KMALLOC_MAX_SIZE))
		return or_errno(huge_alloc(size, 1));
	return or_errno(__shalloc(size ?: 1, gfp, heap));
}

noinline void miss_free(const void *p, struct page *slice)
{
	if (huge_size(p))
		huge_free((void *)p);
	else if (p)
		__shfree_other(p, slice);
}
