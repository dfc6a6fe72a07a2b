/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_CLASS_H
#define SHALLOC_CLASS_H

#include <linux/shalloc/fast.h>

#include "tunables.h"

/* The class of a block that has a page to itself. */
#define CLASS_LARGE	__SHALLOC_NR_CLASSES

/* Room after each block for a canary, or for KASAN's red zone. */
#define REDZONE_SIZE	sizeof(u64)

extern u32 shalloc_class_sizes[__SHALLOC_NR_CLASSES];
extern u8 shalloc_redzone_classes[REDZONE_TABLE_MAX + 1];

/* The alignment that kmalloc() promises for a size. */
static inline size_t shalloc_natural_align(size_t size)
{
	return size & -size;
}

/* The size to look for, so that a block of @size has @align and, if @redzone, its padding. */
static __always_inline size_t shalloc_pad(bool redzone, size_t size, size_t align)
{
	return ALIGN(size + (redzone ? REDZONE_SIZE : 0), align);
}

/* The size of the block that serves @size, which is at most KMALLOC_MAX_SIZE. */
static __always_inline size_t shalloc_round_size(size_t size)
{
	if (unlikely(size > __SHALLOC_MEDIUM_MAX))
		return PAGE_ALIGN(size);
	return shalloc_class_sizes[__shalloc_class(size)];
}

unsigned int shalloc_exact_slices(size_t size);
unsigned int shalloc_page_slices(size_t size, unsigned int target);
void shalloc_classes_init(void);

#endif /* SHALLOC_CLASS_H */
