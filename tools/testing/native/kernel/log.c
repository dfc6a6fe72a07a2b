// SPDX-License-Identifier: GPL-2.0
/* Lines for standard error, made without malloc() and without a stream's lock. */

#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LINE_SIZE	256

bool native_log_errors_only;

static void append(char *line, const char *format, va_list args)
{
	size_t length = strlen(line);

	vsnprintf(line + length, LINE_SIZE - length, format, args);
}

static void print(const char *format, va_list args)
{
	const char *nested = strstr(format, "%pV"), *at;
	char line[LINE_SIZE] = "", head[LINE_SIZE];
	struct va_format *inner;
	int saved = errno;
	va_list copy;

	if (nested) {
		snprintf(head, sizeof(head), "%.*s", (int)(nested - format), format);
		va_copy(copy, args);
		append(line, head, copy);
		va_end(copy);
		for (at = strchr(head, '%'); at; at = strchr(at + 1, '%'))
			(void)va_arg(args, long);
		inner = va_arg(args, struct va_format *);
		append(line, inner->fmt, *inner->va);
		format = nested + strlen("%pV");
	}
	append(line, format, args);
	syscall(SYS_write, STDERR_FILENO, line, strlen(line));
	errno = saved;
}

void native_log(bool error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	if (error || !native_log_errors_only)
		print(format, args);
	va_end(args);
}

void panic(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	pr_err("fatal: %pV\n", &(struct va_format){ format, &args });
	va_end(args);
	abort();
}
