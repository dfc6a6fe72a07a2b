// SPDX-License-Identifier: GPL-2.0
/*
 * One trade. It takes a run of neighbouring slots, so that pages fill and empty
 * as wholes too. Whoever comes next to a slot frees its block, on any CPU.
 */

#include "torture.h"

/* A run holds no more than this, unless it is of one block. */
#define RUN_BYTES	SZ_128K

/* Time enough for another CPU to free the object, and release its page. */
#define TYPESAFE_READS	1000

static unsigned int pick_length(struct actor *actor)
{
	bool lengthy = actor->context == IN_TASK && one_in(&actor->random, 4);

	return 1 + below(&actor->random, lengthy ? RUN_MAX : 4);
}

/* Put up to @most slots that are @full, or empty, in actor->slots. Returns how many. */
static unsigned int claim(struct actor *actor, unsigned int most, bool full)
{
	struct source *source = actor->source;
	unsigned int i, n = 0, first = below(&actor->random, source->nr_slots);

	for (i = 0; i < RUN_MAX && n < most; i++) {
		struct slot *slot = &source->slots[(first + i) % source->nr_slots];

		if (!!READ_ONCE(slot->block) != full || test_and_set_bit_lock(0, &slot->busy))
			continue;
		if (!!slot->block == full)
			actor->slots[n++] = slot;
		else
			clear_bit_unlock(0, &slot->busy);
	}
	return n;
}

static void release(struct actor *actor, unsigned int n)
{
	while (n--)
		clear_bit_unlock(0, &actor->slots[n]->busy);
}

static void shelve(struct actor *actor, struct slot *slot, void *block, size_t size,
		   unsigned int life)
{
	/* All that shsize() offers is ours, though FORTIFY_SOURCE does not know. */
	if (shalloc_owns(block) && one_in(&actor->random, 4))
		size = shsize(block);
	stamp_write(actor, slot, block, size);
	slot->life = life;
	/* Pairs with the acquires in read_typesafe() and list_shelved(). */
	smp_store_release(&slot->block, block);
}

/* A bulk call that fails frees what it had got, and so needs leave to free. */
static void fill(struct actor *actor, unsigned int n, size_t size, bool may_free)
{
	struct source *source = actor->source;
	bool bulk = may_free && !is_raw(actor) && !source->heap && !source->pool &&
		    one_in(&actor->random, 2);
	unsigned int i;

	if (bulk && !call_alloc_bulk(actor, size, n))
		return;
	for (i = 0; i < n; i++) {
		void *block = bulk ? actor->blocks[i] : call_alloc(actor, size);

		if (!block)
			break;
		shelve(actor, actor->slots[i], block, size, source->life);
		WRITE_ONCE(source->served, true);
	}
	score_blocks(actor->context, i, 0);
}

static void drain(struct actor *actor, unsigned int n)
{
	struct source *source = actor->source;
	bool bulk = one_in(&actor->random, 4);
	unsigned int i, freed = 0;

	for (i = 0; i < n; i++) {
		struct slot *slot = actor->slots[i];
		void *block = slot->block;

		if (!block)
			continue;
		WRITE_ONCE(slot->block, NULL);
		stamp_check(source, slot, block, 0, slot->size);
		if (slot->life && slot->life != READ_ONCE(source->life))
			score(DID_ORPHAN_FREE);
		actor->blocks[freed++] = block;
		if (!bulk)
			call_free(actor, slot, block);
	}
	if (bulk && freed)
		call_free_bulk(actor, freed);
	score_blocks(actor->context, 0, freed);
}

static void allocate(struct actor *actor, unsigned int purpose, bool keep)
{
	size_t size = pick_size(actor);
	unsigned int n;

	n = claim(actor, clamp_t(size_t, RUN_BYTES / size, 1, pick_length(actor)), false);
	if (n)
		fill(actor, n, size, purpose & TO_FREE);
	if (!keep)
		drain(actor, n);
	release(actor, n);
}

static void resize(struct actor *actor, struct slot *slot)
{
	struct source *source = actor->source;
	size_t size = 1 + below(&actor->random, min_t(size_t, 2 * slot->size, SZ_256K));
	unsigned int life = slot->life;
	void *block;

	stamp_check(source, slot, slot->block, 0, slot->size);
	block = call_resize(actor, slot->block, size);
	if (!block)
		return stamp_check(source, slot, slot->block, 0, slot->size);

	stamp_check(source, slot, block, 0, min(size, slot->size));
	score(block == slot->block ? DID_RESIZE_IN_PLACE : DID_RESIZE_MOVE);
	/* Out of a cache, a pool or a deleted heap, it has moved to the default heap. */
	if (block != slot->block && (source->size || life != source->life))
		life = 0;
	shelve(actor, slot, block, size, life);
}

/* The object may be freed and used again under us, but only as an object of its cache. */
static void read_typesafe(struct actor *actor)
{
	struct source *source = actor->source;
	unsigned int i;
	void *block;

	rcu_read_lock();
	/* Pairs with the release in shelve(). */
	block = smp_load_acquire(&source->slots[below(&actor->random, source->nr_slots)].block);
	if (block) {
		for (i = 0; i < TYPESAFE_READS; i++)
			EXPECT(source, is_constructed(block));
		score(DID_TYPESAFE_READ);
	}
	rcu_read_unlock();
}

static bool may_allocate(const struct actor *actor)
{
	return !is_raw(actor) || actor->source->kind == FROM_DEFAULT ||
	       actor->source->kind == FROM_POOL;
}

void trade(struct actor *actor)
{
	struct rnd_state *random = &actor->random;
	struct source *source = &sources[one_in(random, 3) ? 0 : below(random, NR_SOURCES)];
	unsigned int purpose, n = 0;

	actor->source = source;
	if (source->kind == FROM_KMALLOC && is_raw(actor))
		return;
	if ((source->flags & SLAB_TYPESAFE_BY_RCU) && one_in(random, 4))
		return read_typesafe(actor);

	if (below(random, 100) >= READ_ONCE(tide))
		purpose = TO_FREE;
	else if (may_allocate(actor))
		purpose = one_in(random, 2) ? TO_ALLOC : TO_BOTH;
	else
		return;
	if (!source_enter(source, purpose))
		return;

	if (purpose == TO_FREE) {
		n = claim(actor, pick_length(actor), true);
		drain(actor, n);
	} else if (purpose == TO_BOTH && !is_raw(actor) && !source->constructed &&
		   one_in(random, 4)) {
		n = claim(actor, 1, true);
		if (n)
			resize(actor, actor->slots[0]);
	} else {
		/* What is not kept is freed by its own CPU, which the shelf seldom arranges. */
		allocate(actor, purpose, purpose == TO_ALLOC || one_in(random, 2));
	}
	release(actor, n);
	source_leave(source, purpose);
}

/* A heap's deferred_free. One source has it, and it never runs twice at once. */
void free_some(void *arg, u64 heartbeat, bool force)
{
	static struct actor actor = { .context = IN_TASK };
	struct source *source = arg;
	unsigned int n;

	might_sleep();
	if (atomic_xchg(&source->deferring, 1))
		return fault("%s: deferred_free is nested\n", source->name);
	EXPECT(source, preemptible() || !IS_ENABLED(CONFIG_PREEMPT_COUNT));
	EXPECT(source, heartbeat > source->heartbeat);
	source->heartbeat = heartbeat;
	score(DID_DEFERRED_FREE);

	if (source_enter(source, TO_BOTH)) {
		seed_random(&actor.random, heartbeat);
		actor.source = source;
		n = claim(&actor, force ? RUN_MAX : 8, true);
		drain(&actor, n);
		release(&actor, n);
		allocate(&actor, TO_BOTH, false);
		source_leave(source, TO_BOTH);
	}
	atomic_xchg(&source->deferring, 0);
}
