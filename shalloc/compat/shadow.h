/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A converted module's struct kmem_cache is a real one, so that it can be handed
 * to any code. Its shadow has the cache of ours that stands beside it.
 *
 * Under "all" the real cache is never merged, so its address tells it from all
 * others. Under "auto" it is made as it would be without us, and may be merged with
 * caches that anybody uses at any time. Such a shadow serves only the module that
 * made it, fits every cache that shares the address, and keeps our cache until that
 * module goes.
 *
 * A site's word may point to a shadow of its own module. So a shadow is not freed
 * with its cache, but stays as a spare for the next cache of that module.
 */
#ifndef SHALLOC_SHADOW_H
#define SHALLOC_SHADOW_H

#include <linux/hash.h>
#include <linux/module.h>
#include <linux/rculist.h>
#include <linux/shalloc/heap.h>
#include <linux/shalloc/inline.h>

#include "compat/site.h"
#include "tunables.h"

/* What a cache is made from. */
struct shalloc_cache_request {
	unsigned int size;
	unsigned int align;
	unsigned int useroffset;
	unsigned int usersize;
	slab_flags_t flags;
	void (*ctor)(void *object);
};

/* Written under shadows_mutex, but for the fields that say otherwise. */
struct shalloc_shadow_cache {
	struct __shalloc_shadow front;
	struct kmem_cache *slab;	/* NULL in a spare */
	struct shalloc_consumer *consumer;
	struct hlist_node hash;		/* only if it may ever serve */
	const char *reason;		/* why it never will, or NULL; anybody may set it */
	unsigned int calls;		/* until it serves; may lose counts */
	bool wanted;			/* set by a site that it should serve */
	bool shared;			/* set by a site of another module */
	bool mergeable;
	struct shalloc_cache_request ours;	/* for @front.cache */

	struct list_head list;
	struct shalloc_shadow_cache *first;	/* of its module's that have this slab */
	struct rcu_head rcu;
	unsigned int size;		/* as it was asked for */
	char module[MODULE_NAME_LEN];
	char name[NAME_SIZE];
};

/* Whether each call is as one with __GFP_ACCOUNT. No site's word points to such a shadow. */
static inline bool shalloc_shadow_accounts(const struct shalloc_shadow_cache *shadow)
{
	return shadow->ours.flags & SLAB_ACCOUNT;
}

#define SHADOW_HASH_BITS	8

extern struct hlist_head shalloc_shadow_table[1 << SHADOW_HASH_BITS];

static __always_inline struct hlist_head *shalloc_shadow_chain(const struct kmem_cache *slab)
{
	return &shalloc_shadow_table[hash_32((unsigned long)slab, SHADOW_HASH_BITS)];
}

/*
 * The shadow of @slab that @consumer may use, or NULL. While a spare moves to another
 * chain a search can miss, which only leaves one call with the kernel.
 */
static __always_inline struct shalloc_shadow_cache *
shalloc_shadow_of(const struct kmem_cache *slab, const struct shalloc_consumer *consumer)
{
	struct shalloc_shadow_cache *shadow;

	rcu_read_lock_sched_notrace();
	hlist_for_each_entry_rcu_notrace(shadow, shalloc_shadow_chain(slab), hash) {
		/* Pairs with the release in bind(). */
		if (smp_load_acquire(&shadow->slab) != slab)
			continue;
		if (READ_ONCE(shadow->consumer) == consumer)
			break;
		if (!READ_ONCE(shadow->mergeable)) {
			if (unlikely(!READ_ONCE(shadow->shared)))
				WRITE_ONCE(shadow->shared, true);
			break;
		}
	}
	rcu_read_unlock_sched_notrace();
	return shadow;
}

void shalloc_shadow_use(struct shalloc_shadow_cache *shadow, struct kmem_cache *slab, bool wanted);
void shalloc_shadows_add_stats(struct shalloc_consumer *consumer, struct shalloc_stats *sum);
void shalloc_shadows_show(struct seq_file *file);
void shalloc_shadows_end(struct shalloc_consumer *consumer);
void shalloc_shadows_exit(void);

#endif /* SHALLOC_SHADOW_H */
