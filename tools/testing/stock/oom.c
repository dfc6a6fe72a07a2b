// SPDX-License-Identifier: GPL-2.0
/* Interrupts that allocate and free all through an OOM kill, and whether that holds it up. */

#include <linux/oom.h>

#include "kernel/hrtimer.h"
#include "probe.h"

#define HEAPS		4
#define SIZES		16
#define PERIOD		(2 * NSEC_PER_MSEC)
/* The traffic then stops, so that a failure is no hang. */
#define ENOUGH		20

static struct shalloc_heap *heaps[HEAPS];
static struct hrtimer timer;
static unsigned int called_off;

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	unsigned int i;

	for (i = 0; i < HEAPS * SIZES; i++)
		shfree(shalloc_heap_alloc(heaps[i % HEAPS], (i / HEAPS + 1) * SZ_4K,
					  GFP_ATOMIC | __GFP_NOWARN));
	hrtimer_forward_now(timer, PERIOD);
	return READ_ONCE(called_off) < ENOUGH ? HRTIMER_RESTART : HRTIMER_NORESTART;
}

static int on_oom(struct notifier_block *self, unsigned long unused, void *freed)
{
	if (*(unsigned long *)freed)
		WRITE_ONCE(called_off, called_off + 1);
	return NOTIFY_OK;
}

/* It comes after shalloc's. */
static struct notifier_block notifier = { .notifier_call = on_oom, .priority = -1 };

/* traffic ON: start it, or stop it and answer how often the OOM killer was called off. */
long probe_traffic(const long *args)
{
	unsigned int i;

	if (!args[0] == !heaps[0])
		return -EALREADY;
	if (!args[0]) {
		hrtimer_cancel(&timer);
		unregister_oom_notifier(&notifier);
		for (i = 0; i < HEAPS; i++)
			shalloc_heap_destroy(xchg(&heaps[i], NULL));
		return called_off;
	}
	/* A heap that cannot be made is NULL, and so the default heap. */
	for (i = 0; i < HEAPS; i++)
		heaps[i] = shalloc_heap_create("traffic", NULL);
	if (!heaps[0])
		return -ENOMEM;
	called_off = 0;
	register_oom_notifier(&notifier);
	hrtimer_setup(&timer, on_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	hrtimer_start(&timer, PERIOD, HRTIMER_MODE_REL);
	return 0;
}
