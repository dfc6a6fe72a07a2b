/* SPDX-License-Identifier: GPL-2.0 */
/* What the layers above know of this one. */
#ifndef SHALLOC_COMPAT_H
#define SHALLOC_COMPAT_H

struct dentry;
struct seq_file;

void shalloc_compat_show_counts(struct seq_file *file);
void shalloc_compat_debugfs(struct dentry *folder);
void shalloc_compat_follow_rules(void);
void shalloc_compat_init(void);
void shalloc_compat_exit(void);

#endif /* SHALLOC_COMPAT_H */
