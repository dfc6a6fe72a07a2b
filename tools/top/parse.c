// SPDX-License-Identifier: GPL-2.0
/*
 * Read the files of debugfs. Columns are found by name and unknown ones are
 * skipped, so that a newer module may add some.
 */

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <stdnoreturn.h>
#include <string.h>
#include <unistd.h>

#include "top.h"

#define MAX_WORDS	64

struct reader {
	FILE *file;
	char *path;
	size_t line;
	char *buffer;
	size_t room;
	char *words[MAX_WORDS];
	int count;
};

static noreturn void malformed(const struct reader *reader, const char *format, ...)
{
	char cause[160];
	va_list args;

	va_start(args, format);
	vsnprintf(cause, sizeof(cause), format, args);
	va_end(args);
	errx(EXIT_FAILURE, "%s, line %zu: %s", reader->path, reader->line, cause);
}

static void *must(void *memory)
{
	if (!memory)
		errx(EXIT_FAILURE, "out of memory");
	return memory;
}

/* The module escapes heap names so. Nothing else may steer a terminal either. */
static char *printable(const char *word)
{
	char *copy = must(malloc(4 * strlen(word) + 1)), *out = copy;

	for (const unsigned char *in = (const void *)word; *in; in++)
		out += sprintf(out, isgraph(*in) ? "%c" : "\\x%02x", *in);
	return copy;
}

static char *path_of(const char *folder, const char *name)
{
	char *path;

	return must(asprintf(&path, "%s/%s", folder ?: debugfs_folder(), name) < 0 ? NULL : path);
}

static void reader_open(struct reader *reader, const char *folder, const char *name)
{
	int error;

	*reader = (struct reader) { .path = path_of(folder, name) };
	reader->file = fopen(reader->path, "r");
	if (reader->file)
		return;
	error = errno;
	if (!folder)
		debugfs_explain();
	errx(EXIT_FAILURE, "cannot read %s: %s", reader->path, strerror(error));
}

static void reader_close(struct reader *reader)
{
	fclose(reader->file);
	free(reader->buffer);
	free(reader->path);
}

/* Split the next line that has any words. Returns false at the end. */
static bool reader_next(struct reader *reader)
{
	ssize_t length;
	char *rest, *word;

	for (reader->count = 0; !reader->count;) {
		length = getline(&reader->buffer, &reader->room, reader->file);
		if (length < 0 && !feof(reader->file))
			err(EXIT_FAILURE, "cannot read %s", reader->path);
		if (length < 0)
			return false;
		reader->line++;
		if (memchr(reader->buffer, '\0', length))
			malformed(reader, "not plain text");
		if (reader->buffer[length - 1] != '\n')
			malformed(reader, "cut short: it has no newline");
		for (rest = reader->buffer; (word = strsep(&rest, " \t\r\n"));) {
			if (!*word)
				continue;
			if (reader->count == MAX_WORDS)
				malformed(reader, "more than %d columns", MAX_WORDS);
			reader->words[reader->count++] = word;
		}
	}
	return true;
}

static void store(const struct reader *reader, struct row *row, const struct column *column,
		  const char *word)
{
	char *end;

	if (column->field < NR_TEXTS) {
		row->of[column->field].text = printable(word);
		return;
	}
	errno = 0;
	row->of[column->field].count = strtoull(word, &end, 10);
	if (!isdigit((unsigned char)*word) || *end || errno)
		malformed(reader, "%s is \"%.40s\", not a count", column->key, printable(word));
}

/* Store the reader's line, if it is one of @view's. */
static void store_line(const struct reader *reader, const struct view *view, struct row *total,
		       bool *seen)
{
	for (const struct column *column = view->columns; column->key; column++) {
		if (column->field >= FIRST_DERIVED || strcmp(column->key, reader->words[0]))
			continue;
		store(reader, total, column, reader->words[1]);
		seen[column->field] = true;
	}
}

static void require(const struct reader *reader, const struct view *view, struct row *total,
		    const bool *seen)
{
	for (const struct column *column = view->columns; column->key; column++) {
		if (column->field >= FIRST_DERIVED || seen[column->field])
			continue;
		if (!column->optional)
			errx(EXIT_FAILURE, "%s: no line for %s", reader->path, column->key);
		total->absent[column->field] = true;
	}
}

static void parse_totals(const char *folder, struct snapshot *snapshot)
{
	bool seen[NR_FIELDS] = {};
	struct reader reader;

	reader_open(&reader, folder, totals.name);
	while (reader_next(&reader)) {
		if (reader.count != 2)
			malformed(&reader, "expected a key and a value");
		store_line(&reader, &totals, &snapshot->total, seen);
		store_line(&reader, &converted, &snapshot->total, seen);
	}
	require(&reader, &totals, &snapshot->total, seen);
	snapshot->has_converted = seen[SERVED];
	if (snapshot->has_converted)
		require(&reader, &converted, &snapshot->total, seen);
	reader_close(&reader);
}

static int find_column(const struct reader *header, const char *key)
{
	for (int i = 0; i < header->count; i++) {
		if (!strcmp(header->words[i], key))
			return i;
	}
	malformed(header, "no column %s", key);
}

static struct row *add_row(const struct reader *reader, struct table *table, size_t *room)
{
	if (table->count == *room) {
		*room = 2 * *room + 64;
		table->rows = must(reallocarray(table->rows, *room, sizeof(*table->rows)));
	}
	table->rows[table->count] = (struct row) { .line = reader->line };
	return &table->rows[table->count++];
}

/* Folded stacks have no header: each line is "module;outer;inner bytes". */
static void parse_profile(const char *folder, const struct view *view, struct table *table)
{
	struct reader reader;
	size_t room = 0;

	reader_open(&reader, folder, view->name);
	while (reader_next(&reader)) {
		char *module, *frame, *out;
		struct row *row;

		if (reader.count != 2 || !strchr(reader.words[0], ';'))
			malformed(&reader, "expected a folded stack and its bytes");
		row = add_row(&reader, table, &room);
		store(&reader, row, view->columns, reader.words[1]);
		row->of[STACK].text = printable(reader.words[0]);
		module = printable(reader.words[0]);
		out = must(malloc(strlen(module) + 1));
		row->of[MODULE].text = module;
		row->of[NAME].text = out;
		while ((frame = strrchr(module, ';'))) {
			out += sprintf(out, "%s<", frame + 1);
			*frame = '\0';
		}
		out[-1] = '\0';
	}
	reader_close(&reader);
}

static void parse_table(const char *folder, const struct view *view, struct table *table)
{
	int place[NR_FIELDS], columns;
	struct reader reader;
	size_t room = 0;
	struct row *row;

	reader_open(&reader, folder, view->name);
	if (!reader_next(&reader))
		errx(EXIT_FAILURE, "%s: no header line", reader.path);
	columns = reader.count;
	for (const struct column *column = view->columns; column->key; column++) {
		if (column->field < FIRST_DERIVED)
			place[column->field] = find_column(&reader, column->key);
	}
	while (reader_next(&reader)) {
		if (reader.count != columns)
			malformed(&reader, "%d columns, but the header has %d", reader.count,
				  columns);
		row = add_row(&reader, table, &room);
		for (const struct column *column = view->columns; column->key; column++) {
			if (column->field < FIRST_DERIVED)
				store(&reader, row, column, reader.words[place[column->field]]);
		}
	}
	reader_close(&reader);
}

static bool has_file(const char *folder, const char *name)
{
	char *path = path_of(folder, name);
	bool there = !access(path, F_OK);

	free(path);
	return there;
}

/* Fill an empty @snapshot, or exit with the reason. */
void parse_folder(const char *folder, struct snapshot *snapshot)
{
	parse_totals(folder, snapshot);
	for (int view = 0; view < NR_VIEWS; view++) {
		if (views[view].optional && !has_file(folder, views[view].name))
			continue;
		if (view == PROFILE)
			parse_profile(folder, &views[view], &snapshot->tables[view]);
		else
			parse_table(folder, &views[view], &snapshot->tables[view]);
	}
}
