// SPDX-License-Identifier: GPL-2.0
/* shalloc-top: shalloc's heaps, modules, classes and call sites, in the manner of slabtop. */

#include <err.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "top.h"

#define EXIT_USAGE	2

static const char help[] =
	"Usage: shalloc-top [OPTION]...\n"
	"Show shalloc's heaps, converted modules, size classes and call sites. Needs root.\n"
	"\n"
	"  -v, --view=VIEW      all (the default), heaps, modules, classes, sites, caches,\n"
	"                       routes or profile\n"
	"  -s, --sort=ORDER     live (the default), held, use, blocks, rate, growth, size\n"
	"                       or name\n"
	"  -r, --reverse        reverse that order\n"
	"  -d, --delay=SECONDS  between updates (default: 2)\n"
	"  -o, --once           print one report and exit; with --delay, it has rates\n"
	"  -n, --count=N        print N reports and exit\n"
	"  -j, --json           print each report as a line of JSON; one, unless --count\n"
	"  -f, --folder=PATH    read a copy of /sys/kernel/debug/shalloc\n"
	"  -h, --help           print this help\n"
	"  -V, --version        print the version\n"
	"\n"
	"Keys: an order's first letter sorts, R reverses, Tab changes the view, q quits.\n"
	"A rate is the change per second in what is live, not a count of calls.\n";

static const struct option long_options[] = {
	{ "view",	required_argument,	NULL, 'v' },
	{ "sort",	required_argument,	NULL, 's' },
	{ "reverse",	no_argument,		NULL, 'r' },
	{ "delay",	required_argument,	NULL, 'd' },
	{ "once",	no_argument,		NULL, 'o' },
	{ "count",	required_argument,	NULL, 'n' },
	{ "json",	no_argument,		NULL, 'j' },
	{ "folder",	required_argument,	NULL, 'f' },
	{ "help",	no_argument,		NULL, 'h' },
	{ "version",	no_argument,		NULL, 'V' },
	{}
};

/* How to print when there is no full screen. */
struct batch {
	long reports;
	bool json;
	bool first_has_rates;
};

static enum view_id parse_view(const char *name)
{
	for (int view = 0; view < NR_VIEWS; view++) {
		if (!strcmp(name, views[view].name))
			return view;
	}
	if (strcmp(name, "all"))
		errx(EXIT_USAGE,
		     "--view is all, heaps, modules, classes, sites, caches, routes or profile, not \"%s\"",
		     name);
	return ALL_VIEWS;
}

static const struct order *parse_order(const char *name)
{
	for (const struct order *order = orders; order->name; order++) {
		if (!strcmp(name, order->name))
			return order;
	}
	errx(EXIT_USAGE,
	     "--sort is live, held, use, blocks, rate, growth, size or name, not \"%s\"", name);
}

static double parse_delay(const char *text)
{
	char *end;
	double delay = strtod(text, &end);

	if (*end || !(delay >= 0.1 && delay <= 86400))
		errx(EXIT_USAGE, "--delay is from 0.1 to 86400 seconds, not \"%s\"", text);
	return delay;
}

static long parse_count(const char *text)
{
	char *end;
	long count = strtol(text, &end, 10);

	if (*end || count < 1 || count == LONG_MAX)
		errx(EXIT_USAGE, "--count is a whole number from 1 up, not \"%s\"", text);
	return count;
}

static void flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		err(EXIT_FAILURE, "cannot write");
}

static void parse_arguments(int argc, char **argv, struct options *options, struct batch *batch)
{
	int letter;

	while ((letter = getopt_long(argc, argv, "v:s:rd:on:jf:hV", long_options, NULL)) != -1) {
		switch (letter) {
		case 'v':
			options->view = parse_view(optarg);
			break;
		case 's':
			options->order = parse_order(optarg);
			break;
		case 'r':
			options->reverse = true;
			break;
		case 'd':
			options->delay = parse_delay(optarg);
			batch->first_has_rates = true;
			break;
		case 'o':
			batch->reports = 1;
			break;
		case 'n':
			batch->reports = parse_count(optarg);
			break;
		case 'j':
			batch->json = true;
			break;
		case 'f':
			options->folder = optarg;
			break;
		case 'h':
		case 'V':
			fputs(letter == 'h' ? help : "shalloc-top " VERSION "\n", stdout);
			flush();
			exit(EXIT_SUCCESS);
		default:
			errx(EXIT_USAGE, "--help lists the options");
		}
	}
	if (optind < argc)
		errx(EXIT_USAGE, "unexpected \"%s\"; --help lists the options", argv[optind]);
}

static void run_batch(const struct options *options, const struct batch *batch)
{
	struct timespec delay = timespec_of(options->delay);
	static struct snapshot snapshot;

	if (batch->first_has_rates)
		snapshot_update(&snapshot, options);
	for (long done = 0; done < (batch->reports ?: 1); done++) {
		if (snapshot.time)
			nanosleep(&delay, NULL);
		snapshot_update(&snapshot, options);
		if (batch->json) {
			print_json(&snapshot, options);
		} else {
			fputs(done ? "\n" : "", stdout);
			print_text(&snapshot, options, 0, 0);
		}
		flush();
	}
}

int main(int argc, char **argv)
{
	struct options options = { .view = ALL_VIEWS, .order = orders, .delay = 2 };
	struct batch batch = {};

	parse_arguments(argc, argv, &options, &batch);
	if (batch.reports || batch.json || !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		run_batch(&options, &batch);
	else
		run_screen(&options);
	return EXIT_SUCCESS;
}
