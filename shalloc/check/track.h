/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TRACK_H
#define SHALLOC_TRACK_H

#include <linux/shalloc/types.h>

struct seq_file;

u16 shalloc_track_site(unsigned long ip);

/* Both sleep. */
void shalloc_track_show(struct seq_file *file);
void shalloc_track_print_leaks(struct shalloc_heap *heap);

int shalloc_track_init(void);
void shalloc_track_stop(void);
void shalloc_track_exit(void);

#endif /* SHALLOC_TRACK_H */
