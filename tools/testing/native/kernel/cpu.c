// SPDX-License-Identifier: GPL-2.0
/* Which thread has which CPU, per-CPU memory, and waiting for other threads. */

#include <linux/membarrier.h>
#include <linux/shalloc.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define SPINS	200
#define YIELDS	20

__thread struct task_struct native_task = { .__shalloc_gate = &__shalloc_closed };
uintptr_t native_percpu_base;
void (*native_step_hook)(void);

static struct native_lock lock;			/* keeps a thread from leaving */
static struct task_struct *tasks[NATIVE_MAX_CPUS];
static atomic_long_t gp_started, gp_done;	/* the highest numbers of grace periods */

void native_sleep(unsigned long microseconds)
{
	struct timespec time = { microseconds / 1000000, microseconds % 1000000 * 1000 };
	int saved = errno;

	syscall(SYS_nanosleep, &time, NULL);
	errno = saved;
}

static void back_off(unsigned int round)
{
	if (round >= SPINS + YIELDS)
		native_sleep(50);
	else if (round >= SPINS)
		sched_yield();
}

void native_lock_wait(struct native_lock *wanted)
{
	unsigned int round = 0;

	while (READ_ONCE(wanted->held) || !native_trylock(wanted))
		back_off(round++);
}

bool native_cpu_take(unsigned int first)
{
	unsigned int cpu = first;

	native_lock(&lock);
	while (cpu < nr_cpu_ids && tasks[cpu])
		cpu++;
	if (cpu < nr_cpu_ids) {
		tasks[cpu] = current;
		current->cpu = cpu;
		current->has_cpu = true;
		raw_cpu_write(__shalloc_gate, per_cpu(__shalloc_gate, cpu));
	}
	native_unlock(&lock);
	return current->has_cpu;
}

/* The CPU goes idle with all its pages, until a sweep or the next thread comes. */
void native_cpu_leave(void)
{
	if (!current->has_cpu)
		return;
	native_lock(&lock);
	tasks[current->cpu] = NULL;
	current->cpu = 0;
	current->has_cpu = false;
	raw_cpu_write(__shalloc_gate, &__shalloc_closed);
	native_unlock(&lock);
}

void native_cpus_lock(void)
{
	native_lock(&lock);
}

void native_cpus_unlock(bool in_child)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		if (in_child && tasks[cpu] != current)
			tasks[cpu] = NULL;
	}
	native_unlock(&lock);
}

static void call_membarrier(int command)
{
	if (syscall(SYS_membarrier, command, 0, 0))
		panic("membarrier() is needed, and fails with error %d", errno);
}

static bool preemptible_now(struct task_struct *task)
{
	int zero = 0;

	/* A write, so that the task's next section is seen to follow what came before. */
	if (IS_ENABLED(CONFIG_NATIVE_TSAN))
		return try_cmpxchg(&task->preempt_count, &zero, 0);
	/* Pairs with the release in native_preempt_lower(). */
	return !smp_load_acquire(&task->preempt_count);
}

static void wait_for_cpus(unsigned int cpu, unsigned int end)
{
	unsigned int round;
	bool fenced = false;

	might_sleep();
	native_lock(&lock);
	for (; cpu < end; cpu++) {
		if (!tasks[cpu] || tasks[cpu] == current)
			continue;
		if (!fenced)
			call_membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED);
		fenced = true;
		for (round = 0; !preemptible_now(tasks[cpu]); round++)
			back_off(round);
	}
	native_unlock(&lock);
}

void synchronize_rcu(void)
{
	long number = atomic_long_add_return(1, &gp_started), done = atomic_long_read(&gp_done);

	wait_for_cpus(0, nr_cpu_ids);
	while (done < number && !atomic_long_try_cmpxchg(&gp_done, &done, number))
		;
}

/* The number of the next grace period. A write, so that it follows the caller's stores. */
unsigned long get_state_synchronize_rcu(void)
{
	return atomic_long_add_return(0, &gp_started) + 1;
}

bool poll_state_synchronize_rcu(unsigned long state)
{
	return atomic_long_read_acquire(&gp_done) >= state;
}

int smp_call_function_single(int cpu, void (*fn)(void *arg), void *arg, bool wait)
{
	wait_for_cpus(cpu, cpu + 1);
	fn(arg);
	return 0;
}

/* An area with a stride for each CPU, less the base that per_cpu_ptr() adds. */
void *__alloc_percpu_gfp(size_t size, size_t align, gfp_t gfp)
{
	void *area;

	if (size > NATIVE_PERCPU_STRIDE)
		panic("%zu bytes do not fit in NATIVE_PERCPU_STRIDE", size);
	area = kzalloc(nr_cpu_ids * NATIVE_PERCPU_STRIDE, gfp);
	return area ? (void *)((uintptr_t)area - native_percpu_base) : NULL;
}

void free_percpu(void *p)
{
	if (p)
		kfree(per_cpu_ptr(p, 0));
}

void native_cpus_init(void)
{
	void *statics = __alloc_percpu_gfp(__stop_native_percpu - __start_native_percpu, 1,
					   GFP_KERNEL | __GFP_NOFAIL);

	native_percpu_base = (uintptr_t)statics - (uintptr_t)__start_native_percpu;
	call_membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
}
