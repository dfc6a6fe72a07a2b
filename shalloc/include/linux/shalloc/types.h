/* SPDX-License-Identifier: GPL-2.0 */
/* The structures that the inline paths reach into. Consumers never do. */
#ifndef _LINUX_SHALLOC_TYPES_H
#define _LINUX_SHALLOC_TYPES_H

#include <linux/atomic.h>
#include <linux/list.h>
#include <linux/llist.h>
#include <linux/percpu.h>
#include <linux/shalloc/build.h>

struct shalloc_cache;
struct shalloc_heap;
struct shalloc_pool;

/*
 * The descriptor of a page: a run of slices, cut into blocks of one size. It lives
 * outside the page, where no overflow can reach it.
 *
 * A free block is on one of three lists, which point at its free pointer:
 *
 *   @free	 serves allocations. The owning CPU frees to it too, so the block
 *		 that is used next is the one most likely to be in its cache.
 *   @local_free serves once @free is empty. A heap with checks frees to it, so
 *		 that a block is not reused soon.
 *   @remote	 takes all other frees, by compare-and-swap, and serves last.
 *
 * A block counts as used until it is on one of the first two. These hold whenever
 * nobody is at work on the page:
 *
 *  - used == @frees_left + @used_base;
 *  - used + the lengths of @free and @local_free == @nr_usable;
 *  - @frees_left > 0 if a CPU owns the page;
 *  - @free has only the page's own blocks, but for the borrowed ones of a current
 *    page. Those are among its first @borrow_floor + @max_borrowed - @frees_left.
 */
struct shalloc_page {
	/* The cache line of whoever holds the page; see core/freelist.h. */
	void *free;
	void *local_free;
	unsigned long key;		/* encodes the free pointers */
	int frees_left;			/* local frees until @state must change */
	int used_base;
	u32 size;			/* from one block to the next */
	u32 freeptr_offset;
	u16 nr_usable;			/* @nr_blocks, less those that lie in @holes */
	u16 borrow_floor;		/* it borrows while @frees_left is above this */
	u8 max_borrowed;
	bool has_borrowed;
	u8 state;			/* enum shalloc_page_state */
	bool damaged;			/* set for good, by whoever reports it */
	struct list_head list;		/* in its class's list, or among the arena's spares */

	/* The cache line that other CPUs' frees touch. */
	atomic_long_t remote __aligned(64);	/* see core/freelist.h */
	unsigned long remote_key;	/* a copy of @key */
	void *start;
	struct shalloc_local *local;	/* its owner, or NULL */
	struct shalloc_heap *heap;
	struct shalloc_node *node;	/* which has its memory */
	struct shalloc_page_meta *meta;	/* only in a heap that checks its blocks */
	u16 slices;
	u16 nr_blocks;
	u8 class;
	bool sampled;			/* one of its blocks has been; see check/sample.c */

	/* Seldom needed. */
	struct llist_node llist __aligned(64);	/* in an inbox, or on its way to the arena */
	struct shalloc_segment *segment;
	unsigned long holes;		/* mask of the slices that were trimmed */
	struct list_head lru;		/* among its node's empty or sparse pages */
	struct list_head all;		/* under the arena's lock */
	union {
		u32 period;		/* the timer's, when its node found it empty */
		u32 free_slices;	/* what its node counts for it, while it is sparse */
		u32 pool_index;		/* of the first block, in a pool's page */
	};
	u16 first;			/* slice within @segment */
	bool initially_zero;		/* its slices came straight from the page allocator */
};

/*
 * A local heap: the pages that one CPU owns, or the user of a NO_SERIALIZE heap. Only
 * who has entered it through the gate (see fast.h) may use it, or else a sweep that
 * has taken it over.
 */
struct shalloc_local {
	unsigned long token;		/* see core/local.h */
	const void *cache_id;		/* a copy of its heap's */
	struct shalloc_heap *heap;
	struct list_head *lists;	/* by class: the partial pages, then the full ones */
	u8 *last_slices;		/* by class: of the page that last ran out of blocks */
	unsigned long listed_classes;	/* mask of the @lists that may have a page */
	unsigned int nr_slices;		/* in all its pages */
	unsigned int nr_slowpath;	/* allocations out of line, for the timer */
	int cpu;			/* negative in a NO_SERIALIZE heap */
	u8 next_victim;			/* the class that gives up a page next */
	bool dirty;			/* has adopted a page since it was last drained */
	bool off_node;			/* and one of those was another node's */
	bool ever_used;			/* is on its heap's list of used local heaps */
	struct llist_node used_entry;
	struct list_head lru;		/* among its CPU's local heaps, under that CPU's lock */

	/* For anybody. */
	unsigned long nolock_classes;	/* that shalloc_nolock() has ever asked for */
	unsigned long nolock_missed;	/* of those, the ones that need a page */
	struct llist_head nolock_pages;	/* what the worker has made for them */
	unsigned int nr_calls;		/* paces deferred_free; may lose counts */

	/* For sweeps, under shalloc_mutex. */
	unsigned int seen_slowpath;
	unsigned long gp_state;		/* the grace period after which the CPU is outside */
	bool taken;			/* the token keeps the CPU out */
	bool outside;			/* and the CPU is known to have left */
	bool must_drain;

	struct shalloc_page *cur[];	/* by class: the current page, never NULL */
};

/* The first member of a heap, and so of a cache. */
struct shalloc_heap_front {
	struct shalloc_local __percpu *locals;
	struct shalloc_local *fast_local;	/* of a NO_SERIALIZE heap without checks */
	unsigned long freeptr_offset;
	u32 object_size;		/* in a cache or a pool */
	bool zero;			/* init_on_alloc applies */
};

#endif /* _LINUX_SHALLOC_TYPES_H */
