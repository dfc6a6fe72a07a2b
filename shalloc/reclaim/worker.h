/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_WORKER_H
#define SHALLOC_WORKER_H

#include <linux/types.h>

extern unsigned int shalloc_release_ms;

bool shalloc_timer_armed(void);
void shalloc_timer_restart(void);
void shalloc_sweep_soon(void);
int shalloc_worker_start(void);
void shalloc_worker_stop(void);

#endif /* SHALLOC_WORKER_H */
