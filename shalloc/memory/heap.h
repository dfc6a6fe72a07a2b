/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Heaps and their nodes. Lock order:
 *
 *   shalloc_mutex		the list of heaps, tokens, and sweeps
 *     queue_mutex (batch.c)	starting the RCU batches
 *       shalloc_cpu.lock	a CPU's list of local heaps; allocations and frees only try it
 *       shalloc_node.lock	the pages that no CPU owns
 *         shalloc_arena.lock	segments and spare descriptors
 *           refcount_lock	(refcount.c) the reference counts of slices
 *       surplus_lock		(surplus.c) the nodes that have memory to spare
 *
 * No free waits for any of them. Reclaim, and an allocation that has found no memory, can
 * wait for shalloc_mutex. So its holders run no caller's code, wait for no grace period,
 * visit no live pages, and allocate only with GFP_UNDER_MUTEX.
 *
 * The higher layers take their mutexes before shalloc_mutex, in this order:
 *
 *   consumers_mutex		(consumer.c) the list of converted modules
 *     shadows_mutex		(shadow.c) their caches
 *       wanted_mutex		(cgroup.c) making a cgroup's heap
 *         control_mutex	(control.c) applying a rule to a heap
 *           rules_mutex	(rule.c) the rules
 *             shalloc_stacks_mutex	(stack.c) the recorded stacks
 *
 * shalloc_sites_lock, a raw spinlock for call sites and their trials, may be taken under any.
 */
#ifndef SHALLOC_HEAP_H
#define SHALLOC_HEAP_H

#include <linux/mutex.h>
#include <linux/nodemask.h>
#include <linux/shalloc.h>
#include <linux/topology.h>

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

/* Why a heap's calls must stay out of line. */
enum shalloc_slowpath {
	SLOWPATH_NONE,
	SLOWPATH_SECURE,	/* for secure mode's checks, and nothing else */
	SLOWPATH_ALL,		/* for any check, tracepoint or callback */
};

/* A node's pages of one class, or of some large sizes. */
struct shalloc_node_class {
	struct list_head pages;		/* the partial ones, then the empty ones, newest last */
	unsigned int nr_partial;
	atomic_t nr_slices;		/* in all the class's pages, whoever owns them */
	unsigned int min_slices;	/* an empty page with fewer is not kept; a hint */
};

/*
 * A node: one heap's memory on one NUMA node, and the pages in it that no CPU owns.
 * Each NUMA node has a second one, for what came from the kernel's reserves.
 */
struct shalloc_node {
	struct shalloc_heap *heap;
	bool pfmemalloc;		/* it is that second one */
	struct shalloc_arena arena;

	struct llist_head inbox;	/* pages that have free blocks, and need filing */
	unsigned long has_surplus;	/* a bit: it is on one of the next two lists */
	struct llist_node surplus_llist;
	struct list_head surplus_list;	/* under surplus_lock */

	raw_spinlock_t lock;		/* for all below */
	bool locked;			/* for kernels whose trylock always succeeds */
	struct llist_node *inbox_pending;	/* out of @inbox, and not filed yet */
	struct list_head empty;		/* the newest first */
	struct list_head sparse;	/* partial pages that may have a slice to trim */
	unsigned long empty_slices;
	unsigned long sparse_slices;	/* what the free blocks of those add up to */
	u32 period;			/* counts the timer's visits */
	struct shalloc_node_class classes[];
};

/* How a pool keeps its free blocks, in place of local heaps and nodes. */
struct shalloc_pool_ops {
	/* With preemption off: take back a block that has been through the checks. */
	void (*free)(struct shalloc_page *page, void *block);
	/* Whether the block with this number in @page is live. */
	bool (*is_live)(const struct shalloc_page *page, unsigned int block);
	/* The heap is about to be freed. */
	void (*end)(struct shalloc_heap *heap);
};

/* What the parameter "control" asks of a heap or of a converted module. See check/rule.c. */
struct shalloc_rule {
	u32 sample;			/* bytes for each sample, or 0 */
	u32 fail;			/* calls for each failure, or 0; or see FAIL_SITES */
	atomic_t calls;			/* counts towards @fail */
	u16 root;			/* the outermost frame of its samples */
	bool check;
};

static inline bool shalloc_rule_is_on(const struct shalloc_rule *rule)
{
	return rule->sample || rule->fail || rule->check;
}

/* Fields without a comment on locking are fixed before the heap is in use. */
struct shalloc_heap {
	struct shalloc_heap_front front;
	u8 slowpath_only;		/* enum shalloc_slowpath; under shalloc_mutex */
	bool has_meta;			/* its pages have a record for each block */
	bool redzone;			/* blocks end in a canary, or in KASAN's red zone */
	bool secure;
	bool checked;			/* as by check=1: it has stacks, and fills its padding */
	bool poison;			/* and its free blocks */
	bool is_checker;		/* of another heap; see api/control.c */
	bool guarded;
	bool kmemleak;			/* which is told of each block */
	bool init_on_free;
	bool typesafe;			/* pages outlast a grace period */
	bool no_serialize;		/* until it is deleted; under shalloc_mutex */
	bool deleted;			/* under shalloc_mutex */
	bool leak_reported;
	bool used_rcu;			/* set by shfree_rcu() */
	bool has_had_child;		/* set by whoever asks for one; see api/cgroup.c */
	u8 kind;			/* enum shalloc_heap_kind */
	u8 nr_classes;
	u8 reuse_shift;			/* see PAGE_REUSE_SHIFT */
	u8 max_borrowed;
	const void *cache_id;		/* what frees call this cache; usually its own address */
	struct shalloc_heap *parent;	/* of a cgroup's heap; it may end once that is deleted */
	u64 memcg_serial;		/* of that cgroup */
	struct shalloc_local *single_local;	/* of a NO_SERIALIZE heap */
	struct shalloc_node **nodes;	/* by node id, and then the pfmemalloc ones */
	unsigned int max_page_slices;
	unsigned int max_local_slices;	/* what one CPU may own, beyond its current pages */
	unsigned int stride;		/* the one block size of a cache or a pool */
	unsigned int hidden_head;	/* bytes of an object before its usercopy whitelist */
	unsigned int hidden_tail;	/* and behind it */
	const struct shalloc_pool_ops *pool_ops;
	struct shalloc_shrinker_anchor *shrinker_anchor;	/* see reclaim/memcg.c */
	void (*ctor)(void *object);
	void (*deferred_free)(void *arg, u64 heartbeat, bool force);
	void *arg;
	struct shalloc_heap *checker;	/* under shalloc_mutex; stays until the heap's end */
	struct shalloc_rule rule;	/* under shalloc_mutex */

	unsigned long work_pending ____cacheline_aligned_in_smp;	/* enum shalloc_work */
	struct llist_head used_locals;	/* all that have ever owned a page; none leaves */
	struct llist_head free_by_rcu;	/* empty pages that only a sweep may release */
	void *nmi_frees;		/* blocks that kmemleak has yet to be told of */
	atomic_t pins;			/* see shalloc_heap_pin() */
	atomic_long_t moves;		/* see shalloc_heap_begin_move() */
	atomic_t deferring;		/* deferred_free is running */
	u64 heartbeat;			/* under @deferring */
	atomic_long_t failures;
	struct shalloc_account account;

	/* Under shalloc_mutex. */
	struct list_head list;
	u8 sweep_level;			/* of the sweep under way */
	bool in_reclaimed_memcg;	/* see shalloc_memcg_mark_heaps() */
	struct shalloc_heap **slot;	/* where allocations find a cgroup's heap */
	unsigned int freeze_count;	/* who need all local heaps to stay taken over */
	struct llist_node *waiting_for_gp;	/* out of @free_by_rcu */
	unsigned long gp_state;		/* for those pages, or for the heap's end */

	char name[NAME_SIZE];		/* printable, without spaces */
	char module[NAME_SIZE];		/* the converted one that it serves, if any */
};

extern struct mutex shalloc_mutex;
extern struct list_head shalloc_heaps;
extern struct shalloc_heap shalloc_default_heap;

/* Module parameters. */
extern bool shalloc_secure;
extern bool shalloc_track;

/* Under shalloc_mutex. */
#define for_each_heap(heap)	list_for_each_entry(heap, &shalloc_heaps, list)

/*
 * A pin keeps a heap listed and its memory in place, for somebody who neither uses it
 * nor holds shalloc_mutex. Fails once the heap's end has begun.
 */
static inline bool shalloc_heap_pin(struct shalloc_heap *heap)
{
	return atomic_inc_unless_negative(&heap->pins);
}

static inline void shalloc_heap_unpin(struct shalloc_heap *heap)
{
	/* Pairs with the compare-and-swap in shalloc_heap_stop_pins(). */
	atomic_fetch_sub_release(1, &heap->pins);
}

/* Let nobody pin the heap from now on. Fails if somebody has. */
static inline bool shalloc_heap_stop_pins(struct shalloc_heap *heap)
{
	return atomic_cmpxchg(&heap->pins, 0, -1) <= 0;
}

/* Undo that, in the same hold of shalloc_mutex. */
static inline void shalloc_heap_allow_pins(struct shalloc_heap *heap)
{
	atomic_set(&heap->pins, 0);
}

/* Under shalloc_mutex: let no further allocation find a cgroup's heap. */
static inline void shalloc_heap_leave_slot(struct shalloc_heap *heap)
{
	if (heap->slot)
		WRITE_ONCE(*heap->slot, NULL);
	heap->slot = NULL;
}

struct shalloc_heap *shalloc_heap_pin_next(struct shalloc_heap *heap);

/* For a long look at each heap, without shalloc_mutex. The loop must not be left early. */
#define for_each_heap_pinned(heap) \
	for ((heap) = NULL; ((heap) = shalloc_heap_pin_next(heap));)

/* In shalloc_heap.moves: the moves under way. The bits above count all that have begun. */
#define MOVES_UNDER_WAY	GENMASK(31, 0)

/*
 * Enclose a move of free blocks between lists that no call of the heap's user has caused.
 * A count of live blocks that overlaps it may be wrong, though the heap is at rest.
 */
static inline void shalloc_heap_begin_move(struct shalloc_heap *heap)
{
	/*
	 * Add one to each half of the word. Fully ordered; pairs with smp_rmb() in
	 * shalloc_heap_usage().
	 */
	atomic_long_add_return(MOVES_UNDER_WAY + 2, &heap->moves);
}

static inline void shalloc_heap_end_move(struct shalloc_heap *heap)
{
	/* Pairs with the acquire in shalloc_heap_usage(). */
	atomic_long_fetch_dec_release(&heap->moves);
}

static inline struct shalloc_heap *shalloc_heap_or_default(struct shalloc_heap *heap)
{
	return heap ?: &shalloc_default_heap;
}

/* Whether a limit or a reserve makes each free block count. */
static inline bool shalloc_heap_is_bounded(const struct shalloc_heap *heap)
{
	return heap->account.limit != ULONG_MAX || READ_ONCE(heap->account.reserve);
}

/* Whether all its blocks must lie in memory that is counted, kept or charged for it. */
static inline bool shalloc_heap_has_own_memory(const struct shalloc_heap *heap)
{
	/* A limit of 0 is none, in a heap that is yet to be started. */
	return heap->kind == KIND_POOL || heap->account.gfp || READ_ONCE(heap->account.reserve) ||
	       (heap->account.limit && heap->account.limit != ULONG_MAX);
}

/* The heap that has the blocks which @heap has served under check=1, or NULL. */
static inline struct shalloc_heap *shalloc_heap_checker(const struct shalloc_heap *heap)
{
	/* Pairs with the release in add_checker(). */
	return smp_load_acquire(&heap->checker);
}

/* Stands in for the local heaps of a heap that has none for CPUs. Nobody can enter it. */
DECLARE_PER_CPU(struct shalloc_local, shalloc_no_local);

/* Whether @heap has a local heap for each CPU, and not just the stand-in. */
static inline bool shalloc_heap_has_cpus(const struct shalloc_heap *heap)
{
	return heap->front.locals != &shalloc_no_local;
}

void shalloc_heap_set_cache_id(struct shalloc_heap *heap, const void *id);
struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor);

/* @cursor is an unsigned int. */
#define heap_for_each_local(local, heap, cursor) \
	for ((cursor) = 0; ((local) = shalloc_heap_next_local(heap, &(cursor)));)

static inline struct llist_node *shalloc_first_used_local(struct shalloc_heap *heap)
{
	/* Pairs with llist_add() in shalloc_local_mark_used(). */
	return smp_load_acquire(&heap->used_locals.first);
}

#define heap_for_each_used_local(local, heap) \
	llist_for_each_entry(local, shalloc_first_used_local(heap), used_entry)

struct shalloc_node *shalloc_heap_next_node(struct shalloc_heap *heap, unsigned int *cursor);

#define heap_for_each_node(node, heap, cursor) \
	for ((cursor) = 0; ((node) = shalloc_heap_next_node(heap, &(cursor)));)

static inline struct shalloc_node *shalloc_heap_node(struct shalloc_heap *heap, int nid,
						     bool pfmemalloc)
{
	return heap->nodes[nid + (pfmemalloc ? nr_node_ids : 0)];
}

int shalloc_nearest_memory_node(int nid);

/* @nid itself if it has memory for the kernel, or else the nearest node that has. */
static inline int shalloc_memory_node(int nid)
{
	return likely(node_state(nid, N_NORMAL_MEMORY)) ? nid : shalloc_nearest_memory_node(nid);
}

/* The node from which this CPU should take its pages. */
static inline struct shalloc_node *shalloc_home_node(struct shalloc_heap *heap)
{
	return heap->nodes[shalloc_memory_node(numa_node_id())];
}

/* The nodes that have come by free memory since reclaim/surplus.c last looked. */
extern struct llist_head shalloc_new_surplus;

void shalloc_node_notify(struct shalloc_node *node);

/* What the background worker can be asked for. The first two are bits in a heap too. */
enum shalloc_work {
	WORK_TIMER,	/* there may be memory to give back at the end of this period */
	WORK_NOW,	/* there is work that the caller's context did not allow */
	WORK_AFTER_GP,	/* a sweep has left work for after a grace period */
	WORK_RCU_LATER,	/* shfree_rcu() has begun to gather blocks */
	WORK_RCU_NOW,	/* and has many */
};

/* In any context. This is the one call that goes up the layers, to reclaim/worker.c. */
void shalloc_wake_worker(struct shalloc_heap *heap, enum shalloc_work work);

/*
 * Ask the worker to look at a heap. A full barrier must come between the change that it
 * is to see and this. It pairs with the test_and_clear_bit() in level_for().
 */
static inline void shalloc_wake(struct shalloc_heap *heap, enum shalloc_work work)
{
	if (!test_bit(work, &heap->work_pending))
		shalloc_wake_worker(heap, work);
}

#endif /* SHALLOC_HEAP_H */
