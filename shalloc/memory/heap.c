// SPDX-License-Identifier: GPL-2.0
/* The list of heaps, and the way to a heap's local heaps and nodes. */

#include <linux/topology.h>

#include "memory/heap.h"

DEFINE_MUTEX(shalloc_mutex);		/* heap.h says what it guards */
LIST_HEAD(shalloc_heaps);
struct shalloc_heap shalloc_default_heap;
DEFINE_PER_CPU(struct shalloc_local, shalloc_no_local);

bool shalloc_secure __read_mostly;
bool shalloc_track __read_mostly;

/* @nid itself if it has memory for the kernel, or else the nearest node that has. */
int shalloc_memory_node(int nid)
{
	int other, best = NUMA_NO_NODE;

	if (likely(node_state(nid, N_NORMAL_MEMORY)))
		return nid;
	for_each_node_state(other, N_NORMAL_MEMORY) {
		if (best == NUMA_NO_NODE || node_distance(nid, other) < node_distance(nid, best))
			best = other;
	}
	return best;
}

struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor)
{
	while (*cursor < nr_cpu_ids + 2 * nr_node_ids) {
		unsigned int i = (*cursor)++;
		struct shalloc_node *node;

		if (i < nr_cpu_ids) {
			if (cpu_possible(i) && shalloc_heap_has_cpus(heap))
				return per_cpu_ptr(heap->front.locals, i);
			continue;
		}
		i -= nr_cpu_ids;
		node = heap->nodes[i / 2];
		if (node)
			return i % 2 ? node->pfmemalloc : &node->shared;
	}
	return NULL;
}
