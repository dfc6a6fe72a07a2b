/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Under init_on_alloc the page allocator has zeroed a new segment. A block that has
 * not been handed out since need not be zeroed again. It says so with a mark behind
 * its free pointer, made of its address and a secret.
 *
 * No caller sees a mark or can leave one behind: under init_on_alloc each block is
 * zeroed as it is handed out, either here or in full. A page on used slices wipes
 * the places of its marks, in case an earlier page has left one there.
 */
#ifndef SHALLOC_ZERO_H
#define SHALLOC_ZERO_H

#include "memory/descriptor.h"

extern unsigned long shalloc_zeroed_secret;

static __always_inline unsigned long shalloc_zeroed_mark(const void *block)
{
	return shalloc_zeroed_secret ^ (unsigned long)block;
}

/* For a block of at least ZEROED_MARK_MIN bytes. Returns whether it had a mark, and is now zero. */
static __always_inline bool shalloc_claim_zeroed(void *block)
{
	unsigned long *word = block;

	if (!want_init_on_alloc(0) || likely(word[1] != shalloc_zeroed_mark(block)))
		return false;
	word[0] = 0;
	word[1] = 0;
	return true;
}

void shalloc_mark_zeroed(struct shalloc_page *page);
void shalloc_zero_init(void);

#endif /* SHALLOC_ZERO_H */
