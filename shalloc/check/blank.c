// SPDX-License-Identifier: GPL-2.0
/* Marking the blocks that need no zeroing. */

#include <linux/random.h>

#include "check/blank.h"

unsigned long shalloc_blank_secret __ro_after_init;

/* For a new page. A padded heap zeroes only what was asked for, and so has no marks. */
void shalloc_mark_blanks(struct shalloc_page *page)
{
	size_t size = page->size;
	void *block = page->start, *end = block + page->blocks * size;
	bool fresh = page->fresh;

	if (!want_init_on_alloc(0) || size < BLANK_MIN || !page->heap->front.zero ||
	    page->heap->padded)
		return;
	for (; block < end; block += size)
		((unsigned long *)block)[1] = fresh ? shalloc_blank_mark(block) : 0;
}

void __init shalloc_blanks_init(void)
{
	shalloc_blank_secret = get_random_long();
}
