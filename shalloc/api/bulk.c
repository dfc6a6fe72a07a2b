// SPDX-License-Identifier: GPL-2.0
/* Bulk calls: one entry into a local heap, or one remote free, for many blocks. */

#include <linux/export.h>

#include "api/api.h"
#include "core/free_slow.h"

/* Pop up to @n blocks from one page of this CPU's. Returns how many. */
static size_t pop_many(struct shalloc_heap *heap, unsigned int class, size_t n, void **blocks)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;
	size_t done = 0;

	preempt_disable();
	local = shalloc_enter(heap, true, &saved);
	page = local ? shalloc_local_page(local, class, NULL, false) : NULL;
	if (page) {
		unsigned long key = page->key, offset = page->freeptr_offset;
		void *slot = page->free;

		do {
			blocks[done++] = slot - offset;
			slot = __shalloc_get_freeptr(key, slot);
		} while (slot && done < n);
		page->free = slot;
		page->frees_left += done;
	}
	__shalloc_leave(saved);
	preempt_enable();
	return done;
}

/* Fill @blocks with @n blocks, all or none. Returns @n, or 0 on failure. */
size_t shalloc_alloc_many(struct shalloc_heap *heap, size_t size, gfp_t gfp, size_t n,
			  void **blocks, unsigned long caller)
{
	bool plain = __shalloc_gfp_fast_ok(gfp) && !READ_ONCE(heap->slowpath_only) &&
		     (heap->stride || size - 1 < __SHALLOC_MEDIUM_MAX);
	bool zero = shalloc_wants_zero(heap, gfp);
	unsigned int class = plain && !heap->stride ? __shalloc_class(size) : 0;
	size_t i, got, done;

	for (done = 0; done < n; done += got) {
		got = !plain ? 0 : pop_many(heap, class, min_t(size_t, n - done, BULK_BATCH),
					    blocks + done);
		for (i = 0; zero && i < got; i++)
			__shalloc_zero(blocks[done + i], shalloc_class_sizes[class] ?: size);
		if (got)
			continue;

		blocks[done] = shalloc_alloc_for(heap, size, gfp, caller);
		if (!blocks[done]) {
			shalloc_free_many(NULL, done, blocks, caller);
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
 * Free @blocks[0], which is in @page, and the entries directly after it that are in @page too,
 * in one step. Returns how many of the @n were freed.
 */
static size_t free_neighbours(struct shalloc_page *page, size_t n, void **blocks)
{
	struct shalloc_chain chain;
	size_t i = 1;

	shalloc_chain_begin(&chain, page, blocks[0]);
	while (i < n && shalloc_chain_covers(&chain, blocks[i]) &&
	       shalloc_chain_add(&chain, blocks[i]))
		i++;
	shalloc_free_chain(page, chain.head, chain.tail, i, true);
	return i;
}

/* Free @n @blocks. If @named is not NULL, check that they come from that cache. */
void shalloc_free_many(struct shalloc_heap *named, size_t n, void **blocks, unsigned long caller)
{
	size_t done = 0;

	while (done < n) {
		struct shalloc_page *page = shalloc_page_of_block(blocks[done]);

		if (named && unlikely(page ? page->heap != named : !ZERO_OR_NULL_PTR(blocks[done])))
			shalloc_check_source(page, blocks[done], named);
		if (page && shalloc_page_takes_chains(page))
			done += free_neighbours(page, n - done, blocks + done);
		else
			shalloc_free_for(blocks[done++], caller);
	}
}

void shfree_bulk(size_t n, void **blocks)
{
	shalloc_free_many(NULL, n, blocks, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_bulk);
