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
 * Its three free lists chain slots, the words at offset @freeptr_offset in free blocks:
 *
 *   @free	serves allocations. The owner frees to it too, so the block that
 *		is used next is the one most likely to be in its cache.
 *   @local_free	serves once @free is empty. It has what other CPUs have freed,
 *		and all frees that are checked, which should not be reused soon.
 *   @remote	is where other CPUs free to, until the owner moves it to @local_free.
 *
 * A block is "used" until it is on @free or @local_free, so one that waits in @remote
 * still counts. These hold whenever the owner is not at work:
 *
 *  - used == @frees_left + @used_base, and @frees_left > 0;
 *  - used + the lengths of @free and @local_free == @nr_usable;
 *  - @remote is not zero from before the page enters its owner's inbox until
 *    after it has left, so it is there once, and never while it is unused.
 */
struct shalloc_page {
	/* The owner's cache line. */
	void *free;
	void *local_free;
	unsigned long key;		/* encodes the links */
	int frees_left;			/* local frees until @state must change */
	int used_base;
	u32 size;			/* from one block to the next */
	u32 freeptr_offset;
	u16 nr_usable;			/* @blocks, less those that lie in @holes */
	u8 class;
	u8 state;			/* enum shalloc_page_state */
	bool damaged;			/* set by whoever reports it, for good */
	bool initially_zero;			/* no page had its slices before it */
	u8 shelved;			/* the shelf's period when it came there */
	struct hlist_node queue;	/* in a queue, a rack, or the arena's spares */

	/* The line that remote frees touch. */
	atomic_long_t remote __aligned(64);	/* first slot's offset, and a count */
	void *remote_tail;		/* written by whoever found @remote zero */
	struct llist_node node;		/* in an inbox, in limbo, or released */
	unsigned long remote_key;	/* a copy of @key */
	void *start;
	struct shalloc_local *local;	/* the owner, if any; it never changes */
	struct shalloc_heap *heap;
	struct shalloc_page_meta *meta;	/* only in a heap that checks its blocks */

	/* Seldom needed. */
	struct shalloc_segment *segment;
	unsigned long holes;		/* mask of slices given back; the owner's */
	union {
		struct shalloc_shelf *shelf;	/* where it may be kept when empty */
		u32 pool_index;		/* of the first block, in a pool's page */
	};
	struct list_head by_age;	/* on the shelf */
	struct list_head all;		/* under the arena's lock */
	u16 first;			/* slice within @segment */
	u16 slices;
	u16 nr_blocks;
};

/*
 * A shelf: the empty pages that a local heap keeps, because it has had to make
 * such pages again before. A rack has those of one class, or of some large sizes.
 * Anybody may use a shelf who gets @busy, and nobody waits for that bit.
 */
struct shalloc_shelf {
	unsigned long busy;
	struct list_head by_age;	/* the newest first */
	unsigned int slices;		/* in those pages; at most @quota */
	unsigned int quota;
	unsigned int nr_racks;
	u8 period;			/* counts the timer's visits */
	struct hlist_head *racks;
	u16 *shed;			/* by rack: slices not kept in this period */
};

/* How a class's pages grow. Anybody may write it, as it is only a hint. */
struct shalloc_growth {
	u8 order;			/* log2 of the slices that the next should have */
	u8 made;			/* counts pages, to pace @order */
	u8 least;			/* an empty page of fewer slices is outgrown */
};

/*
 * A local heap: the pages that one CPU, or all callers on one node, allocate
 * from. Its owner is whoever has entered it: through the gate (see fast.h) if
 * it is a CPU's, and under @lock if it is shared or has been taken over.
 */
struct shalloc_local {
	unsigned long token;		/* see core/local.h */
	struct shalloc_heap *heap;
	struct hlist_head *queues;	/* by class: the other pages with room */
	struct shalloc_growth *growth;	/* by class */
	int cpu;			/* negative if shared */
	int nid;			/* if shared */
	u8 nr_classes;
	u8 reuse_shift;			/* see PAGE_REUSE_SHIFT */
	bool pfmemalloc;			/* its pages are from the kernel's reserves */

	/* A sweep's, under shalloc_mutex. */
	bool taken;
	u8 chore;			/* enum shalloc_chore: what is yet to be done */
	u64 ticket;			/* the grace period after which the CPU is outside */
	unsigned int seen_beats;
	unsigned int seen_rounds;

	/* Anybody's. */
	struct llist_head inbox __aligned(64);	/* pages with remote frees */
	unsigned long wanted;		/* classes that shalloc_nolock() missed */
	unsigned long kept;		/* classes that it has ever orig_size for */
	unsigned int calls;		/* paces deferred_free; may lose counts */

	struct shalloc_shelf shelf __aligned(64);

	/* The owner's. */
	struct llist_node *backlog;	/* out of @inbox, not collected */
	unsigned int beats;		/* times through the slow path */
	unsigned int rounds;		/* times that @inbox was emptied */
	bool dirty;			/* may have a current page that no sweep has seen */
	bool loose;			/* may have a queued page that no sweep has trimmed */
	bool locked;			/* for kernels whose trylock always succeeds */
	raw_spinlock_t lock;
	struct shalloc_page *cur[];	/* by class: the current page, never NULL */
};

/* The first member of a heap, and so of a cache. */
struct shalloc_heap_front {
	struct shalloc_local __percpu *locals;
	struct shalloc_local *fast_local;	/* of a NO_SERIALIZE heap that is not hooked */
	u32 object_size;		/* in a cache or a pool */
	u32 freeptr_offset;			/* the offset of a block's slot */
	bool zero;			/* init_on_alloc applies */
};

#endif /* _LINUX_SHALLOC_TYPES_H */
