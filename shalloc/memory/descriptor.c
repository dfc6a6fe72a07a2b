// SPDX-License-Identifier: GPL-2.0
/* What each slice's struct page says of its page, and the way to all descriptors of a heap. */

#include <linux/export.h>

#include "kernel/kver.h"
#include "memory/class.h"
#include "memory/descriptor.h"

struct list_head __shalloc_magics[__SHALLOC_NR_MAGICS] __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_magics);

/* A closed gate, and the owner of the pages that have none. Its token admits nobody. */
struct shalloc_local __shalloc_closed __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_closed);

/* Whether @p, which is not ours, can be a block of kmalloc()'s or a kmem_cache's. */
bool shalloc_is_kmalloc(const void *p)
{
	struct folio *folio;

	if (!virt_addr_valid(p))
		return false;
	folio = virt_to_folio(p);
	return folio_test_slab(folio) ||
	       (shalloc_folio_is_kmalloc(folio) && p == folio_address(folio));
}

/* The magic value for @page's slices, which tells a free which inline path may handle it. */
static enum __shalloc_magic magic_for(const struct shalloc_page *page)
{
	if (page->class == CLASS_LARGE || page->heap->guarded)
		return __SHALLOC_MAGIC_OTHER;
	if (page->heap->kind == KIND_CACHE)
		return __SHALLOC_MAGIC_CACHE;
	return page->heap->single_local ? __SHALLOC_MAGIC_NO_SERIALIZE : __SHALLOC_MAGIC_PLAIN;
}

static struct page *first_slice(const struct shalloc_page *page)
{
	return page->segment->base + page->first;
}

/*
 * Write the magic value, "no owner" and the descriptor into the struct page of each slice
 * of @page, from slice number @first on, so that a free can find the page. @page must have
 * neither an owner nor holes.
 */
void shalloc_page_set_magic(struct shalloc_page *page, unsigned int first)
{
	struct page *slice = first_slice(page) + first, *end = first_slice(page) + page->slices;
	struct list_head *magic = &__shalloc_magics[magic_for(page)];

	for (; slice < end; slice++) {
		WRITE_ONCE(slice->lru.next, magic);
		WRITE_ONCE(slice->lru.prev, (struct list_head *)&__shalloc_closed);
		WRITE_ONCE(slice->private, (unsigned long)page);
	}
}

/*
 * Clear the magic value, owner and descriptor in the struct page of each slice of @page
 * that is in @mask. Slices from number BITS_PER_LONG on, which only a large block has, are
 * always cleared.
 */
void shalloc_page_clear_magic(struct shalloc_page *page, unsigned long mask)
{
	struct page *slice = first_slice(page), *end = slice + page->slices;
	unsigned long skip = ~mask;

	for (; slice < end; slice++, skip >>= 1) {
		if (unlikely(skip & 1))
			continue;
		WRITE_ONCE(slice->lru.next, NULL);
		WRITE_ONCE(slice->lru.prev, NULL);
		WRITE_ONCE(slice->private, 0);
	}
}

/*
 * Make @local the owner of @page, or nobody if it is NULL, in the descriptor and in each
 * slice's struct page, where the inline free reads it. Holes are skipped, since they may
 * belong to other pages. The caller holds @page.
 */
void shalloc_page_set_owner(struct shalloc_page *page, struct shalloc_local *local)
{
	struct list_head *owner = (struct list_head *)(local ?: &__shalloc_closed);
	struct page *slice = first_slice(page), *end = slice + page->slices;
	unsigned long holes = page->holes;

	WRITE_ONCE(page->local, local);
	/* Test each slice up to the last hole. The rest need no test, and go four at a time. */
	for (; unlikely(holes); slice++, holes >>= 1) {
		if (!(holes & 1))
			WRITE_ONCE(slice->lru.prev, owner);
	}
	for (; slice + 4 <= end; slice += 4) {
		WRITE_ONCE(slice[0].lru.prev, owner);
		WRITE_ONCE(slice[1].lru.prev, owner);
		WRITE_ONCE(slice[2].lru.prev, owner);
		WRITE_ONCE(slice[3].lru.prev, owner);
	}
	for (; slice < end; slice++)
		WRITE_ONCE(slice->lru.prev, owner);
}

/*
 * Call @fn for each page of @heap, which the caller keeps from being freed. If the heap is
 * in use, a descriptor may be reused for another page while @fn reads it. May sleep.
 */
void shalloc_heap_visit_pages(struct shalloc_heap *heap, shalloc_page_fn fn, void *arg)
{
	struct shalloc_node *node;
	struct shalloc_page *page;
	unsigned int cursor;

	heap_for_each_node(node, heap, cursor) {
		shalloc_arena_begin_walk(&node->arena);
		arena_for_each_page(page, &node->arena) {
			if (shalloc_page_state(page) != PAGE_SPARE)
				fn(page, arg);
			cond_resched();
		}
		shalloc_arena_end_walk(&node->arena);
	}
}
