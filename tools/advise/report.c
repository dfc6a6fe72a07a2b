// SPDX-License-Identifier: GPL-2.0
/* Sum up the findings, and come to a verdict. */

#include <stdlib.h>
#include <string.h>

#include "advise.h"

/* A gain matters from this share of the busy time on, or from so many bytes. */
#define WORTHWHILE_SHARE	0.005
#define WORTHWHILE_BYTES	(1 << 20)

/* One that costs memory must be this share, even by the low estimate. */
#define WORTH_MEMORY_SHARE	0.01

/* The allocator's instructions wait for memory more than most. */
#define INSTRUCTIONS_A_SECOND	1e9
#define LEAST_BUSY_SECONDS	0.01	/* one tick of /proc/stat */

const char *const reason_names[NR_REASONS] = {
	"served", "account", "dma", "reclaim", "lru", "node", "cache", "helper",
};

u64 calls_of(const struct usage *usage)
{
	u64 calls = 0;

	for (enum reason reason = 0; reason < NR_REASONS; reason++)
		calls += usage->calls[reason];
	return calls;
}

/* Why most of the calls that would not be served would not. SERVED if there are none. */
enum reason main_reason(const struct usage *usage)
{
	enum reason most = SERVED;

	for (enum reason reason = SERVED + 1; reason < NR_REASONS; reason++) {
		if (usage->calls[reason] > (most ? usage->calls[most] : 0))
			most = reason;
	}
	return most;
}

/* What to write, so that the blocks of @site stay the kernel's. */
char *keeping_line(const struct site *site)
{
	if (site->role == POOL_ALLOC)
		return printed("SHALLOC_KEEP(mempool_create(...)), where its pool is made");
	if (site->role == CACHE_ALLOC)
		return printed("SHALLOC_KEEP(kmem_cache_create(...)), where %s is made",
			       site->cache && site->cache->name ? site->cache->name : "its cache");
	return printed("SHALLOC_KEEP(%s(...)), around that call in %.*s()",
		       site->role == KVMALLOC ? "kvmalloc" : site->role == RESIZE ? "krealloc" :
		       strstr(site->callee, "kmemdup") ? "kmemdup" :
		       strstr(site->callee, "kstrdup") ? "kstrdup" : "kmalloc",
		       (int)strcspn(site->function, "."), site->function);
}

static int busiest_first(const void *first, const void *second)
{
	const struct site *a = *(struct site **)first, *b = *(struct site **)second;
	u64 a_calls = calls_of(&a->usage), b_calls = calls_of(&b->usage);

	if (a_calls != b_calls)
		return a_calls > b_calls ? -1 : 1;
	return strcmp(a->function, b->function) ?: a->address < b->address ? -1 : 1;
}

static bool saw_everything(void)
{
	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->reloaded)
			return false;
	}
	for (const struct site *site = findings.sites; site; site = site->next) {
		if (site->unprobed && allocates(site->role) && !site->in_exit)
			return false;
	}
	return !findings.lost && !findings.doubtful && !findings.unresolved;
}

static bool is_worthwhile(const struct report *report)
{
	const struct estimate *estimate = &report->estimate;
	u64 ours = estimate->ours + estimate->overhead;

	if (estimate->theirs < ours)
		return estimate->low * report->share >= WORTH_MEMORY_SHARE;
	return estimate->high * report->share >= WORTHWHILE_SHARE ||
	       estimate->theirs - ours >= WORTHWHILE_BYTES;
}

static enum verdict verdict_on(const struct report *report)
{
	if (report->nr_handed_over)
		return HANDED_OVER;
	if (report->proprietary)
		return STAY;
	if (!saw_everything())
		return UNKNOWN;
	if (!report->calls)
		return IDLE;
	return is_worthwhile(report) ? CONVERT : STAY;
}

void report_make(struct report *report)
{
	size_t count = 0;

	for (const struct site *site = findings.sites; site; site = site->next)
		count++;
	report->sites = resize(NULL, count, sizeof(*report->sites));
	for (struct site *site = findings.sites; site; site = site->next) {
		if (!allocates(site->role))
			continue;
		freers_judge(site);
		report->sites[report->nr_sites++] = site;
		report->nr_handed_over += !!site->handed_over;
		report->calls += calls_of(&site->usage);
		report->served += site->usage.calls[SERVED];
		report->unfreed += site->usage.live;
	}
	qsort(report->sites, report->nr_sites, sizeof(*report->sites), busiest_first);

	for (const struct module *module = findings.modules; module; module = module->next)
		report->proprietary |= module->proprietary;
	estimate_finish(&report->estimate);
	if (findings.busy < LEAST_BUSY_SECONDS)
		findings.busy = LEAST_BUSY_SECONDS;
	report->share = 1 / (findings.busy * INSTRUCTIONS_A_SECOND);
	report->verdict = verdict_on(report);
}
