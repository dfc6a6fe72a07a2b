/* SPDX-License-Identifier: GPL-2.0 */
/* The structures that the inline paths reach into. Consumers never do. */
#ifndef _LINUX_SHALLOC_TYPES_H
#define _LINUX_SHALLOC_TYPES_H

#include <linux/atomic.h>
#include <linux/list.h>
#include <linux/llist.h>
#include <linux/percpu.h>
#include <linux/shalloc/build.h>
#include <linux/spinlock_types.h>

struct shalloc_cache;
struct shalloc_heap;
struct shalloc_pool;

/*
 * A page: a run of slices, cut into blocks of one size. Its descriptor lives
 * elsewhere, out of reach of an overflow.
 *
 * Free lists chain slots, the words at offset @link in free blocks. A block is
 * "used" until the owner has it on @free or @local_free, so one that waits in
 * @remote still counts. These hold whenever the owner is not at work:
 *
 *  - used == @countdown + @bias, and @countdown > 0;
 *  - used + the lengths of @free and @local_free == @capacity;
 *  - @remote is not zero from before the page enters its owner's inbox until
 *    after it has left, so it is there once, and never while it is unused.
 */
struct shalloc_page {
	/* The owner's cache line. */
	void *free;
	void *local_free;
	unsigned long key;		/* encodes the links */
	int countdown;			/* local frees until @state must change */
	int bias;
	u32 size;			/* from one block to the next */
	u32 link;
	u16 capacity;			/* @blocks, less those that lie in @holes */
	u8 class;
	u8 state;			/* enum shalloc_page_state */
	bool damaged;			/* set by whoever reports it, for good */
	struct hlist_node queue;

	/* The line that remote frees touch. */
	atomic_long_t remote __aligned(64);	/* first slot's offset, and a count */
	void *remote_tail;		/* written by whoever found @remote zero */
	struct llist_node node;		/* in an inbox, in limbo, or released */
	unsigned long remote_key;	/* a copy of @key */
	void *start;
	struct shalloc_local *local;	/* the owner, if any; it never changes */
	struct shalloc_heap *heap;
	struct shalloc_notes *notes;	/* only in a heap that checks its blocks */

	/* Seldom needed. */
	struct shalloc_segment *segment;
	u32 first;			/* slice within @segment */
	u32 slices;
	u32 holes;			/* mask of slices given back; the owner's */
	u32 blocks;
	u32 pool_index;			/* of the first block, in a pool's page */
	struct list_head all;		/* under the arena's lock */
};

/*
 * A local heap: the pages that one CPU, or all callers on one node, allocate
 * from. Its owner is whoever has entered it: through the gate (see fast.h) if
 * it is a CPU's, and under @lock if it is shared or has been taken over.
 */
struct shalloc_local {
	unsigned long token;		/* changed under shalloc_mutex */
	struct shalloc_heap *heap;
	int cpu;			/* negative if shared */
	unsigned int nr_classes;

	/* Anybody's. */
	struct llist_head inbox __aligned(64);	/* pages with remote frees */
	unsigned long wanted;		/* classes that shalloc_nolock() missed */
	unsigned long kept;		/* classes that it has ever asked for */
	unsigned int calls;		/* paces deferred_free; may lose counts */

	/* Reclaim's, under shalloc_mutex. */
	unsigned int seen_beats;
	bool taken;

	/* The owner's. */
	struct llist_node *backlog __aligned(64);	/* out of @inbox, not collected */
	unsigned int beats;		/* times through the slow path */
	bool dirty;			/* may have a current page that no sweep has seen */
	bool locked;			/* for kernels whose trylock always succeeds */
	raw_spinlock_t lock;
	struct hlist_head *queues;	/* by class: the other pages with room */
	u8 *growth;			/* by class: log2 of the next page's slices */
	struct shalloc_page *cur[];	/* by class: the current page, never NULL */
};

/* The first member of a heap, and so of a cache. */
struct shalloc_heap_front {
	struct shalloc_local __percpu *locals;
	struct shalloc_local *solo;	/* of a NO_SERIALIZE heap that is not hooked */
	u32 object_size;		/* in a cache or a pool */
	u32 link;			/* the offset of a block's slot */
	bool zero;			/* init_on_alloc applies */
};

#endif /* _LINUX_SHALLOC_TYPES_H */
