// SPDX-License-Identifier: GPL-2.0
/* Read the kernel's log, to assert on what a user would see there. */

#include <linux/glob.h>
#include <linux/kmsg_dump.h>

#include "support.h"

static u64 first_record;

/*
 * Tell tools/testing/lab/verdict.py which warnings are no fault from here on ("" for
 * none), and forget what has been logged so far.
 */
void expect_warnings(const char *pattern)
{
	static bool expecting;
	struct kmsg_dump_iter iter;

	if (*pattern || expecting)
		pr_info("lab: expect %s\n", pattern);
	expecting = *pattern;
	shalloc_reset_report_limit();
	kmsg_dump_rewind(&iter);
	first_record = iter.next_seq;
}

/* The records that @glob matches whole, less their level and their last newline. */
unsigned int count_logged(const char *glob)
{
	struct kmsg_dump_iter iter = { .cur_seq = first_record };
	unsigned int count = 0;
	char line[256];
	size_t length;

	while (kmsg_dump_get_line(&iter, false, line, sizeof(line) - 1, &length)) {
		const char *text = line;

		line[length] = '\0';
		if (*text == '[')
			text = strchrnul(text, ']') + 2;
		count += glob_match(glob, strim((char *)text));
	}
	return count;
}
