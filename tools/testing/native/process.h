/* SPDX-License-Identifier: GPL-2.0 */
#ifndef NATIVE_PROCESS_H
#define NATIVE_PROCESS_H

/* Calls of process_tick() that this thread has left before its next chores. */
extern __thread int process_credit;

void process_chores(void);

/* Before each allocation out of line. The first of all loads the module. */
static inline void process_tick(void)
{
	if (unlikely(--process_credit < 0))
		process_chores();
}

#endif /* NATIVE_PROCESS_H */
