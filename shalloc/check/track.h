/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TRACK_H
#define SHALLOC_TRACK_H

int shalloc_track_init(void);
void shalloc_track_stop(void);
void shalloc_track_exit(void);

#endif /* SHALLOC_TRACK_H */
