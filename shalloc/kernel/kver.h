/* SPDX-License-Identifier: GPL-2.0 */
/* The differences between kernels that backport.h cannot hide under the kernel's own names. */
#ifndef SHALLOC_KVER_H
#define SHALLOC_KVER_H

#include <linux/mm.h>
#include <linux/rcupdate.h>
#include <linux/shalloc/build.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>

typedef unsigned long (*shalloc_shrink_fn)(struct shrinker *, struct shrink_control *);

#if SHALLOC_HAS_SHRINKER_ALLOC

static inline struct shrinker *shalloc_shrinker_add(const char *name, unsigned int flags,
						    shalloc_shrink_fn count, shalloc_shrink_fn scan)
{
	struct shrinker *shrinker = shrinker_alloc(flags, "%s", name);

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

static inline struct shrinker *shalloc_shrinker_add(const char *name, unsigned int flags,
						    shalloc_shrink_fn count, shalloc_shrink_fn scan)
{
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = DEFAULT_SEEKS;
	shrinker->flags = flags;
#if SHALLOC_HAS_SHRINKER_NAME
	if (!register_shrinker(shrinker, "%s", name))
		return shrinker;
#else
	if (!register_shrinker(shrinker))
		return shrinker;
#endif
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
#if SHALLOC_HAS_ACCOUNT_RECLAIMED
	mm_account_reclaimed_pages(pages);
#else
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
#endif
}

/*
 * kvfree_rcu(), for a field whose offset is known only at run time. The field
 * is a struct rcu_head, or a struct kvfree_rcu_head, which may be half as large.
 */
static inline void shalloc_kvfree_rcu(void *p, void *head)
{
#if SHALLOC_HAS_KVFREE_RCU_POINTER
	kvfree_call_rcu(head, p);
#else
	kvfree_call_rcu(head, (rcu_callback_t)(head - p));
#endif
}

/* Whether @folio, which is no slab, can be one large block of kmalloc()'s. */
#if SHALLOC_HAS_LARGE_KMALLOC
#define shalloc_folio_is_kmalloc(folio)	folio_test_large_kmalloc(folio)
#else
#define shalloc_folio_is_kmalloc(folio)	folio_test_large(folio)
#endif

/* If not, kfree() takes any page for a large block, and drops a reference to it. */
#define SHALLOC_KFREE_REFUSES_PAGES	SHALLOC_HAS_LARGE_KMALLOC

/* Let blocks of ours that went to kfree_rcu() arrive at kfree(), where that leaves a trace. */
static inline void shalloc_wait_for_kfree_rcu(void)
{
#if SHALLOC_HAS_KVFREE_RCU_BARRIER && !SHALLOC_KFREE_REFUSES_PAGES
	kvfree_rcu_barrier();
#endif
}

/* The last act of the module. */
#if SHALLOC_HAS_POLL_RCU
static inline void shalloc_backport_exit(void)
{
}
#else
void shalloc_backport_exit(void);
#endif

/* For an item that says by its address which node and cgroup it belongs to. */
#if SHALLOC_HAS_LIST_LRU_OBJ
#define shalloc_list_lru_add	list_lru_add_obj
#define shalloc_list_lru_del	list_lru_del_obj
#else
#define shalloc_list_lru_add	list_lru_add
#define shalloc_list_lru_del	list_lru_del
#endif

#if SHALLOC_HAS_MEMCG_KMEM_ONLINE
#define shalloc_memcg_kmem_online()	memcg_kmem_online()
#else
#define shalloc_memcg_kmem_online()	memcg_kmem_enabled()
#endif

/* The parameters of a list_lru_walk_cb between its item and its argument. */
#if SHALLOC_HAS_LRU_WALK_3_ARGS
#define SHALLOC_LRU_PARAMS	struct list_lru_one *list
#else
#define SHALLOC_LRU_PARAMS	struct list_lru_one *list, spinlock_t *lock
#endif

#if SHALLOC_HAS_SYSTEM_DFL_WQ
#define shalloc_unbound_wq	system_dfl_wq
#else
#define shalloc_unbound_wq	system_unbound_wq
#endif

/* Slab flags that only some kernels have, and that a cache may ignore. */
#if defined(SLAB_NO_MERGE) && defined(SLAB_MEM_SPREAD)
#define SHALLOC_SLAB_VERSION_HINTS	(SLAB_NO_MERGE | SLAB_MEM_SPREAD)
#elif defined(SLAB_NO_MERGE)
#define SHALLOC_SLAB_VERSION_HINTS	SLAB_NO_MERGE
#else
#define SHALLOC_SLAB_VERSION_HINTS	SLAB_MEM_SPREAD
#endif

#endif /* SHALLOC_KVER_H */
