// SPDX-License-Identifier: GPL-2.0
/* The tables as one line of JSON, for a program to read. */

#include <math.h>
#include <stdio.h>

#include "format.h"
#include "top.h"

static void print_real(double value, int decimals)
{
	if (isfinite(value))
		printf("%.*f", decimals, value);
	else
		fputs("null", stdout);
}

static void print_object(const struct view *view, const struct row *row)
{
	for (const struct column *column = view->columns; column->key; column++) {
		union value value = row->of[column->field];

		if (row->absent[column->field])
			continue;
		printf("%s\"%s\": ", column == view->columns ? "{" : ", ", column->key);
		if (column->field < NR_TEXTS)
			print_json_string(value.text);
		else if (column->field < FIRST_DERIVED)
			printf("%llu", (unsigned long long)value.count);
		else
			print_real(value.derived, 1);
	}
	putchar('}');
}

void print_json(const struct snapshot *snapshot, const struct options *options)
{
	fputs("{\"interval\": ", stdout);
	print_real(snapshot->interval, 6);
	fputs(", \"total\": ", stdout);
	print_object(&totals, &snapshot->total);
	if (snapshot->has_converted) {
		fputs(", \"converted\": ", stdout);
		print_object(&converted, &snapshot->total);
	}
	for (int view = 0; view < NR_VIEWS; view++) {
		const struct table *table = &snapshot->tables[view];

		if (!is_shown(options, view))
			continue;
		printf(", \"%s\": [", views[view].name);
		for (size_t i = 0; i < table->count; i++) {
			fputs(i ? ", " : "", stdout);
			print_object(&views[view], &table->rows[i]);
		}
		putchar(']');
	}
	puts("}");
}
