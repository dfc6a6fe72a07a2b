/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_RECLAIM_H
#define SHALLOC_RECLAIM_H

#include <linux/types.h>

extern unsigned int shalloc_release_ms;

bool shalloc_timer_armed(void);
void shalloc_timer_restart(void);
int shalloc_reclaim_start(void);
void shalloc_reclaim_stop(void);

#endif /* SHALLOC_RECLAIM_H */
