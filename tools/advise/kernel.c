// SPDX-License-Identifier: GPL-2.0
/* What /proc and /sys tell of the running kernel: its symbols, its code and its load. */

#include <elf.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "advise.h"

static int core;
static Elf64_Phdr *segments;
static size_t nr_segments;

static FILE *must_open(const char *path)
{
	FILE *file = fopen(path, "re");

	if (!file)
		err(EXIT_ERROR, "cannot read %s", path);
	return file;
}

static bool file_has(const char *path, const char *word)
{
	FILE *file = fopen(path, "re");
	char line[128];
	bool found;

	if (!file)
		return false;
	found = fgets(line, sizeof(line), file) && strstr(line, word);
	fclose(file);
	return found;
}

void kernel_open(void)
{
	Elf64_Ehdr header;
	ssize_t size;

	if (geteuid())
		errx(EXIT_ERROR, "this needs root");
	/* Secure Boot's milder mode, "integrity", allows all that we do. */
	if (file_has("/sys/kernel/security/lockdown", "[confidentiality]"))
		errx(EXIT_ERROR, "the kernel's lockdown (confidentiality) forbids tracing");
	core = open("/proc/kcore", O_RDONLY | O_CLOEXEC);
	if (core < 0 && errno == EPERM)
		errx(EXIT_ERROR, "cannot read /proc/kcore: lockdown or a container forbids it");
	if (core < 0)
		err(EXIT_ERROR, "cannot read /proc/kcore, which has the modules' code");
	if (pread(core, &header, sizeof(header), 0) != sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG))
		errx(EXIT_ERROR, "/proc/kcore is not the kernel's memory; is this a container?");
	if (header.e_machine != EM_X86_64)
		errx(EXIT_ERROR, "only x86-64 code can be read, and this kernel is not that");

	nr_segments = header.e_phnum;
	segments = resize(NULL, nr_segments, sizeof(*segments));
	size = nr_segments * sizeof(*segments);
	if (pread(core, segments, size, header.e_phoff) != size)
		errx(EXIT_ERROR, "/proc/kcore is cut short");
}

FILE *kernel_symbols(void)
{
	return must_open("/proc/kallsyms");
}

/* One that is built in has a folder too, but no state. One that is starting has other code. */
bool kernel_has_module(const char *name)
{
	char *path = printed("/sys/module/%s/initstate", name);
	bool live = file_has(path, "live");

	free(path);
	return live;
}

/* What is not mapped reads as zeroes. */
bool kernel_read(u64 address, void *buffer, size_t size)
{
	for (const Elf64_Phdr *segment = segments; segment < segments + nr_segments; segment++) {
		u64 offset = address - segment->p_vaddr;

		if (segment->p_type == PT_LOAD && offset < segment->p_memsz)
			return pread(core, buffer, size, segment->p_offset + offset) ==
			       (ssize_t)size;
	}
	return false;
}

/* Before 7.0, few caches had them. */
bool kernel_has_sheaves(void)
{
	struct utsname system;

	return !uname(&system) && atoi(system.release) >= 7;
}

unsigned int kernel_cpus(void)
{
	return sysconf(_SC_NPROCESSORS_ONLN);
}

/* Of all CPUs, less this process's. Idle time is measured, and busy time only sampled. */
double kernel_busy_seconds(void)
{
	FILE *file = must_open("/proc/stat");
	double idle, waiting, stolen;
	struct timespec own;

	if (fscanf(file, "cpu %*f %*f %*f %lf %lf %*f %*f %lf", &idle, &waiting, &stolen) != 3)
		errx(EXIT_ERROR, "/proc/stat has no line for the CPUs");
	fclose(file);
	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &own);
	return now() * kernel_cpus() - (idle + waiting + stolen) / sysconf(_SC_CLK_TCK) -
	       own.tv_sec - own.tv_nsec / 1e9;
}
