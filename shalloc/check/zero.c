// SPDX-License-Identifier: GPL-2.0
/* Zeroing for the inline paths. A block is made of whole words, which memset() cannot know. */

#include <linux/export.h>
#include <linux/random.h>

#include "check/zero.h"
#include "memory/class.h"

static_assert(ZEROED_MARK_MIN <= ZERO_STRING_MIN);

/* WRITE_ONCE() keeps the compiler from making this a call of memset(). */
static __always_inline void store_zeroes(unsigned long *word, unsigned int n)
{
	unsigned int i;

#pragma GCC unroll 8
	for (i = 0; i < n; i++)
		WRITE_ONCE(word[i], 0);
}

/* The last stores may overlap the others, which spares the branches for a remainder. */
static __always_inline void *zero_words(void *block, size_t words)
{
	unsigned long *word = block, *end = word + words;

	if (words >= ZERO_STRING_MIN / sizeof(long))
		return shalloc_claim_zeroed(block) ? block : __shalloc_zero_words(block, words);

	if (words > 8) {
		do {
			store_zeroes(word, 8);
			word += 8;
			/* Or GCC works the last value out afresh, at the cost of two rounds. */
			OPTIMIZER_HIDE_VAR(word);
		} while (word < end - 8);
		store_zeroes(end - 4, 4);
		if (word < end - 4)
			store_zeroes(word, 4);
	} else if (words > 4) {
		store_zeroes(word, 4);
		store_zeroes(end - 4, 4);
	} else if (words > 1) {
		store_zeroes(word, 2);
		store_zeroes(end - 2, 2);
	} else {
		store_zeroes(word, 1);
	}
	return block;
}

/* For a whole block or object. @size is not 0, and is rounded up to whole words. */
notrace void *__shalloc_zero(void *block, size_t size)
{
	return zero_words(block, DIV_ROUND_UP(size, sizeof(long)));
}
EXPORT_SYMBOL_GPL(__shalloc_zero);

notrace void *__shalloc_zero_class(void *block, unsigned int class)
{
	return zero_words(block, shalloc_class_sizes[class] / sizeof(long));
}
EXPORT_SYMBOL_GPL(__shalloc_zero_class);

unsigned long shalloc_zeroed_secret __ro_after_init;

/* For a new page. A heap with red zones zeroes only what was asked for, and has no marks. */
void shalloc_mark_zeroed(struct shalloc_page *page)
{
	size_t size = page->size;
	void *block = page->start, *end = block + page->nr_blocks * size;
	bool fresh = page->initially_zero;

	if (!want_init_on_alloc(0) || size < ZEROED_MARK_MIN || !page->heap->front.zero ||
	    page->heap->redzone)
		return;
	for (; block < end; block += size)
		((unsigned long *)block)[1] = fresh ? shalloc_zeroed_mark(block) : 0;
}

void __init shalloc_zero_init(void)
{
	shalloc_zeroed_secret = get_random_long();
}
