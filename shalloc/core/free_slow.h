/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_FREE_SLOW_H
#define SHALLOC_FREE_SLOW_H

#include "core/local.h"

void shalloc_free_local(struct shalloc_page *page, void *head, void *tail, unsigned int n);
void shalloc_pass_page_on(struct shalloc_page *page, struct shalloc_local *local);

/*
 * Let this CPU's current page borrow a block of another @page, as if it were its own. The
 * next allocation then gets the block while it is in the cache, and neither call needs a
 * locked instruction. To @page the block stays used. Returns whether it is dealt with.
 */
static __always_inline bool shalloc_borrow(struct shalloc_local *local, struct shalloc_page *page,
					   void *slot)
{
	struct shalloc_page *cur = local->cur[page->class];
	int floor;

	if (unlikely(slot == cur->free)) {
		shalloc_report_double_free(page, slot);
		return true;
	}
	if (cur->frees_left <= cur->borrow_floor || cur->node != page->node)
		return false;

	/* Allocations raise the count, and have then taken the blocks that were borrowed. */
	floor = cur->frees_left-- - cur->max_borrowed;
	if (floor > cur->borrow_floor)
		cur->borrow_floor = floor;
	cur->has_borrowed = true;
	__shalloc_set_freeptr(cur->key, slot, cur->free);
	cur->free = slot;
	return true;
}

/*
 * Where a free goes that no fast path could push on the owner's list: the one place that
 * chooses between a local free, borrowing and a remote free. It frees @n blocks of @page,
 * linked from @head to @tail. The caller is inside @local, or has closed the gate in vain if
 * that is NULL.
 */
static __always_inline void shalloc_free_blocks(struct shalloc_local *local,
						struct shalloc_page *page, void *head, void *tail,
						unsigned int n, bool may_borrow)
{
	/* Nobody else can make us the owner, or take that away, while we are inside. */
	if (local && unlikely(data_race(page->local) == local))
		shalloc_free_local(page, head, tail, n);
	else if (!(local && may_borrow && shalloc_borrow(local, page, head)) &&
		 unlikely(shalloc_remote_push(page, head, tail, n)))
		shalloc_pass_page_on(page, local);
}

/* With preemption off. */
void shalloc_free_slot(struct shalloc_page *page, void *slot);

void shalloc_free_checked(struct shalloc_page *page, void *block, bool by_user);
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller);

/* Blocks of one page that are linked first, and then freed in one step. */
struct shalloc_chain {
	struct shalloc_page *page;
	void *start;
	size_t bytes;
	unsigned long key;
	unsigned long freeptr_offset;
	void *head;
	void *tail;
	unsigned int n;
};

/* Whether the blocks of @page may be freed in chains, which no check sees. */
static __always_inline bool shalloc_page_takes_chains(const struct shalloc_page *page)
{
	/*
	 * Holes may hold others' pages. The caller got its blocks after any hole that
	 * they lie in was made, so it cannot miss that hole. Later ones hold none.
	 */
	return page->class != CLASS_LARGE && !READ_ONCE(page->heap->slowpath_only) &&
	       !page->heap->guarded && !READ_ONCE(page->holes) && !READ_ONCE(page->sampled);
}

/* Start @chain with @block. Copy what it needs of @page, so that adding reads no descriptor. */
static __always_inline void shalloc_chain_begin(struct shalloc_chain *chain,
						struct shalloc_page *page, void *block)
{
	chain->page = page;
	chain->start = page->start;
	chain->bytes = page->slices * PAGE_SIZE;
	chain->key = page->remote_key;
	chain->freeptr_offset = page->heap->front.freeptr_offset;
	chain->tail = block + chain->freeptr_offset;
	chain->head = chain->tail;
	chain->n = 1;
}

static __always_inline bool shalloc_chain_covers(const struct shalloc_chain *chain, const void *p)
{
	return (size_t)(p - chain->start) < chain->bytes;
}

/* Fails for the block that was added last. The next chain then reports it. */
static __always_inline bool shalloc_chain_add(struct shalloc_chain *chain, void *block)
{
	void *slot = block + chain->freeptr_offset;

	if (unlikely(slot == chain->head))
		return false;
	__shalloc_set_freeptr(chain->key, slot, chain->head);
	chain->head = slot;
	chain->n++;
	return true;
}

void shalloc_free_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n,
			bool by_user);

/* Free the blocks of @chain. For @by_user, see shalloc_free_chain(). */
static __always_inline void shalloc_chain_end(const struct shalloc_chain *chain, bool by_user)
{
	shalloc_free_chain(chain->page, chain->head, chain->tail, chain->n, by_user);
}

#endif /* SHALLOC_FREE_SLOW_H */
