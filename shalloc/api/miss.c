// SPDX-License-Identifier: GPL-2.0
/*
 * Where the inline paths go when they miss. The common reasons get short paths
 * here: a free list that has run dry, another CPU's block, a NO_SERIALIZE heap,
 * and secure mode. All else goes on to alloc.c and free.c. Like the inline paths
 * that they finish, they are hidden from the function tracer.
 *
 * Secure mode's paths make the checks of check.c, but only for a block that
 * passes them. At any doubt they change nothing, and leave the report to it.
 */

#include <linux/export.h>

#include "api/alloc.h"
#include "api/free.h"
#include "core/freelist.h"
#include "core/local.h"

/* Not inlined, so that its callers need no stack frame for it. */
static noinline void *alloc_slowly(size_t size, gfp_t gfp, struct shalloc_heap *heap,
				   unsigned long caller)
{
	return shalloc_alloc(heap, size, 1, gfp, NUMA_NO_NODE, caller);
}

/* Inside @local: its slow path, when all that it has to do is swap two lists. */
static __always_inline bool pop_swapped(struct shalloc_local *local, size_t class, void **block)
{
	struct shalloc_page *page = local->cur[class];

	if (unlikely(!page->free && !shalloc_local_swap(local, page)))
		return false;
	*block = page->free;
	__shalloc_pop(page, *block);
	return true;
}

static __always_inline bool take_swapped(struct shalloc_heap *heap, bool named, size_t class,
					 void **block)
{
	struct shalloc_local *local, *gate;

	local = named ? READ_ONCE(heap->front.solo) : NULL;
	if (local)
		return pop_swapped(local, class, block);

	preempt_disable();
	gate = raw_cpu_read(__shalloc_gate);
	local = named ? raw_cpu_ptr(heap->front.locals) : gate;
	if (likely(__shalloc_may_enter(local, gate))) {
		__shalloc_set_gate(&__shalloc_closed);
		if (likely(pop_swapped(local, class, block))) {
			__shalloc_set_gate(gate);
			preempt_enable();
			return true;
		}
		__shalloc_set_gate(gate);
	}
	preempt_enable();
	return false;
}

/* The same with all of the slow path. */
static noinline void *alloc_plain(size_t size, gfp_t gfp, struct shalloc_heap *heap, size_t class)
{
	struct shalloc_local *local, *gate;
	struct shalloc_page *page = NULL;
	void *block;

	preempt_disable();
	local = heap->only ?: raw_cpu_ptr(heap->front.locals);
	gate = shalloc_local_enter(local);
	if (gate || heap->only)
		page = shalloc_local_page(local, class);
	if (page) {
		block = page->free;
		__shalloc_pop(page, block);
	}
	if (gate)
		shalloc_local_leave(gate);
	preempt_enable();

	if (unlikely(!page))
		return alloc_slowly(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? __shalloc_zero(block, class) : block;
}

/* As __shalloc_may_enter(), for a heap that is hooked. */
static __always_inline bool may_enter_hooked(struct shalloc_local *local,
					     struct shalloc_local *gate)
{
	/* Pairs with the release in shalloc_local_open(). */
	return __shalloc_acquire_eq(&local->token, (unsigned long)gate + TOKEN_HOOKED);
}

/* Inside the owner of @page. */
static __always_inline bool pop_secure(struct shalloc_page *page, size_t size, void **block)
{
	struct shalloc_notes *notes = page->notes;
	void *slot = page->free, *next;
	u64 index;

	if (unlikely(!slot))
		return false;
	index = shalloc_block_index(page, slot);
	if (unlikely(index >= __shalloc_peek(notes->sound) ||
		     __shalloc_peek(notes->note[index].asked) != NOTE_FREE))
		return false;
	/* Reading again is cheaper than the registers to keep it all in. */
	barrier();
	next = __shalloc_next(page->key, slot);
	OPTIMIZER_HIDE_VAR(next);
	if (unlikely((size_t)(next - page->start) >= notes->bytes) && next)
		return false;

	page->free = next;
	page->countdown++;
	WRITE_ONCE(notes->note[index].asked, size);
	((struct shalloc_canary *)(slot + size))->value = notes->canary;
	*block = slot;
	return true;
}

/* From @heap, with all of the slow path, if @named; else from the default heap, with a swap. */
static __always_inline bool take_secure(struct shalloc_heap *heap, bool named, size_t size,
					size_t class, void **block)
{
	struct shalloc_local *local, *gate;
	struct shalloc_page *page;

	preempt_disable();
	gate = raw_cpu_read(__shalloc_gate);
	local = named ? raw_cpu_ptr(heap->front.locals) : gate;
	if (likely(may_enter_hooked(local, gate))) {
		__shalloc_set_gate(&__shalloc_closed);
		page = named ? shalloc_local_page(local, class) : local->cur[class];
		if (!named && unlikely(!page->free))
			shalloc_local_swap(local, page);
		if (likely((!named || page) && pop_secure(page, size, block))) {
			__shalloc_set_gate(gate);
			preempt_enable();
			return true;
		}
		__shalloc_set_gate(gate);
	}
	preempt_enable();
	return false;
}

static noinline void *alloc_secure(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	size_t padded = shalloc_pad(size);
	void *block;

	if (padded > __SHALLOC_MEDIUM_MAX ||
	    !take_secure(heap, true, size, __shalloc_class(padded), &block))
		return alloc_slowly(size, gfp, heap, _RET_IP_);
	return want_init_on_alloc(gfp) ? memset(block, 0, size) : block;
}

static __always_inline void *alloc_missed(size_t size, gfp_t gfp, struct shalloc_heap *heap,
					  bool named, unsigned long caller)
{
	size_t class;
	void *block;

	if (unlikely(size - 1 >= __SHALLOC_MEDIUM_MAX || !__shalloc_may_hurry(gfp)))
		return alloc_slowly(size, gfp, heap, caller);
	if (unlikely(__shalloc_peek(heap->hooked))) {
		if (__shalloc_peek(heap->hooked) == HOOKS_SECURE)
			return alloc_secure(size, gfp, heap);
		return alloc_slowly(size, gfp, heap, caller);
	}

	class = __shalloc_class(size);
	if (!take_swapped(heap, named, class, &block))
		return alloc_plain(size, gfp, heap, class);
	return want_init_on_alloc(gfp) ? __shalloc_zero(block, class) : block;
}

notrace void *__shalloc_named(size_t size, gfp_t gfp, struct shalloc_heap *heap)
{
	return alloc_missed(size, gfp, shalloc_heap_or_default(heap), true, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_named);

notrace void *__shalloc(size_t size, gfp_t gfp)
{
	void *block;

	if (__shalloc_peek(shalloc_default_heap.hooked) == HOOKS_SECURE &&
	    likely(size <= PADDED_TABLE_MAX && __shalloc_may_hurry(gfp) &&
		   take_secure(NULL, false, size, shalloc_padded_classes[size], &block)))
		return unlikely(want_init_on_alloc(gfp)) ? memset(block, 0, size) : block;
	return alloc_missed(size, gfp, &shalloc_default_heap, false, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc);

static noinline void free_hooked(struct shalloc_page *page, void *slot, unsigned long caller)
{
	void *block = slot - page->link;

	if (shalloc_check_free(page, block, caller))
		shalloc_put_block(page, block, true);
}

static __always_inline bool pass_secure(struct shalloc_page *page, void *block)
{
	u64 index = shalloc_block_index(page, block);
	struct shalloc_notes *notes = page->notes;
	struct shalloc_canary *canary;
	int asked;

	if (unlikely(index >= __shalloc_peek(notes->sound)))
		return false;
	asked = READ_ONCE(notes->note[index].asked);
	canary = block + asked;
	if (unlikely(asked <= NOTE_FREE || canary->value != notes->canary ||
		     !try_cmpxchg(&notes->note[index].asked, &asked, NOTE_FREE)))
		return false;
	canary->value = 0;
	return true;
}

static noinline void due_and_leave(struct shalloc_page *page, struct shalloc_local *gate)
{
	__shalloc_page_due(page);
	shalloc_local_leave(gate);
}

/* One of our pages, which the inline path may not enter. Preemption is off. */
notrace void __shfree_missed(struct shalloc_page *page, void *slot)
{
	struct shalloc_local *gate;

	if (__shalloc_peek(page->heap->hooked) == HOOKS_NONE)
		goto send;
	if (unlikely(__shalloc_peek(page->heap->hooked) != HOOKS_SECURE ||
		     !pass_secure(page, slot)))
		return free_hooked(page, slot, _RET_IP_);

	gate = raw_cpu_read(__shalloc_gate);
	if (likely(may_enter_hooked(page->local, gate))) {
		__shalloc_set_gate(&__shalloc_closed);
		if (unlikely(__shalloc_push_only(page, slot)))
			return due_and_leave(page, gate);
		return shalloc_local_leave(gate);
	}
send:
	shalloc_freelist_send(page, slot, slot, 1);
}
EXPORT_SYMBOL_GPL(__shfree_missed);

/* An address outside the span of our segments. */
void __shfree(const void *p)
{
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree);

/* An address inside it, whose @slice has not the sign that the inline path knows. */
notrace void __shfree_other(const void *p, struct page *slice)
{
	if (likely(__shalloc_peek(slice->lru.next) == &__shalloc_signs[__SHALLOC_SIGN_SOLO] &&
		   __shalloc_peek(((struct shalloc_local *)slice->lru.prev)->token) ==
		   __SHALLOC_TOKEN_SOLO))
		return __shalloc_push((struct shalloc_page *)slice->private, (void *)p);
	if (folio_test_slab(page_folio(slice)))
		return kfree(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_other);
