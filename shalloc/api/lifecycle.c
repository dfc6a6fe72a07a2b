// SPDX-License-Identifier: GPL-2.0
/* The life of a heap, be it the default one, a caller's, a cache's or a pool's. */

#include <linux/ctype.h>
#include <linux/export.h>

#include "api/lifecycle.h"
#include "check/check.h"
#include "check/report.h"
#include "check/track.h"
#include "core/takeover.h"
#include "core/usage.h"
#include "memory/heap.h"
#include "reclaim/batch.h"
#include "reclaim/memcg.h"
#include "reclaim/reap.h"
#include "reclaim/sweep.h"

static atomic_t deletions;

/* Escape once, here, so that a name is one word wherever it is printed. */
void shalloc_heap_set_name(struct shalloc_heap *heap, const char *name)
{
	char *out = heap->name, *end = out + sizeof(heap->name) - 1;

	if (!*name)
		name = "-";
	for (; *name; name++) {
		bool plain = isascii(*name) && isgraph(*name) && *name != '\\';

		if (out + (plain ? 1 : 4) > end)
			break;
		out += plain ? sprintf(out, "%c", *name) : sprintf(out, "\\x%02x", (u8)*name);
	}
}

/* After @kind, @ctor and @typesafe are set. */
void shalloc_heap_choose_checks(struct shalloc_heap *heap, bool secure)
{
	bool keeps_contents = heap->ctor || heap->typesafe;

	heap->secure = secure || shalloc_secure;
	heap->redzone = heap->secure || IS_ENABLED(CONFIG_KASAN_GENERIC);
	heap->kmemleak = IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->kind != KIND_POOL;
	heap->has_meta = heap->redzone || heap->kmemleak || shalloc_track;
	heap->init_on_free = want_init_on_free() && !keeps_contents;
	heap->front.zero = !keeps_contents;
}

static int add_nodes(struct shalloc_heap *heap, unsigned int nr_classes, gfp_t gfp)
{
	size_t first = ALIGN(offsetof(struct shalloc_node, shared) +
			     shalloc_local_bytes(nr_classes, false),
			     __alignof__(struct shalloc_local));
	/* A power of two, for its alignment. */
	size_t bytes = roundup_pow_of_two(first + shalloc_local_bytes(nr_classes, true));
	struct shalloc_node *node;
	int nid;

	heap->nodes = kcalloc(nr_node_ids, sizeof(*heap->nodes), gfp);
	if (!heap->nodes)
		return -ENOMEM;
	for_each_node(nid) {
		node = kzalloc_node(bytes, gfp, shalloc_memory_node(nid));
		if (!node)
			goto fail;
		shalloc_arena_init(&node->arena, &heap->account, nid);
		node->pfmemalloc = (void *)node + first;
		shalloc_local_init(&node->shared, heap, nr_classes, false);
		shalloc_local_init(node->pfmemalloc, heap, nr_classes, true);
		node->shared.nid = nid;
		node->pfmemalloc->nid = nid;
		heap->nodes[nid] = node;
	}
	shalloc_count_metadata(&heap->account, sizeof(*heap) + bytes * num_possible_nodes());
	return 0;
fail:
	for_each_node(nid)
		kfree(heap->nodes[nid]);
	kfree(heap->nodes);
	heap->nodes = NULL;
	return -ENOMEM;
}

static int add_cpus(struct shalloc_heap *heap, unsigned int nr_classes, gfp_t gfp)
{
	size_t bytes = shalloc_local_bytes(nr_classes, false);
	struct shalloc_local __percpu *locals;
	int cpu;

	locals = __alloc_percpu_gfp(bytes, __alignof__(struct shalloc_local), gfp);
	if (!locals)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		shalloc_local_init(per_cpu_ptr(locals, cpu), heap, nr_classes, false);
		per_cpu_ptr(locals, cpu)->cpu = cpu;
	}
	shalloc_count_metadata(&heap->account, bytes * num_possible_cpus());
	heap->front.locals = locals;
	return 0;
}

/* One for each slice of the reserve, in case every page is of one. */
static int reserve_descriptors(struct shalloc_heap *heap, struct shalloc_arena *arena, gfp_t gfp)
{
	struct shalloc_page *page;
	struct hlist_node *next;
	HLIST_HEAD(spares);
	int error = 0;

	for (; !error && arena->min_spares < atomic_long_read(&arena->free); arena->min_spares++) {
		page = shalloc_arena_get_spare(arena, gfp);
		if (page)
			hlist_add_head(&page->queue, &spares);
		if (!page || (heap->has_meta &&
			      !shalloc_meta_alloc(&heap->account, page, META_MAX_BLOCKS, gfp)))
			error = -ENOMEM;
	}
	hlist_for_each_entry_safe(page, next, &spares, queue)
		shalloc_arena_put_spare(arena, page);
	return error;
}

/* What spills to another node joins that node's arena, where any caller will find it. */
static int fill_reserve(struct shalloc_heap *heap)
{
	gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN | __GFP_NOMEMALLOC;
	int error = 0, nid = shalloc_memory_node(numa_node_id());
	struct shalloc_segment *segment;
	unsigned long left;

	for (left = heap->account.reserve; left; left -= segment->slices) {
		struct shalloc_segment_request request = {
			.least = 1,
			.want = rounddown_pow_of_two(min(left, SEGMENT_MAX_SLICES)),
			.align = 1,
		};

		segment = shalloc_segment_get(&heap->account, &request, gfp, nid);
		if (!segment)
			return -ENOMEM;
		segment->reserved = true;
		/* Only the first node is asked for a high order, so follow the spill. */
		nid = page_to_nid(segment->base);
		shalloc_arena_add(&heap->nodes[nid]->arena, segment, NULL, 0);
	}
	for_each_node(nid)
		error = error ?: reserve_descriptors(heap, &heap->nodes[nid]->arena, gfp);
	return error;
}

/* Under a limit or a reserve, no CPU should sit on more than it must. */
static void choose_bounds(struct shalloc_heap *heap)
{
	unsigned long budget = heap->account.reserve ?: heap->account.limit;

	heap->max_page_slices = clamp(budget / PAGE_BUDGET_DIVISOR / num_online_cpus(), 1UL,
				      budget == ULONG_MAX ? PAGE_MAX_SLICES : PAGE_USUAL_SLICES);
	/* A guarded page is unmapped when it empties, which is what catches a late use. */
	if (!heap->guarded)
		heap->max_shelf_slices = min(SHELF_MAX_SLICES,
					     totalram_pages() / SHELF_RAM_DIVISOR);
}

/* Build a heap from the fields that its creator has set, and list it. On failure, free it. */
int shalloc_heap_start(struct shalloc_heap *heap)
{
	unsigned int nr_classes = heap->kind == KIND_HEAP ? __SHALLOC_NR_CLASSES : 1;
	gfp_t gfp = GFP_KERNEL | heap->account.gfp;
	int error;

	heap->front.locals = &shalloc_no_local;
	heap->account.limit = heap->account.limit ?: ULONG_MAX;
	heap->account.max_order = ilog2(SEGMENT_MAX_SLICES);
	choose_bounds(heap);

	error = heap->account.gfp ? shalloc_memcg_attach(heap) : 0;
	if (!error)
		error = add_nodes(heap, nr_classes, gfp);
	if (!error && heap->no_serialize)
		heap->single_local = &heap->nodes[shalloc_memory_node(numa_node_id())]->shared;
	else if (!error && (heap->kind == KIND_HEAP || heap->kind == KIND_CACHE))
		error = add_cpus(heap, nr_classes, gfp);
	if (!error)
		error = fill_reserve(heap);
	if (error) {
		shalloc_heap_free(heap);
		return error;
	}

	mutex_lock(&shalloc_mutex);
	shalloc_heap_choose_paths(heap);
	list_add_tail(&heap->list, &shalloc_heaps);
	mutex_unlock(&shalloc_mutex);
	return 0;
}

void shalloc_heap_destroy(struct shalloc_heap *heap)
{
	if (!heap)
		return;
	shalloc_batches_wait_for(heap);
	mutex_lock(&shalloc_mutex);
	list_del(&heap->list);
	mutex_unlock(&shalloc_mutex);
	shalloc_heap_free(heap);
}
EXPORT_SYMBOL_GPL(shalloc_heap_destroy);

/*
 * A deleted heap keeps its pages and local heaps, so no page ever changes owner
 * and frees go on as before. A sweep frees it when the last page has gone.
 */
static void mark_deleted(struct shalloc_heap *heap)
{
	int nid;

	WRITE_ONCE(heap->deleted, true);
	heap->no_serialize = false;
	shalloc_heap_open(heap);
	WRITE_ONCE(heap->account.reserve, 0);
	for_each_node(nid)
		heap->nodes[nid]->arena.min_spares = 0;
	/* See shalloc_wake(), and put_back() in pool.c. */
	smp_mb();
	shalloc_wake(heap, WORK_TIMER);
}

void shalloc_heap_delete(struct shalloc_heap *heap)
{
	if (!heap)
		return;
	mutex_lock(&shalloc_mutex);
	mark_deleted(heap);
	mutex_unlock(&shalloc_mutex);

	/* A loop of deletions must not outrun the timer. */
	if (atomic_inc_return(&deletions) % DELETE_BATCH == 0)
		shalloc_sweep_all(EFFORT_CHORES, PACE_WAIT);
}
EXPORT_SYMBOL_GPL(shalloc_heap_delete);

static void report_leak(struct shalloc_heap *heap)
{
	struct shalloc_usage usage = {};

	shalloc_heap_usage(heap, &usage);
	if (!usage.live_blocks)
		return;
	shalloc_report_leak(heap->name, usage.live_blocks, usage.live_bytes);
	shalloc_track_print_leaks(heap);
}

/* End a cache or a pool, which should have no live block. If it has, it is only deleted. */
void shalloc_heap_close(struct shalloc_heap *heap)
{
	bool typesafe = heap->typesafe;

	shalloc_batches_wait_for(heap);
	mutex_lock(&shalloc_mutex);
	mark_deleted(heap);
	shalloc_check_kfreed(heap);
	report_leak(heap);
	shalloc_sweep_locked(heap, EFFORT_PRESSURE);
	mutex_unlock(&shalloc_mutex);
	/* As kmem_cache_destroy() does, wait until no reader can be looking at an object. */
	if (typesafe)
		shalloc_sweep_all(EFFORT_NONE, PACE_WAIT);
}

int __init shalloc_heaps_init(void)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	int cpu, error;

	shalloc_heap_set_name(heap, "default");
	shalloc_heap_choose_checks(heap, false);
	error = shalloc_heap_start(heap);
	if (error)
		return error;
	for_each_possible_cpu(cpu)
		per_cpu(__shalloc_gate, cpu) = per_cpu_ptr(heap->front.locals, cpu);
	return 0;
}

/* Somebody may still use a live block, so its slices stay allocated for good. */
static void abandon_if_live(struct shalloc_page *page, void *unused)
{
	if (!shalloc_page_live(page))
		return;
	shalloc_check_old_page(page);
	shalloc_page_set_magic(page, ~page->holes, false);
	page->state = PAGE_SPARE;
}

/* Nobody is using the module any more, and no worker runs. */
void shalloc_heaps_exit(void)
{
	struct shalloc_heap *heap, *next;

	for_each_heap(heap)
		heap->no_serialize = false;
	shalloc_sweep_all(EFFORT_FORCE, PACE_WAIT);

	mutex_lock(&shalloc_mutex);
	/* The default heap goes last: all tokens point into it. */
	list_for_each_entry_safe_reverse(heap, next, &shalloc_heaps, list) {
		shalloc_check_kfreed(heap);
		report_leak(heap);
		shalloc_heap_visit_pages(heap, abandon_if_live, NULL);
		list_del(&heap->list);
		shalloc_heap_free(heap);
	}
	mutex_unlock(&shalloc_mutex);
}
