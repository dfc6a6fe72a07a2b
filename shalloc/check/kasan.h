/* SPDX-License-Identifier: GPL-2.0 */
/* Generic KASAN, through the one function of it that modules can reach. */
#ifndef SHALLOC_KASAN_H
#define SHALLOC_KASAN_H

#include <linux/mm.h>

/* Exported, but declared in a header that is private to mm/kasan. */
void kasan_poison(const void *addr, size_t size, u8 value, bool init);

/* Shadow values, by which KASAN words its report. */
#define SHADOW_FREED	0xfb
#define SHADOW_REDZONE	0xfc
#define SHADOW_GRANULE	8

static inline void shalloc_poison(const void *p, size_t size, u8 value)
{
	if (IS_ENABLED(CONFIG_KASAN_GENERIC) &&
	    (IS_ENABLED(CONFIG_KASAN_VMALLOC) || !is_vmalloc_addr(p)))
		kasan_poison(p, size, value, false);
}

/* Make the first @size of a block's @room bytes accessible, and no others. */
static inline void shalloc_unpoison(const void *block, size_t size, size_t room)
{
	size_t whole = round_down(size, SHADOW_GRANULE);

	shalloc_poison(block, whole, 0);
	shalloc_poison(block + whole, room - whole, SHADOW_REDZONE);
	if (size > whole)
		shalloc_poison(block + whole, SHADOW_GRANULE, size - whole);
}

#endif /* SHALLOC_KASAN_H */
