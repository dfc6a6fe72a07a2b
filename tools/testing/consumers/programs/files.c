// SPDX-License-Identifier: GPL-2.0
/*
 * files make|check|remove WORKER COUNT
 *
 * Runs in the guest, in the folder /mnt/WORKER. As a mail server does, it writes each
 * small file under one name and then gives it another.
 */

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "pattern.h"

#define MOST_WORDS	256

static unsigned int worker;

static size_t contents(uint64_t *words, unsigned int item)
{
	size_t count = 1 + item * 37 % MOST_WORDS;

	make_pattern(words, count, worker, item);
	return count * sizeof(*words);
}

static void make(const char *name, unsigned int item)
{
	int file = open("draft", O_WRONLY | O_CREAT | O_EXCL, 0600);
	uint64_t words[MOST_WORDS];
	size_t size = contents(words, item);

	if (file < 0 || write(file, words, size) != size || close(file) || rename("draft", name))
		err(1, "%s", name);
}

static void check(const char *name, unsigned int item)
{
	uint64_t words[MOST_WORDS], got[MOST_WORDS + 1];
	size_t size = contents(words, item);
	int file = open(name, O_RDONLY);

	if (file < 0)
		err(1, "%s", name);
	if (read(file, got, sizeof(got)) != size || memcmp(got, words, size))
		errx(1, "%s is not as it was written", name);
	close(file);
}

static void delete(const char *name, unsigned int item)
{
	if (unlink(name))
		err(1, "%s", name);
}

int main(int argc, char **argv)
{
	void (*action)(const char *name, unsigned int item);
	unsigned int item, count;
	char name[32];

	if (argc == 4 && !strcmp(argv[1], "make"))
		action = make;
	else if (argc == 4 && !strcmp(argv[1], "check"))
		action = check;
	else if (argc == 4 && !strcmp(argv[1], "remove"))
		action = delete;
	else
		errx(2, "usage: files make|check|remove WORKER COUNT");
	worker = atoi(argv[2]);
	count = atoi(argv[3]);
	if (chdir("/mnt") || chdir(argv[2]))
		err(1, "/mnt/%s", argv[2]);

	for (item = 0; item < count; item++) {
		snprintf(name, sizeof(name), "letter-%u", item);
		action(name, item);
	}
	return 0;
}
