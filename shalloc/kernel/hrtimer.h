/* SPDX-License-Identifier: GPL-2.0 */
/* For the tests, whose interrupts are timers. */
#ifndef SHALLOC_HRTIMER_H
#define SHALLOC_HRTIMER_H

#include <linux/hrtimer.h>
#include <linux/shalloc/build.h>

#if !SHALLOC_HAS_HRTIMER_SETUP

typedef enum hrtimer_restart (*shalloc_hrtimer_fn)(struct hrtimer *timer);

static inline void hrtimer_setup(struct hrtimer *timer, shalloc_hrtimer_fn function,
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}

static inline void hrtimer_setup_on_stack(struct hrtimer *timer, shalloc_hrtimer_fn function,
					  clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init_on_stack(timer, clock, mode);
	timer->function = function;
}

#endif

#endif /* SHALLOC_HRTIMER_H */
