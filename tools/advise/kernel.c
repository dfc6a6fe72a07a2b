// SPDX-License-Identifier: GPL-2.0
/* What /proc and /sys tell of the running kernel: its symbols, its code and its load. */

#include <dirent.h>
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

#define SLAB_FOLDER	"/sys/kernel/slab"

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
	char line[4096];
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

/* A module has this taint by its own licence, or by using one that has it. */
bool kernel_module_is_proprietary(const char *name)
{
	char *path = printed("/sys/module/%s/taint", name);
	bool tainted = file_has(path, "P");

	free(path);
	return tainted;
}

/* A number that sysfs has for a cache, or 0. */
static u64 cache_attribute(const char *cache, const char *attribute)
{
	char *path = printed(SLAB_FOLDER "/%s/%s", cache, attribute);
	FILE *file = fopen(path, "re");
	unsigned long long value = 0;

	free(path);
	if (!file)
		return 0;
	if (fscanf(file, "%llu", &value) != 1)
		value = 0;
	fclose(file);
	return value;
}

/* Whether the code that made @cache gave it a flag or an alignment that shalloc declines. */
static bool has_declined_flag(const char *cache)
{
	static const char *const debugging[] = {
		"red_zone", "poison", "store_user", "sanity_checks", "trace",
	};

	if (cache_attribute(cache, "cache_dma") || cache_attribute(cache, "align") > PAGE_BYTES)
		return true;
	/* Flags from slab_debug, or slub_debug, are not the module's, and look the same. */
	if (file_has("/proc/cmdline", "b_debug"))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(debugging); i++) {
		/* CONFIG_SLUB_DEBUG_ON gives them to every cache. */
		if (cache_attribute(cache, debugging[i]) &&
		    !cache_attribute("kmalloc-64", debugging[i]))
			return true;
	}
	return false;
}

/*
 * Whether a cache has a flag that keeps it the kernel's. Most events do not name
 * their cache: with no @name, the answer is yes only if it is for all of these sizes.
 */
bool kernel_cache_is_flagged(const char *name, u64 object_size, u64 size)
{
	DIR *folder = opendir(SLAB_FOLDER);
	const struct dirent *entry;
	bool flagged = false;

	if (!folder)
		return false;
	while ((entry = readdir(folder))) {
		const char *cache = entry->d_name;

		if ((name && strcmp(cache, name)) || cache_attribute(cache, "slab_size") != size ||
		    cache_attribute(cache, "object_size") != object_size)
			continue;
		flagged = has_declined_flag(cache);
		if (!flagged)
			break;
	}
	closedir(folder);
	return flagged;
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
