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

static size_t next_offset(size_t offset, size_t size)
{
	size_t next = offset + sizeof(long);

	if (next < FULL_HEAD || next + FULL_TAIL >= size)
		return next;
	return min(ALIGN(next, STRIDE), ALIGN(size - FULL_TAIL, sizeof(long)));
}

static unsigned long word_at(const struct stamp *stamp, size_t offset)
{
	return stamp->mask ^ (stamp->base + offset);
}

/* Each word is the very link that the block's page would write there. */
static struct stamp false_links(struct actor *actor, void *block)
{
	struct shalloc_page *page = (struct shalloc_page *)virt_to_page(block)->private;
	void *targets[] = { NULL, block, page->start, block + page->size };

	score(DID_FALSE_LINK);
	return (struct stamp) {
		.base = page->key + (unsigned long)block,
		.mask = (unsigned long)targets[below(&actor->random, ARRAY_SIZE(targets))],
	};
}

static struct stamp pick_stamp(struct actor *actor, void *block, size_t size)
{
	u32 choice = below(&actor->random, 8);

	if (choice < 2 && !is_vmalloc_addr(block) && shalloc_owns(block))
		return false_links(actor, block);
	/* Links as they would be with no encoding. */
	if (choice == 2)
		return (struct stamp){ .base = (unsigned long)block + size };
	return (struct stamp){ .base = prandom_u32_state(&actor->random) * GOLDEN_RATIO_64 };
}

void stamp_write(struct actor *actor, struct slot *slot, void *block, size_t size)
{
	size_t offset = first_offset(actor->source);

	slot->size = size;
	slot->stamp = pick_stamp(actor, block, size);
	for (; offset < size; offset = next_offset(offset, size)) {
		unsigned long word = word_at(&slot->stamp, offset);

		if (size - offset >= sizeof(word))
			*(unsigned long *)(block + offset) = word;
		else
			memcpy(block + offset, &word, size - offset);
	}
}

/* Check the bytes from @from to @end of @block, which is @slot's or a copy of it. */
void stamp_check(const struct source *source, const struct slot *slot, const void *block,
		 size_t from, size_t end)
{
	size_t offset = max(from, first_offset(source));

	EXPECT(source, !source->constructed || is_constructed(block));
	for (; offset < end; offset = next_offset(offset, slot->size)) {
		unsigned long word = word_at(&slot->stamp, offset), found = word;

		if (end - offset >= sizeof(word))
			found = *(unsigned long *)(block + offset);
		else
			memcpy(&found, block + offset, end - offset);
		if (found != word)
			return fault("%s: damaged block: %zu bytes, at %zu is %#lx and not %#lx\n",
				     source->name, slot->size, offset, found, word);
	}
}
