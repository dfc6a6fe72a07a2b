// SPDX-License-Identifier: GPL-2.0
/* The sources of blocks, and who may use one when. */

#include <linux/delay.h>

#include "testing.h"
#include "torture.h"

#define FORBIDDEN	(INT_MIN / 2)

#define HEAP(label, ...) \
	{ .name = label, .kind = FROM_HEAP, .nr_slots = 1024, .args = { __VA_ARGS__ } }
#define CACHE(label, ...) \
	{ .name = label, .kind = FROM_CACHE, .nr_slots = 1024, __VA_ARGS__ }

struct source sources[NR_SOURCES] = {
	{ .name = "default", .kind = FROM_DEFAULT, .nr_slots = 16384 },
	{ .name = "kmalloc", .kind = FROM_KMALLOC, .nr_slots = 256 },
	HEAP("plain"),
	HEAP("limited", .limit = 192 * PAGE_SIZE),
	HEAP("reserved", .reserve = SZ_512K, .flags = SHALLOC_HEAP_ACCOUNT),
	HEAP("bounded", .reserve = SZ_256K, .limit = SZ_4M),
	HEAP("no-serialize", .flags = SHALLOC_HEAP_NO_SERIALIZE),
	HEAP("secure", .flags = SHALLOC_HEAP_SECURE),
	HEAP("guarded", .flags = SHALLOC_HEAP_GUARDED),
	HEAP("deferring", .deferred_free = free_some),
	CACHE("aligned", .size = 100, .align = 32, .flags = SLAB_HWCACHE_ALIGN),
	CACHE("constructed", .size = 1500, .constructed = true),
	CACHE("type-safe", .size = 200, .constructed = true, .flags = SLAB_TYPESAFE_BY_RCU),
	{ .name = "small-pool", .kind = FROM_POOL, .nr_slots = 512, .size = 40 },
	{ .name = "large-pool", .kind = FROM_POOL, .nr_slots = RUN_MAX, .size = 5000 },
};

static bool one_at_a_time(const struct source *source)
{
	return source->args.flags & SHALLOC_HEAP_NO_SERIALIZE;
}

bool source_enter(struct source *source, unsigned int purpose)
{
	bool allowed = true;

	if (one_at_a_time(source) && test_and_set_bit_lock(0, &source->alone))
		return false;
	if (purpose & TO_ALLOC)
		allowed &= atomic_inc_return(&source->allocating) > 0;
	if (purpose & TO_FREE)
		allowed &= atomic_inc_return(&source->freeing) > 0;
	if (!allowed)
		source_leave(source, purpose);
	return allowed;
}

void source_leave(struct source *source, unsigned int purpose)
{
	/* These pair with the acquire in forbid(). */
	if (purpose & TO_ALLOC)
		atomic_dec_return_release(&source->allocating);
	if (purpose & TO_FREE)
		atomic_dec_return_release(&source->freeing);
	if (one_at_a_time(source))
		clear_bit_unlock(0, &source->alone);
}

static void forbid(atomic_t *inside)
{
	atomic_add(FORBIDDEN, inside);
	/* Pairs with the releases in source_leave(). */
	while (atomic_read_acquire(inside) != FORBIDDEN)
		usleep_range(500, 1000);
}

/* Turn actors away, and wait for those that are inside. */
void source_forbid(struct source *source, unsigned int purpose)
{
	if (purpose & TO_ALLOC)
		forbid(&source->allocating);
	if (purpose & TO_FREE)
		forbid(&source->freeing);
}

void source_allow(struct source *source, unsigned int purpose)
{
	/* These pair with the increments in source_enter(). */
	if (purpose & TO_ALLOC)
		atomic_sub_return_release(FORBIDDEN, &source->allocating);
	if (purpose & TO_FREE)
		atomic_sub_return_release(FORBIDDEN, &source->freeing);
}

/* Begin the source's next life. This fails when the weather denies it pages. */
bool source_create(struct source *source)
{
	WRITE_ONCE(source->life, source->life + 1);
	switch (source->kind) {
	case FROM_HEAP:
		source->heartbeat = 0;
		source->args.arg = source;
		source->heap = shalloc_heap_create(source->name, &source->args);
		return source->heap;
	case FROM_CACHE:
		source->cache = shalloc_cache_create(source->name, source->size, source->align,
						     source->flags,
						     source->constructed ? construct : NULL);
		return source->cache;
	case FROM_POOL:
		source->pool = shalloc_pool_create(source->name, source->size, pool_count(source));
		return source->pool;
	default:
		return true;
	}
}

/* With no actor inside. What is in a named heap is left for its destruction to free. */
void source_empty(struct source *source)
{
	struct slot *slot;

	for (slot = source->slots; slot < source->slots + source->nr_slots; slot++) {
		void *block = xchg(&slot->block, NULL);

		if (!block)
			continue;
		stamp_check(source, slot, block, 0, slot->size);
		if (source->kind != FROM_HEAP || slot->life != source->life)
			shfree(block);
		cond_resched();
	}
}

void source_destroy(struct source *source)
{
	shalloc_heap_destroy(source->heap);
	shalloc_cache_destroy(source->cache);
	shalloc_pool_destroy(source->pool);
	source->heap = NULL;
	source->cache = NULL;
	source->pool = NULL;
}

int sources_init(void)
{
	for_each_source() {
		source->slots = kvcalloc(source->nr_slots, sizeof(*source->slots), GFP_KERNEL);
		if (!source->slots || !source_create(source))
			return -ENOMEM;
	}
	return 0;
}

/* The default heap is audited last, when no other shelf holds a block that moved there. */
void sources_exit(void)
{
	struct source *source;

	for (source = sources + NR_SOURCES; source-- > sources;) {
		if (!source->slots)
			continue;
		audit(source, true);
		source_empty(source);
		source_destroy(source);
		kvfree(source->slots);
	}
	EXPECT(sources, !shalloc_verify(NULL));
}
