// SPDX-License-Identifier: GPL-2.0
/* The tables' columns, and the orders that their rows can be put in. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "top.h"

/* Names come last, so that a long one moves no other column. */
static const struct column heap_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ HELD,		"held_bytes",		"HELD" },
	{ USE,		"use_percent",		"USE" },
	{ BLOCKS,	"live_blocks",		"BLOCKS" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ BLOCK_RATE,	"blocks_per_second",	"BLOCKS/S" },
	{ LIMIT,	"limit",		"LIMIT" },
	{ FAILURES,	"failures",		"FAILS" },
	{ SIZE,		"size" },
	{ FLAGS,	"flags" },
	{ KIND,		"kind",			"KIND" },
	{ NAME,		"name",			"HEAP" },
	{}
};

static const struct column module_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ HELD,		"held_bytes",		"HELD" },
	{ USE,		"use_percent",		"USE" },
	{ BLOCKS,	"live_blocks",		"BLOCKS" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ BLOCK_RATE,	"blocks_per_second" },
	{ SERVED,	"served",		"SERVED" },
	{ PASSED,	"passed",		"PASSED" },
	{ WAY,		"way",			"WAY" },
	{ NAME,		"module",		"MODULE" },
	{}
};

static const struct column class_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ HELD,		"page_bytes",		"HELD" },
	{ USE,		"use_percent",		"USE" },
	{ BLOCKS,	"live_blocks",		"BLOCKS" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ BLOCK_RATE,	"blocks_per_second",	"BLOCKS/S" },
	{ SIZE,		"size",			"SIZE" },
	{ NAME,		"class",		"CLASS" },
	{}
};

static const struct column site_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ BLOCKS,	"live_blocks",		"BLOCKS" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ BLOCK_RATE,	"blocks_per_second",	"BLOCKS/S" },
	{ MODULE,	"module",		"MODULE" },
	{ NAME,		"site",			"SITE" },
	{}
};

static const struct column cache_columns[] = {
	{ SIZE,		"size",			"SIZE" },
	{ KIND,		"served_by" },
	{ REASON,	"reason",		"PASSED ON" },
	{ MODULE,	"module",		"MODULE" },
	{ NAME,		"name",			"CACHE" },
	{}
};

static const struct column route_columns[] = {
	{ STATE,	"state",		"STATE" },
	{ MODULE,	"module",		"MODULE" },
	{ NAME,		"site",			"SITE" },
	{}
};

/* The screen has the innermost function first, since a line has room for only a few. */
static const struct column profile_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ GROWTH,	"growth_bytes",		"GROWTH" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ MODULE,	"module",		"MODULE" },
	{ STACK,	"stack" },
	{ NAME,		"callers",		"STACK" },
	{}
};

static const struct column converted_columns[] = {
	{ SERVED,	"compat_served",		"SERVED" },
	{ PASSED,	"compat_passed",		"PASSED" },
	{ TRIAL,	"compat_passed_trial",		"TRIAL", .optional = true },
	{ HANDED_OFF,	"compat_passed_handed_off",	"HANDED", .optional = true },
	{ KEPT,		"compat_passed_kept",		"KEPT" },
	{ HEADER,	"compat_passed_header",		"HEADER" },
	{ ACCOUNT,	"compat_passed_account",	"ACCOUNT" },
	{ DMA,		"compat_passed_dma",		"DMA" },
	{ RECLAIM,	"compat_passed_reclaim",	"RECLAIM" },
	{ LRU,		"compat_passed_lru",		"LRU" },
	{ NODE,		"compat_passed_node",		"NODE" },
	{ CACHE,	"compat_passed_cache",		"CACHE" },
	{}
};

static const struct column total_columns[] = {
	{ LIVE,		"live_bytes",		"LIVE" },
	{ HELD,		"held_bytes",		"HELD" },
	{ USE,		"use_percent",		"USE" },
	{ BLOCKS,	"live_blocks",		"BLOCKS" },
	{ BYTE_RATE,	"bytes_per_second",	"BYTES/S" },
	{ BLOCK_RATE,	"blocks_per_second",	"BLOCKS/S" },
	{ PEAK,		"peak_held_bytes",	"PEAK" },
	{ FAILURES,	"failures",		"FAILS" },
	{ REPORTS,	"reports",		"REPORTS" },
	{}
};

const struct view views[NR_VIEWS] = {
	[HEAPS]		= { "heaps", heap_columns },
	[MODULES]	= { "modules", module_columns, .optional = true },
	[CLASSES]	= { "classes", class_columns },
	[SITES]		= { "sites", site_columns },
	[CACHES]	= { "caches", cache_columns, .optional = true },
	[ROUTES]	= { "routes", route_columns, .optional = true },
	[PROFILE]	= { "profile", profile_columns, .optional = true },
};

const struct view totals = { "stats", total_columns };
const struct view converted = { "stats", converted_columns };

/* The first is the default. */
const struct order orders[] = {
	{ "live",	'l', LIVE },
	{ "held",	'h', HELD },
	{ "use",	'u', USE },
	{ "blocks",	'b', BLOCKS },
	{ "rate",	'r', BYTE_RATE },
	{ "growth",	'g', GROWTH },
	{ "size",	's', SIZE },
	{ "name",	'n', NAME },
	{}
};

#define DESCENDING(a, b) ({ __auto_type x = (a); __auto_type y = (b); (x < y) - (x > y); })

static double known_or_least(double value)
{
	return isnan(value) ? -INFINITY : value;
}

static int compare_field(const struct row *a, const struct row *b, enum field field)
{
	if (field < NR_TEXTS)
		return strverscmp(a->of[field].text, b->of[field].text);
	if (field < FIRST_DERIVED)
		return DESCENDING(a->of[field].count, b->of[field].count);
	return DESCENDING(known_or_least(a->of[field].derived),
			  known_or_least(b->of[field].derived));
}

static int compare_rows(const void *first, const void *second, void *data)
{
	const struct options *options = data;
	const struct row *a = options->reverse ? second : first;
	const struct row *b = options->reverse ? first : second;

	/* Routes have no figures. By state, those that are handed off come first. */
	return compare_field(a, b, options->order->field) ?: compare_field(a, b, LIVE) ?:
	       strcmp(a->of[STATE].text ?: "", b->of[STATE].text ?: "") ?:
	       DESCENDING(b->line, a->line);
}

void sort_tables(struct snapshot *snapshot, const struct options *options)
{
	for (struct table *table = snapshot->tables; table < snapshot->tables + NR_VIEWS; table++) {
		if (table->count)
			qsort_r(table->rows, table->count, sizeof(struct row), compare_rows,
				(void *)options);
	}
}
