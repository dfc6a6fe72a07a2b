// SPDX-License-Identifier: GPL-2.0
/* A page's notes: their memory, which the arena frees with the descriptor, and a visit of them. */

#include <linux/kmemleak.h>
#include <linux/slab.h>

#include "check/notes.h"

/* See that a descriptor has notes for @blocks blocks, all of them free. */
bool shalloc_notes_provide(struct shalloc_supply *supply, struct shalloc_page *page,
			   unsigned int blocks, gfp_t gfp)
{
	struct shalloc_notes *notes, *old = page->notes;
	size_t bytes;

	if (old && old->room >= blocks) {
		memset(old->note, 0, flex_array_size(old, note, blocks));
		return true;
	}

	bytes = kmalloc_size_roundup(struct_size(notes, note, blocks));
	notes = kzalloc(bytes, shalloc_metadata_gfp(supply, gfp));
	if (!notes)
		return false;
	kmemleak_ignore(notes);
	notes->room = (bytes - sizeof(*notes)) / sizeof(notes->note[0]);
	shalloc_count_metadata(supply, ksize(notes) - (old ? ksize(old) : 0));
	/* Pairs with the acquire in shalloc_page_visit_notes(). */
	smp_store_release(&page->notes, notes);

	if (old)
		kfree_rcu(old, rcu);
	return true;
}

/* Work out in advance what the checks need to know of a new page. */
void shalloc_notes_describe(struct shalloc_page *page)
{
	struct shalloc_notes *notes = page->notes;
	u64 odd = page->size >> __ffs(page->size);

	notes->sound = page->blocks;
	notes->bytes = page->slices * PAGE_SIZE;
	notes->shift = __ffs(page->size);
	/* Newton's method, which doubles the bits that are right with each step. */
	for (notes->inverse = odd; notes->inverse * odd != 1;)
		notes->inverse *= 2 - notes->inverse * odd;
}

/* The notes of live blocks, for a caller of shalloc_heap_visit_pages(). */
void shalloc_page_visit_notes(struct shalloc_page *page, shalloc_note_fn fn, void *arg)
{
	struct shalloc_notes *notes;
	unsigned int i, n;

	rcu_read_lock();
	/* Pairs with the release in shalloc_notes_provide(). */
	notes = smp_load_acquire(&page->notes);
	n = notes ? min_t(u32, glance(page->blocks), notes->room) : 0;
	for (i = 0; i < n; i++) {
		if (glance(shalloc_note_live(&notes->note[i])))
			fn(&notes->note[i], glance(page->size), arg);
	}
	rcu_read_unlock();
}
