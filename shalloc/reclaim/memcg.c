// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's tie to the memory cgroup that it charges.
 *
 * Reclaim in a cgroup calls only the shrinkers that are known to have something
 * there, and a module can make that known in one way: by putting an object that
 * the cgroup owns on a list_lru. So each such heap has one, its anchor.
 */

#include <linux/list_lru.h>
#include <linux/memcontrol.h>

#include "kernel/kver.h"
#include "reclaim/memcg.h"

struct shalloc_shrinker_anchor {
	struct list_head list;
};

static struct kmem_cache *anchors;
static struct list_lru lru;

/* Charge @heap to the caller's cgroup from now on. */
int shalloc_memcg_attach(struct shalloc_heap *heap)
{
	struct mem_cgroup *outer;

	heap->account.memcg = get_mem_cgroup_from_mm(current->mm);
	outer = set_active_memcg(heap->account.memcg);
	heap->shrinker_anchor = kmem_cache_alloc_lru(anchors, &lru, GFP_KERNEL);
	set_active_memcg(outer);
	if (!heap->shrinker_anchor)
		return -ENOMEM;
	INIT_LIST_HEAD(&heap->shrinker_anchor->list);
	shalloc_list_lru_add(&lru, &heap->shrinker_anchor->list);
	return 0;
}

/* For any heap, and after a start that failed too. */
void shalloc_memcg_detach(struct shalloc_heap *heap)
{
	if (heap->shrinker_anchor) {
		shalloc_list_lru_del(&lru, &heap->shrinker_anchor->list);
		kmem_cache_free(anchors, heap->shrinker_anchor);
	}
	mem_cgroup_put(heap->account.memcg);
}

/* Whether any heap charges the cgroup that is being shrunk. */
bool shalloc_memcg_has_heaps(struct shrink_control *control)
{
	return list_lru_shrink_count(&lru, control);
}

/* Whether @heap does. The charges of a cgroup that is removed pass to its parent. */
bool shalloc_memcg_covers(const struct shalloc_heap *heap, struct shrink_control *control)
{
#ifdef CONFIG_MEMCG
	if (heap->account.memcg && control->memcg)
		return mem_cgroup_is_descendant(heap->account.memcg, control->memcg);
#endif
	return false;
}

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
