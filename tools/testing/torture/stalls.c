// SPDX-License-Identifier: GPL-2.0
/*
 * The allocator's windows are a few instructions wide, and a grace period is
 * all that keeps a sweep out of them. So a CPU is held up in one, as an NMI or
 * a hypervisor could hold it, while another CPU sweeps.
 */

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/slab.h>
#include <trace/events/kmem.h>

#include "core/local.h"
#include "torture.h"

#define STALL_MOST_MS	40
#define ONE_STALL_IN	64	/* of the interrupts that find the gate closed */
#define SMALL_SIZE	48
#define LARGE_SIZE	SZ_128K

static const void *doomed;	/* a deleted heap, until it is freed */

static void sweep(struct work_struct *work)
{
	shalloc_collect(true);
}

static DECLARE_WORK(sweep_work, sweep);

/* With preemption off, so that no grace period that starts now can end meanwhile. */
static void stall(struct rnd_state *random)
{
	unsigned int cpu = cpumask_any_but(cpu_active_mask, smp_processor_id());

	if (cpu < nr_cpu_ids)
		queue_work_on(cpu, system_long_wq, &sweep_work);
	mdelay(1 + below(random, STALL_MOST_MS));
}

/* In a hard interrupt, which may have come between any two steps of an owner's. */
void stall_if_inside(struct actor *actor)
{
	/* A slow machine may get only a few chances, so the first is taken. */
	static bool stalled;

	if (raw_cpu_read(__shalloc_gate) == &__shalloc_closed &&
	    (!READ_ONCE(stalled) || one_in(&actor->random, ONE_STALL_IN))) {
		WRITE_ONCE(stalled, true);
		stall(&actor->random);
		score(DID_STALL_INTERRUPTED);
	}
}

/* Enter the local heap as an allocation does. Until we leave, nobody may change it. */
static void stall_as_owner(struct rnd_state *random)
{
	size_t class = __shalloc_class(SMALL_SIZE);
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;

	shfree(shalloc(SMALL_SIZE, GFP_NOWAIT | __GFP_NOWARN));
	preempt_disable();
	local = raw_cpu_read(__shalloc_gate);
	saved = __shalloc_close_gate();
	if (shalloc_local_token(local) == (unsigned long)saved.gate) {
		page = READ_ONCE(local->cur[class]);
		stall(random);
		if (READ_ONCE(local->cur[class]) != page)
			fault("a local heap was taken over with its owner inside\n");
		score(DID_STALL_OWNER);
	}
	__shalloc_leave(saved);
	preempt_enable();
}

static void on_kfree(void *unused, unsigned long caller, const void *p)
{
	if (p && p == READ_ONCE(doomed) && cmpxchg(&doomed, p, NULL) == p)
		score(DID_SEE_HEAP_FREED);
}

/* To a sweep we are still in the last free of a deleted heap, which may yet touch the heap. */
static void stall_in_last_free(struct rnd_state *random)
{
	struct shalloc_heap *heap = shalloc_heap_create("doomed", NULL);
	void *block;

	if (!heap)
		return;
	block = shalloc_heap_alloc(heap, one_in(random, 2) ? SMALL_SIZE : LARGE_SIZE,
				   GFP_NOWAIT | __GFP_NOWARN);
	WRITE_ONCE(doomed, heap);
	shalloc_heap_delete(heap);
	if (!block)
		return;

	preempt_disable();
	shfree(block);
	stall(random);
	if (!READ_ONCE(doomed))
		fault("a deleted heap was freed during its last free\n");
	preempt_enable();
	score(DID_STALL_LAST_FREE);
}

static int run_staller(void *unused)
{
	struct rnd_state random;

	seed_random(&random, STREAM_STALLER);
	while (!kthread_should_stop()) {
		msleep(below(&random, 200));
		down_read(&tending);
		if (one_in(&random, 2))
			stall_as_owner(&random);
		else
			stall_in_last_free(&random);
		up_read(&tending);
	}
	return 0;
}

/* Before the actors start, as it patches kfree(). Without tracepoints no heap is seen to go. */
int stalls_start(void)
{
	register_trace_kfree(on_kfree, NULL);
	return spawn(run_staller, NULL, "staller");
}

/* After they have stopped. */
void stalls_stop(void)
{
	cancel_work_sync(&sweep_work);
	unregister_trace_kfree(on_kfree, NULL);
	tracepoint_synchronize_unregister();
}
