/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The inline path of shfree(), for a function of its own. Every other way out is
 * a tail call, so the function has no stack frame for the kernel's blocks to pay for.
 */
#ifndef SHALLOC_COMPAT_PUT_H
#define SHALLOC_COMPAT_PUT_H

#include "compat/origin.h"

void shalloc_compat_put_rest(struct kmem_cache *slab, void *block, struct shalloc_page *page,
			     struct shalloc_local *gate, unsigned long caller);

/* @p passes shalloc_has_magic(). @slab is the cache that the caller names, or NULL. */
static __always_inline void shalloc_compat_put(const void *p, enum __shalloc_magic magic,
					       struct kmem_cache *slab)
{
	struct page *slice = __shalloc_direct_page(p);
	struct shalloc_page *page = (struct shalloc_page *)slice->private;
	struct __shalloc_saved_gate saved;

	preempt_disable();
	saved = __shalloc_close_gate();
	if (unlikely(!__shalloc_owns_local((struct shalloc_local *)slice->lru.prev, saved.gate) ||
		     page->frees_left == 1))
		return shalloc_compat_put_rest(slab, (void *)p, page, saved.gate, _RET_IP_);
	__shalloc_push_on(page, &page->free,
			  (void *)p + (magic == __SHALLOC_MAGIC_CACHE ? page->freeptr_offset : 0));
	__shalloc_leave(saved);
	preempt_enable();
}

#endif /* SHALLOC_COMPAT_PUT_H */
