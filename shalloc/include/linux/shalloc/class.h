/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Size classes: multiples of 8 up to 64 bytes, then 9, 10, 12, 14 and 16
 * eighths of each power of two. Rounding so wastes at most a sixth of a block,
 * and a class is a multiple of every power of two that divides a size in it.
 *
 * Class 0 is size 0. It never has a page, which spares the fast path a test.
 */
#ifndef _LINUX_SHALLOC_CLASS_H
#define _LINUX_SHALLOC_CLASS_H

#include <linux/log2.h>
#include <linux/shalloc/arch.h>
#include <linux/sizes.h>

#define __SHALLOC_SMALL_MAX	SZ_8K
#define __SHALLOC_MEDIUM_MAX	SZ_64K
#define __SHALLOC_NR_CLASSES	59

extern u8 __shalloc_small_classes[__SHALLOC_SMALL_MAX / 8 + 1];

static __always_inline unsigned int __shalloc_compute_class(size_t size)
{
	unsigned int shift, eighth;

	if (size <= 64)
		return (size + 7) / 8;
	shift = ilog2(size - 1);
	eighth = ((size - 1) >> (shift - 3)) & 7;
	return 9 + (shift - 6) * 5 + (eighth < 2 ? eighth : eighth / 2 + 1);
}

static __always_inline unsigned int __shalloc_class_size(unsigned int class)
{
	unsigned int step = (class - 9) % 5;

	if (class <= 8)
		return class * 8;
	return (step < 2 ? 9 + step : 8 + 2 * step) << ((class - 9) / 5 + 3);
}

/* @size is at most __SHALLOC_MEDIUM_MAX. */
static __always_inline size_t __shalloc_class(size_t size)
{
	if (size > __SHALLOC_SMALL_MAX || (__builtin_constant_p(size) && __SHALLOC_FIXED_CLASSES))
		return __shalloc_compute_class(size);
	return __shalloc_small_classes[(size + 7) / 8];
}

#endif /* _LINUX_SHALLOC_CLASS_H */
