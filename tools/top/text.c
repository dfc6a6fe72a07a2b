// SPDX-License-Identifier: GPL-2.0
/* The tables, for a person to read. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "format.h"
#include "top.h"

enum style { TEXT, PLAIN, BYTES, COUNT, PERCENT };

/* A negative width aligns to the left. The heaps' table fits 80 columns. */
static const struct {
	enum style style;
	int width;
} looks[NR_FIELDS] = {
	[NAME]		= { TEXT, 0 },
	[KIND]		= { TEXT, -5 },
	[MODULE]	= { TEXT, -16 },
	[REASON]	= { TEXT, -9 },
	[WAY]		= { TEXT, -6 },
	[STATE]		= { TEXT, -10 },
	[SIZE]		= { PLAIN, 7 },
	[LIVE]		= { BYTES, 7 },
	[HELD]		= { BYTES, 7 },
	[LIMIT]		= { BYTES, 7 },
	[PEAK]		= { BYTES, 7 },
	[BLOCKS]	= { COUNT, 7 },
	[FAILURES]	= { COUNT, 6 },
	[REPORTS]	= { COUNT, 7 },
	[SERVED]	= { COUNT, 7 },
	[PASSED]	= { COUNT, 7 },
	[TRIAL]		= { COUNT, 7 },
	[HANDED_OFF]	= { COUNT, 7 },
	[KEPT]		= { COUNT, 7 },
	[HEADER]	= { COUNT, 7 },
	[ACCOUNT]	= { COUNT, 7 },
	[DMA]		= { COUNT, 7 },
	[RECLAIM]	= { COUNT, 7 },
	[LRU]		= { COUNT, 7 },
	[NODE]		= { COUNT, 7 },
	[CACHE]		= { COUNT, 7 },
	[USE]		= { PERCENT, 4 },
	[BYTE_RATE]	= { BYTES, 8 },
	[GROWTH]	= { BYTES, 8 },
	[BLOCK_RATE]	= { COUNT, 8 },
};

static const char *format(char *cell, const struct row *row, enum field field)
{
	union value value = row->of[field];
	enum style style = looks[field].style;
	bool derived = field >= FIRST_DERIVED;

	if (style == TEXT)
		return value.text;
	if (derived ? isnan(value.derived) : !value.count && (field == LIMIT || field == SIZE))
		return "-";
	if (style == PLAIN)
		snprintf(cell, FORMAT_CELL_SIZE, "%llu", (unsigned long long)value.count);
	else if (style == PERCENT)
		snprintf(cell, FORMAT_CELL_SIZE, "%.0f%%", value.derived);
	else
		format_scaled(cell, derived ? value.derived : value.count, style == BYTES, derived);
	return cell;
}

/* Print what fits into the @room that the line has left, if that is not negative. */
static void put(const char *text, int *room)
{
	for (; *text && *room; text++) {
		putchar(*text);
		*room -= *room > 0;
	}
}

/* The titles, if @row is NULL. */
static void print_row(const struct view *view, const struct row *row, int width)
{
	char cell[FORMAT_CELL_SIZE], padded[2 * FORMAT_CELL_SIZE];
	int room = width ?: -1;

	for (const struct column *column = view->columns; column->key; column++) {
		int pad = looks[column->field].width;
		const char *text;

		if (!column->title)
			continue;
		text = row ? format(cell, row, column->field) : column->title;
		if (snprintf(padded, sizeof(padded), "%*s", pad, text) < (int)sizeof(padded))
			text = padded;
		put(column == view->columns ? "" : " ", &room);
		put(text, &room);
	}
	putchar('\n');
}

/* The titles or the figures of the calls' row, whose columns are as narrow as can be. */
static void print_converted(const struct row *total, bool titles, int width)
{
	char cell[FORMAT_CELL_SIZE], padded[2 * FORMAT_CELL_SIZE];
	int room = width ?: -1;

	for (const struct column *column = converted.columns; column->key; column++) {
		const char *figure = format(cell, total, column->field);

		if (total->absent[column->field])
			continue;
		snprintf(padded, sizeof(padded), "%*s",
			 (int)strlen(titles ? figure : column->title),
			 titles ? column->title : figure);
		put(column == converted.columns ? "" : " ", &room);
		put(padded, &room);
	}
	putchar('\n');
}

/* Most classes are unused most of the time. */
static bool is_idle(enum view_id view, const struct row *row)
{
	return view == CLASSES && !row->of[HELD].count && !(row->of[BYTE_RATE].derived < 0);
}

static size_t rows_wanted(const struct table *table, enum view_id view)
{
	size_t count = 0;

	for (size_t i = 0; i < table->count; i++)
		count += !is_idle(view, &table->rows[i]);
	return count ?: 1;
}

static void print_table(const struct table *table, enum view_id view, size_t rows, int width)
{
	int room = width ?: -1;

	putchar('\n');
	print_row(&views[view], NULL, width);
	if (view == SITES && !table->count && rows) {
		put("(none; shalloc records call sites when it is loaded with track=1)", &room);
		putchar('\n');
	}
	if (view == PROFILE && !table->count && rows) {
		put("(none; write MODULE:sample=524288 to /sys/module/shalloc/parameters/control)",
		    &room);
		putchar('\n');
	}
	for (size_t i = 0; i < table->count && rows; i++) {
		if (is_idle(view, &table->rows[i]))
			continue;
		print_row(&views[view], &table->rows[i], width);
		rows--;
	}
}

/* Deal out the lines in turn, so that what a short table leaves goes to the others. */
static void share_lines(size_t rows[NR_VIEWS], const size_t wanted[NR_VIEWS], size_t lines)
{
	for (bool dealt = true; dealt;) {
		dealt = false;
		for (int view = 0; view < NR_VIEWS && lines; view++) {
			if (rows[view] == wanted[view])
				continue;
			rows[view]++;
			lines--;
			dealt = true;
		}
	}
}

/* The long table of routes, and empty ones about converted modules, have to be asked for. */
static bool is_printed(const struct snapshot *snapshot, const struct options *options,
		       enum view_id view)
{
	if (options->view != ALL_VIEWS)
		return options->view == view;
	return view != ROUTES && (!views[view].optional || snapshot->tables[view].count);
}

void print_text(const struct snapshot *snapshot, const struct options *options,
		size_t height, int width)
{
	bool has_converted = snapshot->has_converted &&
			     (is_shown(options, MODULES) || is_shown(options, CACHES));
	size_t rows[NR_VIEWS] = {}, wanted[NR_VIEWS] = {}, fixed = has_converted ? 5 : 2;
	int view;

	for (view = 0; view < NR_VIEWS; view++) {
		if (is_printed(snapshot, options, view)) {
			wanted[view] = rows_wanted(&snapshot->tables[view], view);
			fixed += 2;
		}
	}
	share_lines(rows, wanted, !height ? SIZE_MAX : height > fixed ? height - fixed : 0);

	print_row(&totals, NULL, width);
	print_row(&totals, &snapshot->total, width);
	if (has_converted) {
		putchar('\n');
		print_converted(&snapshot->total, true, width);
		print_converted(&snapshot->total, false, width);
	}
	for (view = 0; view < NR_VIEWS; view++) {
		if (is_printed(snapshot, options, view))
			print_table(&snapshot->tables[view], view, rows[view], width);
	}
}
