// SPDX-License-Identifier: GPL-2.0
/*
 * Stands in for shalloc-advise's kernel.c and trace.c. The folder $SAMPLE has:
 *
 *	kallsyms	as in /proc
 *	code		the bytes from CODE_START on
 *	refused		the places that take no probe, one to a line
 *	facts		"proprietary MODULE", and "flagged NAME-OR-? OBJECT_SIZE"
 *	events		a line for each, or "lost N", or "missed N"
 *
 * As in the kernel, a probe's event comes only if the probe was asked for.
 */

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "advise.h"

#define CODE_START	0xffffffff81000000

static struct map probes = { sizeof(u64) };

static FILE *sample(const char *name)
{
	char *path = printed("%s/%s", getenv("SAMPLE"), name);
	FILE *file = fopen(path, "re");

	if (!file)
		err(EXIT_ERROR, "%s", path);
	free(path);
	return file;
}

/* The address at the start of the first line that has @text, or 1, or 0 if none has. */
static u64 look_up(const char *name, char *text)
{
	FILE *file = sample(name);
	u64 address = 0;
	char line[512];

	while (!address && fgets(line, sizeof(line), file)) {
		if (strstr(line, text))
			address = strtoull(line, NULL, 16) ?: 1;
	}
	fclose(file);
	free(text);
	return address;
}

void kernel_open(void)
{
}

FILE *kernel_symbols(void)
{
	return sample("kallsyms");
}

bool kernel_has_module(const char *name)
{
	return look_up("kallsyms", printed("[%s]", name));
}

bool kernel_module_is_proprietary(const char *name)
{
	return look_up("facts", printed("proprietary %s\n", name));
}

bool kernel_cache_is_flagged(const char *name, u64 object_size, u64 size)
{
	return look_up("facts", printed("flagged %s %d\n", name ?: "?", (int)object_size));
}

bool kernel_read(u64 address, void *buffer, size_t size)
{
	FILE *file = sample("code");
	bool done;

	memset(buffer, 0, size);
	done = !fseek(file, address - CODE_START, SEEK_SET) && fread(buffer, 1, size, file);
	fclose(file);
	return done;
}

bool kernel_has_sheaves(void)
{
	return false;
}

unsigned int kernel_cpus(void)
{
	return 2;
}

/* The watch keeps a CPU busy for a tenth of a second. */
double kernel_busy_seconds(void)
{
	static double seconds;

	return seconds += 0.1;
}

void trace_open(void)
{
}

bool trace_probe(enum event_kind kind, const char *place)
{
	if (look_up("refused", printed("%s\n", place)))
		return false;
	map_add(&probes, kind == EVENT_ENTRY ? look_up("kallsyms", printed(" %s\n", place)) :
					       strtoull(place, NULL, 16));
	return true;
}

void trace_start(void)
{
}

bool trace_read(void)
{
	return false;
}

static void replay(char *line)
{
	struct event event = {};
	u64 numbers[13];

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		numbers[i] = strtoull(line, &line, 10);
	line[strcspn(line, "\n")] = '\0';
	event = (struct event) {
		numbers[0], numbers[1], numbers[2], numbers[3], false, numbers[4], numbers[5],
		numbers[6], numbers[7], numbers[8], numbers[9], numbers[10], numbers[11],
		numbers[12], *line ? line + 1 : NULL
	};
	if (event.kind < EVENT_ENTRY || map_find(&probes, event.ip))
		follow(&event);
}

void trace_stop(void)
{
	FILE *file = sample("events");
	char line[512];

	while (fgets(line, sizeof(line), file)) {
		if (!strncmp(line, "lost ", 5)) {
			findings.lost = atoi(line + 5);
			follow_forget();
		} else if (!strncmp(line, "missed ", 7)) {
			findings.missed = atoi(line + 7);
		} else {
			replay(line);
		}
	}
	fclose(file);
}
