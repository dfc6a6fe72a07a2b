// SPDX-License-Identifier: GPL-2.0
/* The list of heaps, and the way to a heap's local heaps and nodes. */

#include "memory/heap.h"

DEFINE_MUTEX(shalloc_mutex);		/* heap.h says what it guards */
LIST_HEAD(shalloc_heaps);
LLIST_HEAD(shalloc_new_surplus);
struct shalloc_heap shalloc_default_heap;
DEFINE_PER_CPU(struct shalloc_local, shalloc_no_local);

bool shalloc_secure __read_mostly;
bool shalloc_track __read_mostly;

/* Pin the heap after @heap, or the first if that is NULL, and unpin @heap. */
struct shalloc_heap *shalloc_heap_pin_next(struct shalloc_heap *heap)
{
	struct list_head *next;

	mutex_lock(&shalloc_mutex);
	next = heap ? heap->list.next : shalloc_heaps.next;
	if (heap)
		shalloc_heap_unpin(heap);
	heap = next == &shalloc_heaps ? NULL : list_entry(next, struct shalloc_heap, list);
	/* This cannot fail: a heap that refuses pins is unlisted before the mutex is dropped. */
	if (heap)
		shalloc_heap_pin(heap);
	mutex_unlock(&shalloc_mutex);
	return heap;
}

/* The NUMA node with normal memory that is nearest to @nid, for a node that has none itself. */
int shalloc_nearest_memory_node(int nid)
{
	int other, best = NUMA_NO_NODE;

	for_each_node_state(other, N_NORMAL_MEMORY) {
		if (best == NUMA_NO_NODE || node_distance(nid, other) < node_distance(nid, best))
			best = other;
	}
	return best;
}

/* Return @heap's next local heap, or NULL after the last. *@cursor starts at 0. */
struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor)
{
	if (!shalloc_heap_has_cpus(heap))
		return (*cursor)++ ? NULL : heap->single_local;
	while (*cursor < nr_cpu_ids) {
		unsigned int cpu = (*cursor)++;

		if (cpu_possible(cpu))
			return per_cpu_ptr(heap->front.locals, cpu);
	}
	return NULL;
}

/* Set the address by which a free must name the cache, in @heap and for the inline paths. */
void shalloc_heap_set_cache_id(struct shalloc_heap *heap, const void *id)
{
	struct shalloc_local *local;
	unsigned int cursor;

	WRITE_ONCE(heap->cache_id, id);
	heap_for_each_local(local, heap, cursor)
		WRITE_ONCE(local->cache_id, id);
}

/* Return @heap's next node, pfmemalloc ones included, or NULL. *@cursor starts at 0. */
struct shalloc_node *shalloc_heap_next_node(struct shalloc_heap *heap, unsigned int *cursor)
{
	while (*cursor < 2 * nr_node_ids) {
		struct shalloc_node *node = heap->nodes[(*cursor)++];

		if (node)
			return node;
	}
	return NULL;
}

/*
 * @node has gained free memory: list it where growing heaps look for a surplus, and wake
 * the worker. Legal in any context. The caller must first issue a full barrier, which
 * serves shalloc_wake() and also pairs with the one in keep_listed().
 */
void shalloc_node_notify(struct shalloc_node *node)
{
	struct shalloc_heap *heap = node->heap;

	if (!test_bit(0, &node->has_surplus) && !test_and_set_bit(0, &node->has_surplus))
		llist_add(&node->surplus_llist, &shalloc_new_surplus);
	/* The kernel needs its reserves back, and a guarded page must be unmapped. */
	shalloc_wake(heap, node->pfmemalloc || heap->guarded ? WORK_NOW : WORK_TIMER);
}
