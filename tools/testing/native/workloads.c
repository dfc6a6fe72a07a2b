// SPDX-License-Identifier: GPL-2.0
/*
 * The benchmark's workloads, for whichever malloc() is preloaded. Each does a fixed
 * amount of work, and prints its seconds and its peak of resident KiB.
 */

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* The same on any machine, so that figures compare. */
#define THREADS		2

/* Percent of the full work; less suits a profiler. */
static unsigned long percent = 100;

static unsigned long scaled(unsigned long n)
{
	return n * percent / 100 ?: 1;
}

static void fail(const char *why)
{
	fprintf(stderr, "error: %s\n", why);
	exit(1);
}

static unsigned int below(uint64_t *state, unsigned int n)
{
	*state = *state * 6364136223846793005 + 1;
	return (*state >> 32) * n >> 32;
}

static void *get(size_t size)
{
	char *p = malloc(size);

	if (!p)
		fail("out of memory");
	p[0] = 1;
	p[size - 1] = 1;
	return p;
}

static void in_threads(void *(*fn)(void *), void **args)
{
	pthread_t threads[THREADS];
	int i;

	for (i = 0; i < THREADS; i++) {
		if (pthread_create(&threads[i], NULL, fn, args[i]))
			fail("cannot start a thread");
	}
	for (i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
}

#define CLIENTS		5000

struct server {
	uint64_t random;
	void *blocks[CLIENTS];
};

static void *serve(void *arg)
{
	struct server *server = arg;
	uint64_t random = server->random;
	unsigned int i;

	for (i = 0; i < 100 * CLIENTS; i++) {
		void **block = &server->blocks[below(&random, CLIENTS)];

		free(*block);
		*block = get(8 + below(&random, 993));
	}
	server->random = random;
	return NULL;
}

/* After Larson and Krishnan: threads replace blocks at random, and leave them to successors. */
static void larson(void)
{
	static struct server servers[THREADS] = { { 1 }, { 2 } };
	unsigned long round;

	for (round = 0; round < scaled(30); round++)
		in_threads(serve, (void *[]){ &servers[round % 2], &servers[!(round % 2)] });
}

#define BATCH		1024
#define BATCHES		32

static struct {
	_Alignas(64) atomic_ulong made;
	_Alignas(64) atomic_ulong freed;
	_Alignas(64) void *blocks[BATCHES][BATCH];
} ring;

static void *produce_or_consume(void *producer)
{
	uint64_t random = 1;
	unsigned long n, i;

	for (n = 0; n < scaled(12000); n++) {
		void **blocks = ring.blocks[n % BATCHES];

		while (producer ? n - ring.freed == BATCHES : n == ring.made)
			sched_yield();
		for (i = 0; i < BATCH; i++) {
			if (producer)
				blocks[i] = get(16 + below(&random, 241));
			else
				free(blocks[i]);
		}
		*(producer ? &ring.made : &ring.freed) = n + 1;
	}
	return NULL;
}

/* One thread only allocates, and the other only frees. */
static void producer(void)
{
	in_threads(produce_or_consume, (void *[]){ &ring, NULL });
}

static void *scribble(void *gift)
{
	unsigned long round, i;

	free(gift);
	for (round = 0; round < scaled(1000000); round++) {
		atomic_char *p = get(8);

		for (i = 0; i < 400; i++)
			atomic_store_explicit(p + i % 8, i, memory_order_relaxed);
		free(p);
	}
	return NULL;
}

/* Threads free neighbouring blocks, then write to their own: slow if they get those back. */
static void sharing(void)
{
	in_threads(scribble, (void *[]){ get(8), get(8) });
}

#define CHURN_BLOCKS	50000

/* Random lifetimes, and sizes of up to 32 KiB of which most are small. */
static void churn(void)
{
	static void *blocks[CHURN_BLOCKS];
	uint64_t random = 1;
	unsigned long i;

	for (i = scaled(10000000); i; i--) {
		void **block = &blocks[below(&random, CHURN_BLOCKS)];
		unsigned int most = 64 << __builtin_ctz(below(&random, 512) | 512);

		free(*block);
		*block = get(1 + below(&random, most));
	}
}

#define LISTS		16
#define LIST_NODES	50000

struct node {
	struct node *next;
	unsigned long value;
};

/* Lists are built anew in the holes that others left, and walked: a test of locality. */
static void lists(void)
{
	struct node *heads[LISTS] = {}, *node, **link;
	unsigned long round, i, sum = 0, expected = 0;
	uint64_t random = 1;

	for (round = 0; round < scaled(100); round++) {
		struct node **head = &heads[round % LISTS];
		unsigned long length = 0;

		for (link = head; (node = *link);) {
			if (below(&random, 8)) {
				*link = node->next;
				free(node);
			} else {
				link = &node->next;
				length++;
			}
		}
		for (; length < LIST_NODES; length++) {
			node = get(24 + below(&random, 100));
			*node = (struct node){ .next = *head, .value = 1 };
			*head = node;
		}
		for (i = 0; i < 4; i++, expected += LIST_NODES) {
			for (node = *head; node; node = node->next)
				sum += node->value;
		}
	}
	if (sum != expected)
		fail("a list is damaged");
}

#define LARGE_BLOCKS	64

/* Blocks of 64 KiB to 4 MiB, with each page written to. */
static void large(void)
{
	static char *blocks[LARGE_BLOCKS];
	uint64_t random = 1;
	unsigned long i;

	for (i = scaled(2000); i; i--) {
		char **block = &blocks[below(&random, LARGE_BLOCKS)];
		size_t least = 65536 << below(&random, 6), size = least + below(&random, least), at;

		free(*block);
		*block = get(size);
		for (at = 0; at < size; at += 4096)
			(*block)[at] = 1;
	}
}

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

/* Not getrusage(), whose peak starts from that of the process that ran us. */
static unsigned long peak_kib(void)
{
	FILE *status = fopen("/proc/self/status", "r");
	unsigned long kib;
	char line[256];

	while (status && fgets(line, sizeof(line), status)) {
		if (sscanf(line, "VmHWM: %lu", &kib) == 1)
			return kib;
	}
	fail("no VmHWM in /proc/self/status");
	return 0;
}

static const struct {
	const char *name;
	void (*run)(void);
} workloads[] = {
	{ "larson", larson }, { "producer", producer }, { "sharing", sharing },
	{ "churn", churn }, { "lists", lists }, { "large", large }, {}
};

/* workloads [NAME [PERCENT]]. With no argument, lists them. */
int main(int argc, char **argv)
{
	double start = now(), seconds;
	int i;

	if (argc > 2)
		percent = strtoul(argv[2], NULL, 10);
	for (i = 0; workloads[i].name; i++) {
		if (argc == 1) {
			puts(workloads[i].name);
		} else if (!strcmp(argv[1], workloads[i].name)) {
			workloads[i].run();
			seconds = now() - start;
			printf("%.4f %lu\n", seconds, peak_kib());
			return 0;
		}
	}
	if (argc > 1)
		fail("no such workload");
	return 0;
}
