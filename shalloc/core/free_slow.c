// SPDX-License-Identifier: GPL-2.0
/* Where a freed block goes, if the inline path has missed. Nothing here waits or takes a lock. */

#include "check/check.h"
#include "check/report.h"
#include "check/sample.h"
#include "core/free_slow.h"
#include "core/trace.h"

/* Inside the owner of @page: put a chain of @n blocks on one of its local lists. */
notrace void shalloc_free_local(struct shalloc_page *page, void *head, void *tail, unsigned int n)
{
	/* Poison is looked at when a block is used again, so there that should be soon. */
	void **list = page->heap->has_meta && !page->heap->poison ? &page->local_free : &page->free;

	if (unlikely(tail == *list))
		return shalloc_report_double_free(page, tail);
	__shalloc_set_freeptr(page->key, tail, *list);
	*list = head;
	page->frees_left -= n;
	if (likely(page->frees_left > 0))
		return;
	/* A page that is not current must change its state, however far the count has gone. */
	if (page->state != PAGE_CURRENT)
		shalloc_page_set_used(page, shalloc_page_used(page), 0);
	__shalloc_page_free_slow(page);
}

/* A remote free has come to hold @page. @local is the one that it is inside, or NULL. */
void shalloc_pass_page_on(struct shalloc_page *page, struct shalloc_local *local)
{
	if (!local || !shalloc_local_adopt_freed(local, page))
		shalloc_node_queue_page(page);
}

/* Free one block that is not large, and that has been through its heap's checks, if any. */
notrace void shalloc_free_slot(struct shalloc_page *page, void *slot)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local = shalloc_enter(page->heap, true, &saved);

	/* Or a CPU that only frees would never get back to the short path. */
	if (local)
		shalloc_local_touch(local);
	shalloc_free_blocks(local, page, slot, slot, 1, true);
	__shalloc_leave(saved);
}

/* Free @n blocks of one page. Only the user of a NO_SERIALIZE heap frees them @by_user. */
void shalloc_free_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n,
			bool by_user)
{
	struct __shalloc_saved_gate saved;

	preempt_disable();
	shalloc_free_blocks(shalloc_enter(page->heap, by_user, &saved), page, head, tail, n, false);
	__shalloc_leave(saved);
	preempt_enable();
}

/* Free any block that has been through its heap's checks. */
void shalloc_free_checked(struct shalloc_page *page, void *block, bool by_user)
{
	struct shalloc_heap *heap = page->heap;
	void *slot = block + page->freeptr_offset;

	preempt_disable();
	if (heap->pool_ops)
		heap->pool_ops->free(page, block);
	else if (by_user && page->class != CLASS_LARGE)
		shalloc_free_slot(page, slot);
	else
		shalloc_free_chain(page, slot, slot, 1, by_user);
	preempt_enable();
}

/* Check a block as its heap wants, and free it. */
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	if (unlikely(!heap->has_meta && !shalloc_may_be_block(page, block)))
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	if (unlikely(READ_ONCE(page->sampled)))
		shalloc_sample_forget(block);
	if (unlikely(READ_ONCE(heap->slowpath_only))) {
		trace_shalloc_free(caller, block, page->size, heap->name);
		if (!shalloc_check_free(page, block, caller))
			return;
	}
	shalloc_free_checked(page, block, by_user);
}
