/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SUPPLY_H
#define SHALLOC_SUPPLY_H

#include <linux/atomic.h>
#include <linux/mm.h>

/* Added to the reference count of a slice while it is ours; see supply.c. */
#define SLICE_BIAS	(-(1 << 30))

/* For memory that is worth having only if it is on the node, and free right now. */
#define GFP_LUXURY(gfp)	(__GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_THISNODE | \
			 ((gfp) & __GFP_HARDWALL))

/* A supply: what one heap may take from the kernel, and has taken. Counts are slices. */
struct shalloc_supply {
	unsigned long limit;
	unsigned long reserve;		/* kept from reclaim; cleared under shalloc_mutex */
	atomic_long_t promised;		/* @held, and what is being asked for */
	atomic_long_t held;
	atomic_long_t peak;
	atomic_long_t metadata;		/* bytes */
	atomic_long_t strays;		/* calls of kfree() that are yet to be reported */
	unsigned int max_order;		/* a hint: what may be worth asking for */
	bool reclaimable;		/* SLAB_RECLAIM_ACCOUNT */
	gfp_t gfp;			/* __GFP_ACCOUNT, or nothing */
	struct mem_cgroup *memcg;
};

/* The same for the whole module, in bytes. */
struct shalloc_totals {
	atomic_long_t held;		/* metadata included */
	atomic_long_t peak;
	atomic_long_t metadata;
	atomic_long_t charged;		/* to cgroups, without metadata */
};

extern struct shalloc_totals shalloc_totals;

/* What a supply is asked for, and then what it gave. */
struct shalloc_grant {
	unsigned int least;		/* slices */
	unsigned int want;		/* at least this many, if they are easy to get */
	unsigned int align;

	struct page *base;
	unsigned int slices;
	bool emergency;			/* from the kernel's reserves */
};

void shalloc_count_metadata(struct shalloc_supply *supply, long bytes);
gfp_t shalloc_metadata_gfp(const struct shalloc_supply *supply, gfp_t gfp);

bool shalloc_supply_get(struct shalloc_supply *supply, struct shalloc_grant *grant, gfp_t gfp,
			int nid);
void shalloc_supply_put(struct shalloc_supply *supply, struct page *first, unsigned int n);

void shalloc_slice_compensate(struct page *slice, unsigned int calls);
void shalloc_slice_audit(struct shalloc_supply *supply, struct page *slice);

#endif /* SHALLOC_SUPPLY_H */
