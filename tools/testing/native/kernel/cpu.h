/* SPDX-License-Identifier: GPL-2.0 */
/*
 * CPUs, preemption, locks and grace periods. A thread takes a CPU and keeps it.
 *
 * A thread without one finds the gate closed, like an interrupt that has struck
 * an owner, and so allocates from its node. Grace periods do not wait for it:
 * it may only allocate from the default heap and free to it.
 */
#ifndef NATIVE_CPU_H
#define NATIVE_CPU_H

#define NATIVE_MAX_CPUS		1024
#define MAX_NUMNODES		2
#define NUMA_NO_NODE		(-1)
#define PF_MEMALLOC		1

/* From one CPU's copy of a per-CPU variable to the next CPU's. */
#define NATIVE_PERCPU_STRIDE	4096UL

struct task_struct {
	/* The one per-CPU variable of the inline paths, as near as the kernel has it. */
	struct shalloc_local *__shalloc_gate;
	int preempt_count;
	int cpu;			/* 0 without one */
	bool has_cpu;
	bool in_nmi;			/* set by tests */
	unsigned int flags;
	struct mm_struct *mm;
	struct rnd_state random;
};

extern __thread struct task_struct native_task;
extern uintptr_t native_percpu_base;

/* The linker's names for the ends of the static per-CPU variables. */
extern char __start_native_percpu[], __stop_native_percpu[];

#define current			(&native_task)
#define in_nmi()		(NATIVE_CHECKS && native_task.in_nmi)

/* Take the lowest free CPU that is at least @first. Returns false if there is none. */
bool native_cpu_take(unsigned int first);
void native_cpu_leave(void);
void native_cpus_init(void);

/* Around fork(), which leaves the child with one thread. */
void native_cpus_lock(void);
void native_cpus_unlock(bool in_child);

#define DECLARE_PER_CPU(type, name)	extern typeof(type) name
#define DEFINE_PER_CPU(type, name)	__section("native_percpu") typeof(type) name
#define per_cpu_ptr(p, cpu) \
	((typeof(p))((uintptr_t)(p) + native_percpu_base + (cpu) * NATIVE_PERCPU_STRIDE))
#define per_cpu(name, cpu)		(*per_cpu_ptr(&(name), cpu))
#define this_cpu_ptr(p)			per_cpu_ptr(p, native_task.cpu)
#define raw_cpu_ptr(p) \
	(__builtin_types_compatible_p(typeof(p), struct shalloc_local **) ? \
	 (typeof(p))&native_task.__shalloc_gate : this_cpu_ptr(p))
#define this_cpu_inc(name)		((*this_cpu_ptr(&(name)))++)
#define raw_cpu_read(name)		native_task.name
#define raw_cpu_write(name, value)	(native_task.name = (value))

#define cpu_possible(cpu)		true
#define cpu_online(cpu)			((cpu) < nr_cpu_ids)
#define cpu_dying(cpu)			false
#define num_possible_cpus()		nr_cpu_ids
#define num_online_cpus()		native_machine.cores
#define for_each_possible_cpu(cpu)	for ((cpu) = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define cpu_to_node(cpu)		((int)((cpu) & (nr_node_ids - 1)))
#define numa_node_id()			cpu_to_node(native_task.cpu)
#define node_possible(nid)		true
#define node_state(nid, state)		true
#define node_distance(from, to)		((from) == (to) ? 10 : 20)
#define num_possible_nodes()		nr_node_ids
#define for_each_node(nid)		for ((nid) = 0; (nid) < nr_node_ids; (nid)++)
#define for_each_node_state(nid, state)	for_each_node(nid)

/*
 * synchronize_rcu() pays for the barrier that is missing here, with membarrier().
 * ThreadSanitizer cannot see that, and gets an exchange instead.
 */
static __always_inline void native_preempt_raise(int count)
{
	if (IS_ENABLED(CONFIG_NATIVE_TSAN))
		xchg(&native_task.preempt_count, count);
	else
		WRITE_ONCE(native_task.preempt_count, count);
	barrier();
}

static __always_inline void native_preempt_lower(int count)
{
	/* Pairs with the acquire in preemptible_now(). */
	smp_store_release(&native_task.preempt_count, count);
	native_step();
}

#define preempt_count()		data_race(native_task.preempt_count)
#define preempt_disable()	native_preempt_raise(preempt_count() + 1)
#define preempt_enable()	native_preempt_lower(preempt_count() - 1)
#define get_cpu()		(preempt_disable(), native_task.cpu)
#define put_cpu			preempt_enable
#define rcu_read_lock		preempt_disable
#define rcu_read_unlock		preempt_enable

void synchronize_rcu(void);
unsigned long get_state_synchronize_rcu(void);
bool poll_state_synchronize_rcu(unsigned long state);

#define synchronize_rcu_expedited	synchronize_rcu

/* Runs @fn here, once @cpu has been seen preemptible: that is all that the core asks of it. */
int smp_call_function_single(int cpu, void (*fn)(void *arg), void *arg, bool wait);

__noreturn __printf(1, 2) void panic(const char *format, ...);

static inline void might_sleep(void)
{
	if (NATIVE_CHECKS && (preempt_count() || in_nmi()))
		panic("a call that may sleep, in atomic context");
	native_step();
}

#define cond_resched	might_sleep
#define cpu_relax()	native_sleep(1)

/* A holder can lose its processor here, so a waiter soon gives up its own. */
struct native_lock {
	bool held;
};

void native_lock_wait(struct native_lock *lock);

static inline bool native_trylock(struct native_lock *lock)
{
	return !__atomic_exchange_n(&lock->held, true, __ATOMIC_ACQUIRE);
}

static inline void native_lock(struct native_lock *lock)
{
	if (in_nmi())
		panic("waiting for a lock in NMI");
	if (unlikely(!native_trylock(lock)))
		native_lock_wait(lock);
}

static inline void native_unlock(struct native_lock *lock)
{
	/* Pairs with the acquire in native_trylock(). */
	smp_store_release(&lock->held, false);
}

typedef struct native_lock raw_spinlock_t;

static inline bool native_spin_trylock(raw_spinlock_t *lock)
{
	preempt_disable();
	if (native_trylock(lock))
		return true;
	preempt_enable();
	return false;
}

/* The core's static spinlocks lie together, so that fork() can take them all. */
extern raw_spinlock_t __start_native_spinlocks[], __stop_native_spinlocks[];

#define DEFINE_RAW_SPINLOCK(name)		__section("native_spinlocks") raw_spinlock_t name
#define raw_spin_lock_init(lock)		((lock)->held = false)
#define raw_spin_lock_irqsave(lock, flags)	((flags) = 0, preempt_disable(), native_lock(lock))
#define raw_spin_trylock_irqsave(lock, flags)	((flags) = 0, native_spin_trylock(lock))
#define raw_spin_unlock_irqrestore(lock, flags) \
	((void)(flags), native_unlock(lock), preempt_enable())

struct mutex {
	struct native_lock lock;
};

#define DEFINE_MUTEX(name)	struct mutex name
#define mutex_lock(mutex)	(might_sleep(), native_lock(&(mutex)->lock))
#define mutex_trylock(mutex)	native_trylock(&(mutex)->lock)
#define mutex_unlock(mutex)	native_unlock(&(mutex)->lock)

/* Neither a cancellation point nor a writer of errno, as malloc() may be the caller. */
void native_sleep(unsigned long microseconds);

#endif /* NATIVE_CPU_H */
