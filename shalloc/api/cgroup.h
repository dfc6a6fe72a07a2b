/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_CGROUP_H
#define SHALLOC_CGROUP_H

#include <linux/err.h>

#include "memory/heap.h"

/*
 * Before Linux 5.18 no call tells an inode from other objects. And before 5.13 a charged
 * page keeps its cgroup from ending.
 */
#define SHALLOC_SERVES_CGROUPS	(IS_ENABLED(CONFIG_MEMCG) && SHALLOC_HAS_CACHE_ALLOC_LRU)

#ifdef CONFIG_MEMCG

bool shalloc_cgroup_pays(void);
void *shalloc_cgroup_alloc(struct shalloc_heap *parent, size_t size, gfp_t gfp,
			   unsigned long caller);
struct shalloc_heap *shalloc_pin_next_child(struct shalloc_heap *parent, struct shalloc_heap *child,
					    unsigned int *cursor);
void shalloc_update_children(struct shalloc_heap *parent);
void shalloc_close_children(struct shalloc_heap *parent);
void shalloc_cgroups_exit(void);

#else

static inline bool shalloc_cgroup_pays(void)
{
	return false;
}

static inline void *shalloc_cgroup_alloc(struct shalloc_heap *parent, size_t size, gfp_t gfp,
					 unsigned long caller)
{
	return NULL;
}

static inline struct shalloc_heap *
shalloc_pin_next_child(struct shalloc_heap *parent, struct shalloc_heap *child,
		       unsigned int *cursor)
{
	return NULL;
}

static inline void shalloc_update_children(struct shalloc_heap *parent) {}
static inline void shalloc_close_children(struct shalloc_heap *parent) {}
static inline void shalloc_cgroups_exit(void) {}

#endif

/* Each child is pinned in turn. @cursor is an unsigned int. The loop must not be left early. */
#define heap_for_each_child(child, parent, cursor) \
	for ((child) = NULL, (cursor) = 0; \
	     ((child) = shalloc_pin_next_child(parent, child, &(cursor)));)

#endif /* SHALLOC_CGROUP_H */
