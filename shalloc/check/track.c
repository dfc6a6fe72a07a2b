// SPDX-License-Identifier: GPL-2.0
/*
 * track=1: live blocks by call site, and blocks that reach kfree().
 *
 * Sites have a table of their own, as the stack depot takes a lock and keeps
 * only addresses. A leak is reported after its module has gone, so each site is
 * named while that module is still there.
 */

#include <linux/hash.h>
#include <linux/kallsyms.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/vmalloc.h>
#include <trace/events/kmem.h>

#include "check/meta.h"
#include "check/report.h"
#include "check/track.h"
#include "kernel/kver.h"

#define NR_SITES	BIT(TRACK_SITE_BITS)
#define SITE_PROBES	64

/* Values of site.ip that are no address. */
#define IP_UNUSED	0UL
#define IP_GONE		1UL	/* its module has gone, but maybe not its blocks */
#define IP_VACANT	2UL	/* free again, but a search goes on past it */

/* Site 0 is for callers that found no room. All but @ip is under sites_mutex. */
struct site {
	unsigned long ip;
	char *name;		/* "function+offset/size module" */
	u64 blocks;
	u64 bytes;
};

static struct site *sites;
static DEFINE_MUTEX(sites_mutex);	/* outside shalloc_mutex; reclaim never takes it */

/* In any context. */
u16 shalloc_track_site(unsigned long ip)
{
	unsigned int first = hash_long(ip, TRACK_SITE_BITS);
	unsigned int probe, index, room;
	unsigned long seen, old = 0;

	do {
		room = 0;
		for (probe = 0; probe < SITE_PROBES; probe++) {
			index = (first + probe) % (NR_SITES - 1) + 1;
			seen = READ_ONCE(sites[index].ip);
			if (seen == ip)
				return index;
			if (!room && (seen == IP_UNUSED || seen == IP_VACANT)) {
				room = index;
				old = seen;
			}
			if (seen == IP_UNUSED)
				break;
		}
	} while (room && !try_cmpxchg(&sites[room].ip, &old, ip));
	return room;
}

static const char *name_of(struct site *site)
{
	unsigned long ip = READ_ONCE(site->ip);
	char symbol[KSYM_SYMBOL_LEN], *module;

	if (!site->name && ip > IP_VACANT) {
		sprint_symbol(symbol, ip);
		module = strstr(symbol, " [");
		if (module) {
			*module = '\0';
			module += 2;
			*strchrnul(module, ']') = '\0';
		}
		/* What has no symbol comes out as its address. */
		if (*symbol && !strstarts(symbol, "0x"))
			site->name = kasprintf(GFP_NOWAIT | __GFP_NOWARN, "%s %s", symbol,
					       module ?: "kernel");
	}
	return site->name ?: "unknown unknown";
}

static void count_block(const struct shalloc_block_meta *meta, size_t size, void *unused)
{
	struct site *site = &sites[READ_ONCE(meta->site) % NR_SITES];

	site->blocks++;
	site->bytes += size;
}

static void count_page(struct shalloc_page *page, void *unused)
{
	shalloc_page_visit_meta(page, count_block, NULL);
}

/* Sum up one heap, or all if @single_local is NULL. */
static void count_sites(struct shalloc_heap *only)
{
	struct shalloc_heap *heap;
	struct site *site;

	for (site = sites; site < sites + NR_SITES; site++) {
		site->blocks = 0;
		site->bytes = 0;
	}
	if (only)
		return shalloc_heap_visit_pages(only, count_page, NULL);
	for_each_heap_pinned(heap)
		shalloc_heap_visit_pages(heap, count_page, NULL);
}

void shalloc_track_show(struct seq_file *file)
{
	struct site *site;

	seq_puts(file, "live_bytes live_blocks site module\n");
	if (!sites)
		return;
	mutex_lock(&sites_mutex);
	count_sites(NULL);
	for (site = sites; site < sites + NR_SITES; site++) {
		if (site->blocks)
			seq_printf(file, "%10llu %11llu %s\n", site->bytes, site->blocks,
				   name_of(site));
	}
	mutex_unlock(&sites_mutex);
}

void shalloc_track_print_leaks(struct shalloc_heap *heap)
{
	struct site *site;

	if (!sites)
		return;
	mutex_lock(&sites_mutex);
	count_sites(heap);
	for (site = sites; site < sites + NR_SITES; site++) {
		if (site->blocks)
			pr_err("leak: %llu blocks, %llu bytes from %s\n", site->blocks, site->bytes,
			       name_of(site));
	}
	mutex_unlock(&sites_mutex);
}

#ifdef CONFIG_MODULES

/* Init code goes just after MODULE_STATE_LIVE, and the rest just after _GOING. */
static int on_module(struct notifier_block *self, unsigned long state, void *data)
{
	struct module *module = data;
	struct site *site;

	if (state != MODULE_STATE_LIVE && state != MODULE_STATE_GOING)
		return NOTIFY_DONE;

	mutex_lock(&sites_mutex);
	if (state == MODULE_STATE_GOING)
		count_sites(NULL);
	for (site = sites; site < sites + NR_SITES; site++) {
		unsigned long ip = READ_ONCE(site->ip);

		if (within_module_init(ip, module) ||
		    (state == MODULE_STATE_GOING && within_module_core(ip, module))) {
			name_of(site);
			WRITE_ONCE(site->ip, IP_GONE);
		}
		if (state == MODULE_STATE_GOING && site->ip == IP_GONE && !site->blocks) {
			kfree(site->name);
			site->name = NULL;
			WRITE_ONCE(site->ip, IP_VACANT);
		}
	}
	mutex_unlock(&sites_mutex);
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = { .notifier_call = on_module };

#else

static struct notifier_block module_notifier;

#endif

/* The block stays live. What kfree() will do to the slice is made up for in advance. */
static void on_kfree(void *unused, unsigned long caller, const void *p)
{
	struct shalloc_page *page;
	struct page *slice;

	if (!virt_addr_valid(p))
		return;
	slice = virt_to_page((void *)p);
	page = shalloc_page_of_slice(slice);
	if (!page)
		return;
	if (!SHALLOC_KFREE_REFUSES_PAGES)
		shalloc_slice_compensate(slice, 1);
	shalloc_report(REPORT_KFREE, page, p);
}

int __init shalloc_track_init(void)
{
	if (!shalloc_track)
		return 0;
	sites = vzalloc(array_size(NR_SITES, sizeof(*sites)));
	if (!sites)
		return -ENOMEM;
	shalloc_count_metadata(&shalloc_default_heap.account, NR_SITES * sizeof(*sites));
	register_module_notifier(&module_notifier);
	if (register_trace_kfree(on_kfree, NULL))
		pr_notice("this kernel has no tracepoints, so kfree() is not watched\n");
	return 0;
}

/* Before the heaps go. */
void shalloc_track_stop(void)
{
	if (!sites)
		return;
	unregister_module_notifier(&module_notifier);
	unregister_trace_kfree(on_kfree, NULL);
	tracepoint_synchronize_unregister();
}

/* After they have gone, and their leaks have been named. */
void shalloc_track_exit(void)
{
	unsigned int i;

	for (i = 0; sites && i < NR_SITES; i++)
		kfree(sites[i].name);
	vfree(sites);
}
