// SPDX-License-Identifier: GPL-2.0
/* Pick a call that suits the actor's context and source, and hold it to its promises. */

#include "torture.h"

/* A constructor's word comes first. */
struct rcu_block {
	unsigned long first;
	struct rcu_head rcu;
};

/* Mostly small. Only a task has time for the largest. */
size_t pick_size(struct actor *actor)
{
	struct rnd_state *random = &actor->random;
	unsigned int order = 8;
	size_t size;

	if (actor->source->size)
		return actor->source->size;
	if (actor->context == IN_TASK && one_in(random, 256))
		order = 17 + below(random, ilog2(KMALLOC_MAX_SIZE) - 16);
	else if (one_in(random, 32))
		order = 14 + below(random, 4);
	else if (one_in(random, 3))
		order = 9 + below(random, 5);

	size = 1 + below(random, BIT(order));
	/* The edges of classes. */
	if (one_in(random, 8))
		size = min_t(size_t, roundup_pow_of_two(size) + below(random, 2), KMALLOC_MAX_SIZE);
	return size;
}

static gfp_t pick_gfp(struct actor *actor, size_t size)
{
	static const gfp_t choices[] = {
		GFP_ATOMIC | __GFP_NOWARN, GFP_NOWAIT | __GFP_NOWARN,
		GFP_KERNEL, GFP_NOFS, GFP_NOIO, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN,
	};
	gfp_t gfp = choices[below(&actor->random,
				  actor->context == IN_TASK ? ARRAY_SIZE(choices) : 2)];

	if (size > PAGE_SIZE)
		gfp |= __GFP_NOWARN;
	if (!actor->source->constructed && one_in(&actor->random, 4))
		gfp |= __GFP_ZERO;
	/* The default heap passes these on to kmalloc(), as no cgroup pays here. */
	if (actor->source->kind == FROM_KMALLOC)
		gfp |= __GFP_ACCOUNT;
	return gfp;
}

static size_t pick_align(struct actor *actor)
{
	bool huge = actor->context == IN_TASK && one_in(&actor->random, 64);

	return BIT(below(&actor->random, ilog2(huge ? SHALLOC_MAX_ALIGN : SZ_8K) + 1));
}

/* Count and check what an allocation returned. */
static void *accept(struct actor *actor, void *block, size_t size, gfp_t gfp, enum event event)
{
	struct source *source = actor->source;

	if (!block) {
		EXPECT(source, !(gfp & __GFP_NOFAIL));
		score(DID_GET_NULL);
		return NULL;
	}
	score(event);
	if (is_memalloc(actor))
		score(DID_MEMALLOC);
	if (size > SZ_64K)
		score(DID_LARGE);
	EXPECT(source, shalloc_owns(block) == (source->kind != FROM_KMALLOC));
	EXPECT(source, shsize(block) >= size);
	EXPECT(source, !source->constructed || is_constructed(block));
	if (source->kind == FROM_CACHE)
		EXPECT(source, IS_ALIGNED((unsigned long)block, source->align ?: sizeof(long)));
	else if (source->kind != FROM_KMALLOC)
		EXPECT(source, IS_ALIGNED((unsigned long)block, size & -size));
	if (gfp & __GFP_ZERO) {
		EXPECT(source, !memchr_inv(block, 0, size));
		score(DID_ZEROED);
	}
	return block;
}

static void *alloc_aligned(struct actor *actor, size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = actor->source->heap;
	size_t align = pick_align(actor);
	void *block;

	gfp |= __GFP_NOWARN;
	block = heap ? shalloc_heap_alloc_aligned(heap, size, align, gfp) :
		       shalloc_aligned(size, align, gfp);
	EXPECT(actor->source, IS_ALIGNED((unsigned long)block, align));
	return accept(actor, block, size, gfp, DID_ALIGNED);
}

static void *alloc_on_node(struct actor *actor, size_t size, gfp_t gfp)
{
	struct shalloc_heap *heap = actor->source->heap;
	int nid = next_node_in((int)below(&actor->random, nr_node_ids), node_states[N_MEMORY]);
	void *block;

	/* Only so does a caller get to the kernel's reserves, while another node has memory. */
	if (one_in(&actor->random, 2) || nid == READ_ONCE(starved_node))
		gfp |= __GFP_THISNODE | __GFP_NOWARN;
	block = heap ? shalloc_heap_alloc_node(heap, size, gfp, nid) : shalloc_node(size, gfp, nid);
	/* KFENCE's blocks of kmalloc()'s may be anywhere. */
	if (shalloc_owns(block) && (gfp & __GFP_THISNODE) && !is_vmalloc_addr(block))
		EXPECT(actor->source, page_to_nid(virt_to_page(block)) == nid);
	return accept(actor, block, size, gfp, DID_NODE);
}

static void *alloc_from_heap(struct actor *actor, size_t size, gfp_t gfp)
{
	struct source *source = actor->source;
	u32 choice = below(&actor->random, 16);

	if (choice == 0)
		return alloc_aligned(actor, size, gfp);
	if (choice == 1 || (choice < 8 && is_memalloc(actor)))
		return alloc_on_node(actor, size, gfp);
	if (source->heap)
		return accept(actor, shalloc_heap_alloc(source->heap, size, gfp), size, gfp,
			      DID_PLAIN);
	if (choice == 2 && gfp == GFP_KERNEL) {
		gfp |= __GFP_NOFAIL;
		return accept(actor, shalloc(size, gfp), size, gfp, DID_NOFAIL);
	}
	/* A constant size has an inline path of its own. */
	if (size > 56 && size <= 64)
		return accept(actor, shalloc(64, gfp), 64, gfp, DID_PLAIN);
	return accept(actor, shalloc(size, gfp), size, gfp, DID_PLAIN);
}

void *call_alloc(struct actor *actor, size_t size)
{
	struct source *source = actor->source;
	gfp_t gfp = pick_gfp(actor, size);

	if (source->kind == FROM_POOL)
		return accept(actor, shalloc_pool_alloc(source->pool), size, 0, DID_PLAIN);
	if (source->kind == FROM_CACHE)
		return accept(actor, shalloc_cache_alloc(source->cache, gfp), size, gfp, DID_PLAIN);
	if (source->kind == FROM_DEFAULT && (is_raw(actor) || one_in(&actor->random, 32)))
		return accept(actor, shalloc_nolock(size, gfp), size, gfp, DID_NOLOCK);
	return alloc_from_heap(actor, size, gfp);
}

/* Fill actor->blocks, from the default heap or a cache. */
bool call_alloc_bulk(struct actor *actor, size_t size, unsigned int n)
{
	struct shalloc_cache *cache = actor->source->cache;
	gfp_t gfp = pick_gfp(actor, size);
	size_t i, got;

	got = cache ? shalloc_cache_alloc_bulk(cache, gfp, n, actor->blocks) :
		      shalloc_bulk(size, gfp, n, actor->blocks);
	EXPECT(actor->source, !got || got == n);
	for (i = 0; i < got; i++)
		accept(actor, actor->blocks[i], size, gfp, DID_BULK_ALLOC);
	return got;
}

void *call_resize(struct actor *actor, void *block, size_t size)
{
	gfp_t gfp = (pick_gfp(actor, size) & ~__GFP_ZERO) | __GFP_NOWARN;
	size_t align = 1;

	if (one_in(&actor->random, 4)) {
		align = pick_align(actor);
		block = shrealloc_aligned(block, size, align, gfp);
	} else {
		block = shrealloc(block, size, gfp);
	}
	EXPECT(actor->source, !block || shsize(block) >= size);
	EXPECT(actor->source, IS_ALIGNED((unsigned long)block, align));
	if (shalloc_owns(block))
		EXPECT(actor->source, IS_ALIGNED((unsigned long)block, size & -size));
	return block;
}

static void free_after_readers(struct source *source, const struct slot *slot,
			       struct rcu_block *block)
{
	rcu_read_lock();
	shfree_rcu(block, rcu);
	stamp_check(source, slot, block, sizeof(*block), slot->size);
	rcu_read_unlock();
	score(DID_RCU_FREE);
}

void call_free(struct actor *actor, const struct slot *slot, void *block)
{
	struct source *source = actor->source;
	bool small = slot->size <= PAGE_SIZE;
	u32 choice = below(&actor->random, 16);

	if (choice == 0 && small && slot->size >= sizeof(struct rcu_block) &&
	    actor->context != IN_NMI) {
		free_after_readers(source, slot, block);
	} else if (choice == 1 && small && !source->constructed) {
		shfree_sensitive(block);
		score(DID_SENSITIVE_FREE);
	} else if (choice == 2 && !is_raw(actor)) {
		shvfree(block);
	} else if (choice >= 6 && source->kind == FROM_CACHE && slot->life) {
		shalloc_cache_free(source->cache, block);
	} else if (choice >= 6 && source->kind == FROM_POOL && slot->life) {
		shalloc_pool_free(source->pool, block);
	} else {
		shfree(block);
	}
}

/* Free actor->blocks. Those of a cache without a constructor may have moved out of it. */
void call_free_bulk(struct actor *actor, unsigned int n)
{
	if (actor->source->constructed)
		shalloc_cache_free_bulk(actor->source->cache, n, actor->blocks);
	else
		shfree_bulk(n, actor->blocks);
	score(DID_BULK_FREE);
}
