// SPDX-License-Identifier: GPL-2.0
/*
 * vmalloc space: areas with a gap after each. An area from vmap() is memory of its
 * own and no alias, which the core cannot tell: it uses only one of the two.
 */

#include <sys/mman.h>

#define SPACE_PAGES	(SZ_1G / PAGE_SIZE)

static struct native_lock lock;			/* for all below */
static uintptr_t space;
static DECLARE_BITMAP(taken, SPACE_PAGES);	/* gaps included */
static struct {
	struct page *page;
	unsigned int length;			/* of an area that starts here */
} table[SPACE_PAGES];

bool is_vmalloc_addr(const void *p)
{
	uintptr_t start = READ_ONCE(space);

	return start && (uintptr_t)p - start < SPACE_PAGES * PAGE_SIZE;
}

static unsigned long index_of(const void *p)
{
	return ((uintptr_t)p - READ_ONCE(space)) >> PAGE_SHIFT;
}

struct page *vmalloc_to_page(const void *p)
{
	return READ_ONCE(table[index_of(p)].page);
}

static void mark(unsigned long first, unsigned int n, struct page **pages, bool in_use)
{
	unsigned int i;

	for (i = 0; i <= n; i++) {
		__assign_bit(first + i, taken, in_use);
		WRITE_ONCE(table[first + i].page, pages && i < n ? pages[i] : NULL);
	}
	table[first].length = in_use ? n : 0;
	if (mprotect((void *)space + first * PAGE_SIZE, n * PAGE_SIZE,
		     in_use ? PROT_READ | PROT_WRITE : PROT_NONE))
		panic("mprotect() fails with error %d", errno);
}

void *vmap(struct page **pages, unsigned int n, unsigned long flags, int protection)
{
	unsigned long align = flags == VM_IOREMAP ? roundup_pow_of_two(n) : 1;
	unsigned long first = SPACE_PAGES;

	might_sleep();
	native_lock(&lock);
	if (!space)
		WRITE_ONCE(space, (uintptr_t)native_reserve(SPACE_PAGES * PAGE_SIZE, PROT_NONE));
	if (space)
		first = bitmap_find_next_zero_area_off(taken, SPACE_PAGES, 1, n + 1, align - 1,
						       space / PAGE_SIZE % align);
	if (first < SPACE_PAGES)
		mark(first, n, pages, true);
	native_unlock(&lock);
	return first < SPACE_PAGES ? (void *)READ_ONCE(space) + first * PAGE_SIZE : NULL;
}

void vunmap(const void *p)
{
	unsigned long first = index_of(p);

	might_sleep();
	native_lock(&lock);
	if (!IS_ALIGNED((uintptr_t)p, PAGE_SIZE) || !table[first].length)
		panic("no vmalloc area starts at this address");
	madvise((void *)p, table[first].length * PAGE_SIZE, MADV_DONTNEED);
	mark(first, table[first].length, NULL, false);
	native_unlock(&lock);
}

void *__vmalloc(size_t size, gfp_t gfp)
{
	return size < SZ_1G ? vmap(NULL, DIV_ROUND_UP(size, PAGE_SIZE), VM_MAP, PAGE_KERNEL) : NULL;
}

void *kvmalloc_array(size_t n, size_t size, gfp_t gfp)
{
	size = size_mul(n, size);
	return size <= SZ_64K ? kmalloc(size, gfp) : __vmalloc(size, gfp);
}

void kvfree(const void *p)
{
	if (is_vmalloc_addr(p))
		vfree(p);
	else
		kfree(p);
}
