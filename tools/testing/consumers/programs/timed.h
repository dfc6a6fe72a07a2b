/* SPDX-License-Identifier: GPL-2.0 */
/* Time a load under UML, where starting a process would cost as much as a round. */
#ifndef TIMED_H
#define TIMED_H

#include <err.h>
#include <stdio.h>
#include <unistd.h>

#include "netlink.h"

#define WARM_ROUNDS	3
#define TIMED_ROUNDS	5

/* For the frees that wait for RCU. shalloc gathers them for a tenth of a second. */
#define SETTLE_US	150000

static inline unsigned long long settled_cpu_time(void)
{
	unsigned long long ns;
	FILE *clock;

	usleep(SETTLE_US);
	clock = fopen("/sys/module/clock/parameters/cpu_ns", "r");
	if (!clock || fscanf(clock, "%llu", &ns) != 1)
		err(1, "the kernel's CPU time");
	fclose(clock);
	return ns;
}

/* Prints the kernel's CPU time for one round, in nanoseconds. */
static inline void time_rounds(void (*round)(void))
{
	unsigned long long start;
	int i;

	calls_are_dear = true;
	for (i = 0; i < WARM_ROUNDS; i++)
		round();
	start = settled_cpu_time();
	for (i = 0; i < TIMED_ROUNDS; i++)
		round();
	printf("%llu\n", (settled_cpu_time() - start) / TIMED_ROUNDS);
}

#endif
