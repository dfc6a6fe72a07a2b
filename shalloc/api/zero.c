// SPDX-License-Identifier: GPL-2.0
/* Zeroing for the inline paths. A block is made of whole words, which memset() cannot know. */

#include <linux/export.h>

#include "check/blank.h"
#include "memory/class.h"

static_assert(BLANK_MIN <= ZERO_STRING_MIN);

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
		return shalloc_take_blank(block) ? block : __shalloc_zero_words(block, words);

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
