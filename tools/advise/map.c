// SPDX-License-Identifier: GPL-2.0
/*
 * Open addressing with linear probing. A removal leaves no tombstone, so the
 * table's size follows from the most items that it has held at once.
 * Adding or removing an item may move the others.
 */

#include <stdlib.h>
#include <string.h>

#include "advise.h"

#define FIRST_CAPACITY	1024

static u64 *item_at(const struct map *map, size_t slot)
{
	return (u64 *)(map->items + (slot & (map->capacity - 1)) * map->item_size);
}

static size_t home_of(const struct map *map, u64 key)
{
	return hash(key, __builtin_ctzl(map->capacity));
}

/* The item with @key, or the empty slot where it belongs. */
static u64 *search(const struct map *map, u64 key)
{
	size_t slot = home_of(map, key);

	while (*item_at(map, slot) && *item_at(map, slot) != key)
		slot++;
	return item_at(map, slot);
}

void *map_find(const struct map *map, u64 key)
{
	u64 *item = map->count ? search(map, key) : NULL;

	return item && *item ? item : NULL;
}

static void grow(struct map *map)
{
	struct map old = *map;

	map->capacity = 2 * old.capacity ?: FIRST_CAPACITY;
	map->items = zeroed(map->capacity * map->item_size);
	for (size_t slot = 0; slot < old.capacity; slot++) {
		const u64 *item = item_at(&old, slot);

		if (*item)
			memcpy(search(map, *item), item, map->item_size);
	}
	free(old.items);
}

/* The item with @key. A new one is otherwise zero. */
void *map_add(struct map *map, u64 key)
{
	u64 *item;

	if (2 * map->count >= map->capacity)
		grow(map);
	item = search(map, key);
	map->count += !*item;
	*item = key;
	return item;
}

void map_remove(struct map *map, void *item)
{
	size_t hole = ((char *)item - map->items) / map->item_size, mask = map->capacity - 1;

	/* An item moves into the hole if a search for it would stop there. */
	for (size_t slot = hole + 1; *item_at(map, slot); slot++) {
		if (((slot - home_of(map, *item_at(map, slot))) & mask) >= slot - hole) {
			memcpy(item_at(map, hole), item_at(map, slot), map->item_size);
			hole = slot;
		}
	}
	memset(item_at(map, hole), 0, map->item_size);
	map->count--;
}

void map_clear(struct map *map)
{
	free(map->items);
	*map = (struct map) { .item_size = map->item_size };
}
