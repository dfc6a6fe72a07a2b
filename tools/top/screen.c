// SPDX-License-Identifier: GPL-2.0
/* The full-screen display. It needs only a VT100, so it runs on a serial console. */

#include <err.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "top.h"

#define CLEAR_SCREEN	"\033[H\033[J"

static struct termios saved;
static sig_atomic_t fatal_signal;

/* Signals arrive only inside ppoll(). Those that do not end us cause a redraw. */
static void on_signal(int number)
{
	if (number != SIGWINCH && number != SIGCONT)
		fatal_signal = number;
}

static void catch_signals(sigset_t *while_waiting)
{
	static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH, SIGCONT, 0 };
	struct sigaction action = { .sa_handler = on_signal };
	sigset_t caught;

	sigemptyset(&caught);
	for (const int *number = numbers; *number; number++) {
		sigaddset(&caught, *number);
		sigaction(*number, &action, NULL);
	}
	sigprocmask(SIG_BLOCK, &caught, while_waiting);
}

static void restore_terminal(void)
{
	tcsetattr(STDIN_FILENO, TCSANOW, &saved);
}

/* Before each wait, as a shell resets the terminal while we are stopped. */
static void take_terminal(void)
{
	struct termios keys = saved;

	keys.c_lflag &= ~(ICANON | ECHO);
	keys.c_cc[VMIN] = 1;
	keys.c_cc[VTIME] = 0;
	tcsetattr(STDIN_FILENO, TCSANOW, &keys);
}

static void draw(const struct snapshot *snapshot, const struct options *options)
{
	struct winsize size = {};
	char keys[128];
	int width;

	/* A serial console does not know its size. */
	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	width = size.ws_col ?: 80;
	snprintf(keys, sizeof(keys),
		 "shalloc-top, by %s%s. Sort: l h u b r g s n, R reverses. View: Tab. Quit: q",
		 options->reverse ? "-" : "", options->order->name);
	printf(CLEAR_SCREEN "%.*s\n", width, keys);
	/* Less that line, and the one that the cursor rests on. */
	print_text(snapshot, options, size.ws_row > 2 ? size.ws_row - 2 : 22, width);
	fflush(stdout);
}

/* Returns false to quit. */
static bool read_key(struct options *options)
{
	char key;

	if (read(STDIN_FILENO, &key, 1) != 1 || key == 'q')
		return false;
	if (key == '\t')
		options->view = (options->view + 1) % (ALL_VIEWS + 1);
	if (key == 'R')
		options->reverse = !options->reverse;
	for (const struct order *order = orders; order->name; order++) {
		if (key == order->key)
			options->order = order;
	}
	return true;
}

static bool key_within(double seconds, const sigset_t *signals)
{
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
	struct timespec limit = timespec_of(seconds > 0 ? seconds : 0);

	return ppoll(&input, 1, &limit, signals) > 0;
}

void run_screen(struct options *options)
{
	static struct snapshot snapshot;
	static char frame[1 << 16];
	sigset_t signals;
	double due = 0;

	if (tcgetattr(STDIN_FILENO, &saved))
		err(EXIT_FAILURE, "cannot use the terminal");
	atexit(restore_terminal);
	catch_signals(&signals);
	/* One write to a frame keeps it from flickering. */
	setvbuf(stdout, frame, _IOFBF, sizeof(frame));

	while (!fatal_signal) {
		if (now() >= due) {
			snapshot_update(&snapshot, options);
			due = now() + options->delay;
		}
		take_terminal();
		draw(&snapshot, options);
		if (!key_within(due - now(), &signals))
			continue;
		if (!read_key(options))
			return;
		sort_tables(&snapshot, options);
	}
	exit(128 + fatal_signal);
}
