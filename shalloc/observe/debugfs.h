/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_DEBUGFS_H
#define SHALLOC_DEBUGFS_H

void shalloc_debugfs_init(void);
void shalloc_debugfs_exit(void);

#endif /* SHALLOC_DEBUGFS_H */
