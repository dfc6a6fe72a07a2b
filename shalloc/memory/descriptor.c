// SPDX-License-Identifier: GPL-2.0
/* The signs by which a block finds its descriptor, and the way to all of a heap's. */

#include <linux/export.h>

#include "memory/descriptor.h"

struct list_head __shalloc_magics[__SHALLOC_NR_MAGICS] __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_magics);

static enum __shalloc_magic sign_for(const struct shalloc_page *page)
{
	if (!page->local || page->heap->guarded)
		return __SHALLOC_MAGIC_OTHER;
	if (page->heap->kind == KIND_CACHE)
		return __SHALLOC_MAGIC_CACHE;
	return page->heap->single_local ? __SHALLOC_MAGIC_NO_SERIALIZE : __SHALLOC_MAGIC_PLAIN;
}

static void write_signs(struct shalloc_page *page, unsigned int from, unsigned long mask, bool magic)
{
	struct page *slice = page->segment->base + page->first + from;
	struct page *end = slice + page->slices - from;
	struct list_head *mark = magic ? &__shalloc_magics[sign_for(page)] : NULL;
	struct list_head *owner = magic ? (struct list_head *)page->local : NULL;
	unsigned long descriptor = magic ? (unsigned long)page : 0;
	unsigned long skip = ~mask;

	for (; slice < end; slice++, skip >>= 1) {
		if (unlikely(skip & 1))
			continue;
		WRITE_ONCE(slice->lru.next, mark);
		slice->lru.prev = owner;
		WRITE_ONCE(slice->private, descriptor);
	}
}

/* Sign or wipe the slices in @mask, and all that lie beyond a mask's reach. */
void shalloc_page_set_magic(struct shalloc_page *page, unsigned long mask, bool magic)
{
	write_signs(page, 0, mask, magic);
}

/* Sign the slices that a page has gained. */
void shalloc_page_set_magic_from(struct shalloc_page *page, unsigned int first)
{
	write_signs(page, first, ~0UL, true);
}

/*
 * Under shalloc_mutex, or on a heap that nobody can reach. Unless the heap is
 * at rest, a descriptor may pass to another page while @fn reads it.
 */
void shalloc_heap_visit_pages(struct shalloc_heap *heap, shalloc_page_fn fn, void *arg)
{
	struct shalloc_page *page;
	int nid;

	for_each_node(nid) {
		arena_for_each_page(page, &heap->nodes[nid]->arena) {
			if (shalloc_page_state(page) != PAGE_SPARE)
				fn(page, arg);
			cond_resched();
		}
	}
}
