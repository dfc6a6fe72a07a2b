// SPDX-License-Identifier: GPL-2.0
/* Where a freed block goes, out of line. Nothing here waits or takes a lock. */

#include "check/check.h"
#include "check/report.h"
#include "core/put.h"
#include "core/shelf.h"
#include "core/trace.h"

static __always_inline void push(struct shalloc_page *page, void *slot)
{
	if (unlikely(__shalloc_push_on(page, page->heap->has_meta ? &page->local_free : &page->free, slot)))
		__shalloc_page_free_slow(page);
}

/* With preemption off. Only its one user may enter a NO_SERIALIZE heap. */
static __always_inline void put_owned(struct shalloc_page *page, void *slot, bool by_user)
{
	struct __shalloc_saved_gate saved;

	if (shalloc_local_enter(page->local, &saved)) {
		push(page, slot);
		__shalloc_leave(saved);
	} else if (by_user && shalloc_local_token(page->local) == __SHALLOC_TOKEN_NO_SERIALIZE) {
		push(page, slot);
	} else {
		shalloc_freelist_send(page, slot, slot, 1);
	}
}

/* Free a block that has been through the checks. */
void shalloc_put_block(struct shalloc_page *page, void *block, bool by_user)
{
	preempt_disable();
	if (page->local)
		put_owned(page, block + page->heap->front.freeptr_offset, by_user);
	else if (page->heap->pool_ops)
		page->heap->pool_ops->put(page, block);
	else
		shalloc_shelf_put(page, true);
	preempt_enable();
}

/* Free @n slots of a page with an owner, which are chained from @head to @tail. */
void shalloc_put_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n)
{
	struct __shalloc_saved_gate saved;

	preempt_disable();
	if (shalloc_local_enter(page->local, &saved)) {
		__shalloc_set_freeptr(page->key, tail, page->free);
		page->free = head;
		page->frees_left -= n;
		if (page->frees_left <= 0) {
			page->used_base += page->frees_left;
			page->frees_left = 0;
			__shalloc_page_free_slow(page);
		}
		__shalloc_leave(saved);
	} else {
		shalloc_freelist_send(page, head, tail, n);
	}
	preempt_enable();
}

/* Check a block as its heap wants, and free it. */
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	if (unlikely(!heap->has_meta && !shalloc_may_be_block(page, block)))
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	if (unlikely(READ_ONCE(heap->slowpath_only))) {
		trace_shalloc_free(caller, block, page->size, heap->name);
		if (!shalloc_check_free(page, block))
			return;
	}
	shalloc_put_block(page, block, by_user);
}
