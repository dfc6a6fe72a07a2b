// SPDX-License-Identifier: GPL-2.0
/* The memory for a page's notes. */

#include <linux/kmemleak.h>
#include <linux/slab.h>

#include "memory/notes.h"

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
	shalloc_count_metadata(supply, bytes);
	/* Pairs with the acquire in shalloc_page_visit_notes(). */
	smp_store_release(&page->notes, notes);

	if (old) {
		shalloc_count_metadata(supply, -struct_size(old, note, old->room));
		kfree_rcu(old, rcu);
	}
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

/* Nobody can be reading them. */
void shalloc_notes_free(struct shalloc_supply *supply, struct shalloc_notes *notes)
{
	if (!notes)
		return;
	shalloc_count_metadata(supply, -struct_size(notes, note, notes->room));
	kfree(notes);
}
