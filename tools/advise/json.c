// SPDX-License-Identifier: GPL-2.0
/* The report as one line of JSON, for a program to read. */

#include <inttypes.h>
#include <stdlib.h>

#include "advise.h"
#include "format.h"

static const char *const verdicts[] = {
	[HANDED_OVER] = "unsafe", [UNKNOWN] = "unknown", [IDLE] = "idle", [STAY] = "stay",
	[CONVERT] = "convert",
};

/* Whether the next value is the first of its object or array. */
static bool first = true;

/* @key is NULL within an array. */
static void begin(const char *key)
{
	fputs(first ? "" : ", ", stdout);
	if (key)
		printf("\"%s\": ", key);
	first = false;
}

static void open_with(const char *key, char bracket)
{
	begin(key);
	putchar(bracket);
	first = true;
}

static void close_with(char bracket)
{
	putchar(bracket);
	first = false;
}

static void put_text(const char *key, const char *text)
{
	begin(key);
	if (text)
		print_json_string(text);
	else
		fputs("null", stdout);
}

static void put_number(const char *key, double value)
{
	begin(key);
	printf("%.15g", value);
}

static void put_flag(const char *key, bool value)
{
	begin(key);
	fputs(value ? "true" : "false", stdout);
}

static void put_usage(const struct usage *usage)
{
	put_number("calls", calls_of(usage));
	put_number("served", usage->calls[SERVED]);
	open_with("passed", '{');
	for (enum reason reason = SERVED + 1; reason < NR_REASONS; reason++) {
		if (usage->calls[reason])
			put_number(reason_names[reason], usage->calls[reason]);
	}
	close_with('}');
	put_number("least_bytes", usage->least);
	put_number("most_bytes", usage->most);
	put_number("peak_blocks", usage->peak);
	put_number("live_blocks", usage->live);
	put_number("frees", usage->freed);
	put_number("remote_frees", usage->remote);
	put_number("rcu_frees", usage->rcu);
}

static void put_place(const struct site *site)
{
	put_text("function", site->function);
	put_number("offset", site->offset);
	put_text("module", site->module->name);
	put_text("callee", site->callee);
}

static void put_site(const struct site *site)
{
	put_place(site);
	put_text("cache", site->cache ? site->cache->name : NULL);
	put_usage(&site->usage);
}

static void put_handed_over(const struct site *site)
{
	char *line = keeping_line(site);

	put_place(site);
	put_text("keep", line);
	open_with("freed_by", '[');
	for (const struct freer *freer = site->freers; freer; freer = freer->next) {
		if (!freer->blocks)
			continue;
		open_with(NULL, '{');
		put_text("function", freer->name);
		put_text("module", freer->module);
		put_text("way", freer->way);
		put_flag("corrupts", freer->corrupts);
		put_flag("indirect", freer->indirect);
		put_number("blocks", freer->blocks);
		close_with('}');
	}
	close_with(']');
	free(line);
}

static bool is_handed_over(const struct site *site)
{
	return site->handed_over;
}

static bool has_run(const struct site *site)
{
	return site->reached;
}

static bool has_not_run(const struct site *site)
{
	return !site->reached && !site->unprobed;
}

static void put_sites(const char *key, const struct report *report,
		      bool (*wanted)(const struct site *site), void (*put)(const struct site *site))
{
	open_with(key, '[');
	for (size_t i = 0; i < report->nr_sites; i++) {
		if (wanted(report->sites[i])) {
			open_with(NULL, '{');
			put(report->sites[i]);
			close_with('}');
		}
	}
	close_with(']');
}

static void put_estimate(const struct estimate *estimate)
{
	open_with("instructions_saved", '{');
	put_number("low", (int64_t)estimate->low);
	put_number("high", (int64_t)estimate->high);
	open_with("factors", '{');
	for (enum factor factor = 0; factor < NR_FACTORS; factor++)
		put_number(factor_names[factor], estimate->factors[factor]);
	close_with('}');
	close_with('}');

	open_with("memory", '{');
	put_number("kmalloc_bytes", estimate->theirs);
	put_number("shalloc_bytes", estimate->ours);
	put_number("overhead_bytes", estimate->overhead);
	put_number("saved_bytes", (double)estimate->theirs - estimate->ours - estimate->overhead);
	close_with('}');
}

static void put_unseen(const struct report *report)
{
	open_with("not_seen", '{');
	put_number("lost_events", findings.lost);
	put_number("doubtful_frees", findings.doubtful);
	put_number("unresolved_sites", findings.unresolved);
	put_number("missed_probes", findings.missed);
	put_number("live_blocks", report->unfreed);
	put_number("vanished_blocks", findings.vanished);
	put_flag("bulk_calls", findings.has_role[UNTRACED]);
	open_with("reloaded", '[');
	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->reloaded)
			put_text(NULL, module->name);
	}
	close_with(']');
	put_sites("sites", report, has_not_run, put_place);
	open_with("unprobed", '[');
	for (const struct site *site = findings.sites; site; site = site->next) {
		if (site->unprobed) {
			open_with(NULL, '{');
			put_place(site);
			close_with('}');
		}
	}
	close_with(']');
	close_with('}');
}

void print_json(const struct report *report)
{
	open_with(NULL, '{');
	put_text("verdict", verdicts[report->verdict]);
	put_text("kbuild", report->verdict == CONVERT ||
		 (report->verdict == HANDED_OVER && !report->proprietary) ? KBUILD_LINE : NULL);
	open_with("not_gpl", '[');
	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->proprietary)
			put_text(NULL, module->name);
	}
	close_with(']');
	put_sites("handed_over", report, is_handed_over, put_handed_over);
	put_number("calls", report->calls);
	put_number("served", report->served);
	put_number("events", findings.events);
	put_number("seconds", findings.seconds);
	put_number("busy_seconds", findings.busy);
	put_number("command_status", findings.status);
	put_estimate(&report->estimate);
	put_sites("sites", report, has_run, put_site);
	open_with("caches", '[');
	for (const struct cache *cache = findings.caches; cache; cache = cache->next) {
		open_with(NULL, '{');
		put_text("name", cache->name);
		put_usage(&cache->usage);
		close_with('}');
	}
	close_with(']');
	put_unseen(report);
	close_with('}');
	putchar('\n');
}
