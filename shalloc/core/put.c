// SPDX-License-Identifier: GPL-2.0
/* Where a freed block goes, out of line. Nothing here waits or takes a lock. */

#include "check/check.h"
#include "check/report.h"
#include "core/put.h"
#include "core/shelf.h"
#include "core/trace.h"

static __always_inline void push(struct shalloc_page *page, void *slot)
{
	if (unlikely(__shalloc_push_on(page, page->heap->noted ? &page->cold : &page->free, slot)))
		__shalloc_page_due(page);
}

/* With preemption off. Only its one user may enter a NO_SERIALIZE heap. */
static __always_inline void put_owned(struct shalloc_page *page, void *slot, bool by_user)
{
	struct __shalloc_pass pass;

	if (shalloc_local_enter(page->local, &pass)) {
		push(page, slot);
		__shalloc_leave(pass);
	} else if (by_user && shalloc_local_token(page->local) == __SHALLOC_TOKEN_SOLO) {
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
		put_owned(page, block + page->heap->front.link, by_user);
	else if (page->heap->keeper)
		page->heap->keeper->put(page, block);
	else
		shalloc_shelf_put(page, true);
	preempt_enable();
}

/* Free @n slots of a page with an owner, which are chained from @head to @tail. */
void shalloc_put_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n)
{
	struct __shalloc_pass pass;

	preempt_disable();
	if (shalloc_local_enter(page->local, &pass)) {
		__shalloc_link(page->key, tail, page->free);
		page->free = head;
		page->countdown -= n;
		if (page->countdown <= 0) {
			page->bias += page->countdown;
			page->countdown = 0;
			__shalloc_page_due(page);
		}
		__shalloc_leave(pass);
	} else {
		shalloc_freelist_send(page, head, tail, n);
	}
	preempt_enable();
}

/* Check a block as its heap wants, and free it. */
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	if (unlikely(!heap->noted && !shalloc_may_be_block(page, block)))
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	if (unlikely(READ_ONCE(heap->hooked))) {
		trace_shalloc_free(caller, block, page->size, heap->name);
		if (!shalloc_check_free(page, block))
			return;
	}
	shalloc_put_block(page, block, by_user);
}
