// SPDX-License-Identifier: GPL-2.0
/* A buddy allocator. Nodes get their memory a largest run at a time, as they need it. */

#include <sys/mman.h>

#define RUN_PAGES	BIT(MAX_PAGE_ORDER)

unsigned long native_ram, native_ram_size;
struct page *native_memmap;
enum native_supply (*native_supply_hook)(void);

struct native_lock native_pages_lock;		/* for all below */
long native_pages_out;
static struct list_head runs[MAX_NUMNODES][MAX_PAGE_ORDER + 1];
static unsigned long next_pfn;
static bool any_dirty;

static void add_run(struct page *page, unsigned int order, bool dirty)
{
	page->free = true;
	page->order = order;
	page->dirty = dirty;
	list_add(&page->lru, &runs[page->nid][order]);
}

static void remove_run(struct page *page)
{
	list_del(&page->lru);
	page->free = false;
}

static struct page *take_run(int nid, unsigned int order)
{
	unsigned int have = order, i;
	struct page *page;

	while (have < MAX_PAGE_ORDER && list_empty(&runs[nid][have]))
		have++;
	if (list_empty(&runs[nid][have])) {
		if (!pfn_valid(next_pfn))
			return NULL;
		for (i = 0; nid && i < RUN_PAGES; i++)
			pfn_to_page(next_pfn + i)->nid = nid;
		add_run(pfn_to_page(next_pfn), have, false);
		next_pfn += RUN_PAGES;
	}

	page = list_entry(runs[nid][have].next, struct page, lru);
	remove_run(page);
	while (have-- > order)
		add_run(page + BIT(have), have, page->dirty);
	native_pages_out += BIT(order);
	return page;
}

static bool may_have(enum native_supply supply, gfp_t gfp)
{
	if (supply == NATIVE_NODE_FULL)
		return !(gfp & __GFP_THISNODE);
	if (supply == NATIVE_RESERVES)
		return (gfp & __GFP_MEMALLOC) && !(gfp & __GFP_NOMEMALLOC);
	return supply == NATIVE_PLENTY;
}

struct page *alloc_pages_node(int nid, gfp_t gfp, unsigned int order)
{
	enum native_supply supply = NATIVE_PLENTY;
	struct page *page;

	might_alloc(gfp);
	if (NATIVE_CHECKS && native_supply_hook && !(gfp & __GFP_NOFAIL))
		supply = native_supply_hook();
	if (order > MAX_PAGE_ORDER || !may_have(supply, gfp))
		return NULL;
	if (nid == NUMA_NO_NODE)
		nid = numa_node_id();

	native_lock(&native_pages_lock);
	page = supply == NATIVE_NODE_FULL ? NULL : take_run(nid, order);
	if (!page && !(gfp & __GFP_THISNODE))
		page = take_run((nid + 1) % nr_node_ids, order);
	native_unlock(&native_pages_lock);
	if (!page && (gfp & __GFP_NOFAIL))
		panic("out of memory");
	if (!page)
		return NULL;

	page->pfmemalloc = supply == NATIVE_RESERVES;
	ASAN_UNPOISON_MEMORY_REGION(page_address(page), PAGE_SIZE << order);
	if (want_init_on_alloc(gfp))
		memset(page_address(page), 0, PAGE_SIZE << order);
	return page;
}

void __free_pages(struct page *page, unsigned int order)
{
#ifdef CONFIG_NATIVE_CHECKS
	for (struct page *each = page; each < page + BIT(order); each++) {
		if (each->lru.next || each->lru.prev || each->private ||
		    page_ref_count(each) != (each == page ? 1 : 0))
			panic("a page is freed twice, or while it is signed");
		page_ref_set(each, 1);
		/* ThreadSanitizer sees a use after this as a race with it. */
		memset(page_address(each), 0x6b, IS_ENABLED(CONFIG_NATIVE_TSAN) ? PAGE_SIZE : 64);
	}
#endif
	ASAN_POISON_MEMORY_REGION(page_address(page), PAGE_SIZE << order);

	native_lock(&native_pages_lock);
	native_pages_out -= BIT(order);
	for (; order < MAX_PAGE_ORDER; order++) {
		struct page *buddy = pfn_to_page(page_to_pfn(page) ^ BIT(order));

		if (!buddy->free || buddy->order != order)
			break;
		remove_run(buddy);
		page = min(page, buddy);
	}
	add_run(page, order, true);
	WRITE_ONCE(any_dirty, true);
	native_unlock(&native_pages_lock);
}

/* Give the host what has been freed since the last call. */
void native_pages_purge(void)
{
	unsigned int order;
	struct page *page;
	int nid;

	if (!READ_ONCE(any_dirty))
		return;
	native_lock(&native_pages_lock);
	WRITE_ONCE(any_dirty, false);
	for_each_node(nid) {
		for (order = 0; order <= MAX_PAGE_ORDER; order++) {
			list_for_each_entry(page, &runs[nid][order], lru) {
				if (page->dirty)
					madvise(page_address(page), PAGE_SIZE << order,
						MADV_DONTNEED);
				page->dirty = false;
			}
		}
	}
	native_unlock(&native_pages_lock);
}

/* Address space, which costs nothing until it is touched. Returns NULL if there is none. */
void *native_reserve(size_t size, int protection)
{
	void *p = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	return p == MAP_FAILED ? NULL : p;
}

void native_pages_init(void)
{
	size_t size = ALIGN(native_machine.memory, KMALLOC_MAX_SIZE), map_size;
	unsigned int order;
	void *area;
	int nid;

	for (;; size = round_down(size / 2, KMALLOC_MAX_SIZE)) {
		if (!size)
			panic("no address space for a heap");
		map_size = size / PAGE_SIZE * sizeof(struct page);
		area = native_reserve(map_size + KMALLOC_MAX_SIZE + size, PROT_READ | PROT_WRITE);
		if (area)
			break;
	}
	native_memmap = area;
	native_ram = ALIGN((uintptr_t)area + map_size, KMALLOC_MAX_SIZE);
	native_ram_size = size;

	for_each_node(nid) {
		for (order = 0; order <= MAX_PAGE_ORDER; order++)
			INIT_LIST_HEAD(&runs[nid][order]);
	}
}
