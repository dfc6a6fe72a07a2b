// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's tie to the memory cgroup that it charges.
 *
 * Reclaim in a cgroup calls only the shrinkers that are known to have something
 * there, and a module can make that known in one way: by putting an object that
 * the cgroup owns on a list_lru. So each such heap has one, its marker.
 */

#include <linux/list_lru.h>
#include <linux/memcontrol.h>

#include "kernel/kver.h"
#include "reclaim/account.h"

struct shalloc_marker {
	struct list_head list;
};

static struct kmem_cache *markers;
static struct list_lru lru;

/* Charge @heap to the caller's cgroup from now on. */
int shalloc_account_start(struct shalloc_heap *heap)
{
	struct mem_cgroup *outer;

	heap->supply.memcg = get_mem_cgroup_from_mm(current->mm);
	outer = set_active_memcg(heap->supply.memcg);
	heap->marker = kmem_cache_alloc_lru(markers, &lru, GFP_KERNEL);
	set_active_memcg(outer);
	if (!heap->marker)
		return -ENOMEM;
	INIT_LIST_HEAD(&heap->marker->list);
	shalloc_list_lru_add(&lru, &heap->marker->list);
	return 0;
}

/* For any heap, and after a start that failed too. */
void shalloc_account_end(struct shalloc_heap *heap)
{
	if (heap->marker) {
		shalloc_list_lru_del(&lru, &heap->marker->list);
		kmem_cache_free(markers, heap->marker);
	}
	mem_cgroup_put(heap->supply.memcg);
}

/* Whether any heap charges the cgroup that is being shrunk. */
bool shalloc_account_is_marked(struct shrink_control *control)
{
	return list_lru_shrink_count(&lru, control);
}

/* Whether @heap does. The charges of a cgroup that is removed pass to its parent. */
bool shalloc_account_covers(const struct shalloc_heap *heap, struct shrink_control *control)
{
#ifdef CONFIG_MEMCG
	if (heap->supply.memcg && control->memcg)
		return mem_cgroup_is_descendant(heap->supply.memcg, control->memcg);
#endif
	return false;
}

int __init shalloc_accounts_init(struct shrinker *shrinker)
{
	int error;

	markers = KMEM_CACHE(shalloc_marker, SLAB_ACCOUNT);
	if (!markers)
		return -ENOMEM;
	error = list_lru_init_memcg(&lru, shrinker);
	if (error)
		kmem_cache_destroy(markers);
	return error;
}

void shalloc_accounts_exit(void)
{
	list_lru_destroy(&lru);
	kmem_cache_destroy(markers);
}
