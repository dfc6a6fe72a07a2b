// SPDX-License-Identifier: GPL-2.0
/* The life of a heap, be it the default one, a caller's, a cache's or a pool's. */

#include <linux/ctype.h>
#include <linux/export.h>
#include <linux/memcontrol.h>

#include "api/pool.h"
#include "check/check.h"
#include "check/report.h"
#include "check/track.h"
#include "core/local.h"
#include "core/refill.h"
#include "core/wake.h"
#include "observe/stats.h"
#include "reclaim/sweep.h"
#include "testing.h"

#define KNOWN_FLAGS	(SHALLOC_HEAP_NO_SERIALIZE | SHALLOC_HEAP_SECURE | \
			 SHALLOC_HEAP_GUARDED | SHALLOC_HEAP_ACCOUNT)

DEFINE_MUTEX(shalloc_mutex);		/* heap.h says what it guards */
LIST_HEAD(shalloc_heaps);
struct shalloc_heap shalloc_default_heap;

static unsigned int tracers;		/* under shalloc_mutex */
static atomic_t deletions;

/* Stands in for the local heaps of a heap that has none for CPUs. Nobody can enter it. */
static DEFINE_PER_CPU(struct shalloc_local, no_local);

static bool has_cpu_locals(const struct shalloc_heap *heap)
{
	return heap->front.locals != &no_local;
}

struct shalloc_local *shalloc_heap_next_local(struct shalloc_heap *heap, unsigned int *cursor)
{
	while (*cursor < nr_cpu_ids + nr_node_ids) {
		unsigned int i = (*cursor)++;

		if (i < nr_cpu_ids && cpu_possible(i) && has_cpu_locals(heap))
			return per_cpu_ptr(heap->front.locals, i);
		if (i >= nr_cpu_ids && heap->nodes[i - nr_cpu_ids])
			return &heap->nodes[i - nr_cpu_ids]->shared;
	}
	return NULL;
}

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
	heap->padded = heap->secure || IS_ENABLED(CONFIG_KASAN_GENERIC);
	heap->watched = IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->kind != KIND_POOL;
	heap->noted = heap->padded || heap->watched || shalloc_track;
	heap->wiped = want_init_on_free() && !keeps_contents;
	heap->front.zero = !keeps_contents;
}

static enum shalloc_hooks hooks_of(const struct shalloc_heap *heap)
{
	if (IS_ENABLED(CONFIG_KASAN_GENERIC) || heap->watched || shalloc_track || heap->wiped ||
	    heap->deferred_free || tracers)
		return HOOKS_ANY;
	if (!heap->secure)
		return HOOKS_NONE;
	return heap->kind == KIND_HEAP && !heap->only ? HOOKS_SECURE : HOOKS_ANY;
}

static void set_hooked(struct shalloc_heap *heap)
{
	WRITE_ONCE(heap->hooked, hooks_of(heap));
	WRITE_ONCE(heap->front.solo, heap->hooked ? NULL : heap->only);
	shalloc_heap_open(heap);
}

/* Tracing sends all calls out of line, and so costs the inline paths nothing. */
static void count_tracer(int change)
{
	struct shalloc_heap *heap;

	mutex_lock(&shalloc_mutex);
	tracers += change;
	for_each_heap(heap)
		set_hooked(heap);
	mutex_unlock(&shalloc_mutex);
}

int shalloc_trace_start(void)
{
	count_tracer(1);
	return 0;
}
EXPORT_SYMBOL_GPL(shalloc_trace_start);

void shalloc_trace_stop(void)
{
	count_tracer(-1);
}
EXPORT_SYMBOL_GPL(shalloc_trace_stop);

static int add_nodes(struct shalloc_heap *heap, unsigned int nr_classes, gfp_t gfp)
{
	/* A power of two, for its alignment. */
	size_t bytes = roundup_pow_of_two(offsetof(struct shalloc_node, shared) +
					  shalloc_local_bytes(nr_classes));
	struct shalloc_node *node;
	int nid;

	heap->nodes = kcalloc(nr_node_ids, sizeof(*heap->nodes), gfp);
	if (!heap->nodes)
		return -ENOMEM;
	for_each_node(nid) {
		node = kzalloc_node(bytes, gfp, shalloc_memory_node(nid));
		if (!node)
			goto fail;
		shalloc_arena_init(&node->arena, &heap->supply, nid);
		shalloc_local_init(&node->shared, heap, -1, nr_classes);
		heap->nodes[nid] = node;
	}
	shalloc_count_metadata(&heap->supply, sizeof(*heap) + bytes * num_possible_nodes());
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
	size_t bytes = shalloc_local_bytes(nr_classes);
	struct shalloc_local __percpu *locals;
	int cpu;

	locals = __alloc_percpu_gfp(bytes, __alignof__(struct shalloc_local), gfp);
	if (!locals)
		return -ENOMEM;
	for_each_possible_cpu(cpu)
		shalloc_local_init(per_cpu_ptr(locals, cpu), heap, cpu, nr_classes);
	shalloc_count_metadata(&heap->supply, bytes * num_possible_cpus());
	heap->front.locals = locals;
	return 0;
}

/* Slices, and a descriptor for each in case every page is of one. */
static int fill_reserve(struct shalloc_heap *heap)
{
	struct shalloc_arena *arena = &heap->nodes[shalloc_memory_node(numa_node_id())]->arena;
	gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN | __GFP_NOMEMALLOC;
	struct shalloc_supply *supply = &heap->supply;
	struct shalloc_segment *segment;
	struct shalloc_page *page;
	struct hlist_node *next;
	unsigned long left;
	HLIST_HEAD(spares);
	int error = 0;

	for (left = heap->reserve; left; left -= min_t(unsigned long, left, segment->slices)) {
		unsigned int want = rounddown_pow_of_two(min(left, SEGMENT_MAX_SLICES));

		segment = shalloc_segment_get(supply, 1, want, 1, gfp, arena->nid);
		if (!segment)
			return -ENOMEM;
		/* Wherever it is from, it must serve. */
		segment->foreign = false;
		shalloc_arena_add(arena, segment, NULL, 0);
	}

	for (; !error && arena->min_spares < heap->reserve; arena->min_spares++) {
		page = shalloc_arena_get_spare(arena, gfp);
		if (page)
			hlist_add_head(&page->queue, &spares);
		if (!page ||
		    (heap->noted && !shalloc_notes_provide(supply, page, NOTES_MAX_BLOCKS, gfp)))
			error = -ENOMEM;
	}
	hlist_for_each_entry_safe(page, next, &spares, queue)
		shalloc_arena_put_spare(arena, page);
	return error;
}

/* Under a limit or a reserve, no CPU should sit on more than it must. */
static void choose_page_sizes(struct shalloc_heap *heap)
{
	unsigned long budget = heap->reserve ?: heap->supply.limit;

	heap->reuse_shift = budget == ULONG_MAX ? PAGE_REUSE_SHIFT : ilog2(PAGE_MAX_BLOCKS);
	heap->max_page_slices = clamp(budget / PAGE_BUDGET_DIVISOR / num_online_cpus(), 1UL,
				      PAGE_MAX_SLICES);
}

/* Build a heap from the fields that its creator has set, and list it. On failure, free it. */
int shalloc_heap_start(struct shalloc_heap *heap)
{
	unsigned int nr_classes = heap->kind == KIND_HEAP ? __SHALLOC_NR_CLASSES : 1;
	gfp_t gfp = GFP_KERNEL | heap->supply.gfp;
	int error;

	heap->front.locals = &no_local;
	heap->supply.limit = heap->supply.limit ?: ULONG_MAX;
	heap->supply.max_order = ilog2(SEGMENT_MAX_SLICES);
	atomic_long_set(&heap->supply.floor, heap->reserve);
	choose_page_sizes(heap);

	error = add_nodes(heap, nr_classes, gfp);
	if (!error && heap->solo)
		heap->only = &heap->nodes[shalloc_memory_node(numa_node_id())]->shared;
	else if (!error && (heap->kind == KIND_HEAP || heap->kind == KIND_CACHE))
		error = add_cpus(heap, nr_classes, gfp);
	if (!error)
		error = fill_reserve(heap);
	if (error) {
		shalloc_heap_free(heap);
		return error;
	}

	mutex_lock(&shalloc_mutex);
	set_hooked(heap);
	list_add_tail(&heap->list, &shalloc_heaps);
	mutex_unlock(&shalloc_mutex);
	return 0;
}

static void release_page(struct shalloc_page *page, void *unused)
{
	shalloc_page_release_now(page);
}

/* Free a heap that is off the list and that nobody can reach, with all its pages. */
void shalloc_heap_free(struct shalloc_heap *heap)
{
	struct shalloc_supply *supply = &heap->supply;
	int nid;

	if (heap->nodes) {
		atomic_long_sub(heap->reserve, &supply->floor);
		shalloc_heap_visit_pages(heap, release_page, NULL);
		for_each_node(nid) {
			shalloc_arena_destroy(&heap->nodes[nid]->arena);
			kfree(heap->nodes[nid]);
		}
		kfree(heap->nodes);
	}
	if (has_cpu_locals(heap))
		free_percpu(heap->front.locals);
	if (heap->kind == KIND_POOL)
		shalloc_pool_free_slots(heap);
	shalloc_count_metadata(supply, -atomic_long_read(&supply->metadata));
	mem_cgroup_put(supply->memcg);
	if (heap != &shalloc_default_heap)
		kfree(heap);
}

static bool args_ok(const char *name, const struct shalloc_heap_args *args)
{
	const char *fault = NULL;

	if (args->flags & ~KNOWN_FLAGS)
		return shalloc_refuse(0, "heap %s: unknown flags %#lx", name,
				      args->flags & ~KNOWN_FLAGS);
	if (args->limit && args->limit < PAGE_SIZE)
		fault = "the limit is less than a page";
	else if (args->reserve >> PAGE_SHIFT >= totalram_pages())
		fault = "the reserve is more than all memory";
	else if (args->limit && args->reserve > args->limit)
		fault = "the reserve is above the limit";
	else if (args->reserve && (args->flags & SHALLOC_HEAP_GUARDED))
		fault = "a reserve is of no use to a guarded heap";
	return !fault || shalloc_refuse(0, "heap %s: %s", name, fault);
}

struct shalloc_heap *shalloc_heap_create(const char *name, const struct shalloc_heap_args *args)
{
	static const struct shalloc_heap_args defaults;
	struct shalloc_heap *heap;

	args = args ?: &defaults;
	if (!name)
		return shalloc_refuse(0, "a heap needs a name");
	heap = kzalloc(sizeof(*heap), GFP_KERNEL);
	if (!heap)
		return NULL;
	shalloc_heap_set_name(heap, name);
	if (!args_ok(heap->name, args)) {
		kfree(heap);
		return NULL;
	}

	heap->solo = args->flags & SHALLOC_HEAP_NO_SERIALIZE;
	heap->guarded = args->flags & SHALLOC_HEAP_GUARDED;
	heap->deferred_free = args->deferred_free;
	heap->arg = args->arg;
	heap->supply.limit = args->limit >> PAGE_SHIFT;
	heap->reserve = DIV_ROUND_UP(args->reserve, PAGE_SIZE);
	if (args->limit)
		heap->reserve = min(heap->reserve, heap->supply.limit);
	if (args->flags & SHALLOC_HEAP_ACCOUNT) {
		heap->supply.gfp = __GFP_ACCOUNT;
		heap->supply.memcg = get_mem_cgroup_from_mm(current->mm);
	}
	shalloc_heap_choose_checks(heap, args->flags & SHALLOC_HEAP_SECURE);
	return shalloc_heap_start(heap) ? NULL : heap;
}
EXPORT_SYMBOL_GPL(shalloc_heap_create);

static void wait_for_rcu_frees(struct shalloc_heap *heap)
{
	might_sleep();
	if (READ_ONCE(heap->used_rcu))
		rcu_barrier();
}

void shalloc_heap_destroy(struct shalloc_heap *heap)
{
	if (!heap)
		return;
	wait_for_rcu_frees(heap);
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
	heap->solo = false;
	shalloc_heap_open(heap);
	atomic_long_sub(heap->reserve, &heap->supply.floor);
	heap->reserve = 0;
	for_each_node(nid)
		heap->nodes[nid]->arena.min_spares = 0;
	/* See shalloc_wake(), and shalloc_pool_put(). */
	smp_mb();
	shalloc_wake(heap, CALL_TIMER);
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
		shalloc_sweep_all(EFFORT_CHORES);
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
	wait_for_rcu_frees(heap);
	mutex_lock(&shalloc_mutex);
	mark_deleted(heap);
	shalloc_sweep_locked(heap, EFFORT_PRESSURE);
	report_leak(heap);
	shalloc_reap();
	mutex_unlock(&shalloc_mutex);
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
	shalloc_page_sign(page, ~(unsigned long)page->holes, false);
	page->state = PAGE_SPARE;
}

/* Nobody is using the module any more, and no worker runs. */
void shalloc_heaps_exit(void)
{
	struct shalloc_heap *heap, *next;

	mutex_lock(&shalloc_mutex);
	/* The default heap goes last: all tokens point into it. */
	list_for_each_entry_safe_reverse(heap, next, &shalloc_heaps, list) {
		shalloc_sweep_locked(heap, EFFORT_FORCE);
		report_leak(heap);
		shalloc_heap_visit_pages(heap, abandon_if_live, NULL);
		list_del(&heap->list);
		shalloc_heap_free(heap);
	}
	mutex_unlock(&shalloc_mutex);
}
