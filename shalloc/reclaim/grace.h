/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_GRACE_H
#define SHALLOC_GRACE_H

#include <linux/types.h>

/* All under shalloc_mutex. Ticket 0 has always been served. */
u64 shalloc_grace_ticket(void);
bool shalloc_grace_served(u64 ticket);
void shalloc_grace_wait(void);

#endif /* SHALLOC_GRACE_H */
