/* SPDX-License-Identifier: GPL-2.0 */
/* Notes: what a heap that checks its blocks knows of each, outside the page. */
#ifndef SHALLOC_NOTES_H
#define SHALLOC_NOTES_H

#include <linux/bitops.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/types.h>

#include "memory/descriptor.h"

#define NOTE_FREE	0
#define NOTE_GONE	-1		/* the block lay in slices that were given back */
/* A block that shfree_rcu() has is still live, but no call may free it. Its own inverse. */
#define NOTE_WAITING(asked)	(NOTE_GONE - (asked))

/* Belongs to whoever holds the block. */
struct shalloc_note {
	int asked;			/* bytes, or one of the values above */
	u16 site;			/* see track.c */
	bool watched;			/* kmemleak knows the block */
};

/* Stays with a descriptor from page to page; RCU guards it against replacement. */
struct shalloc_notes {
	struct rcu_head rcu;
	u32 room;			/* entries in @note */
	u32 shift;			/* the page's block size is an odd number << this */
	u64 inverse;			/* of that odd number, modulo 2^64 */
	u64 sound;			/* the page's blocks, or 0 once it is damaged */
	u64 bytes;			/* in the page */
	u64 canary;
	struct shalloc_note note[];
};

/* Notes never need a high order. */
#define NOTES_MAX_BLOCKS \
	((PAGE_SIZE - sizeof(struct shalloc_notes)) / sizeof(struct shalloc_note))

/*
 * The number of the block that starts at @p. This division is exact for a
 * multiple of the block size and huge for all else, so one bound checks both.
 */
static __always_inline u64 shalloc_block_index(const struct shalloc_page *page, const void *p)
{
	return ror64((p - page->start) * page->notes->inverse, page->notes->shift);
}

/* The note of the block that starts at @p, or NULL if none does. */
static inline struct shalloc_note *shalloc_note_of(const struct shalloc_page *page, const void *p)
{
	u64 index = shalloc_block_index(page, p);

	return index < page->blocks ? &page->notes->note[index] : NULL;
}

/* The bytes that were asked for, or 0 if the block is not live. */
static inline int shalloc_note_bytes(const struct shalloc_note *note)
{
	int asked = READ_ONCE(note->asked);

	return asked < NOTE_FREE ? NOTE_WAITING(asked) : asked;
}

static inline bool shalloc_note_live(const struct shalloc_note *note)
{
	return shalloc_note_bytes(note);
}

/* For anybody. No block of the page is handed out or taken back from now on. */
static inline void shalloc_page_set_damaged(struct shalloc_page *page)
{
	WRITE_ONCE(page->damaged, true);
	if (page->notes)
		WRITE_ONCE(page->notes->sound, 0);
}

typedef void (*shalloc_note_fn)(const struct shalloc_note *note, size_t size, void *arg);

bool shalloc_notes_provide(struct shalloc_supply *supply, struct shalloc_page *page,
			   unsigned int blocks, gfp_t gfp);
void shalloc_notes_describe(struct shalloc_page *page);
void shalloc_page_visit_notes(struct shalloc_page *page, shalloc_note_fn fn, void *arg);

#endif /* SHALLOC_NOTES_H */
