// SPDX-License-Identifier: GPL-2.0
/* Real shortages, made by taking the kernel's free pages. */

#include "probe.h"
#include "testing.h"

static LIST_HEAD(hogged);
static int starved_node;

/* Take all that @gfp can get in runs of @least_order or more. Returns whether there was any. */
bool hog(gfp_t gfp, int nid, unsigned int least_order)
{
	struct list_head *last = hogged.next;
	int order, i;

	for (order = get_order(KMALLOC_MAX_SIZE); order >= (int)least_order; order--) {
		struct page *page;

		while ((page = alloc_pages_node(nid, gfp, order))) {
			split_page(page, order);
			for (i = 0; i < 1 << order; i++)
				list_add(&page[i].lru, &hogged);
		}
	}
	return hogged.next != last;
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

static bool hog_again(gfp_t gfp, unsigned int order, int nid)
{
	hog(GFP_HOG | (starved_node == NUMA_NO_NODE ? 0 : __GFP_THISNODE), starved_node, 0);
	return false;
}

/*
 * Of one node, or of all. Reclaim, RCU and the per-CPU lists go on bringing pages
 * back, so those are taken too, each time that shalloc is about to ask for some.
 */
void hog_all_but_reserves(int nid)
{
	starved_node = nid;
	shalloc_set_page_hook(hog_again);
	hog(GFP_HOG_HARDER | (nid == NUMA_NO_NODE ? 0 : __GFP_THISNODE), nid, 0);
}

/* Half of memory is left free, but no two pages of it are neighbours. */
void hog_all_but_single_pages(void)
{
	/* Each round stops at the watermark, and leaves the runs that lie below it. */
	while (hog(GFP_HOG_HARDER, NUMA_NO_NODE, 1))
		give_back(true);
}

void unhog(void)
{
	shalloc_set_page_hook(NULL);
	give_back(false);
}
