// SPDX-License-Identifier: GPL-2.0
/* The library's part in a process's life: its start, its threads, and fork(). */

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "check/report.h"
#include "core/takeover.h"
#include "process.h"
#include "reclaim/sweep.h"
#include "reclaim/worker.h"

/* Allocations out of line between two looks at the clock. */
#define TICKS		1024

/* Each costs memory from the start, used or not. */
#define MIN_CPUS	32
#define CPUS_PER_CORE	4

__thread int process_credit;
static __thread bool exiting;
static pthread_key_t exit_key;

/* Later destructors may still allocate, but nothing would give their CPU back. */
static void on_thread_exit(void *unused)
{
	exiting = true;
	native_cpu_leave();
}

/*
 * Keep every other thread out of whatever the child will own. One that is half
 * way through a step that takes no lock costs the child a page at worst.
 */
static void before_fork(void)
{
	struct shalloc_node *node = shalloc_default_heap.nodes[0];
	raw_spinlock_t *lock;

	native_lock(&native_work_lock);
	mutex_lock(&shalloc_mutex);
	shalloc_heap_freeze(&shalloc_default_heap);
	native_cpus_lock();
	native_lock(&node->lock);
	native_lock(&node->arena.lock);
	for (lock = __start_native_spinlocks; lock < __stop_native_spinlocks; lock++)
		native_lock(lock);
	native_lock(&native_slab_lock);
	native_lock(&native_pages_lock);
}

static void after_fork(bool in_child)
{
	struct shalloc_node *node = shalloc_default_heap.nodes[0];
	raw_spinlock_t *lock;

	native_unlock(&native_pages_lock);
	native_unlock(&native_slab_lock);
	for (lock = __start_native_spinlocks; lock < __stop_native_spinlocks; lock++)
		native_unlock(lock);
	native_unlock(&node->arena.lock);
	native_unlock(&node->lock);
	native_cpus_unlock(in_child);
	shalloc_heap_thaw(&shalloc_default_heap);
	mutex_unlock(&shalloc_mutex);
	native_unlock(&native_work_lock);
}

static void in_parent(void)
{
	after_fork(false);
}

static void in_child(void)
{
	after_fork(true);
}

static unsigned int parameter(const char *name, unsigned int preset, unsigned int most)
{
	const char *text = secure_getenv(name);
	unsigned long value;
	char *end;

	if (!text || !*text)
		return preset;
	value = strtoul(text, &end, 10);
	if (isdigit(*text) && !*end && value <= most)
		return value;
	pr_warn("%s is not a number from 0 to %u, and is ignored\n", name, most);
	return preset;
}

/* Twice the host's memory, for fragmentation and swap, but half of any limit. */
static size_t memory_to_map(void)
{
	struct rlimit limit = { .rlim_cur = RLIM_INFINITY };

	getrlimit(RLIMIT_AS, &limit);
	return min(2UL * sysconf(_SC_PHYS_PAGES) * getpagesize(), limit.rlim_cur / 2);
}

static void load(void)
{
	struct native_machine machine = {
		.nodes = 1,
		/* Gives each block of more than 8 bytes the alignment of max_align_t. */
		.dma_align = __alignof__(max_align_t),
		.memory = memory_to_map(),
	};
	cpu_set_t cores = {};

	sched_getaffinity(0, sizeof(cores), &cores);
	machine.cores = max(CPU_COUNT(&cores), 1);
	machine.cpus = clamp(machine.cores * CPUS_PER_CORE, MIN_CPUS, NATIVE_MAX_CPUS);
	if (getrandom(&machine.seed, sizeof(machine.seed), GRND_NONBLOCK) < 0)
		machine.seed = (uintptr_t)&machine;

	shalloc_secure = parameter("SHALLOC_SECURE", 0, 1);
	shalloc_panic = parameter("SHALLOC_PANIC", 0, 1);
	shalloc_release_ms = parameter("SHALLOC_RELEASE_MS", shalloc_release_ms, INT_MAX);
	native_boot(&machine);
	if (pthread_key_create(&exit_key, on_thread_exit))
		panic("no key is left for thread-specific data");
}

/* The C library may allocate in here, and finds credit enough not to come back. */
void process_chores(void)
{
	static pthread_once_t loaded = PTHREAD_ONCE_INIT;
	static bool hooked;
	int saved = errno;

	process_credit = TICKS;
	pthread_once(&loaded, load);
	if (!READ_ONCE(hooked) && !xchg(&hooked, true))
		pthread_atfork(before_fork, in_parent, in_child);
	if (!current->has_cpu && !exiting && native_cpu_take(0))
		pthread_setspecific(exit_key, current);
	native_run_work();
	native_pages_purge();
	errno = saved;
}

/* Early, so that the fork handlers of others, which may allocate, run outside ours. */
static __attribute__((constructor)) void on_start(void)
{
	process_tick();
}
