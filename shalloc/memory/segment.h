/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SEGMENT_H
#define SHALLOC_SEGMENT_H

#include <linux/list.h>

#include "memory/account.h"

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
	unsigned int zero_first;	/* a run that has never been claimed */
	unsigned int zero_end;
	unsigned long gp_state;		/* while @new: the grace period that its bias waits for */
	bool new;			/* see SLICE_BIAS_IS_LATE */
	bool reserved;			/* part of its heap's reserve */
	struct shalloc_arena *arena;
	struct list_head bin;
	struct list_head all;
	unsigned long claimed[];
};

struct shalloc_segment *shalloc_segment_alloc(struct shalloc_account *account, unsigned int order,
					      gfp_t gfp, int nid);
bool shalloc_segment_fill(struct shalloc_account *account, struct shalloc_segment *segment,
			  struct shalloc_segment_request *request, gfp_t gfp, int nid);
void shalloc_segment_free(struct shalloc_account *account, struct shalloc_segment *segment);

int shalloc_segment_find(struct shalloc_segment *segment, unsigned int slices, unsigned int align);
unsigned int shalloc_segment_longest(struct shalloc_segment *segment, unsigned int *first);
bool shalloc_segment_claim(struct shalloc_segment *segment, unsigned int first, unsigned int n);
void shalloc_segment_release(struct shalloc_segment *segment, unsigned int first, unsigned int n);

#endif /* SHALLOC_SEGMENT_H */
