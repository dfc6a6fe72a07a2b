// SPDX-License-Identifier: GPL-2.0
/*
 * A search for cliffs: steady patterns of one size, for many sizes and many
 * numbers of blocks in flight. A point's name is KIND-SIZE-FLIGHT-ORDER.
 *
 * A burst allocates all its blocks, then frees them in the same order. A queue
 * frees its oldest block and allocates one.
 */

#include <linux/ktime.h>

#include "bench.h"

#define OPS		2000		/* in a round, rounded up to whole flights */
#define WARM_ROUNDS	3

static const struct kind {
	const char *name;
	enum who sides[2];
	slab_flags_t flags;
} kinds[] = {
	{ "block", { KMALLOC, SHALLOC } },
	{ "cache", { KMEM_CACHE, CACHE } },
	{ "typesafe", { KMEM_CACHE, CACHE }, SLAB_TYPESAFE_BY_RCU },
};

static const unsigned int sizes[] = {
	32, 72, 128, 232, 256, 600, 1024, 1500, 4096, 5000, 8192, 20000, 32768
};

static const unsigned int flights[] = { 1, 2, 5, 16, 128, 1000 };

struct point {
	const struct kind *kind;
	unsigned int size;
	unsigned int flight;
	bool queue;
};

static unsigned int laps_of(const struct point *point)
{
	return DIV_ROUND_UP(OPS, point->flight);
}

static __always_inline u64 play(enum who who, const struct point *point, void **blocks)
{
	void **slot, **end = blocks + point->flight;
	unsigned int laps = laps_of(point);
	size_t size = point->size;
	u64 start = ktime_get_ns();

	if (point->queue) {
		while (laps--) {
			for (slot = blocks; slot < end; slot++) {
				bench_free(who, *slot);
				*slot = bench_get(who, size);
			}
		}
	} else {
		while (laps--) {
			for (slot = blocks; slot < end; slot++)
				*slot = bench_get(who, size);
			for (slot = blocks; slot < end; slot++)
				bench_free(who, *slot);
		}
	}
	return ktime_get_ns() - start;
}

#define DEFINE_PLAYER(name, who)						\
static noinline void name(const struct point *point, void **blocks, u64 *time)	\
{										\
	*time = play(who, point, blocks);					\
}

DEFINE_PLAYER(play_kmalloc, KMALLOC)
DEFINE_PLAYER(play_shalloc, SHALLOC)
DEFINE_PLAYER(play_kmem_cache, KMEM_CACHE)
DEFINE_PLAYER(play_cache, CACHE)

static void (*const players[])(const struct point *point, void **blocks, u64 *time) = {
	[KMALLOC] = play_kmalloc,
	[SHALLOC] = play_shalloc,
	[KMEM_CACHE] = play_kmem_cache,
	[CACHE] = play_cache,
};

static void take_turns(const char *name, const struct point *point)
{
	int round, rounds = bench_counted ? 5 : MAX_ROUNDS;
	unsigned int side, i, flight = point->flight;
	const enum who *who = point->kind->sides;
	u64 times[2][MAX_ROUNDS];

	for (i = 0; point->queue && i < 2 * flight; i++)
		bench_blocks[i] = bench_get(who[i / flight], point->size);
	for (round = -WARM_ROUNDS; round < rounds && !bench_failed; round++) {
		if (!round)
			bench_pages_reset();
		for (side = 0; side < 2; side++) {
			players[who[side]](point, bench_blocks + side * flight,
					   &times[side][max(round, 0)]);
			cond_resched();
		}
	}
	bench_pages_result(name);
	for (i = 0; point->queue && i < 2 * flight; i++)
		bench_free(who[i / flight], bench_blocks[i]);
	memset(bench_blocks, 0, 2 * flight * sizeof(*bench_blocks));

	bench_median(name, KMALLOC, times[0], rounds, laps_of(point) * flight);
	bench_median(name, SHALLOC, times[1], rounds, laps_of(point) * flight);
}

static void measure(const struct point *point)
{
	char name[32];

	snprintf(name, sizeof(name), "%s-%u-%u-%s", point->kind->name, point->size, point->flight,
		 point->queue ? "queue" : "burst");
	if (!bench_wanted(name))
		return;
	if (point->kind->sides[0] == KMALLOC) {
		/* So that a point owes nothing to those before it. */
		shalloc_collect(true);
		return take_turns(name, point);
	}
	if (bench_open_caches(point->size, point->kind->flags))
		take_turns(name, point);
	bench_close_caches();
}

void bench_grid(void)
{
	const unsigned int *size, *flight;
	const struct kind *kind;

	bench_pages_watch();
	for (kind = kinds; kind < kinds + ARRAY_SIZE(kinds); kind++) {
		for (size = sizes; size < sizes + ARRAY_SIZE(sizes); size++) {
			for (flight = flights; flight < flights + ARRAY_SIZE(flights); flight++) {
				measure(&(struct point){ kind, *size, *flight, false });
				/* A queue of one is a burst of one. */
				if (*flight > 1)
					measure(&(struct point){ kind, *size, *flight, true });
			}
		}
	}
	bench_pages_unwatch();
}
