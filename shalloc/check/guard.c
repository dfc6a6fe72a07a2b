// SPDX-License-Identifier: GPL-2.0
/*
 * The pages of a guarded heap, which are used through vmap(). That leaves an
 * unmapped page after each area, and so also before the next.
 */

#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "check/guard.h"
#include "memory/descriptor.h"

/* While this is zero, no free needs to walk a page table. */
static atomic_long_t nr_mapped;

/* Move @page->start to a mapping of its own. Sleeps. */
bool shalloc_guard_map(struct shalloc_page *page, size_t align, gfp_t gfp)
{
	struct page **slices;
	unsigned int i, scope;
	void *start;

	slices = kmalloc_array(page->slices, sizeof(*slices),
			       shalloc_metadata_gfp(&page->heap->account, gfp));
	if (!slices)
		return false;
	for (i = 0; i < page->slices; i++)
		slices[i] = page->segment->base + page->first + i;

	/* vmap() takes no gfp flags, and aligns an area to its size only for VM_IOREMAP. */
	scope = memalloc_noio_save();
	start = vmap(slices, page->slices, align > PAGE_SIZE ? VM_IOREMAP : VM_MAP, PAGE_KERNEL);
	memalloc_noio_restore(scope);
	kfree(slices);
	if (!start)
		return false;
	if (!IS_ALIGNED((unsigned long)start, align)) {
		vunmap(start);
		return false;
	}
	atomic_long_inc(&nr_mapped);
	page->start = start;
	return true;
}

void shalloc_guard_unmap(struct shalloc_page *page)
{
	vunmap(page->start);
	atomic_long_dec(&nr_mapped);
}

static struct shalloc_page *guarded_page_of(const void *p)
{
	struct shalloc_page *page;
	unsigned long start;
	struct page *slice;

	if (!atomic_long_read(&nr_mapped) || !is_vmalloc_addr(p))
		return NULL;
	slice = vmalloc_to_page(p);
	/* The area may map a device. */
	if (!slice || !pfn_valid(page_to_pfn(slice)))
		return NULL;
	page = shalloc_page_of_slice(slice);

	/* Or it may be somebody's alias of a block, which can be freed as we look. */
	if (!page || copy_from_kernel_nofault(&start, &page->start, sizeof(start)))
		return NULL;
	return is_vmalloc_addr((void *)start) ? page : NULL;
}

/* The page that @p lies in. Safe on any value, but the result is stable only for a live block. */
struct shalloc_page *shalloc_page_of(const void *p)
{
	if (virt_addr_valid(p))
		return shalloc_page_of_slice(virt_to_page((void *)p));
	return guarded_page_of(p);
}
