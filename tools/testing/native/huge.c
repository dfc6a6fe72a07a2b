// SPDX-License-Identifier: GPL-2.0
/* Blocks too large or too aligned for the core: a mapping each, after a page of header. */

#include <sys/mman.h>

#include "huge.h"

struct header {
	uintptr_t seal;
	size_t size;
};

static struct header *header_of(const void *block)
{
	return (void *)block - PAGE_SIZE;
}

static void *seal(void *block, size_t size)
{
	*header_of(block) = (struct header){ .seal = ~(uintptr_t)block, .size = size };
	return block;
}

/* The block is all zeroes. */
void *huge_alloc(size_t size, size_t align)
{
	void *area, *block;

	align = max(align, PAGE_SIZE);
	if (size > PTRDIFF_MAX || align > PTRDIFF_MAX - size)
		return NULL;
	size = PAGE_ALIGN(size);
	area = mmap(NULL, align + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (area == MAP_FAILED)
		return NULL;

	block = (void *)ALIGN((uintptr_t)area + PAGE_SIZE, align);
	if (area + PAGE_SIZE < block)
		munmap(area, block - PAGE_SIZE - area);
	if (block < area + align)
		munmap(block + size, area + align - block);
	return seal(block, size);
}

size_t huge_size(const void *p)
{
	if (!p || virt_addr_valid(p) || !IS_ALIGNED((uintptr_t)p, PAGE_SIZE))
		return 0;
	return header_of(p)->seal == ~(uintptr_t)p ? header_of(p)->size : 0;
}

void *huge_resize(void *block, size_t size)
{
	void *area;

	if (size > PTRDIFF_MAX)
		return NULL;
	size = PAGE_ALIGN(size);
	area = mremap(header_of(block), PAGE_SIZE + header_of(block)->size, PAGE_SIZE + size,
		      MREMAP_MAYMOVE);
	return area == MAP_FAILED ? NULL : seal(area + PAGE_SIZE, size);
}

void huge_free(void *block)
{
	munmap(header_of(block), PAGE_SIZE + header_of(block)->size);
}
