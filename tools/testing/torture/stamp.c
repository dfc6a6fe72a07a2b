// SPDX-License-Identifier: GPL-2.0
/*
 * The contents of blocks. Both ends of a block are stamped in full, and the rest
 * often enough to notice a slice that has gone to somebody else.
 */

#include "torture.h"

#define FULL_HEAD	256
#define FULL_TAIL	64
#define STRIDE		512
#define CONSTRUCTED	0x636f6e7374727563UL

void construct(void *block)
{
	*(unsigned long *)block = CONSTRUCTED ^ (unsigned long)block;
}

bool is_constructed(const void *block)
{
	return READ_ONCE(*(unsigned long *)block) == (CONSTRUCTED ^ (unsigned long)block);
}

static size_t first_offset(const struct source *source)
{
	return source->constructed ? sizeof(long) : 0;
}

/* Each word is the very link that the block's page would write there. */
static struct stamp false_links(struct actor *actor, void *block, size_t size)
{
	struct shalloc_page *page = (struct shalloc_page *)virt_to_page(block)->private;
	void *targets[] = { NULL, block, page->start, block + page->size };

	score(DID_FALSE_LINK);
	return stamp_of_links(size, page->key + (unsigned long)block,
			      (unsigned long)targets[below(&actor->random, ARRAY_SIZE(targets))]);
}

static struct stamp pick_stamp(struct actor *actor, void *block, size_t size)
{
	u32 choice = below(&actor->random, 8);

	if (choice < 2 && !is_vmalloc_addr(block) && shalloc_owns(block))
		return false_links(actor, block, size);
	/* Links as they would be with no encoding. */
	if (choice == 2)
		return stamp_of_links(size, (unsigned long)block + size, 0);
	return stamp_of_links(size, prandom_u32_state(&actor->random) * GOLDEN_RATIO_64, 0);
}

void stamp_write(struct actor *actor, struct slot *slot, void *block, size_t size)
{
	slot->size = size;
	slot->stamp = stamp_sparse(pick_stamp(actor, block, size), block, FULL_HEAD, FULL_TAIL,
				   STRIDE);
	stamp_put(&slot->stamp, block, first_offset(actor->source));
}

/* Check the bytes from @from to @end of @block, which is @slot's or a copy of it. */
void stamp_check(const struct source *source, const struct slot *slot, const void *block,
		 size_t from, size_t end)
{
	long at = stamp_diff(&slot->stamp, block, max(from, first_offset(source)), end);
	unsigned long found, word;

	EXPECT(source, !source->constructed || is_constructed(block));
	if (at == STAMP_INTACT)
		return;
	at = round_down(at, sizeof(word));
	word = stamp_word(&slot->stamp, at);
	found = word;
	memcpy(&found, block + at, min_t(size_t, end - at, sizeof(found)));
	fault("%s: damaged block: %zu bytes, at %ld is %#lx and not %#lx\n",
	      source->name, slot->size, at, found, word);
}
