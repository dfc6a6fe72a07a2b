/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Lock order:
 *
 *   shalloc_mutex		the list of heaps, tokens, take-overs, and the
 *				freeing of descriptors
 *     shalloc_local.lock	a shared local heap, or one that was taken over
 *       shalloc_arena.lock	segments and spare descriptors
 *
 * No free takes any of them. Reclaim, and an allocation that may sleep, can wait
 * for shalloc_mutex. So its holders run no caller's code, wait for no grace
 * period, and allocate only with GFP_UNDER_MUTEX.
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
enum shalloc_slowpath {
	SLOWPATH_NONE,
	SLOWPATH_SECURE,	/* secure mode's checks, and nothing else */
	SLOWPATH_ALL,
};

struct shalloc_node {
	struct shalloc_arena arena;
	struct shalloc_local *pfmemalloc;	/* for callers entitled to the kernel's reserves */
	struct shalloc_local shared;	/* ends in a flexible array */
};

/* For a heap that keeps its free blocks by its own means, as a pool does. */
struct shalloc_pool_ops {
	/* With preemption off: take back a block that has been through the checks. */
	void (*put)(struct shalloc_page *page, void *block);
	/* Whether the block with this number in @page is live. */
	bool (*is_live)(const struct shalloc_page *page, unsigned int block);
	/* The heap is about to be freed. */
	void (*end)(struct shalloc_heap *heap);
};

/* Fields without a comment on locking are fixed before the heap is in use. */
struct shalloc_heap {
	struct shalloc_heap_front front;
	u8 slowpath_only;		/* enum shalloc_slowpath; under shalloc_mutex */
	bool has_meta;			/* pages have page_meta */
	bool redzone;			/* blocks end in a canary or a red zone */
	bool secure;
	bool guarded;
	bool kmemleak;			/* by kmemleak */
	bool init_on_free;		/* init_on_free applies */
	bool typesafe;			/* pages outlast a grace period */
	bool no_serialize;		/* NO_SERIALIZE, until deleted; under shalloc_mutex */
	bool deleted;			/* under shalloc_mutex */
	bool used_rcu;			/* set by shfree_rcu() */
	u8 kind;			/* enum shalloc_heap_kind */
	u8 effort;			/* of the sweep under way; under shalloc_mutex */
	unsigned int max_page_slices;
	unsigned int max_shelf_slices;
	unsigned int stride;		/* the one block size of a cache or a pool */
	unsigned int hidden_head;	/* bytes of an object before its usercopy whitelist */
	unsigned int hidden_tail;	/* and behind it */
	const struct shalloc_pool_ops *pool_ops;
	struct shalloc_shrinker_anchor *shrinker_anchor;	/* in its memory cgroup; see reclaim/account.c */
	void (*ctor)(void *object);
	void (*deferred_free)(void *arg, u64 heartbeat, bool force);
	void *arg;
	struct shalloc_node **nodes;	/* by node id */
	struct shalloc_local *single_local;	/* the local heap of a NO_SERIALIZE heap */

	unsigned long work_pending ____cacheline_aligned_in_smp;	/* see wake.h */
	struct llist_head free_by_rcu;	/* empty pages that only a sweep may release */
	void *nmi_frees;		/* blocks freed in NMI, for kmemleak */
	atomic_t deferring;		/* deferred_free is running */
	u64 heartbeat;			/* under @deferring */
	atomic_long_t failures;
	struct shalloc_account account;

	/* Under shalloc_mutex. */
	struct list_head list;
	unsigned int freeze_count;		/* who need all local heaps to stay taken over */
	struct llist_node *waiting_for_gp;	/* out of @free_by_rcu, and waiting for @ticket */
	u64 ticket;			/* a grace period: for @waiting_for_gp, or for the heap's end */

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

/* Stands in for the local heaps of a heap that has none for CPUs. Nobody can enter it. */
DECLARE_PER_CPU(struct shalloc_local, shalloc_no_local);

static inline bool shalloc_heap_has_cpus(const struct shalloc_heap *heap)
{
	return heap->front.locals != &shalloc_no_local;
}

int shalloc_memory_node(int nid);
struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor);

/* Each CPU's local heap, then each node's two. @cursor is an unsigned int. */
#define heap_for_each_local(local, heap, cursor) \
	for ((cursor) = 0; ((local) = shalloc_heap_next_local(heap, &(cursor)));)

/* Bits in shalloc_heap.calls. */
enum shalloc_work {
	WORK_TIMER,	/* there may be memory to give back at the end of this period */
	WORK_NOW,	/* there is work that the caller's context did not allow */
	WORK_AFTER_GP,	/* a sweep has left work for after a grace period; names no heap */
};

void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_work call);

/*
 * A full barrier must come between the work's publication and this. It pairs
 * with the test_and_clear_bit() in effort_for().
 */
static inline void shalloc_wake(struct shalloc_heap *heap, enum shalloc_work call)
{
	if (!test_bit(call, &heap->work_pending))
		shalloc_wake_worker(heap, call);
}

#endif /* SHALLOC_HEAP_H */
