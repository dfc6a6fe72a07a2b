/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_NODE_H
#define SHALLOC_NODE_H

#include "core/freelist.h"
#include "core/page.h"

/* The free memory that a node may give back; see shalloc_node_reclaim(). */
enum shalloc_reclaim {
	RECLAIM_STALE,		/* pages that have been empty for a whole period */
	RECLAIM_EMPTY,		/* any empty pages */
	RECLAIM_SPARSE,		/* and after those, the free slices inside partial pages */
};

/* For anybody, as hints. */
static inline bool shalloc_node_has_inbox(struct shalloc_node *node)
{
	return READ_ONCE(node->inbox_pending) || !llist_empty(&node->inbox);
}

static inline bool shalloc_node_has_spare_pages(struct shalloc_node *node)
{
	return READ_ONCE(node->empty_slices) || READ_ONCE(node->sparse_slices);
}

long shalloc_node_free_slices(struct shalloc_node *node);
long shalloc_node_surplus(struct shalloc_node *node);

/* For whoever holds the page, in any context, with preemption off. */
void shalloc_node_queue_page(struct shalloc_page *page);
void shalloc_page_abandon(struct shalloc_page *page);

/* These take the node's lock. With @nowait they only try it, and are legal in NMI. */
struct shalloc_page *shalloc_node_claim(struct shalloc_node *node, unsigned int class, bool nowait);
void *shalloc_node_alloc(struct shalloc_node *node, const struct shalloc_shape *shape, bool nowait,
			 struct shalloc_page **page);
void shalloc_node_drain_inbox(struct shalloc_node *node);
long shalloc_node_reclaim(struct shalloc_node *node, enum shalloc_reclaim what,
			  unsigned long slices);
bool shalloc_node_has_free_pages(struct shalloc_node *node);
void shalloc_node_end_period(struct shalloc_node *node);

unsigned long shalloc_node_lock(struct shalloc_node *node) __acquires(&node->lock);
void shalloc_node_unlock(struct shalloc_node *node, unsigned long flags) __releases(&node->lock);

struct shalloc_node *shalloc_node_create(struct shalloc_heap *heap, int nid, bool pfmemalloc,
					 gfp_t gfp);

#endif /* SHALLOC_NODE_H */
