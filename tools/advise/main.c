// SPDX-License-Identifier: GPL-2.0
/* shalloc-advise: what a module would gain from shalloc, and what would go wrong. */

#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "advise.h"

#define NAP_MICROSECONDS	10000

/* After the command, for the frees that it has left to RCU's callbacks. */
#define LINGER_SECONDS		0.3

/* Between signs of progress: on a terminal, and as lines in a log. */
#define TERMINAL_SECONDS	0.25
#define LOG_SECONDS		10

static const char help[] =
	"Usage: shalloc-advise [--json] MODULE[,MODULE...] -- COMMAND...\n"
	"       shalloc-advise [--json] --seconds N MODULE[,MODULE...]\n"
	"Watch loaded, unconverted modules while a command runs or time passes, and say\n"
	"what converting them to shalloc would save, and whether it is safe. Needs root.\n"
	"\n"
	"  -s, --seconds=N  watch for so long; Ctrl-C ends any watch early\n"
	"  -j, --json       print the report as JSON; the command's output goes to stderr\n"
	"  -h, --help       print this help\n"
	"  -V, --version    print the version\n"
	"\n"
	"Exit status: 0 if no other code was seen to free their blocks, 1 if some was,\n"
	"2 on an error.\n";

static const struct option long_options[] = {
	{ "seconds",	required_argument,	NULL, 's' },
	{ "json",	no_argument,		NULL, 'j' },
	{ "help",	no_argument,		NULL, 'h' },
	{ "version",	no_argument,		NULL, 'V' },
	{}
};

struct options {
	char *modules;
	char **command;		/* or NULL */
	double seconds;
	bool json;
};

static volatile sig_atomic_t stop_signal;

static void flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		err(EXIT_ERROR, "cannot write");
}

static double parse_seconds(const char *text)
{
	char *end;
	double seconds = strtod(text, &end);

	if (*end || !(seconds > 0 && seconds <= 1e7))
		errx(EXIT_ERROR, "--seconds is a positive number, not \"%s\"", text);
	return seconds;
}

static void parse_arguments(int argc, char **argv, struct options *options)
{
	int letter, own = 1;

	while (own < argc && strcmp(argv[own], "--"))
		own++;
	if (own + 1 < argc)
		options->command = argv + own + 1;
	while ((letter = getopt_long(own, argv, "s:jhV", long_options, NULL)) != -1) {
		switch (letter) {
		case 's':
			options->seconds = parse_seconds(optarg);
			break;
		case 'j':
			options->json = true;
			break;
		case 'h':
		case 'V':
			fputs(letter == 'h' ? help : "shalloc-advise " VERSION "\n", stdout);
			flush();
			exit(EXIT_SUCCESS);
		default:
			errx(EXIT_ERROR, "--help lists the options");
		}
	}
	if (optind == own)
		errx(EXIT_ERROR, "name the modules to watch; --help shows how");
	if (optind + 1 < own)
		errx(EXIT_ERROR,
		     "unexpected \"%s\": join modules with commas, and put -- before a command",
		     argv[optind + 1]);
	if (!options->command == !options->seconds)
		errx(EXIT_ERROR, "give either --seconds, or -- and a command");
	options->modules = argv[optind];
}

static void choose_modules(char *list)
{
	for (char *name; (name = strsep(&list, ","));) {
		for (char *dash = name; (dash = strchr(dash, '-'));)
			*dash = '_';
		if (!*name || strchr(name, '/') || !kernel_has_module(name))
			errx(EXIT_ERROR, "the module \"%s\" is not loaded; see lsmod",
			     escaped(name));
		module_named(name)->watched = true;
		module_named(name)->proprietary = kernel_module_is_proprietary(name);
	}
}

static void on_signal(int number)
{
	stop_signal = number;
}

/* The trace must be taken down, however the watch ends. A command gets the defaults back. */
static void catch_signals(void)
{
	static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE };
	struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART };

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		sigaction(numbers[i], &action, NULL);
	signal(SIGCHLD, SIG_DFL);
}

static pid_t start(const struct options *options)
{
	posix_spawn_file_actions_t actions;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	if (options->json)
		posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
	errno = posix_spawnp(&child, options->command[0], &actions, NULL, options->command,
			     environ);
	if (errno)
		err(EXIT_ERROR, "cannot start \"%s\"", options->command[0]);
	posix_spawn_file_actions_destroy(&actions);
	return child;
}

static void show_progress(double seconds)
{
	static double shown;
	static int terminal = -1;
	u64 calls = 0;

	if (terminal < 0)
		terminal = isatty(STDERR_FILENO);
	if (seconds - shown < (terminal ? TERMINAL_SECONDS : LOG_SECONDS))
		return;
	shown = seconds;
	for (const struct site *site = findings.sites; site; site = site->next)
		calls += calls_of(&site->usage);
	fprintf(stderr, "watching for %.0f s: %llu allocations%s", seconds,
		(unsigned long long)calls, terminal ? "\033[K\r" : "\n");
}

static void watch(const struct options *options)
{
	double busy = kernel_busy_seconds(), began = now(), end = options->seconds;
	pid_t child = options->command ? start(options) : 0;
	int status;

	/* The load must not starve its reader. The command has not inherited this. */
	setpriority(PRIO_PROCESS, 0, -20);
	while (!stop_signal && (child || now() - began < end)) {
		if (!trace_read())
			usleep(NAP_MICROSECONDS);
		if (child && waitpid(child, &status, WNOHANG) == child) {
			findings.status = WIFEXITED(status) ? WEXITSTATUS(status) :
							      128 + WTERMSIG(status);
			end = now() - began + LINGER_SECONDS;
			child = 0;
		}
		show_progress(now() - began);
	}
	if (child)
		kill(child, stop_signal);
	findings.seconds = now() - began;
	findings.busy = kernel_busy_seconds() - busy;
	if (isatty(STDERR_FILENO))
		fputs("\033[K", stderr);
}

int main(int argc, char **argv)
{
	static struct report report;
	struct options options = {};

	parse_arguments(argc, argv, &options);
	kernel_open();
	choose_modules(options.modules);
	catch_signals();
	trace_open();
	symbols_read();
	sites_find();
	sites_probe(&stop_signal);
	if (stop_signal)
		errx(EXIT_ERROR, "interrupted before the watch began");
	trace_start();
	warnx("watching; Ctrl-C ends that early");
	watch(&options);
	trace_stop();

	report_make(&report);
	if (options.json)
		print_json(&report);
	else
		print_text(&report);
	flush();
	return report.verdict == HANDED_OVER ? EXIT_HANDED_OVER : EXIT_SUCCESS;
}
