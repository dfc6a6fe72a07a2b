// SPDX-License-Identifier: GPL-2.0
/* Which class a size belongs to, and how many slices suit a class. */

#include <linux/dma-mapping.h>
#include <linux/export.h>

#include "memory/class.h"

u8 __shalloc_small_classes[__SHALLOC_SMALL_MAX / 8 + 1] __ro_after_init;
EXPORT_SYMBOL_GPL(__shalloc_small_classes);

u32 shalloc_class_sizes[__SHALLOC_NR_CLASSES] __ro_after_init;
u8 shalloc_redzone_classes[REDZONE_TABLE_MAX + 1] __ro_after_init;

/* The fewest slices that blocks of @size fill with nothing left over. */
unsigned int shalloc_exact_slices(size_t size)
{
	return size / min_t(size_t, shalloc_natural_align(size), PAGE_SIZE);
}

/*
 * How many slices, at most @target unless one block needs more, make a page
 * for blocks of @size with little left over.
 */
unsigned int shalloc_page_slices(size_t size, unsigned int target)
{
	unsigned int exact = shalloc_exact_slices(size);
	size_t blocks = clamp_t(size_t, target * PAGE_SIZE / size, 1, PAGE_MAX_BLOCKS);
	unsigned int slices = DIV_ROUND_UP(blocks * size, PAGE_SIZE);

	return slices < exact ? slices : rounddown(slices, exact);
}

/* Fill in the tables that map a class to its block size, and a small size to its class. */
void __init shalloc_classes_init(void)
{
	unsigned int line = dma_get_cache_alignment();
	unsigned int step = ARCH_KMALLOC_MINALIGN;
	unsigned int class, size;

	for (class = 0; class < __SHALLOC_NR_CLASSES; class++)
		shalloc_class_sizes[class] = __shalloc_class_size(class);

	for (size = 8; size <= __SHALLOC_SMALL_MAX; size += 8) {
		/*
		 * The DMA API does not bounce a buffer if kmalloc() would round its size to
		 * whole cache lines. From the first such size on, our blocks must be whole
		 * lines too.
		 */
		if (IS_ALIGNED(kmalloc_size_roundup(size), line))
			step = max(step, line);
		__shalloc_small_classes[size / 8] = __shalloc_compute_class(ALIGN(size, step));
	}
	for (size = 1; size <= REDZONE_TABLE_MAX; size++)
		shalloc_redzone_classes[size] =
			__shalloc_class(shalloc_pad(true, size, shalloc_natural_align(size)));
}
