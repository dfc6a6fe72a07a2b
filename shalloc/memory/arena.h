/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_ARENA_H
#define SHALLOC_ARENA_H

#include <linux/rculist.h>
#include <linux/shalloc/types.h>
#include <linux/spinlock.h>

#include "memory/segment.h"
#include "tunables.h"

/* Bins below ARENA_SIZED_BINS are by a segment's longest free run. */
enum {
	ARENA_SIZED_BINS = 29,
	ARENA_BIN_DEAD = ARENA_SIZED_BINS,	/* nothing left but the structure */
	ARENA_NR_BINS
};

/*
 * An arena: one heap's segments on one node, and the descriptors of their pages.
 *
 * @pages and @segments grow at the head, and do not shrink while there are walkers,
 * who so need no lock.
 */
struct shalloc_arena {
	struct shalloc_account *account;
	int nid;
	struct llist_head released;	/* descriptors whose segment needs binning */
	atomic_long_t free;		/* slices; raised before bits are cleared */
	raw_spinlock_t lock;		/* for all below */
	unsigned int nr_walkers;
	bool blocked_by_walk;		/* somebody wanted to free spares meanwhile */
	unsigned long backed;		/* slices, in use or not; anybody may read it */
	unsigned long idle;		/* the least that @free has been this period */
	unsigned long nr_pages;		/* descriptors that are not spares */
	unsigned long nr_spares;
	unsigned long min_spares;	/* kept for the heap's reserve */
	struct list_head spares;
	struct list_head bins[ARENA_NR_BINS];	/* the reserve's segments come last */
	struct list_head pages;
	struct list_head segments;
};

/* Between shalloc_arena_begin_walk() and shalloc_arena_end_walk(). */
#define arena_for_each_page(pos, arena) \
	list_for_each_entry_lockless(pos, &(arena)->pages, all)
#define arena_for_each_segment(pos, arena) \
	list_for_each_entry_lockless(pos, &(arena)->segments, all)

void shalloc_arena_init(struct shalloc_arena *arena, struct shalloc_account *account, int nid);
void shalloc_arena_destroy(struct shalloc_arena *arena);

struct shalloc_page *shalloc_arena_get_spare(struct shalloc_arena *arena, gfp_t gfp);
void shalloc_arena_put_spare(struct shalloc_arena *arena, struct shalloc_page *page);

/* Get the next page's descriptor now, so that the slab allocator runs on a shallow stack. */
static __always_inline void shalloc_arena_expect_page(struct shalloc_arena *arena, gfp_t gfp)
{
	struct shalloc_page *page;

	if (data_race(arena->nr_spares) || !llist_empty(&arena->released))
		return;
	page = shalloc_arena_get_spare(arena, gfp);
	if (page)
		shalloc_arena_put_spare(arena, page);
}

/* For a caller that has found no run long enough: whether the short ones add up to too much. */
static inline bool shalloc_arena_is_fragmented(struct shalloc_arena *arena)
{
	return atomic_long_read(&arena->free) >
	       ARENA_FRAGMENT_SLICES + READ_ONCE(arena->backed) / ARENA_FRAGMENT_DIVISOR;
}

bool shalloc_arena_claim(struct shalloc_arena *arena, struct shalloc_page *page,
			 unsigned int slices, unsigned int align);
void shalloc_arena_add(struct shalloc_arena *arena, struct shalloc_segment *segment,
		       struct shalloc_page *page, unsigned int slices);
bool shalloc_arena_extend(struct shalloc_page *page, unsigned int slices);
void shalloc_arena_release(struct shalloc_page *page);
void shalloc_arena_release_slices(struct shalloc_page *page, unsigned long mask);

unsigned long shalloc_arena_shrink_some(struct shalloc_arena *arena, unsigned long most);
bool shalloc_arena_may_shrink(struct shalloc_arena *arena);

/* These may sleep. */
unsigned long shalloc_arena_shrink(struct shalloc_arena *arena, unsigned long most);
unsigned long shalloc_arena_age(struct shalloc_arena *arena, unsigned long more);
void shalloc_arena_begin_walk(struct shalloc_arena *arena);
void shalloc_arena_end_walk(struct shalloc_arena *arena);
void shalloc_arena_audit(struct shalloc_arena *arena);
bool shalloc_arena_negate_bias(struct shalloc_arena *arena);

int shalloc_arenas_init(void);
void shalloc_arenas_exit(void);

#endif /* SHALLOC_ARENA_H */
