// SPDX-License-Identifier: GPL-2.0
/* What shalloc_compat_put() leaves: a page that changes state, another CPU's, and hooks. */

#include "api/api.h"
#include "compat/cache.h"
#include "compat/put.h"
#include "core/freelist.h"

/* Secure mode wants to know the cache that was named, and tracking the caller. */
static noinline void free_hooked(void *block, struct kmem_cache *slab, unsigned long caller)
{
	struct shalloc_twin *twin = slab ? shalloc_twin_of(slab) : NULL;

	shalloc_free_many(twin ? (struct shalloc_heap *)twin->cache : NULL, 1, &block, caller);
}

/* Entered with preemption off and the gate closed, both of which it undoes. */
notrace void shalloc_compat_put_rest(struct kmem_cache *slab, void *block,
				     struct shalloc_page *page, struct shalloc_local *gate,
				     unsigned long caller)
{
	struct __shalloc_saved_gate saved = { .gate = gate, .place = raw_cpu_ptr(&__shalloc_gate) };
	void *slot = block + page->heap->front.freeptr_offset;
	bool hooked = false;

	if (__shalloc_owns_local(page->local, gate)) {
		__shalloc_push(page, slot);
		__shalloc_leave(saved);
	} else {
		__shalloc_leave(saved);
		hooked = READ_ONCE(page->heap->slowpath_only);
		if (likely(!hooked))
			shalloc_freelist_send(page, slot, slot, 1);
	}
	preempt_enable();
	if (unlikely(hooked))
		free_hooked(block, slab, caller);
}
