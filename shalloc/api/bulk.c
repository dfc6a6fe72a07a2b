// SPDX-License-Identifier: GPL-2.0
/* Bulk calls: one entry into a local heap, or one remote free, for many blocks. */

#include <linux/export.h>

#include "api/alloc.h"
#include "api/bulk.h"
#include "api/free.h"
#include "core/freelist.h"
#include "core/local.h"

/* Pop up to @n blocks from one page of this CPU's. Returns how many. */
static size_t pop_many(struct shalloc_heap *heap, unsigned int class, size_t n, void **blocks)
{
	struct shalloc_local *local, *gate;
	struct shalloc_page *page;
	size_t done = 0;

	preempt_disable();
	local = this_cpu_ptr(heap->front.locals);
	gate = shalloc_local_enter(local);
	if (!gate)
		goto out;
	page = shalloc_local_page(local, class);
	if (page) {
		unsigned long key = page->key, link = page->link;
		void *slot = page->free;

		do {
			blocks[done++] = slot - link;
			slot = __shalloc_next(key, slot);
		} while (slot && done < n);
		page->free = slot;
		page->countdown += done;
	}
	shalloc_local_leave(gate);
out:
	preempt_enable();
	return done;
}

size_t shalloc_alloc_many(struct shalloc_heap *heap, size_t size, gfp_t gfp, size_t n,
			  void **blocks, unsigned long caller)
{
	bool plain = __shalloc_may_hurry(gfp) && !READ_ONCE(heap->hooked) &&
		     (heap->stride || size - 1 < __SHALLOC_MEDIUM_MAX);
	bool zero = (gfp & __GFP_ZERO) || (want_init_on_alloc(0) && heap->front.zero);
	unsigned int class = plain && !heap->stride ? __shalloc_class(size) : 0;
	size_t i, got, done;

	for (done = 0; done < n; done += got) {
		got = !plain ? 0 : pop_many(heap, class, min_t(size_t, n - done, BULK_BATCH),
					    blocks + done);
		for (i = 0; zero && i < got; i++)
			memset(blocks[done + i], 0, shalloc_class_sizes[class] ?: size);
		if (got)
			continue;

		if (READ_ONCE(heap->hooked) == HOOKS_SECURE)
			blocks[done] = __shalloc_named(size, gfp, heap);
		else
			blocks[done] = shalloc_alloc(heap, size, 1, gfp, NUMA_NO_NODE, caller);
		if (!blocks[done]) {
			shalloc_free_many(done, blocks, caller);
			return 0;
		}
		got = 1;
	}
	return n;
}

size_t shalloc_bulk(size_t size, gfp_t gfp, size_t n, void **blocks)
{
	return shalloc_alloc_many(&shalloc_default_heap, size, gfp, n, blocks, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_bulk);

/*
 * Free the first of @n blocks, which is in @page, and those after it that are
 * too. Returns how many. Holes may hold others' pages, so @page has none.
 */
static size_t free_run(struct shalloc_page *page, size_t n, void **blocks)
{
	unsigned long key = page->remote_key, link = page->heap->front.link;
	size_t bytes = page->slices * PAGE_SIZE, run;
	void *tail = blocks[0] + link, *head = tail;
	struct shalloc_local *gate;
	void *start = page->start;

	for (run = 1; run < n && (size_t)(blocks[run] - start) < bytes; run++) {
		__shalloc_link(key, blocks[run] + link, head);
		head = blocks[run] + link;
	}

	preempt_disable();
	gate = shalloc_local_enter(page->local);
	if (gate) {
		__shalloc_link(key, tail, page->local_free);
		page->local_free = head;
		page->countdown -= run;
		if (page->countdown <= 0) {
			page->bias += page->countdown;
			page->countdown = 0;
			__shalloc_page_due(page);
		}
		shalloc_local_leave(gate);
	} else {
		shalloc_freelist_send(page, head, tail, run);
	}
	preempt_enable();
	return run;
}

static struct shalloc_page *page_for_run(const void *p)
{
	struct shalloc_page *page;

	page = __shalloc_in_span(p) ? shalloc_page_of_slice(__shalloc_direct_page(p)) : NULL;
	if (!page || !page->local || READ_ONCE(page->heap->hooked) || page->heap->only ||
	    page->heap->guarded)
		return NULL;
	/*
	 * The caller got its blocks after any hole that they lie in was made,
	 * so it cannot miss that hole. Later ones hold none of them.
	 */
	return READ_ONCE(page->holes) ? NULL : page;
}

void shalloc_free_many(size_t n, void **blocks, unsigned long caller)
{
	size_t done = 0;

	while (done < n) {
		struct shalloc_page *page = page_for_run(blocks[done]);

		if (page)
			done += free_run(page, n - done, blocks + done);
		else if (READ_ONCE(shalloc_default_heap.hooked) == HOOKS_ANY)
			shalloc_free(blocks[done++], caller);
		else
			shfree(blocks[done++]);
	}
}

void shfree_bulk(size_t n, void **blocks)
{
	shalloc_free_many(n, blocks, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_bulk);
