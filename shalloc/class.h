/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_CLASS_H
#define SHALLOC_CLASS_H

#include <linux/shalloc/class.h>

/* The class of a block that has a page to itself. */
#define CLASS_LARGE	__SHALLOC_NR_CLASSES

extern u32 shalloc_class_sizes[__SHALLOC_NR_CLASSES];

/* The alignment that kmalloc() promises for a size. */
static inline size_t shalloc_natural_align(size_t size)
{
	return size & -size;
}

size_t shalloc_round_size(size_t size);
unsigned int shalloc_page_slices(size_t size, unsigned int target);
void shalloc_classes_init(void);

#endif /* SHALLOC_CLASS_H */
