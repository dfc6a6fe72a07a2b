// SPDX-License-Identifier: GPL-2.0
/* The report, for a person to read. */

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "advise.h"
#include "format.h"

#define WIDTH		79
#define MOST_ROWS	20	/* of a table; --json has them all */
#define MOST_NAMES	8	/* of sites that never ran */

static const char *const reasons[NR_REASONS] = {
	[ACCOUNT]	= "accounted and over 8 KiB, so served only where no cgroup is charged",
	[DMA]		= "memory of a DMA zone",
	[RECLAIM]	= "__GFP_RECLAIMABLE",
	[LRU]		= "an object for a list_lru, such as an inode",
	[NODE]		= "kvmalloc_node() with a node",
	[FOREIGN_CACHE]	= "a cache that is other code's, debugged, or too large",
	[BY_HELPER]	= "a function of the kernel's allocates it",
};

/* These last until eight more have been made. */
static const char *scaled(double value, bool bytes)
{
	static char cells[8][FORMAT_CELL_SIZE];
	static unsigned int next;
	char *cell = cells[next++ % ARRAY_SIZE(cells)];

	format_scaled(cell, value, bytes, false);
	return cell;
}

static const char *plural(u64 count)
{
	return count == 1 ? "" : "s";
}

/* Print a paragraph. Its further lines are indented as far as @lead is long. */
static __attribute__((format(printf, 2, 3))) void say(const char *lead, const char *format, ...)
{
	int indent = printf("%s", lead), column = indent;
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = vprinted(format, arguments);
	va_end(arguments);
	for (const char *word = strtok(text, " "); word; word = strtok(NULL, " ")) {
		if (column > indent && column + 1 + strlen(word) > WIDTH)
			column = printf("\n%*s", indent, "") - 1;
		column += printf("%s%s", column > indent ? " " : "", word);
	}
	putchar('\n');
	free(text);
}

static void print_verdict(const struct report *report)
{
	const struct estimate *estimate = &report->estimate;

	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->proprietary)
			say("", "Stay with kmalloc: %s is not under a licence compatible with the "
			    "GPL, or uses a module that is not, and so may not call shalloc.",
			    module->name);
	}
	if (report->proprietary)
		return;

	switch (report->verdict) {
	case HANDED_OVER:
		return say("", "Do not convert as it is, except with " KBUILD_LINE ": other code "
			   "frees the blocks of %zu site%s. auto can miss a rare hand-off, so "
			   "keep %s with the kernel in any case.",
			   report->nr_handed_over, plural(report->nr_handed_over),
			   report->nr_handed_over == 1 ? "it" : "them");
	case UNKNOWN:
		return say("", "Cannot tell whether converting is safe: part of what happened "
			   "was not seen. The figures below are too low.");
	case IDLE:
		return say("", "Cannot tell: no allocation was seen. Watch under load.");
	case STAY:
		return say("", "Stay with kmalloc: under this load, the gain is too small to %s.",
			   estimate->theirs < estimate->ours + estimate->overhead ?
			   "pay for the memory" : "matter");
	default:
		say("", "Worth converting, and safe as far as this load goes: no other code "
		    "freed a block that shalloc would serve. Add to the Kbuild:");
		puts("\n  " KBUILD_LINE "\n"
		     "  SHALLOC ?= /usr/src/shalloc\n"
		     "  -include $(SHALLOC)/tools/package/consumer.mk");
	}
}

static void print_handed_over(const struct site *site)
{
	char *line = keeping_line(site);

	printf("\n%s+%#" PRIx64 " [%s]\n", site->function, site->offset, site->module->name);
	for (const struct freer *freer = site->freers; freer; freer = freer->next) {
		if (freer->blocks)
			say("  ", "%" PRIu64 " block%s freed by %s [%s]%s", freer->blocks,
			    plural(freer->blocks), freer->name, freer->module ?: "kernel",
			    freer->indirect ? ", or by a function that it called" : "");
		if (freer->blocks && freer->corrupts)
			say("  ", "It uses %s(), which could corrupt other blocks of shalloc's.",
			    freer->way);
	}
	say("  Write: ", "%s", line);
	free(line);
}

static void print_estimate(const struct report *report)
{
	const struct estimate *estimate = &report->estimate;
	double change = (double)estimate->theirs - estimate->ours - estimate->overhead;
	bool gain = estimate->low >= 0;
	double least = gain ? estimate->low : -estimate->high;
	double most = gain ? estimate->high : -estimate->low;

	putchar('\n');
	say("Calls:         ", "shalloc would serve %s of %s allocations, seen in %.1f s.",
	    scaled(report->served, false), scaled(report->calls, false), findings.seconds);
	say("Instructions:  ", "%s to %s %s, roughly %.1f to %.1f%% of the CPUs' busy time.",
	    scaled(least, false), scaled(most, false), gain ? "fewer" : "more",
	    100 * least * report->share, 100 * most * report->share);
	say("Memory:        ", "about %s bytes %s at the peak: %s of blocks in place of %s, and %s "
	    "for shalloc itself and its part-used pages.",
	    scaled(change < 0 ? -change : change, true), change < 0 ? "more" : "less",
	    scaled(estimate->ours, true), scaled(estimate->theirs, true),
	    scaled(estimate->overhead, true));
}

static void print_heading(const char *title)
{
	printf("\n%7s %11s %7s %6s %4s %-8s %s\n", "CALLS", "BYTES", "PEAK", "REMOTE", "RCU",
	       "SERVED", title);
}

static void print_share(int width, u64 part, u64 whole)
{
	if (whole)
		printf(" %*.0f%%", width - 1, 100.0 * part / whole);
	else
		printf(" %*s", width, "-");
}

/* All of a row but its name. */
static void print_usage(const struct usage *usage)
{
	enum reason reason = main_reason(usage);
	char *sizes = usage->least == usage->most ? printed("%s", scaled(usage->most, true)) :
		      printed("%s-%s", scaled(usage->least, true), scaled(usage->most, true));

	printf("%7s %11s %7s", scaled(calls_of(usage), false), sizes, scaled(usage->peak, false));
	print_share(6, usage->remote, usage->freed);
	print_share(4, usage->rcu, usage->freed);
	if (reason == SERVED)
		printf(" %-8s ", "yes");
	else
		printf(" %s%-7s ", usage->calls[SERVED] ? "~" : "!", reason_names[reason]);
	free(sizes);
}

static void print_tables(const struct report *report)
{
	bool seen[NR_REASONS] = {};
	size_t rows = 0;

	print_heading("SITE");
	for (; rows < report->nr_sites && calls_of(&report->sites[rows]->usage); rows++) {
		const struct site *site = report->sites[rows];

		if (rows >= MOST_ROWS)
			continue;
		seen[main_reason(&site->usage)] = true;
		print_usage(&site->usage);
		printf("%s+%#" PRIx64 " [%s]\n", site->function, site->offset, site->module->name);
	}
	if (rows > MOST_ROWS)
		printf("(and %zu more, which --json lists)\n", rows - MOST_ROWS);

	if (findings.caches)
		print_heading("CACHE");
	for (const struct cache *cache = findings.caches; cache; cache = cache->next) {
		seen[main_reason(&cache->usage)] = true;
		print_usage(&cache->usage);
		puts(cache->name ?: "(no name seen)");
	}

	for (enum reason reason = SERVED + 1, first = 0; reason < NR_REASONS; reason++) {
		if (seen[reason] && !first++)
			puts("\nWhat would stay with the kernel (! all of the calls, ~ some):");
		if (seen[reason])
			printf("  %-8s%s\n", reason_names[reason], reasons[reason]);
	}
}

static void print_unreached(const struct report *report)
{
	char *names = printed("%s", ""), *before;
	const char *last = "";
	size_t count = 0, named = 0;

	for (size_t i = 0; i < report->nr_sites; i++) {
		const struct site *site = report->sites[i];

		if (site->reached || site->unprobed)
			continue;
		count++;
		if (!strcmp(site->function, last) || named++ >= MOST_NAMES)
			continue;
		last = site->function;
		before = names;
		names = printed("%s%s%s", before, *before ? ", " : "", last);
		free(before);
	}
	if (count)
		say("  - ", "%zu of %zu sites never ran, in %s%s.", count, report->nr_sites, names,
		    named > MOST_NAMES ? " and others that --json lists" : "");
	free(names);
}

static void print_count(u64 count, const char *noun, const char *rest)
{
	if (count)
		say("  - ", "%" PRIu64 " %s%s %s", count, noun, plural(count), rest);
}

static void print_unseen(const struct report *report)
{
	puts("\nNot seen:");
	print_count(findings.lost, "event",
		    "lost, as the load outran the trace. Try a lighter one.");
	print_count(findings.doubtful, "free",
		    "that may have been the modules' own, for want of a probe.");
	print_count(findings.unresolved, "site",
		    "whose call the kernel has patched in a way that this program does not know.");
	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->reloaded)
			say("  - ", "%s was loaded anew, and not watched from then on.",
			    module->name);
	}
	print_unreached(report);
	print_count(report->unfreed, "block",
		    "still live at the end: who frees them is not known.");
	print_count(findings.vanished, "block",
		    "freed with no event, as in bulk: by whom is not known.");
	for (const struct site *site = findings.sites; site; site = site->next) {
		if (site->unprobed && (!site->in_exit || site->module->gone))
			say("  - ", "The call of %s in %s, where no probe could go.", site->callee,
			    site->function);
	}
	if (findings.has_role[UNTRACED])
		say("  - ", "The modules have bulk calls, for which the kernel has no events.");
	if (findings.status)
		say("  - ", "The command failed (status %d), so the load may be incomplete.",
		    findings.status);
	say("  - ", "Blocks that were allocated before the watch began.");
}

void print_text(const struct report *report)
{
	print_verdict(report);
	for (size_t i = 0; i < report->nr_sites; i++) {
		if (report->sites[i]->handed_over)
			print_handed_over(report->sites[i]);
	}
	if (report->calls) {
		print_estimate(report);
		print_tables(report);
	}
	print_unseen(report);
}
