/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_PUT_H
#define SHALLOC_PUT_H

#include "core/local.h"

void shalloc_put_block(struct shalloc_page *page, void *block, bool by_user);
void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller);

/* A run: blocks of one page that are chained first, and then freed in one step. */
struct shalloc_run {
	struct shalloc_page *page;
	void *start;
	size_t bytes;
	unsigned long key;
	unsigned long freeptr_offset;
	void *head;
	void *tail;
	unsigned int n;
};

/* Whether the blocks of @page may be freed in runs, which no check sees. */
static __always_inline bool shalloc_page_takes_runs(const struct shalloc_page *page)
{
	const struct shalloc_heap *heap = page->heap;

	/*
	 * Holes may hold others' pages. The caller got its blocks after any hole that
	 * they lie in was made, so it cannot miss that hole. Later ones hold none.
	 */
	return page->local && !READ_ONCE(heap->slowpath_only) && !heap->single_local && !heap->guarded &&
	       !READ_ONCE(page->holes);
}

static __always_inline void shalloc_run_begin(struct shalloc_run *run, struct shalloc_page *page,
					      void *block)
{
	run->page = page;
	run->start = page->start;
	run->bytes = page->slices * PAGE_SIZE;
	run->key = page->remote_key;
	run->freeptr_offset = page->heap->front.freeptr_offset;
	run->tail = block + run->freeptr_offset;
	run->head = run->tail;
	run->n = 1;
}

static __always_inline bool shalloc_run_covers(const struct shalloc_run *run, const void *p)
{
	return (size_t)(p - run->start) < run->bytes;
}

static __always_inline void shalloc_run_add(struct shalloc_run *run, void *block)
{
	__shalloc_set_freeptr(run->key, block + run->freeptr_offset, run->head);
	run->head = block + run->freeptr_offset;
	run->n++;
}

void shalloc_put_chain(struct shalloc_page *page, void *head, void *tail, unsigned int n);

static __always_inline void shalloc_run_end(const struct shalloc_run *run)
{
	shalloc_put_chain(run->page, run->head, run->tail, run->n);
}

#endif /* SHALLOC_PUT_H */
