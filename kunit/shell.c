// SPDX-License-Identifier: GPL-2.0
/* Reach debugfs, sysfs and cgroups as a user does: through the guest's shell. */

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/fs_struct.h>
#include <linux/umh.h>

#include "support.h"

#define OUTPUT	"/tmp/shalloc_kunit.out"

/* Returns its exit status. */
int run_script(const char *script)
{
	const char * const words[] = { "/bin/sh", "-ec", script, NULL };
	static const char * const environment[] = { "PATH=/bin", NULL };

	return call_usermodehelper(words[0], (char **)words, (char **)environment, UMH_WAIT_PROC);
}

static struct file *open_output(void)
{
	/* In newer kernels a kernel thread's own root is empty. */
#ifdef scoped_with_init_fs
	CLASS(__override_init_fs, old_fs)();
#endif

	return filp_open(OUTPUT, O_RDONLY, 0);
}

static char *read_output(struct kunit *test)
{
	struct file *file = open_output();
	loff_t size, position = 0;
	ssize_t done;
	char *text;

	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, file);
	size = i_size_read(file_inode(file));
	text = new_array(test, size + 1, 1);
	done = kernel_read(file, text, size, &position);
	__fput_sync(file);
	KUNIT_ASSERT_EQ(test, done, size);
	return strim(text);
}

/* Returns what the command printed, trimmed. The case ends if the command fails. */
char *shell(struct kunit *test, const char *format, ...)
{
	char script[320], *text;
	int length, status;
	va_list args;

	va_start(args, format);
	length = snprintf(script, sizeof(script), "exec >" OUTPUT " 2>&1; %pV",
			  &(struct va_format){ format, &args });
	va_end(args);
	KUNIT_ASSERT_LT(test, length, sizeof(script));

	status = run_script(script);
	text = read_output(test);
	KUNIT_ASSERT_EQ_MSG(test, status, 0, "%s: %s", script, text);
	return text;
}

u64 number_in(struct kunit *test, const char *text)
{
	u64 value;

	KUNIT_ASSERT_EQ_MSG(test, kstrtou64(text, 10, &value), 0, "'%s' is no number", text);
	return value;
}

u64 module_stat(struct kunit *test, const char *key)
{
	return number_in(test, shell(test, "exec sed -n 's/^%s //p' " DEBUGFS "stats", key));
}

bool parameter_is_on(struct kunit *test, const char *name)
{
	return *shell(test, "exec cat " PARAMETERS "%s", name) == 'Y';
}

void run_shrinkers(struct kunit *test)
{
	shell(test, "echo 2 >/proc/sys/vm/drop_caches");
}
