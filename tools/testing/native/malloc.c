// SPDX-License-Identifier: GPL-2.0
/* The malloc() family, on the default heap. */

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include "detour.h"
#include "huge.h"
#include "process.h"

/* No caller of ours has preemption off, so the inline paths need not count. */
#undef preempt_disable
#undef preempt_enable
#define preempt_disable()	native_preempt_raise(1)
#define preempt_enable()	native_preempt_lower(0)

/* What they miss goes to detour.c first, so that they test for no more than in a kernel. */
#define __shalloc		detour_alloc
#define __shfree		detour_free
#include <linux/shalloc.h>

#include "memory/heap.h"

#define GFP_MALLOC	(GFP_KERNEL | __GFP_NOWARN)

__visible void *malloc(size_t size)
{
	return shalloc(size, GFP_MALLOC);
}

__visible void *calloc(size_t n, size_t size)
{
	return shcalloc(n, size, GFP_MALLOC);
}

__visible void free(void *p)
{
	shfree(p);
}

__visible size_t malloc_usable_size(void *p)
{
	return likely(virt_addr_valid(p)) ? shsize(p) : huge_size(p);
}

__visible void *realloc(void *p, size_t size)
{
	size_t old_size = malloc_usable_size(p);
	void *block;

	if (!p)
		return malloc(size);
	/* free() also reports a pointer that has no size. */
	if (!size || !old_size) {
		free(p);
		return size ? or_errno(NULL) : NULL;
	}
	if (!virt_addr_valid(p) && size > KMALLOC_MAX_SIZE)
		return or_errno(huge_resize(p, size));
	/*
	 * shrealloc() never moves a block that shrinks, but a program expects the
	 * memory back. A secure block may have room beyond its size.
	 */
	if (virt_addr_valid(p) && size >= old_size / 2 &&
	    size <= (shalloc_secure ? KMALLOC_MAX_SIZE : old_size))
		return or_errno(shrealloc(p, size, GFP_MALLOC));

	block = malloc(size);
	if (block) {
		memcpy(block, p, min(size, old_size));
		free(p);
	}
	return block;
}

__visible void *reallocarray(void *p, size_t n, size_t size)
{
	return realloc(p, size_mul(n, size));
}

static void *alloc_aligned(size_t align, size_t size)
{
	process_tick();
	if (size > KMALLOC_MAX_SIZE || align > SHALLOC_MAX_ALIGN)
		return huge_alloc(size ?: 1, align);
	return shalloc_aligned(size ?: 1, align, GFP_MALLOC);
}

__visible int posix_memalign(void **result, size_t align, size_t size)
{
	int saved = errno;
	void *block;

	if (!is_power_of_2(align) || align < sizeof(void *))
		return EINVAL;
	block = alloc_aligned(align, size);
	errno = saved;
	if (!block)
		return ENOMEM;
	*result = block;
	return 0;
}

__visible void *aligned_alloc(size_t align, size_t size)
{
	if (is_power_of_2(align))
		return or_errno(alloc_aligned(align, size));
	errno = EINVAL;
	return NULL;
}

/* As in glibc, any alignment will do. */
__visible void *memalign(size_t align, size_t size)
{
	return aligned_alloc(align > PTRDIFF_MAX ? align : roundup_pow_of_two(align), size);
}

__visible void *valloc(size_t size)
{
	return aligned_alloc(getpagesize(), size);
}

__visible void *pvalloc(size_t size)
{
	return valloc(size > PTRDIFF_MAX ? size : ALIGN(size, getpagesize()));
}

__visible int malloc_trim(size_t pad)
{
	process_tick();
	shalloc_collect(true);
	native_pages_purge();
	return 1;
}
