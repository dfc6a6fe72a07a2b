// SPDX-License-Identifier: GPL-2.0
/* Where a freed block goes, if the inline path has missed. Nothing here waits or takes a lock. */

#include "check/check.h"
#include "check/report.h"
#include "check/sample.h"
#include "core/free_slow.h"
#include "core/trace.h"

/*
 * Free @n blocks of @page, linked from @head to @tail, to its free or local_free list. The
 * caller is inside the local heap that owns @page.
 *
 * If that uses up frees_left, a full or partial page changes state: it becomes current or
 * partial, or may be released if it is empty. A current page instead returns the blocks that it
 * has borrowed, and if the count is still used up, reports one free too many.
 */
notrace void shalloc_free_local(struct shalloc_page *page, void *head, void *tail, unsigned int n)
{
	/*
	 * A heap with checks delays reuse through local_free. A poisoned heap does not,
	 * since it detects a write after free when the block is allocated again.
	 */
	void **list = page->heap->has_meta && !page->heap->poison ? &page->local_free : &page->free;

	if (unlikely(tail == *list))
		return shalloc_report_double_free(page, tail);
	__shalloc_set_freeptr(page->key, tail, *list);
	*list = head;
	page->frees_left -= n;
	if (likely(page->frees_left > 0))
		return;
	/*
	 * A chain can take frees_left below zero, but the call below expects exactly zero
	 * for a page that is not current.
	 */
	if (page->state != PAGE_CURRENT)
		shalloc_page_set_used(page, shalloc_page_used(page), 0);
	__shalloc_page_free_slow(page);
}

/*
 * The caller's remote free reached the mark of the armed @page, so the caller now holds it.
 * Adopt it into @local, the local heap that the caller is inside, or else put it in its
 * node's inbox. @local may be NULL.
 */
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

	/* Clear TOKEN_IDLE_PROBE, or a CPU that only frees would stay out of line. */
	if (local)
		shalloc_local_touch(local);
	shalloc_free_blocks(local, page, slot, slot, 1, true);
	__shalloc_leave(saved);
}

/*
 * Free @n blocks of @page, linked from @head to @tail. @by_user says that the heap's user
 * is calling, not a worker: only the user may enter a NO_SERIALIZE heap's local heap.
 */
void shalloc_free_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n,
			bool by_user)
{
	struct __shalloc_saved_gate saved;

	preempt_disable();
	shalloc_free_blocks(shalloc_enter(page->heap, by_user, &saved), page, head, tail, n, false);
	__shalloc_leave(saved);
	preempt_enable();
}

/* Free any block that has passed its heap's checks. For @by_user, see shalloc_free_chain(). */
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

/*
 * Run the heap's checks and tracing on @block, which lies in @page, and free it unless a
 * check refuses. @caller is the call site to record. For @by_user, see
 * shalloc_free_chain().
 */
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
