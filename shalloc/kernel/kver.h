/* SPDX-License-Identifier: GPL-2.0 */
/* The differences between kernel versions, from Linux 6.1 on. */
#ifndef SHALLOC_KVER_H
#define SHALLOC_KVER_H

#include <linux/rcupdate.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/version.h>

typedef unsigned long (*shalloc_shrink_fn)(struct shrinker *, struct shrink_control *);

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)

static inline struct shrinker *shalloc_shrinker_add(shalloc_shrink_fn count, shalloc_shrink_fn scan)
{
	struct shrinker *shrinker = shrinker_alloc(0, "shalloc");

	if (shrinker) {
		shrinker->count_objects = count;
		shrinker->scan_objects = scan;
		shrinker_register(shrinker);
	}
	return shrinker;
}

static inline void shalloc_shrinker_remove(struct shrinker *shrinker)
{
	shrinker_free(shrinker);
}

#else

static inline struct shrinker *shalloc_shrinker_add(shalloc_shrink_fn count, shalloc_shrink_fn scan)
{
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = DEFAULT_SEEKS;
	if (!register_shrinker(shrinker, "shalloc"))
		return shrinker;
	kfree(shrinker);
	return NULL;
}

static inline void shalloc_shrinker_remove(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

#endif

/* Direct reclaim judges its progress by this, and not by what a shrinker returns. */
static inline void shalloc_account_reclaimed(unsigned long pages)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
	mm_account_reclaimed_pages(pages);
#else
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
#endif
}

/* kvfree_rcu(), for a field whose offset is known only at run time. */
static inline void shalloc_kvfree_rcu(void *p, struct rcu_head *head)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
	kvfree_call_rcu(head, p);
#else
	kvfree_call_rcu(head, (rcu_callback_t)((void *)head - p));
#endif
}

/* Slab flags that only some versions have, and that a cache may ignore. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 9, 0)
#define SHALLOC_SLAB_VERSION_HINTS	SLAB_NO_MERGE
#elif LINUX_VERSION_CODE >= KERNEL_VERSION(6, 5, 0)
#define SHALLOC_SLAB_VERSION_HINTS	(SLAB_NO_MERGE | SLAB_MEM_SPREAD)
#else
#define SHALLOC_SLAB_VERSION_HINTS	SLAB_MEM_SPREAD
#endif

#endif /* SHALLOC_KVER_H */
