/* SPDX-License-Identifier: GPL-2.0 */
/* Notes: what a heap that checks its blocks knows of each, outside the page. */
#ifndef SHALLOC_NOTES_H
#define SHALLOC_NOTES_H

#include <linux/rcupdate.h>
#include <linux/shalloc/types.h>

#include "segment.h"

#define NOTE_FREE	0
#define NOTE_GONE	U32_MAX		/* the block lay in slices that were given back */

/* Belongs to whoever holds the block. */
struct shalloc_note {
	u32 asked;			/* bytes, or one of the values above */
	u16 site;			/* see track.c */
	bool watched;			/* kmemleak knows the block */
};

/* Stays with a descriptor from page to page; RCU guards it against replacement. */
struct shalloc_notes {
	struct rcu_head rcu;
	u32 room;			/* entries in @note */
	u32 reciprocal;			/* 2^32 / the page's block size, rounded up */
	u64 canary;
	struct shalloc_note note[];
};

/* Notes never need a high order. */
#define NOTES_MAX_BLOCKS \
	((PAGE_SIZE - sizeof(struct shalloc_notes)) / sizeof(struct shalloc_note))

/* The note of the block that starts at @p, or NULL if none does. */
static __always_inline struct shalloc_note *shalloc_note_of(const struct shalloc_page *page,
							    const void *p)
{
	unsigned long offset = p - page->start;
	u32 index = (offset * page->notes->reciprocal) >> 32;

	if (unlikely(index >= page->blocks || (unsigned long)index * page->size != offset))
		return NULL;
	return &page->notes->note[index];
}

static inline bool shalloc_note_live(const struct shalloc_note *note)
{
	u32 asked = READ_ONCE(note->asked);

	return asked != NOTE_FREE && asked != NOTE_GONE;
}

bool shalloc_notes_provide(struct shalloc_supply *supply, struct shalloc_page *page,
			   unsigned int blocks, gfp_t gfp);
void shalloc_notes_free(struct shalloc_supply *supply, struct shalloc_notes *notes);

#endif /* SHALLOC_NOTES_H */
