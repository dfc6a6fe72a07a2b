// SPDX-License-Identifier: GPL-2.0
/* Real shortages, made by taking the kernel's free pages. */

#include "probe.h"

static LIST_HEAD(hogged);

/* Take all that @gfp can get in runs of @least_order or more. */
void hog(gfp_t gfp, int nid, unsigned int least_order)
{
	int order, i;

	for (order = get_order(KMALLOC_MAX_SIZE); order >= (int)least_order; order--) {
		struct page *page;

		while ((page = alloc_pages_node(nid, gfp, order))) {
			split_page(page, order);
			for (i = 0; i < 1 << order; i++)
				list_add(&page[i].lru, &hogged);
		}
	}
}

static void give_back(bool only_odd)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, &hogged, lru) {
		if (only_odd && page_to_pfn(page) % 2 == 0)
			continue;
		list_del(&page->lru);
		__free_page(page);
	}
}

void hog_all_but_reserves(void)
{
	hog(GFP_HOG, NUMA_NO_NODE, 0);
	hog(GFP_HOG_HARDER, NUMA_NO_NODE, 0);
}

/* Half of memory is left free, but no two pages of it are neighbours. */
void hog_all_but_single_pages(void)
{
	hog(GFP_HOG, NUMA_NO_NODE, 1);
	give_back(true);
	/* That stopped at the watermark, and left the runs that compaction can make. */
	hog(GFP_HOG_HARDER, NUMA_NO_NODE, 1);
	give_back(true);
}

void unhog(void)
{
	give_back(false);
}
