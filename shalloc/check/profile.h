/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_PROFILE_H
#define SHALLOC_PROFILE_H

#include <linux/shalloc/types.h>

struct seq_file;

/* All of these sleep. */
int shalloc_profile_show(struct seq_file *file);
int shalloc_profile_show_sites(struct seq_file *file);
void shalloc_profile_print_leaks(struct shalloc_heap *heap);
void shalloc_profile_print_kernels(const char *module, u16 root);

#endif /* SHALLOC_PROFILE_H */
