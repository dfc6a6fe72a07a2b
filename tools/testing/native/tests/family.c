// SPDX-License-Identifier: GPL-2.0
/* The malloc() family, as a program sees it. Run with the library preloaded. */

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stamp.h"

#define MIB		(1UL << 20)
#define SLOTS		1024

/* More than the library ever has CPUs. */
#define CROWD		1100

#define CHECK(condition)	check(condition, __LINE__, #condition)

/* Not constant, so that the compiler does not object to the sizes made of it. */
size_t too_much = SIZE_MAX;

static void *slots[SLOTS];
static pthread_barrier_t barrier;
static pthread_key_t late_key;
static unsigned int seed;
static bool stop;

static void check(bool holds, int line, const char *text)
{
	if (holds)
		return;
	fprintf(stderr, "family.c:%d: not true: %s\n", line, text);
	_exit(1);
}

static bool stamped(const void *p, size_t size, unsigned char byte)
{
	long at = stamp_diff_block(p, size, byte);

	if (at != STAMP_INTACT)
		fprintf(stderr, "damaged block: byte %ld of %zu\n", at, size);
	return at == STAMP_INTACT;
}

static size_t resident(void)
{
	FILE *file = fopen("/proc/self/statm", "r");
	size_t pages = 0;

	CHECK(file && fscanf(file, "%*u %zu", &pages) == 1);
	fclose(file);
	return pages * getpagesize();
}

/* Each size at first, then ever larger steps. */
static size_t after(size_t size)
{
	return size + 1 + (size < 2048 ? 0 : size / 7);
}

static void sizes(void)
{
	unsigned char *p[3];
	size_t size, i;

	for (size = 0; size < 20 * MIB; size = after(size)) {
		for (i = 0; i < 3; i++) {
			p[i] = malloc(size);
			CHECK(p[i] && (uintptr_t)p[i] % (size > 8 ? 16 : 8) == 0);
			CHECK(malloc_usable_size(p[i]) >= size);
			stamp_block(p[i], malloc_usable_size(p[i]), i + 1);
		}
		for (i = 0; i < 3; i++) {
			CHECK(stamped(p[i], malloc_usable_size(p[i]), i + 1));
			free(p[i]);
		}
	}
	free(NULL);
	CHECK(!malloc_usable_size(NULL));
}

static void zeroing(void)
{
	size_t size, i;

	for (size = 1; size < 20 * MIB; size = after(size)) {
		for (i = 0; i < (size < 2048 ? 200 : 3); i++) {
			void *p = calloc(size, 1);

			CHECK(p && stamped(p, size, 0));
			free(memset(p, 0xff, size));
		}
	}
}

static void resizing(void)
{
	size_t size, old = 0;
	void *p = NULL;

	for (size = 1; size < 40 * MIB; old = size, size = after(size)) {
		p = realloc(p, size);
		CHECK(p && (uintptr_t)p % (size > 8 ? 16 : 8) == 0 && stamped(p, old, old));
		stamp_block(p, size, size);
	}
	for (size = old; size; size = size * 2 / 3) {
		p = reallocarray(p, size, 1);
		CHECK(p && stamped(p, size, old) && malloc_usable_size(p) <= 2 * size + 4096);
	}
	CHECK(!realloc(p, 0));
}

static void alignment(void)
{
	size_t align, size, i;
	void *p[5];

	for (align = 8; align <= 16 * MIB; align *= 2) {
		for (size = 0; size < 8 * MIB; size = size * 5 + 1) {
			CHECK(!posix_memalign(&p[0], align, size));
			p[1] = aligned_alloc(align, size);
			p[2] = memalign(align - 1, size);
			p[3] = valloc(size);
			p[4] = pvalloc(size);
			CHECK(malloc_usable_size(p[4]) >= (size + 4095) / 4096 * 4096);
			for (i = 0; i < 5; i++) {
				CHECK(p[i] && (uintptr_t)p[i] % (i < 3 ? align : 4096) == 0);
				stamp_block(p[i], size, 7);
				p[i] = realloc(p[i], size + 1);
				CHECK(p[i] && stamped(p[i], size, 7));
				free(p[i]);
			}
		}
	}
}

static bool failed_with(void *result, int error)
{
	bool failed = !result && errno == error;

	errno = 0;
	return failed;
}

static void refusals(void)
{
	void *p = NULL;
	size_t size;

	CHECK(posix_memalign(&p, 24, 8) == EINVAL && posix_memalign(&p, 4, 8) == EINVAL);
	CHECK(posix_memalign(&p, 64, too_much) == ENOMEM && !p);
	CHECK(posix_memalign(&p, too_much / 2 + 1, 8) == ENOMEM && !p);
	CHECK(failed_with(aligned_alloc(24, 8), EINVAL));
	CHECK(failed_with(memalign(too_much, 8), EINVAL));
	CHECK(failed_with(malloc(too_much), ENOMEM) && failed_with(malloc(too_much / 4), ENOMEM));
	CHECK(failed_with(calloc(too_much / 2 + 2, 2), ENOMEM));
	CHECK(failed_with(pvalloc(too_much), ENOMEM));

	for (size = 100; size < 20 * MIB; size *= 10) {
		p = malloc(size);
		stamp_block(p, size, 9);
		CHECK(failed_with(realloc(p, too_much / 4), ENOMEM));
		CHECK(stamped(p, size, 9));
		errno = EDOM;
		free(p);
		CHECK(errno == EDOM);
	}
}

/* The caller limits the address space. */
static void exhaustion(void)
{
	size_t size, total, first = 0;
	void **p, *chain = NULL;
	struct rlimit limit;

	CHECK(!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur <= 256 * MIB);
	for (size = 100; size < MIB; size *= 30) {
		for (total = 0; (p = malloc(size)); total += size) {
			*p = chain;
			chain = p;
		}
		first = first ?: total;
		CHECK(errno == ENOMEM && total > limit.rlim_cur / 8 && total > first / 2);
		while ((p = chain)) {
			chain = *p;
			free(p);
		}
	}
}

static void giving_back(void)
{
	size_t before = resident(), i;

	for (i = 0; i < SLOTS; i++)
		slots[i] = memset(malloc(60000), 1, 60000);
	CHECK(resident() > before + 50 * MIB);
	for (i = 0; i < SLOTS; i++)
		free(slots[i]);
	malloc_trim(0);
	CHECK(resident() < before + 4 * MIB);
}

/* Swap blocks with other threads. Each starts with its size, and is stamped with it. */
static void trade(unsigned int steps)
{
	unsigned int state = __atomic_add_fetch(&seed, 1, __ATOMIC_RELAXED);

	while (steps--) {
		size_t size = 8 + rand_r(&state) % (rand_r(&state) % 64 ? 500 : 100000);
		size_t *p = malloc(size);

		CHECK(p);
		stamp_block(p, size, size);
		*p = size;
		p = __atomic_exchange_n(&slots[rand_r(&state) % SLOTS], p, __ATOMIC_ACQ_REL);
		CHECK(!p || stamped(p + 1, *p - sizeof(*p), *p));
		free(p);
	}
}

static void run_threads(unsigned int n, void *(*fn)(void *))
{
	static pthread_t threads[CROWD];
	pthread_attr_t small;
	unsigned int i;

	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, MIB / 4);
	pthread_barrier_init(&barrier, NULL, n);
	for (i = 0; i < n; i++)
		CHECK(!pthread_create(&threads[i], &small, fn, (void *)(uintptr_t)i));
	for (i = 0; i < n; i++)
		pthread_join(threads[i], NULL);
}

static void *trade_in_crowd(void *unused)
{
	trade(10);
	pthread_barrier_wait(&barrier);
	trade(300);
	pthread_barrier_wait(&barrier);
	return NULL;
}

static void crowd(void)
{
	run_threads(CROWD, trade_in_crowd);
}

static void trade_late(void *block)
{
	free(block);
	trade(20);
}

static void *trade_and_exit(void *unused)
{
	trade(100);
	pthread_setspecific(late_key, malloc(100));
	return NULL;
}

static void thread_exit(void)
{
	size_t before = resident(), i;

	CHECK(!pthread_key_create(&late_key, trade_late));
	for (i = 0; i < 500; i++)
		run_threads(4, trade_and_exit);
	CHECK(resident() < before + 32 * MIB);
}

static void *trade_briefly(void *unused)
{
	trade(1000);
	return NULL;
}

static void *fork_or_trade(void *index)
{
	int i, status;
	pid_t child;

	while (index && !__atomic_load_n(&stop, __ATOMIC_RELAXED))
		trade(100);
	for (i = 0; !index && i < 40; i++) {
		child = fork();
		if (!child) {
			pthread_t thread;

			/* A child that deadlocks must not outlive the test. */
			alarm(300);
			CHECK(!pthread_create(&thread, NULL, trade_briefly, NULL));
			trade(1000);
			pthread_join(thread, NULL);
			malloc_trim(0);
			trade(1000);
			_exit(0);
		}
		CHECK(child > 0 && waitpid(child, &status, 0) == child && !status);
	}
	__atomic_store_n(&stop, true, __ATOMIC_RELAXED);
	return NULL;
}

static void forking(void)
{
	run_threads(4, fork_or_trade);
}

/* Each is reported in secure mode, and the program goes on. */
static void misuse(void)
{
	slots[0] = malloc(100);
	slots[1] = malloc(1000);
	slots[2] = &seed;
	free(slots[0]);
	free(slots[0]);
	free(memset(slots[1], 0, malloc_usable_size(slots[1]) + 1));
	free(slots[2]);
	memset(slots, 0, sizeof(slots));
	trade(10000);
}

static const struct {
	const char *name;
	void (*run)(void);
} tests[] = {
	{ "sizes", sizes }, { "zeroing", zeroing }, { "resizing", resizing },
	{ "alignment", alignment }, { "refusals", refusals }, { "exhaustion", exhaustion },
	{ "giving-back", giving_back }, { "crowd", crowd }, { "thread-exit", thread_exit },
	{ "fork", forking }, { "misuse", misuse }, {}
};

/* With no argument, lists the tests. */
int main(int argc, char **argv)
{
	Dl_info source;
	int i;

	seed = strtoul(getenv("SEED") ?: "1", NULL, 0);
	for (i = 0; tests[i].name; i++) {
		if (argc == 1) {
			puts(tests[i].name);
		} else if (!strcmp(argv[1], tests[i].name)) {
			CHECK(dladdr(malloc, &source) && strstr(source.dli_fname, "libshalloc"));
			tests[i].run();
			return 0;
		}
	}
	return argc != 1;
}
