/* SPDX-License-Identifier: GPL-2.0 */
/* What sees each block of a hooked heap: secure mode, sanitizers, tracking, tracing. */
#ifndef SHALLOC_CHECK_H
#define SHALLOC_CHECK_H

#include "core/page.h"
#include "memory/class.h"

struct shalloc_canary {
	u64 value;
} __packed;

void *shalloc_check_pop(struct shalloc_page *page);

/* For the owner of a page with a block on @free: that block, or NULL if it is damaged. */
static __always_inline void *shalloc_page_pop(struct shalloc_page *page)
{
	void *slot = page->free;

	if (unlikely(page->heap->noted))
		return shalloc_check_pop(page);
	__shalloc_pop(page, slot);
	return slot - page->link;
}

void shalloc_check_alloc(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			 unsigned long caller);
bool shalloc_check_free(struct shalloc_page *page, void *block, unsigned long caller);
size_t shalloc_check_size(struct shalloc_page *page, const void *block);
bool shalloc_check_live(struct shalloc_page *page, const void *block);
bool shalloc_check_resize(struct shalloc_page *page, void *block, size_t size);

void shalloc_check_new_page(struct shalloc_page *page);
void shalloc_check_old_page(struct shalloc_page *page);
void shalloc_check_unwatch(struct shalloc_heap *heap);

#endif /* SHALLOC_CHECK_H */
