/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SHORTCUT_H
#define SHALLOC_SHORTCUT_H

#include "core/local.h"

void *shalloc_alloc_for(struct shalloc_heap *heap, size_t size, gfp_t gfp, unsigned long caller);
void shalloc_free_for(const void *p, unsigned long caller);

/* Inside @local: __shalloc_take(), but with the slow path. */
static __always_inline void *shalloc_pop_plain(struct shalloc_local *local, unsigned int class)
{
	struct shalloc_page *page = shalloc_local_page(local, class);
	void *slot;

	if (unlikely(!page))
		return NULL;
	slot = page->free;
	__shalloc_pop(page, slot);
	return slot;
}

/* A slot from this CPU's local heap of a heap without hooks, or NULL. */
static __always_inline void *shalloc_take_plain(struct shalloc_heap *heap, unsigned int class)
{
	struct __shalloc_pass pass;
	struct shalloc_local *local;
	void *slot = NULL;

	preempt_disable();
	local = raw_cpu_ptr(heap->front.locals);
	if (shalloc_local_enter(local, &pass)) {
		slot = shalloc_pop_plain(local, class);
		__shalloc_leave(pass);
	}
	preempt_enable();
	return slot;
}

#endif /* SHALLOC_SHORTCUT_H */
