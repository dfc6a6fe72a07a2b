// SPDX-License-Identifier: GPL-2.0
/*
 * Use and rates. The allocator counts no calls, so a rate is the change in what
 * is live from one snapshot to the next.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "top.h"

double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

static double change(const struct row *row, const struct row *old, enum field field)
{
	return (double)row->of[field].count - (double)old->of[field].count;
}

static void derive(struct row *row, const struct row *old, double interval)
{
	__u64 held = row->of[HELD].count;

	row->of[USE].derived = held ? 100.0 * row->of[LIVE].count / held : NAN;
	row->of[BYTE_RATE].derived = change(row, old, LIVE) / interval;
	row->of[BLOCK_RATE].derived = change(row, old, BLOCKS) / interval;
	/* Since the first snapshot, which has no interval. */
	row->of[GROWTH].derived = isnan(interval) ? 0 :
				  old->of[GROWTH].derived + change(row, old, LIVE);
}

static int compare_identity(const struct row *a, const struct row *b)
{
	return strcmp(a->of[NAME].text, b->of[NAME].text) ?:
	       strcmp(a->of[KIND].text ?: "", b->of[KIND].text ?: "") ?:
	       strcmp(a->of[MODULE].text ?: "", b->of[MODULE].text ?: "");
}

static int compare_for_pairing(const void *first, const void *second)
{
	const struct row *a = first, *b = second;

	return compare_identity(a, b) ?: (a->line > b->line) - (a->line < b->line);
}

static void sort_for_pairing(struct table *table)
{
	if (table->count)
		qsort(table->rows, table->count, sizeof(struct row), compare_for_pairing);
}

static size_t count_namesakes(const struct table *table, size_t from, const struct row *row)
{
	size_t end = from;

	while (end < table->count && !compare_identity(&table->rows[end], row))
		end++;
	return end - from;
}

/*
 * A new name has grown from nothing. Rows that share a name pair up in the
 * file's order; if their number has changed, nothing tells which is which.
 */
static void derive_table(struct table *table, struct table *old, double interval)
{
	static const struct row nothing;
	size_t at, old_at = 0, count, old_count;

	sort_for_pairing(table);
	sort_for_pairing(old);
	for (at = 0; at < table->count; at += count) {
		struct row *first = &table->rows[at];

		while (old_at < old->count && compare_identity(&old->rows[old_at], first) < 0)
			old_at++;
		count = count_namesakes(table, at, first);
		old_count = count_namesakes(old, old_at, first);
		for (size_t i = 0; i < count; i++) {
			if (count == old_count)
				derive(first + i, &old->rows[old_at + i], interval);
			else
				derive(first + i, &nothing, old_count ? NAN : interval);
		}
	}
}

static void free_table(struct table *table)
{
	for (size_t i = 0; i < table->count; i++) {
		for (int field = 0; field < NR_TEXTS; field++)
			free(table->rows[i].of[field].text);
	}
	free(table->rows);
}

/* Replace @snapshot, which starts out zeroed, with the present state. */
void snapshot_update(struct snapshot *snapshot, const struct options *options)
{
	struct snapshot old = *snapshot;

	*snapshot = (struct snapshot) { .time = now() };
	snapshot->interval = old.time ? snapshot->time - old.time : NAN;
	parse_folder(options->folder, snapshot);
	derive(&snapshot->total, &old.total, snapshot->interval);
	for (int view = 0; view < NR_VIEWS; view++) {
		derive_table(&snapshot->tables[view], &old.tables[view], snapshot->interval);
		free_table(&old.tables[view]);
	}
	sort_tables(snapshot, options);
}
