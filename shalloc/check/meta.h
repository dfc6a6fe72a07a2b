/* SPDX-License-Identifier: GPL-2.0 */
/* The record that a heap which checks its blocks keeps of each, outside the page. */
#ifndef SHALLOC_META_H
#define SHALLOC_META_H

#include <linux/bitops.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/types.h>

#include "memory/descriptor.h"

#define META_FREE	0
#define META_TRIMMED	-1		/* the block lay in slices that were given back */
/* A block that shfree_rcu() has is still live, but no call may free it. Its own inverse. */
#define META_RCU_PENDING(orig_size)	(META_TRIMMED - (orig_size))

/* Belongs to whoever holds the block. */
struct shalloc_block_meta {
	int orig_size;			/* bytes, or one of the values above */
	u16 alloc_stack;		/* see stack.h */
	u16 free_stack : 15;
	u16 kmemleak : 1;		/* kmemleak knows the block */
};

/* Stays with a descriptor from page to page; RCU guards it against replacement. */
struct shalloc_page_meta {
	struct rcu_head rcu;
	u32 room;			/* entries in @block */
	u32 shift;			/* the page's block size is an odd number << this */
	u64 inverse;			/* of that odd number, modulo 2^64 */
	u64 nr_valid;			/* the page's blocks, or 0 once it is damaged */
	u64 bytes;			/* in the page */
	u64 canary;
	struct shalloc_block_meta block[];
};

/* The records of a page never need a high order. */
#define META_MAX_BLOCKS \
	((PAGE_SIZE - sizeof(struct shalloc_page_meta)) / sizeof(struct shalloc_block_meta))

/*
 * The number of the block that starts at @p. This division is exact for a
 * multiple of the block size and huge for all else, so one bound checks both.
 */
static __always_inline u64 shalloc_block_index(const struct shalloc_page *page, const void *p)
{
	return ror64((p - page->start) * page->meta->inverse, page->meta->shift);
}

/* The record of the block that starts at @p, or NULL if none does. */
static inline struct shalloc_block_meta *shalloc_block_meta_of(const struct shalloc_page *page,
							       const void *p)
{
	u64 index = shalloc_block_index(page, p);

	return index < page->nr_blocks ? &page->meta->block[index] : NULL;
}

/* The bytes that were asked for, or 0 if the block is not live. */
static inline int shalloc_meta_size(const struct shalloc_block_meta *meta)
{
	int orig_size = READ_ONCE(meta->orig_size);

	return orig_size < META_FREE ? META_RCU_PENDING(orig_size) : orig_size;
}

static inline bool shalloc_meta_is_live(const struct shalloc_block_meta *meta)
{
	return shalloc_meta_size(meta);
}

/* For anybody. No block of the page is handed out or taken back from now on. */
static inline void shalloc_page_set_damaged(struct shalloc_page *page)
{
	WRITE_ONCE(page->damaged, true);
	if (page->meta)
		WRITE_ONCE(page->meta->nr_valid, 0);
}

typedef void (*shalloc_meta_fn)(const struct shalloc_block_meta *meta, size_t size, void *arg);

bool shalloc_meta_alloc(struct shalloc_account *account, struct shalloc_page *page,
			unsigned int blocks, gfp_t gfp);
void shalloc_meta_init(struct shalloc_page *page);
void shalloc_page_visit_meta(struct shalloc_page *page, bool all, shalloc_meta_fn fn, void *arg);

#endif /* SHALLOC_META_H */
