// SPDX-License-Identifier: GPL-2.0
/* The ends of shalloc_compat_put(). Each is entered with preemption off, and turns it on. */

#include "api/bulk.h"
#include "compat/cache.h"
#include "compat/put.h"
#include "core/freelist.h"

notrace void shalloc_compat_due(struct shalloc_page *page, struct shalloc_local *gate)
{
	__shalloc_page_due(page);
	__shalloc_set_gate(gate);
	preempt_enable();
}

/* Secure mode wants to know the cache that was named, and tracking the caller. */
static noinline void free_hooked(void *block, struct kmem_cache *slab, unsigned long caller)
{
	struct shalloc_twin *twin = slab ? shalloc_twin_of(slab) : NULL;

	shalloc_free_many(twin ? (struct shalloc_heap *)twin->cache : NULL, 1, &block, caller);
}

notrace void shalloc_compat_send(void *block, struct shalloc_page *page, struct kmem_cache *slab,
				 unsigned long caller)
{
	bool hooked = READ_ONCE(page->heap->hooked);

	if (likely(!hooked)) {
		void *slot = block + page->heap->front.link;

		shalloc_freelist_send(page, slot, slot, 1);
	}
	preempt_enable();
	if (unlikely(hooked))
		free_hooked(block, slab, caller);
}
