/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_FIND_H
#define SHALLOC_FIND_H

#include "core/page.h"

/* One allocation on its way through the slow paths. */
struct shalloc_request {
	struct shalloc_heap *heap;
	struct shalloc_shape shape;
	gfp_t gfp;
	int nid;			/* NUMA_NO_NODE for the caller's own */
	struct shalloc_local *local;	/* the last one tried, which gets a new page */
	struct shalloc_page *page;	/* of the block that was found */
};

void *shalloc_find_easily(struct shalloc_request *req);
void *shalloc_find_block(struct shalloc_request *req);
void shalloc_run_deferred(struct shalloc_heap *heap, gfp_t gfp, bool force);

#endif /* SHALLOC_FIND_H */
