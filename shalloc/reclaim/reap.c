// SPDX-License-Identifier: GPL-2.0
/*
 * The end of a heap. A deleted one is spent once its last block is free. It is
 * then buried: its slices go back at once, but its structures only after a grace
 * period, as that last free may still be on its way out, with preemption off.
 */

#include "check/check.h"
#include "core/page.h"
#include "core/usage.h"
#include "reclaim/grace.h"
#include "reclaim/memcg.h"
#include "reclaim/reap.h"

static LIST_HEAD(graves);		/* the oldest first; under shalloc_mutex */

static void release_page(struct shalloc_page *page, void *unused)
{
	shalloc_page_release_now(page);
}

static void release_slices(struct shalloc_heap *heap)
{
	int nid;

	WRITE_ONCE(heap->account.reserve, 0);
	shalloc_heap_visit_pages(heap, release_page, NULL);
	for_each_node(nid)
		shalloc_arena_shrink(&heap->nodes[nid]->arena, ULONG_MAX);
	shalloc_check_kfreed(heap);
}

/* Free a heap that is off the list and that nobody can reach, with all its pages. */
void shalloc_heap_free(struct shalloc_heap *heap)
{
	struct shalloc_account *account = &heap->account;
	int nid;

	if (heap->nodes) {
		release_slices(heap);
		for_each_node(nid) {
			shalloc_arena_destroy(&heap->nodes[nid]->arena);
			kfree(heap->nodes[nid]);
		}
		kfree(heap->nodes);
	}
	if (shalloc_heap_has_cpus(heap))
		free_percpu(heap->front.locals);
	if (heap->pool_ops)
		heap->pool_ops->end(heap);
	shalloc_count_metadata(account, -atomic_long_read(&account->metadata));
	shalloc_memcg_detach(heap);
	if (heap != &shalloc_default_heap)
		kfree(heap);
}

/* Nobody allocates from a deleted heap, so a yes is final. */
static bool is_spent(struct shalloc_heap *heap)
{
	struct shalloc_usage usage = {};
	int nid;

	if (heap->pool_ops) {
		shalloc_heap_usage(heap, &usage);
		return !usage.live_blocks;
	}
	for_each_node(nid) {
		if (data_race(heap->nodes[nid]->arena.nr_pages))
			return false;
	}
	return true;
}

/* For a heap that a sweep has finished with. */
void shalloc_bury_if_spent(struct shalloc_heap *heap)
{
	if (!heap->deleted || heap->freeze_count || !is_spent(heap))
		return;
	release_slices(heap);
	/* To statistics it is gone now. shalloc_heap_free() evens out what this leaves. */
	shalloc_count_metadata(&heap->account, -atomic_long_read(&heap->account.metadata));
	heap->ticket = shalloc_grace_ticket();
	list_move_tail(&heap->list, &graves);
}

/* Free the buried heaps whose time has come. Returns whether any are left. */
bool shalloc_reap(void)
{
	struct shalloc_heap *heap, *next;

	list_for_each_entry_safe(heap, next, &graves, list) {
		if (!shalloc_grace_served(heap->ticket))
			return true;
		list_del(&heap->list);
		shalloc_heap_free(heap);
	}
	return false;
}
