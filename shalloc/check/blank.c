// SPDX-License-Identifier: GPL-2.0
/* Marking the blocks that need no zeroing. */

#include <linux/random.h>

#include "check/blank.h"

unsigned long shalloc_blank_secret __ro_after_init;

/* For a new page. A padded heap zeroes only what was asked for, and so has no marks. */
void shalloc_mark_blanks(struct shalloc_page *page)
{
	unsigned int i;

	if (!want_init_on_alloc(0) || page->size < BLANK_MIN || !page->heap->front.zero ||
	    page->heap->padded)
		return;
	for (i = 0; i < page->blocks; i++) {
		unsigned long *word = shalloc_page_block(page, i);

		word[1] = page->fresh ? shalloc_blank_mark(word) : 0;
	}
}

void __init shalloc_blanks_init(void)
{
	shalloc_blank_secret = get_random_long();
}
