// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's tie to the memory cgroup that it charges.
 *
 * Reclaim in a cgroup calls only the shrinkers that are known to have something
 * there, and a module can make that known in one way: by putting an object that
 * the cgroup owns on a list_lru. So each such heap has one, its anchor. When a cgroup
 * is removed, the kernel passes its anchors to the cgroup above, as it does the charges.
 */

#include <linux/list_lru.h>
#include <linux/memcontrol.h>

#include "kernel/kver.h"
#include "reclaim/memcg.h"
#include "reclaim/surplus.h"

struct shalloc_shrinker_anchor {
	struct list_head list;
	struct shalloc_heap *heap;
};

static struct kmem_cache *anchors;
static struct list_lru lru;

/* The cgroup that was given to set_active_memcg(), or else the task's, with a reference. */
static struct mem_cgroup *get_callers_memcg(void)
{
#ifdef CONFIG_MEMCG
	if (current->active_memcg) {
		css_get(&current->active_memcg->css);
		return current->active_memcg;
	}
#endif
	return get_mem_cgroup_from_mm(current->mm);
}

/*
 * Charge @heap to the caller's cgroup from now on, and add the heap's anchor to that cgroup's
 * list_lru. The heap's nodes must exist already, since the shrinker can then find it.
 */
int shalloc_memcg_attach(struct shalloc_heap *heap, gfp_t gfp)
{
	struct mem_cgroup *outer;

	/* A per-cgroup child heap needs no reference: its callers set the active cgroup. */
	if (!heap->parent)
		heap->account.memcg = get_callers_memcg();
	outer = shalloc_enter_memcg(&heap->account);
	heap->shrinker_anchor = kmem_cache_alloc_lru(anchors, &lru, gfp);
	shalloc_leave_memcg(&heap->account, outer);
	if (!heap->shrinker_anchor)
		return -ENOMEM;
	heap->shrinker_anchor->heap = heap;
	INIT_LIST_HEAD(&heap->shrinker_anchor->list);
	shalloc_list_lru_add(&lru, &heap->shrinker_anchor->list);
	return 0;
}

/* Undo shalloc_memcg_attach(). Safe if that failed, or was never called for @heap. */
void shalloc_memcg_detach(struct shalloc_heap *heap)
{
	if (heap->shrinker_anchor) {
		shalloc_list_lru_del(&lru, &heap->shrinker_anchor->list);
		kmem_cache_free(anchors, heap->shrinker_anchor);
	}
	mem_cgroup_put(heap->account.memcg);
}

static struct shalloc_heap *heap_of(struct list_head *item)
{
	return list_entry(item, struct shalloc_shrinker_anchor, list)->heap;
}

/* Call @callback for each anchor of the cgroup and NUMA node that @control is shrinking. */
static void walk(struct shrink_control *control, list_lru_walk_cb callback, void *arg)
{
	unsigned long all = ULONG_MAX;

	list_lru_walk_one(&lru, control->nid, control->memcg, callback, arg, &all);
}

static enum lru_status count_one(struct list_head *item, SHALLOC_LRU_PARAMS, void *sum)
{
	*(unsigned long *)sum += shalloc_heap_count_free(heap_of(item));
	return LRU_SKIP;
}

/* The shrinker's count: about how many free slices the heaps of @control's cgroup have. */
unsigned long shalloc_memcg_count(struct shrink_control *control)
{
	unsigned long sum = 0;

	if (!list_lru_shrink_count(&lru, control))
		return SHRINK_EMPTY;
	walk(control, count_one, &sum);
	return sum;
}

static enum lru_status mark_one(struct list_head *item, SHALLOC_LRU_PARAMS, void *unused)
{
	heap_of(item)->in_reclaimed_memcg = true;
	return LRU_SKIP;
}

/*
 * Under shalloc_mutex: set in_reclaimed_memcg in the heaps of the cgroup that @control is
 * shrinking, and clear it in all other heaps.
 */
void shalloc_memcg_mark_heaps(struct shrink_control *control)
{
	struct shalloc_heap *heap;

	for_each_heap(heap)
		heap->in_reclaimed_memcg = false;
	walk(control, mark_one, NULL);
}

/* Set up the anchors' list_lru. It tells reclaim in which cgroups to call @shrinker. */
int __init shalloc_memcg_init(struct shrinker *shrinker)
{
	int error;

	anchors = KMEM_CACHE(shalloc_shrinker_anchor, SLAB_ACCOUNT);
	if (!anchors)
		return -ENOMEM;
	error = list_lru_init_memcg(&lru, shrinker);
	if (error)
		kmem_cache_destroy(anchors);
	return error;
}

void shalloc_memcg_exit(void)
{
	list_lru_destroy(&lru);
	kmem_cache_destroy(anchors);
}
