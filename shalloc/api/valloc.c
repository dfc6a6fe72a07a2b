// SPDX-License-Identifier: GPL-2.0
/* shvalloc() and shvfree(). What cannot be had at once is left to kvmalloc(). */

#include <linux/export.h>

#include "api/shortcut.h"
#include "check/report.h"

/* All that lets a call wait. */
#define GFP_INSISTENT	(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL | __GFP_RETRY_MAYFAIL)

void *shvalloc(size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	void *block = NULL;

	if (size <= PAGE_SIZE)
		return shalloc_alloc_for(heap, size, gfp, _RET_IP_);
	might_alloc(gfp);
	if (size > INT_MAX)
		return shalloc_refuse(gfp, "size %zu is above INT_MAX", size);
	if (size <= KMALLOC_MAX_SIZE)
		block = shalloc_alloc_for(heap, size, (gfp & ~GFP_INSISTENT) | __GFP_NOWARN,
					  _RET_IP_);
	return block ?: kvmalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(shvalloc);

void shvfree(const void *p)
{
	if (is_vmalloc_addr(p) && !shalloc_owns(p))
		kvfree(p);
	else
		shalloc_free_for(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shvfree);
