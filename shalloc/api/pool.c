// SPDX-License-Identifier: GPL-2.0
/*
 * A pool is a heap whose pages are all made at once and belong to no CPU. Its
 * free blocks form one lock-free stack, linked by index outside the blocks.
 *
 * A stack, and not a bitmap, because a scan can miss a block that moves behind
 * it, whereas here NULL means that all were out at one instant. Each change of
 * the top adds to a 40-bit tag, which cannot come round while preemption is
 * off: so a compare-and-swap never succeeds on a stale link.
 */

#include <linux/export.h>

#include "api/api.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "check/report.h"
#include "memory/heap.h"

#define INDEX_BITS	24
#define INDEX_MASK	GENMASK(INDEX_BITS - 1, 0)
#define INDEX_END	INDEX_MASK		/* of the stack */
#define INDEX_OUT	(INDEX_MASK - 1)	/* the link of a live block */

static_assert(SHALLOC_POOL_MAX_COUNT <= INDEX_OUT);

struct pool_slot {
	void *block;
	u32 next;
};

struct shalloc_pool {
	struct shalloc_heap heap;	/* first: it is freed as a heap */
	struct pool_slot *slots;
	unsigned int count;		/* of slots that are filled in */
	atomic_long_t top ____cacheline_aligned_in_smp;	/* a tag above an index */
};

static struct shalloc_pool *pool_of(struct shalloc_heap *heap)
{
	return container_of(heap, struct shalloc_pool, heap);
}

/* The next value for pool->top: the tag of @top plus one, with @index as the top block. */
static long retag(long top, u32 index)
{
	return (top | INDEX_MASK) + 1 + index;
}

void *shalloc_pool_alloc(struct shalloc_pool *pool)
{
	struct shalloc_heap *heap = &pool->heap;
	struct pool_slot *slot;
	long top;

	preempt_disable();
	do {
		/* Pairs with the compare-and-swap in push(), for the link. */
		top = atomic_long_read_acquire(&pool->top);
		if (unlikely((top & INDEX_MASK) == INDEX_END)) {
			preempt_enable();
			return shalloc_count_failure(heap);
		}
		slot = &pool->slots[top & INDEX_MASK];
	} while (!atomic_long_try_cmpxchg(&pool->top, &top, retag(top, READ_ONCE(slot->next))));
	WRITE_ONCE(slot->next, INDEX_OUT);
	preempt_enable();

	if (likely(!READ_ONCE(heap->slowpath_only) && !want_init_on_alloc(0)))
		return slot->block;
	return shalloc_finish(shalloc_page_of(slot->block), slot->block, heap->front.object_size,
			      0, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shalloc_pool_alloc);

static __always_inline void push(struct shalloc_pool *pool, u32 index)
{
	long top = atomic_long_read(&pool->top);

	do {
		/* Pairs with the acquire in is_out(), after which the page may be released. */
		smp_store_release(&pool->slots[index].next, top & INDEX_MASK);
		/* Fully ordered; pairs with the acquire in shalloc_pool_alloc(). */
	} while (!atomic_long_try_cmpxchg(&pool->top, &top, retag(top, index)));
}

/*
 * Return @block to its pool. Preemption must be off: a destroyed pool may be freed one grace
 * period after its last block is pushed, and we still read the pool after the push.
 */
static void free_block(struct shalloc_page *page, void *block)
{
	struct shalloc_pool *pool = pool_of(page->heap);
	u32 index = page->pool_index + (u32)(block - page->start) / page->size;

	if (unlikely(index >= pool->count || pool->slots[index].block != block))
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	if (unlikely(READ_ONCE(pool->slots[index].next) != INDEX_OUT))
		return shalloc_report(REPORT_DOUBLE_FREE, page, block);
	push(pool, index);
	/* The barrier in push() pairs with the one in mark_deleted(). */
	if (unlikely(READ_ONCE(pool->heap.deleted)))
		shalloc_wake(&pool->heap, WORK_TIMER);
}

void shalloc_pool_free(struct shalloc_pool *pool, void *block)
{
	struct shalloc_page *page = NULL;

	if (likely(__shalloc_in_span(block)))
		page = shalloc_page_of_slice(__shalloc_direct_page(block));
	if (unlikely(!page || page->heap != &pool->heap || READ_ONCE(pool->heap.slowpath_only)))
		return shalloc_free(block, _RET_IP_);
	preempt_disable();
	free_block(page, block);
	preempt_enable();
}
EXPORT_SYMBOL_GPL(shalloc_pool_free);

/* Whether block number @block of @page is allocated. */
static bool is_out(const struct shalloc_page *page, unsigned int block)
{
	struct shalloc_pool *pool = pool_of(page->heap);
	unsigned int index = page->pool_index + block;

	/* Pairs with the release in fill(). */
	if (index >= smp_load_acquire(&pool->count))
		return false;
	/* Pairs with the release in push(). */
	return smp_load_acquire(&pool->slots[index].next) == INDEX_OUT;
}

static void free_slots(struct shalloc_heap *heap)
{
	kvfree(pool_of(heap)->slots);
}

static const struct shalloc_pool_ops pool_ops = {
	.free = free_block,
	.is_live = is_out,
	.end = free_slots,
};

/* Make the pages for @count blocks, and push all the blocks. Returns false if memory runs out. */
static bool fill(struct shalloc_pool *pool, unsigned int count)
{
	gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN | __GFP_NOMEMALLOC;
	struct shalloc_heap *heap = &pool->heap;
	struct shalloc_node *node = shalloc_home_node(heap);
	struct shalloc_shape shape = {
		.size = heap->stride,
		.align = shalloc_natural_align(heap->stride),
		.class = CLASS_LARGE,	/* as it belongs to no CPU */
		.may_block = true,
	};
	unsigned int i, n;

	pool->slots = kvmalloc_array(count, sizeof(*pool->slots), gfp);
	if (!pool->slots)
		return false;
	shalloc_count_metadata(&heap->account, array_size(count, sizeof(*pool->slots)));

	while (pool->count < count) {
		struct shalloc_page *page;

		shape.target = min_t(size_t, TO_SLICES((size_t)(count - pool->count) * shape.size),
				     PAGE_USUAL_SLICES);
		page = shalloc_page_create(node, &shape, gfp, FROM_ANY_RUN) ?:
		       shalloc_page_create(node, &shape, gfp, FROM_KERNEL);
		if (!page)
			return false;
		n = min_t(unsigned int, page->nr_blocks, count - pool->count);
		page->pool_index = pool->count;
		for (i = 0; i < n; i++) {
			pool->slots[pool->count + i].block = shalloc_page_block(page, i);
			push(pool, pool->count + i);
		}
		/* Pairs with the acquire in is_out(). */
		smp_store_release(&pool->count, pool->count + n);
		shalloc_page_publish(page, PAGE_POOL);
		cond_resched();
	}
	return true;
}

static bool lay_out(struct shalloc_heap *heap, size_t size, unsigned int count)
{
	size_t stride;

	if (!size || size > KMALLOC_MAX_SIZE)
		return shalloc_refuse(0, "pool %s: size %zu is not from 1 to KMALLOC_MAX_SIZE",
				      heap->name, size);
	if (!count || count > SHALLOC_POOL_MAX_COUNT)
		return shalloc_refuse(0, "pool %s: count %u is not from 1 to %u", heap->name, count,
				      SHALLOC_POOL_MAX_COUNT);

	stride = ALIGN(shalloc_padded_size(heap, size), shalloc_natural_align(size));
	heap->stride = shalloc_round_size(min_t(size_t, stride, KMALLOC_MAX_SIZE));
	heap->front.object_size = size;
	if ((size_t)heap->stride * count >> PAGE_SHIFT >= totalram_pages())
		return shalloc_refuse(0, "pool %s: %u blocks are more than all memory", heap->name,
				      count);
	return true;
}

struct shalloc_pool *shalloc_pool_create(const char *name, size_t size, unsigned int count)
{
	struct shalloc_pool *pool;

	if (!name)
		return shalloc_refuse(0, "a pool needs a name");
	pool = kzalloc(sizeof(*pool), GFP_KERNEL);
	if (!pool)
		return NULL;
	pool->heap.kind = KIND_POOL;
	pool->heap.pool_ops = &pool_ops;
	atomic_long_set(&pool->top, INDEX_END);
	shalloc_heap_set_name(&pool->heap, name);
	shalloc_heap_choose_checks(&pool->heap, false);
	if (!lay_out(&pool->heap, size, count)) {
		kfree(pool);
		return NULL;
	}

	if (shalloc_heap_start(&pool->heap))
		return NULL;
	shalloc_heap_follow_rule(&pool->heap);
	if (fill(pool, count))
		return pool;
	shalloc_heap_destroy(&pool->heap);
	return NULL;
}
EXPORT_SYMBOL_GPL(shalloc_pool_create);

void shalloc_pool_destroy(struct shalloc_pool *pool)
{
	if (pool)
		shalloc_heap_close(&pool->heap);
}
EXPORT_SYMBOL_GPL(shalloc_pool_destroy);
