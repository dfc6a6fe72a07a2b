// SPDX-License-Identifier: GPL-2.0
/* Memory, strings and the time. */

#include <err.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "advise.h"

static void *checked(void *memory)
{
	if (!memory)
		errx(EXIT_ERROR, "out of memory");
	return memory;
}

void *resize(void *array, size_t count, size_t size)
{
	return checked(reallocarray(array, count ?: 1, size));
}

void *zeroed(size_t size)
{
	return checked(calloc(1, size));
}

char *vprinted(const char *format, va_list arguments)
{
	char *text;

	return checked(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *printed(const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = vprinted(format, arguments);
	va_end(arguments);
	return text;
}

/* A copy that is one word of printable ASCII, as names are in shalloc's debugfs. */
char *escaped(const char *text)
{
	char *copy = zeroed(4 * strlen(text) + 1), *end = copy;

	for (const unsigned char *c = (const void *)text; *c; c++) {
		if (*c > ' ' && *c <= '~' && *c != '\\')
			*end++ = *c;
		else
			end += sprintf(end, "\\x%02x", *c);
	}
	return resize(copy, end - copy + 1, 1);
}

double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}
