/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_ACCOUNT_H
#define SHALLOC_ACCOUNT_H

#include <linux/atomic.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>

#include "memory/refcount.h"

/* For memory that is worth having only if it is on the node, and free right now. */
#define GFP_OPPORTUNISTIC(gfp)	(__GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC | \
				 __GFP_THISNODE | ((gfp) & __GFP_HARDWALL))

/* What one heap may take from the kernel, and has taken. Counts are of slices. */
struct shalloc_account {
	unsigned long limit;
	unsigned long reserve;		/* kept from reclaim; cleared under shalloc_mutex */
	atomic_long_t reserved;		/* in the segments that make up the reserve */
	atomic_long_t charged;		/* @held, and what the kernel is being asked for */
	atomic_long_t held;
	atomic_long_t peak;
	atomic_long_t metadata;		/* bytes */
	atomic_long_t kfreed;		/* calls of kfree() that are yet to be reported */

	/* Hints, which anybody may write. */
	unsigned long recent;		/* taken since the last pause in its growth */
	unsigned long last_growth;	/* jiffies */
	unsigned int max_order;		/* what may be worth asking for */

	bool reclaimable;		/* SLAB_RECLAIM_ACCOUNT */
	gfp_t gfp;			/* __GFP_ACCOUNT, or nothing */
	struct mem_cgroup *memcg;	/* that pays; if NULL, the caller's does */
};

/* The same for the whole module, in bytes. */
struct shalloc_totals {
	atomic_long_t held;		/* metadata included */
	atomic_long_t peak;
	atomic_long_t metadata;
};

extern struct shalloc_totals shalloc_totals;

/* The slices that one CPU may own, in all heaps together. */
extern unsigned int shalloc_cpu_budget;

/* What the page allocator is asked for, and then what it gave. */
struct shalloc_segment_request {
	unsigned int least;		/* slices */
	unsigned int align;
	/* If set, the limit is met afterwards: this gives so many other slices back. */
	void (*make_room)(struct shalloc_account *account, unsigned long slices);

	struct page *base;
	unsigned int slices;
	bool pfmemalloc;		/* from the kernel's reserves */
};

/* How many more slices the limit allows. */
static inline unsigned long shalloc_account_room(const struct shalloc_account *account)
{
	return account->limit - atomic_long_read(&account->charged);
}

/* Charge what follows to the heap's cgroup, if it has one. Pass the result to the next. */
static inline struct mem_cgroup *shalloc_enter_memcg(const struct shalloc_account *account)
{
	return account->memcg ? set_active_memcg(account->memcg) : NULL;
}

static inline void shalloc_leave_memcg(const struct shalloc_account *account,
				       struct mem_cgroup *outer)
{
	if (account->memcg)
		set_active_memcg(outer);
}

void shalloc_count_metadata(struct shalloc_account *account, long bytes);
gfp_t shalloc_metadata_gfp(const struct shalloc_account *account, gfp_t gfp);
void shalloc_update_budget(void);

unsigned int shalloc_segment_order(const struct shalloc_account *account, unsigned int want,
				   bool may_block);
bool shalloc_slices_get(struct shalloc_account *account, struct shalloc_segment_request *request,
			unsigned int order, gfp_t gfp, int nid);
void shalloc_slices_free(struct shalloc_account *account, struct page *first, unsigned int n);

#endif /* SHALLOC_ACCOUNT_H */
