// SPDX-License-Identifier: GPL-2.0

#include <math.h>
#include <stdio.h>

#include "format.h"

/* Bytes go by 1024 and counts by 1000. */
void format_scaled(char *cell, double value, bool bytes, bool signed_)
{
	const char *unit = bytes ? " KMGTPE" : " kMGTPE";
	double base = bytes ? 1024 : 1000;
	const char *sign = !signed_ || fabs(value) < 0.5 ? "" : value < 0 ? "-" : "+";

	value = fabs(value);
	if (value < (bytes ? base : 1e6)) {
		snprintf(cell, FORMAT_CELL_SIZE, "%s%.0f", sign, value);
		return;
	}
	for (; value >= base && unit[1]; unit++)
		value /= base;
	snprintf(cell, FORMAT_CELL_SIZE, "%s%.1f%c", sign, value, *unit);
}

/* @text has nothing but printable ASCII. */
void print_json_string(const char *text)
{
	putchar('"');
	for (; *text; text++) {
		if (*text == '"' || *text == '\\')
			putchar('\\');
		putchar(*text);
	}
	putchar('"');
}
