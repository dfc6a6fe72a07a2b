/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SEGMENT_H
#define SHALLOC_SEGMENT_H

#include <linux/atomic.h>
#include <linux/list.h>
#include <linux/mm.h>

/* What one heap may take from the kernel, and has taken. Counts are slices. */
struct shalloc_supply {
	unsigned long limit;
	atomic_long_t floor;		/* reclaim leaves this many */
	atomic_long_t promised;		/* @held, and what is being asked for */
	atomic_long_t held;
	atomic_long_t peak;
	atomic_long_t metadata;		/* bytes */
	unsigned int max_order;		/* a hint: what may be worth asking for */
	gfp_t gfp;			/* __GFP_ACCOUNT, or nothing */
	struct mem_cgroup *memcg;
};

/*
 * A segment: one allocation from the page allocator, split into slices.
 *
 * A clear bit in @claimed is a free slice. A set one is part of a page, or has
 * gone back to the kernel, which is final. Anybody may clear the bits they
 * hold, in any context; bits are set only under the arena's lock, so a run that
 * was found free stays free. That lock also guards the other fields.
 */
struct shalloc_segment {
	struct page *base;
	unsigned int slices;
	unsigned int backed;		/* slices that are still ours */
	unsigned int users;		/* descriptors that point here */
	unsigned int longest;		/* free run, when it was last binned */
	bool emergency;			/* from the kernel's reserves */
	bool foreign;			/* from another node than its arena's */
	struct shalloc_arena *arena;
	struct hlist_node bin;
	struct list_head all;
	unsigned long claimed[];
};

/* The same for the whole module, in bytes. */
struct shalloc_totals {
	atomic_long_t held;		/* metadata included */
	atomic_long_t peak;
	atomic_long_t metadata;
};

extern struct shalloc_totals shalloc_totals;

void shalloc_count_metadata(struct shalloc_supply *supply, long bytes);
gfp_t shalloc_metadata_gfp(const struct shalloc_supply *supply, gfp_t gfp);

struct shalloc_segment *shalloc_segment_get(struct shalloc_supply *supply, unsigned int least,
					    unsigned int want, unsigned int align, gfp_t gfp,
					    int nid);
void shalloc_segment_free(struct shalloc_supply *supply, struct shalloc_segment *segment);

int shalloc_segment_find(struct shalloc_segment *segment, unsigned int slices, unsigned int align);
unsigned int shalloc_segment_longest(struct shalloc_segment *segment, unsigned int *first);
void shalloc_segment_claim(struct shalloc_segment *segment, unsigned int first, unsigned int n);
void shalloc_segment_release(struct shalloc_segment *segment, unsigned int first, unsigned int n);

unsigned int shalloc_supply_drop(struct shalloc_supply *supply, unsigned int most, bool emergency);
void shalloc_slices_put(struct page *first, unsigned int n);

#endif /* SHALLOC_SEGMENT_H */
