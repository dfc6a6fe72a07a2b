// SPDX-License-Identifier: GPL-2.0
/* The life of a heap, be it the default one, a caller's, a cache's or a pool's. */

#include <linux/ctype.h>
#include <linux/export.h>

#include "api/lifecycle.h"
#include "check/check.h"
#include "check/profile.h"
#include "check/report.h"
#include "check/rule.h"
#include "core/takeover.h"
#include "core/usage.h"
#include "memory/heap.h"
#include "reclaim/batch.h"
#include "reclaim/memcg.h"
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

/* Decide which checks @heap has. Its name, kind, ctor, typesafe and account must be set. */
void shalloc_heap_choose_checks(struct shalloc_heap *heap, bool secure)
{
	bool keeps_contents = heap->ctor || heap->typesafe;

	/*
	 * A checker's memory would lie outside this heap's pool, limit, reserve or cgroup
	 * charge. So the heap can have none, and is checked from the start or not at all.
	 */
	if (shalloc_heap_has_own_memory(heap))
		heap->checked = shalloc_rule_for(heap->name).check;
	heap->poison = heap->checked && !keeps_contents;
	heap->secure = secure || shalloc_secure || heap->checked;
	heap->redzone = heap->secure || IS_ENABLED(CONFIG_KASAN_GENERIC);
	heap->kmemleak = IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->kind != KIND_POOL;
	heap->has_meta = heap->redzone || heap->kmemleak || shalloc_track;
	heap->init_on_free = want_init_on_free() && !keeps_contents && !heap->poison;
	heap->front.zero = !keeps_contents;
}

/*
 * Allocate a heap with @heap's layout, to be its checker or a cgroup's child. The caller must
 * still call shalloc_heap_start().
 */
struct shalloc_heap *shalloc_heap_clone(const struct shalloc_heap *heap, bool checked, gfp_t gfp)
{
	struct shalloc_heap *clone = kzalloc(sizeof(*clone), gfp);

	if (!clone)
		return NULL;
	memcpy(clone->name, heap->name, NAME_SIZE);
	clone->kind = heap->kind == KIND_SLAB ? KIND_CACHE : heap->kind;
	clone->ctor = heap->ctor;
	clone->typesafe = heap->typesafe;
	clone->guarded = heap->guarded;
	clone->account.reclaimable = heap->account.reclaimable;
	clone->cache_id = heap->cache_id;
	clone->stride = heap->stride;
	clone->front.object_size = heap->front.object_size;
	clone->front.freeptr_offset = heap->front.freeptr_offset;
	clone->hidden_head = heap->hidden_head;
	clone->hidden_tail = heap->hidden_tail;
	clone->checked = checked;
	shalloc_heap_choose_checks(clone, heap->secure);
	clone->kmemleak = heap->kmemleak;
	return clone;
}

static int add_nodes(struct shalloc_heap *heap, gfp_t gfp)
{
	int nid;

	heap->nodes = kcalloc(2 * nr_node_ids, sizeof(*heap->nodes), gfp);
	if (!heap->nodes)
		return -ENOMEM;
	for_each_node(nid) {
		heap->nodes[nid] = shalloc_node_create(heap, nid, false, gfp);
		heap->nodes[nr_node_ids + nid] = shalloc_node_create(heap, nid, true, gfp);
		if (!heap->nodes[nid] || !heap->nodes[nr_node_ids + nid])
			return -ENOMEM;
	}
	return 0;
}

static int add_single_local(struct shalloc_heap *heap, gfp_t gfp)
{
	heap->single_local = kzalloc(shalloc_local_bytes(heap), gfp);
	if (!heap->single_local)
		return -ENOMEM;
	shalloc_count_metadata(&heap->account, shalloc_local_bytes(heap));
	shalloc_local_init(heap->single_local, heap, -1);
	return 0;
}

static int add_cpus(struct shalloc_heap *heap, gfp_t gfp)
{
	size_t bytes = shalloc_local_bytes(heap);
	struct shalloc_local __percpu *locals;
	int cpu;

	locals = __alloc_percpu_gfp(bytes, SMP_CACHE_BYTES, gfp);
	if (!locals)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		shalloc_local_init(per_cpu_ptr(locals, cpu), heap, cpu);
		/* The worker may leave it pages for shalloc_nolock() before it has owned any. */
		if (heap == &shalloc_default_heap)
			shalloc_local_mark_used(per_cpu_ptr(locals, cpu));
	}
	shalloc_count_metadata(&heap->account, bytes * num_possible_cpus());
	heap->front.locals = locals;
	return 0;
}

/* Set a descriptor aside for each slice of the reserve, in case every page has just one. */
static int reserve_descriptors(struct shalloc_heap *heap, struct shalloc_arena *arena, gfp_t gfp)
{
	struct shalloc_page *page, *next;
	LIST_HEAD(spares);
	int error = 0;

	for (; !error && arena->min_spares < atomic_long_read(&arena->free); arena->min_spares++) {
		page = shalloc_arena_get_spare(arena, gfp);
		if (page)
			list_add(&page->list, &spares);
		if (!page || (heap->has_meta &&
			      !shalloc_meta_alloc(&heap->account, page, META_MAX_BLOCKS, gfp)))
			error = -ENOMEM;
	}
	list_for_each_entry_safe(page, next, &spares, list)
		shalloc_arena_put_spare(arena, page);
	return error;
}

/* Take the reserve. What spills to another node joins that node, where all will find it. */
static int fill_reserve(struct shalloc_heap *heap)
{
	gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN | __GFP_NOMEMALLOC;
	int error = 0, nid = shalloc_memory_node(numa_node_id());
	struct shalloc_segment *segment;
	unsigned long left;

	for (left = heap->account.reserve; left; left -= segment->slices) {
		struct shalloc_segment_request request = { .least = 1, .align = 1 };

		segment = shalloc_segment_alloc(&heap->account,
						ilog2(min(left, SEGMENT_MAX_SLICES)), gfp, nid);
		if (!segment || !shalloc_segment_fill(&heap->account, segment, &request, gfp, nid))
			return -ENOMEM;
		segment->reserved = true;
		atomic_long_add(segment->slices, &heap->account.reserved);
		/* Only the first node is asked for a high order, so follow the spill. */
		nid = page_to_nid(segment->base);
		shalloc_arena_add(&heap->nodes[nid]->arena, segment, NULL, 0);
	}
	for_each_node(nid)
		error = error ?: reserve_descriptors(heap, &heap->nodes[nid]->arena, gfp);
	return error;
}

/* Decide how much one CPU may keep to itself. Under a limit or a reserve, that is little. */
static void choose_bounds(struct shalloc_heap *heap)
{
	unsigned long bound = heap->account.reserve ?: heap->account.limit;
	unsigned int cpus = heap->no_serialize ? 1 : num_online_cpus();

	if (shalloc_heap_is_bounded(heap)) {
		heap->max_local_slices = min_t(unsigned long, bound / BUDGET_LIMIT_DIVISOR / cpus,
					       BUDGET_MAX_SLICES);
		heap->max_page_slices = clamp(heap->max_local_slices, 1U, PAGE_USUAL_SLICES);
		heap->reuse_shift = ilog2(PAGE_MAX_BLOCKS);
	} else {
		heap->max_local_slices = UINT_MAX;
		heap->max_page_slices = PAGE_MAX_SLICES;
		heap->reuse_shift = PAGE_REUSE_SHIFT;
		/* The checks need each block to come from the page that it lies in. */
		if (!heap->has_meta && !heap->init_on_free && !heap->guarded)
			heap->max_borrowed = clamp(BORROW_TOTAL / cpus, BORROW_MIN, BORROW_MAX);
	}
	/*
	 * A guarded page must be unmapped once empty, but remote frees can empty an owned page
	 * unnoticed. So let a CPU own only its current pages.
	 */
	if (heap->guarded)
		heap->max_local_slices = 0;
}

/* Build a heap from the fields that its creator has set, and list it. On failure, free it. */
int shalloc_heap_start(struct shalloc_heap *heap)
{
	gfp_t gfp = heap->parent ? GFP_FOR_CHILD : GFP_KERNEL | heap->account.gfp;
	int error;

	heap->nr_classes = heap->kind == KIND_HEAP ? __SHALLOC_NR_CLASSES : 1;
	heap->cache_id = heap->cache_id ?: heap;
	heap->front.locals = &shalloc_no_local;
	heap->account.limit = heap->account.limit ?: ULONG_MAX;
	heap->account.max_order = ilog2(SEGMENT_MAX_SLICES);
	shalloc_count_metadata(&heap->account, sizeof(*heap));
	choose_bounds(heap);

	error = add_nodes(heap, gfp);
	if (!error && heap->account.gfp)
		error = shalloc_memcg_attach(heap, gfp);
	if (!error && heap->no_serialize)
		error = add_single_local(heap, gfp);
	else if (!error && (heap->kind == KIND_HEAP || heap->kind == KIND_CACHE))
		error = add_cpus(heap, gfp);
	if (!error)
		error = fill_reserve(heap);
	if (error) {
		shalloc_heap_free(heap);
		return error;
	}

	mutex_lock(&shalloc_mutex);
	shalloc_heap_choose_paths(heap);
	list_add_tail(&heap->list, &shalloc_heaps);
	if (SLICE_BIAS_IS_LATE && heap->account.reserve)
		shalloc_wake(heap, WORK_NOW);
	mutex_unlock(&shalloc_mutex);
	return 0;
}

/* Drop shalloc_mutex for a tick, so that those who have pinned a heap can finish with it. */
static void wait_for_pins(void)
{
	mutex_unlock(&shalloc_mutex);
	schedule_timeout_uninterruptible(1);
	mutex_lock(&shalloc_mutex);
}

void shalloc_heap_destroy(struct shalloc_heap *heap)
{
	if (!heap)
		return;
	shalloc_batches_wait_for(heap);
	mutex_lock(&shalloc_mutex);
	while (!shalloc_heap_stop_pins(heap))
		wait_for_pins();
	list_del(&heap->list);
	mutex_unlock(&shalloc_mutex);
	shalloc_heap_destroy(heap->checker);
	shalloc_heap_free(heap);
}
EXPORT_SYMBOL_GPL(shalloc_heap_destroy);

/* A deleted heap takes frees as before, and a sweep ends it when its last page has gone. */
static void mark_deleted(struct shalloc_heap *heap)
{
	struct shalloc_node *node;
	unsigned int cursor;

	WRITE_ONCE(heap->deleted, true);
	WRITE_ONCE(heap->checker, NULL);
	heap->no_serialize = false;
	shalloc_heap_open(heap);
	WRITE_ONCE(heap->account.reserve, 0);
	heap_for_each_node(node, heap, cursor)
		WRITE_ONCE(node->arena.min_spares, 0);
	/* The barrier that shalloc_wake() needs. Also pairs with free_block() in pool.c. */
	smp_mb();
	shalloc_wake(heap, WORK_TIMER);
}

void shalloc_heap_delete(struct shalloc_heap *heap)
{
	if (!heap)
		return;
	mutex_lock(&shalloc_mutex);
	if (heap->checker)
		mark_deleted(heap->checker);
	mark_deleted(heap);
	mutex_unlock(&shalloc_mutex);

	/* Sweep now and then, or a loop could delete heaps faster than the timer frees them. */
	if (atomic_inc_return(&deletions) % DELETE_BATCH == 0)
		shalloc_sweep(.level = SWEEP_WORK, .may_wait = true);
}
EXPORT_SYMBOL_GPL(shalloc_heap_delete);

/* Report the blocks that have reached kfree(), and those that are still live. */
static void report_leaks(struct shalloc_heap *heap)
{
	struct shalloc_usage usage = {};

	shalloc_check_kfreed(heap);
	while (!shalloc_heap_usage(heap, &usage)) {
		usage = (struct shalloc_usage) {};
		schedule_timeout_uninterruptible(1);
	}
	if (!usage.live_blocks || heap->leak_reported)
		return;
	heap->leak_reported = true;
	shalloc_report_leak(heap->name, usage.live_blocks, usage.live_bytes);
	shalloc_profile_print_leaks(heap);
}

/*
 * End a heap, cache or pool that should have no live block, along with its checker. Live blocks
 * are reported as leaks, and the heap then stays, deleted, until they are freed.
 */
void shalloc_heap_close(struct shalloc_heap *heap)
{
	struct shalloc_sweep_control sc = {
		.heap = heap, .level = SWEEP_PRESSURE, .may_ipi = true,
	};
	bool typesafe = heap->typesafe;
	struct shalloc_usage usage = {};
	struct shalloc_heap *checker;

	shalloc_batches_wait_for(heap);
	shalloc_heap_usage(heap, &usage);
	if (usage.live_blocks) {
		/* The newest kernels' kmem_cache_destroy() waits for call_rcu() too. */
		rcu_barrier();
		shalloc_batches_wait_for(heap);
	}
	report_leaks(heap);
	mutex_lock(&shalloc_mutex);
	shalloc_heap_pin(heap);
	checker = heap->checker;
	mark_deleted(heap);
	shalloc_sweep_locked(&sc);
	/*
	 * Wait for all pins but ours. The swept heap has no surplus, so only a holder of
	 * shalloc_mutex can pin it again.
	 */
	while (atomic_read(&heap->pins) > 1)
		wait_for_pins();
	shalloc_heap_unpin(heap);
	shalloc_sweep_locked(&sc);
	mutex_unlock(&shalloc_mutex);
	if (checker)
		shalloc_heap_close(checker);
	/* As kmem_cache_destroy() does, wait until no reader can be looking at an object. */
	if (typesafe)
		shalloc_sweep(.level = SWEEP_NONE, .may_wait = true);
}

int __init shalloc_heaps_init(void)
{
	struct shalloc_heap *heap = &shalloc_default_heap;
	int cpu, error;

	shalloc_cpus_init();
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
static void leak_if_live(struct shalloc_page *page, void *unused)
{
	if (!shalloc_page_live(page))
		return;
	shalloc_check_old_page(page);
	shalloc_page_clear_magic(page, ~page->holes);
	page->state = PAGE_SPARE;
}

/* Nobody is using the module any more, and no worker runs. */
void shalloc_heaps_exit(void)
{
	struct shalloc_heap *heap, *next;

	for_each_heap(heap)
		heap->no_serialize = false;
	shalloc_sweep(.level = SWEEP_FORCE, .may_wait = true);

	/* The default heap goes last: all tokens point into it. */
	list_for_each_entry_safe_reverse(heap, next, &shalloc_heaps, list) {
		report_leaks(heap);
		shalloc_heap_visit_pages(heap, leak_if_live, NULL);
		list_del(&heap->list);
		shalloc_heap_free(heap);
	}
}
