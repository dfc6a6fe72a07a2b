/* SPDX-License-Identifier: GPL-2.0 */
#ifndef PATTERN_H
#define PATTERN_H

#include <stddef.h>
#include <stdint.h>

/* Contents for a worker's file or block, in which no word is like any other's. */
static inline void make_pattern(uint64_t *words, size_t count, unsigned int worker,
				unsigned int item)
{
	uint64_t word = (uint64_t)(worker + 1) << 48 | (uint64_t)item << 16;

	while (count--)
		*words++ = word++;
}

#endif
