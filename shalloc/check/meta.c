// SPDX-License-Identifier: GPL-2.0
/* The records of a page's blocks. The arena frees their memory with the descriptor. */

#include <linux/kmemleak.h>
#include <linux/slab.h>

#include "check/meta.h"

/* See that a descriptor has records for @blocks blocks, all of them free. */
bool shalloc_meta_alloc(struct shalloc_account *account, struct shalloc_page *page,
			unsigned int blocks, gfp_t gfp)
{
	struct shalloc_page_meta *page_meta, *old = page->meta;
	size_t bytes;

	if (old && old->room >= blocks) {
		memset(old->block, 0, flex_array_size(old, block, blocks));
		return true;
	}

	bytes = kmalloc_size_roundup(struct_size(page_meta, block, blocks));
	page_meta = kzalloc(bytes, shalloc_metadata_gfp(account, gfp));
	if (!page_meta)
		return false;
	kmemleak_ignore(page_meta);
	page_meta->room = (bytes - sizeof(*page_meta)) / sizeof(page_meta->block[0]);
	shalloc_count_metadata(account, ksize(page_meta) - (old ? ksize(old) : 0));
	/* Pairs with the acquire in shalloc_page_visit_meta(). */
	smp_store_release(&page->meta, page_meta);

	if (old)
		kfree_rcu(old, rcu);
	return true;
}

/* Work out in advance what the checks need to know of a new page. */
void shalloc_meta_init(struct shalloc_page *page)
{
	struct shalloc_page_meta *page_meta = page->meta;
	u64 odd = page->size >> __ffs(page->size);

	page_meta->nr_valid = page->nr_blocks;
	page_meta->bytes = page->slices * PAGE_SIZE;
	page_meta->shift = __ffs(page->size);
	/* Newton's method, which doubles the bits that are right with each step. */
	for (page_meta->inverse = odd; page_meta->inverse * odd != 1;)
		page_meta->inverse *= 2 - page_meta->inverse * odd;
}

/* The records of live blocks, or of @all, for a caller of shalloc_heap_visit_pages(). */
void shalloc_page_visit_meta(struct shalloc_page *page, bool all, shalloc_meta_fn fn, void *arg)
{
	struct shalloc_page_meta *page_meta;
	unsigned int i, n;

	rcu_read_lock();
	/* Pairs with the release in shalloc_meta_alloc(). */
	page_meta = smp_load_acquire(&page->meta);
	n = page_meta ? min_t(u32, data_race(page->nr_blocks), page_meta->room) : 0;
	for (i = 0; i < n; i++) {
		if (all || data_race(shalloc_meta_is_live(&page_meta->block[i])))
			fn(&page_meta->block[i], data_race(page->size), arg);
	}
	rcu_read_unlock();
}
