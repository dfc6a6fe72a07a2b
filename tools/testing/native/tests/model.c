// SPDX-License-Identifier: GPL-2.0
/* The fuzzer's model. Blocks that overlap are found by their stamps. */

#include <stdlib.h>

#include "model.h"
#include "reclaim/batch.h"
#include "testing.h"

struct owner model_owners[MODEL_OWNERS];
unsigned int model_live;

static struct block blocks[MODEL_BLOCKS];
static u8 last_seed;

void model_add(struct owner *owner, void *p, size_t size, size_t align, bool zeroed)
{
	bool foreign = !shalloc_owns(p);
	size_t usable = foreign ? size : shsize(p);
	struct stamp stamp;

	CHECK(model_live < MODEL_BLOCKS);
	CHECK(IS_ALIGNED((uintptr_t)p, max(align, 8UL)));
	CHECK(usable >= size);
	CHECK(foreign || shalloc_owns(p + size - 1));
	if (owner && owner->constructed)
		CHECK(*(u8 *)p == CONSTRUCTED);
	if (zeroed)
		CHECK_STAMP(rig_stamp(p, size, 0), p, size);

	if (foreign && owner == model_owners)
		owner = NULL;
	if (owner)
		owner->live++;
	last_seed = last_seed % 251 + 1;
	stamp = rig_stamp(p, usable, last_seed);
	rig_put_stamp(stamp, p);
	blocks[model_live++] = (struct block){ p, usable, owner, stamp, foreign };
}

struct block model_take(unsigned int n)
{
	struct block *place = &blocks[model_live - 1 - n % model_live], block = *place;

	*place = blocks[--model_live];
	CHECK_STAMP(block.stamp, block.p, block.size);
	if (block.owner)
		block.owner->live--;
	if (block.owner && block.owner->constructed)
		*(u8 *)block.p = CONSTRUCTED;
	return block;
}

void model_disown(struct owner *owner, void (*fn)(const void *p))
{
	unsigned int i = model_live;

	while (i--) {
		if (blocks[i].owner != owner)
			continue;
		if (fn)
			fn(model_take(model_live - 1 - i).p);
		else
			blocks[i].owner = NULL;
	}
}

/* Sums, of which a wrong, missing or repeated block changes at least one. */
struct digest {
	u64 blocks, bytes, addresses;
};

static int digest_block(void *p, size_t size, void *arg)
{
	struct rnd_state mix = { (uintptr_t)p };
	struct digest *digest = arg;

	digest->blocks++;
	digest->bytes += size;
	digest->addresses += native_random(&mix);
	return 0;
}

void model_audit(struct owner *owner)
{
	struct digest known = {}, walked = {};
	struct shalloc_stats stats;
	unsigned int i;

	shalloc_batches_wait();
	for (i = 0; i < model_live; i++) {
		if (blocks[i].owner == owner)
			digest_block(blocks[i].p, blocks[i].size, &known);
	}
	shalloc_heap_stats(owner->heap, &stats);
	CHECK(stats.live_blocks == known.blocks);
	CHECK(stats.live_bytes >= known.bytes && stats.held_bytes >= stats.live_bytes);
	CHECK(!owner->args.limit || stats.peak_held_bytes <= owner->args.limit);
	CHECK(!shalloc_heap_walk(owner->heap, digest_block, &walked));
	CHECK(!memcmp(&known, &walked, sizeof(known)));
	CHECK(!shalloc_verify(owner->heap));
}
