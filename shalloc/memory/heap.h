/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Lock order:
 *
 *   shalloc_mutex		the list of heaps, tokens, take-overs, and the
 *				freeing of descriptors
 *     shalloc_local.lock	a shared local heap, or one that was taken over
 *       shalloc_arena.lock	segments and spare descriptors
 *
 * No free takes any of them. An allocation that may sleep can wait for
 * shalloc_mutex, so its holders run no caller's code, and allocate only with
 * GFP_UNDER_MUTEX.
 */
#ifndef SHALLOC_HEAP_H
#define SHALLOC_HEAP_H

#include <linux/mutex.h>
#include <linux/nodemask.h>
#include <linux/shalloc.h>

#include "memory/arena.h"
#include "tunables.h"

/* No direct reclaim, since a caller's shrinker may take the mutex. */
#define GFP_UNDER_MUTEX	(GFP_NOWAIT | __GFP_NOWARN)

enum shalloc_heap_kind {
	KIND_HEAP,
	KIND_CACHE,
	KIND_POOL,
	KIND_SLAB,	/* a cache that wraps a kmem_cache, and has no pages */
};

/* What must see each call. Any of it keeps the inline paths out. */
enum shalloc_hooks {
	HOOKS_NONE,
	HOOKS_SECURE,	/* secure mode's checks, and nothing else */
	HOOKS_ANY,
};

struct shalloc_node {
	struct shalloc_arena arena;
	struct shalloc_local shared;	/* ends in a flexible array */
};

/* Fields without a comment on locking are fixed before the heap is in use. */
struct shalloc_heap {
	struct shalloc_heap_front front;
	u8 hooked;			/* enum shalloc_hooks; under shalloc_mutex */
	bool noted;			/* pages have notes */
	bool padded;			/* blocks end in a canary or a red zone */
	bool secure;
	bool guarded;
	bool watched;			/* by kmemleak */
	bool wiped;			/* init_on_free applies */
	bool typesafe;			/* pages outlast a grace period */
	bool solo;			/* NO_SERIALIZE, until deleted; under shalloc_mutex */
	bool deleted;			/* under shalloc_mutex */
	bool used_rcu;			/* set by shfree_rcu() */
	u8 kind;			/* enum shalloc_heap_kind */
	u8 reuse_shift;			/* see PAGE_REUSE_SHIFT */
	u8 effort;			/* of the sweep under way; under shalloc_mutex */
	unsigned int max_page_slices;
	unsigned int stride;		/* the one block size of a cache or a pool */
	unsigned int hidden_head;	/* bytes of an object before its usercopy whitelist */
	unsigned int hidden_tail;	/* and behind it */
	unsigned long reserve;		/* slices */
	void (*ctor)(void *object);
	void (*deferred_free)(void *arg, u64 heartbeat, bool force);
	void *arg;
	struct shalloc_node **nodes;	/* by node id */
	struct shalloc_local *only;	/* the local heap of a NO_SERIALIZE heap */

	unsigned long calls ____cacheline_aligned_in_smp;	/* see wake.h */
	struct llist_head limbo;	/* pages that only a worker may release */
	void *unwatched;		/* blocks freed in NMI, for kmemleak */
	atomic_t deferring;		/* deferred_free is running */
	u64 heartbeat;			/* under @deferring */
	atomic_long_t failures;
	struct shalloc_supply supply;

	struct list_head list;		/* under shalloc_mutex */
	char name[NAME_SIZE];		/* printable, without spaces */
};

extern struct mutex shalloc_mutex;
extern struct list_head shalloc_heaps;
extern struct shalloc_heap shalloc_default_heap;

/* Module parameters. */
extern bool shalloc_secure;
extern bool shalloc_track;

#define for_each_heap(heap)	list_for_each_entry(heap, &shalloc_heaps, list)

static inline struct shalloc_heap *shalloc_heap_or_default(struct shalloc_heap *heap)
{
	return heap ?: &shalloc_default_heap;
}

struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor);

/* Each CPU's local heap, then each node's. @cursor is an unsigned int. */
#define heap_for_each_local(local, heap, cursor) \
	for ((cursor) = 0; ((local) = shalloc_heap_next_local(heap, &(cursor)));)

void shalloc_heap_set_name(struct shalloc_heap *heap, const char *name);
void shalloc_heap_choose_checks(struct shalloc_heap *heap, bool secure);
int shalloc_heap_start(struct shalloc_heap *heap);
void shalloc_heap_free(struct shalloc_heap *heap);
void shalloc_heap_close(struct shalloc_heap *heap);

int shalloc_heaps_init(void);
void shalloc_heaps_exit(void);

#endif /* SHALLOC_HEAP_H */
