// SPDX-License-Identifier: GPL-2.0
/*
 * Grace periods for holders of shalloc_mutex, who must not wait for one. Work that
 * needs a grace period draws a ticket, and is left where any later sweep finds it.
 * One wait, with the mutex dropped, serves all tickets that were drawn before it.
 */

#include <linux/rcupdate.h>

#include "memory/heap.h"
#include "reclaim/grace.h"

static u64 drawn, served;

u64 shalloc_grace_ticket(void)
{
	return ++drawn;
}

bool shalloc_grace_served(u64 ticket)
{
	return ticket <= served;
}

/* Drops the mutex meanwhile. */
void shalloc_grace_wait(void)
{
	u64 last = drawn;

	mutex_unlock(&shalloc_mutex);
	synchronize_rcu();
	mutex_lock(&shalloc_mutex);
	served = max(served, last);
}
