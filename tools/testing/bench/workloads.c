// SPDX-License-Identifier: GPL-2.0
/*
 * What modules do with their memory. Each block is written when it is new, and
 * read before it is freed, so that the clock sees where an allocator puts it.
 * The result is the time for one block, in thousandths of a nanosecond.
 */

#include <linux/ktime.h>
#include <linux/vmalloc.h>
#include <linux/workqueue.h>

#include "bench.h"
#include "ready.h"

#define MAX_STEPS	65536		/* in a round */
#define WARM_ROUNDS	3
#define PACKET_SIZE	232
#define MESSAGE_SIZE	256
#define RING		1024		/* messages between the CPUs */
#define RING_BATCH	32		/* of which each tells the other at a time */

enum pattern { REQUESTS, TABLE, QUEUE, BUFFERS, PIPELINE, SHARED };

static const struct workload {
	const char *name;
	enum pattern pattern;
	unsigned int live;		/* blocks between rounds */
} workloads[] = {
	{ "requests", REQUESTS },
	{ "table-2k", TABLE, 2000 },
	{ "table-250k", TABLE, 250000 },
	{ "queue", QUEUE, 128 },
	{ "buffers", BUFFERS, 8 },
	{ "pipeline", PIPELINE },
	{ "shared", SHARED, 2000 },
};

/* What every block starts with. */
struct header {
	u64 key;
	u64 size;
	void *owner;
	u64 uses;
};

/* One round, which is the same for each allocator. */
static struct step {
	u32 size;
	u32 victim;
} steps[MAX_STEPS];

/* One CPU's part in one allocator's round. */
struct turn {
	enum pattern pattern;
	const struct step *first, *end;
	void **blocks;
	unsigned int live;
	bool second;			/* of two CPUs */
	u64 sum;			/* of what it has read */
};

static struct {
	unsigned int produced ____cacheline_aligned;
	unsigned int consumed ____cacheline_aligned;
	struct header *messages[RING] ____cacheline_aligned;
} ring;

struct ready_cpu bench_ready[2];
static void *ready_memory;

/* Write the header and the last byte. */
static __always_inline struct header *fill(struct header *block, size_t size, u64 key)
{
	/* The compiler must neither drop the stores nor foresee the loads. */
	OPTIMIZER_HIDE_VAR(block);
	if (unlikely(!block)) {
		bench_failed = true;
		return NULL;
	}
	*block = (struct header){ key, size, &ring, 1 };
	((u8 *)block)[size - 1] = 1;
	barrier();
	return block;
}

static __always_inline void *get(enum who who, size_t size, gfp_t gfp)
{
	return who == FLOOR ? ready_alloc(size, gfp) : bench_alloc(who, size, gfp);
}

static __always_inline struct header *make(enum who who, size_t size, u64 key)
{
	return fill(get(who, size, GFP_KERNEL), size, key);
}

static __always_inline struct header *make_zeroed(enum who who, size_t size, u64 key)
{
	return fill(get(who, size, GFP_KERNEL | __GFP_ZERO), size, key);
}

static __always_inline u64 finish(enum who who, struct header *block)
{
	u64 key;

	if (unlikely(!block))
		return 0;
	key = block->key;
	if (who == FLOOR)
		ready_free(block, block->size);
	else
		bench_free(who, block);
	return key;
}

/* A request is a context, a command, a reply and a name. It takes four steps. */
static __always_inline u64 requests(enum who who, const struct turn turn)
{
	struct header *context, *command, *reply, *name;
	const struct step *step;
	u64 sum = 0;

	for (step = turn.first; step < turn.end; step += 4) {
		context = make_zeroed(who, 192, 0);
		command = make_zeroed(who, 64, 1);
		name = make_zeroed(who, step->size, 2);
		reply = make_zeroed(who, 96, 3);
		sum += finish(who, name);
		sum += finish(who, command);
		sum += finish(who, reply);
		sum += finish(who, context);
	}
	return sum;
}

/* The new entry is complete before it takes the old one's place. */
static __always_inline u64 table(enum who who, const struct turn turn, bool shared)
{
	const struct step *step;
	void *entry;
	u64 sum = 0;

	for (step = turn.first; step < turn.end; step++) {
		entry = make(who, step->size, step->victim);
		if (shared)
			entry = xchg(&turn.blocks[step->victim], entry);
		else
			swap(turn.blocks[step->victim], entry);
		sum += finish(who, entry);
	}
	return sum;
}

static __always_inline u64 queue(enum who who, const struct turn turn)
{
	unsigned int laps = (turn.end - turn.first) / turn.live;
	u64 sum = 0;
	void **slot;

	while (laps--) {
		for (slot = turn.blocks; slot < turn.blocks + turn.live; slot++) {
			sum += finish(who, *slot);
			*slot = make(who, PACKET_SIZE, laps);
		}
	}
	return sum;
}

/* A device would fill these, so the CPU only writes a byte in every 4 KiB. */
static __always_inline u64 buffers(enum who who, const struct turn turn)
{
	const struct step *step;
	size_t offset;
	u64 sum = 0;
	u8 *buffer;

	for (step = turn.first; step < turn.end; step++) {
		sum += finish(who, turn.blocks[step->victim]);
		buffer = (u8 *)make(who, step->size, step->victim);
		for (offset = SZ_4K; buffer && offset < step->size; offset += SZ_4K)
			buffer[offset] = 1;
		turn.blocks[step->victim] = buffer;
	}
	return sum;
}

static __always_inline void produce(enum who who, unsigned int count)
{
	unsigned int i = 0;

	while (i < count) {
		/* Pairs with the release in consume(). */
		while (i - smp_load_acquire(&ring.consumed) > RING - RING_BATCH)
			cpu_relax();
		do {
			void *block = who == FLOOR ? ready_next(MESSAGE_SIZE, GFP_KERNEL) :
						     get(who, MESSAGE_SIZE, GFP_KERNEL);

			ring.messages[i % RING] = fill(block, MESSAGE_SIZE, i);
		} while (++i % RING_BATCH);
		/* Pairs with the acquire in consume(). */
		smp_store_release(&ring.produced, i);
	}
}

static __always_inline u64 consume(enum who who, unsigned int count)
{
	unsigned int i = 0;
	u64 sum = 0;

	while (i < count) {
		/* Pairs with the release in produce(). */
		while (smp_load_acquire(&ring.produced) == i)
			cpu_relax();
		do {
			struct header *block = ring.messages[i % RING];

			sum += who == FLOOR ? block->key : finish(who, block);
		} while (++i % RING_BATCH);
		/* Pairs with the acquire in produce(). */
		smp_store_release(&ring.consumed, i);
	}
	return sum;
}

static __always_inline u64 play(enum who blocks, enum who cache, const struct turn *turn)
{
	switch (turn->pattern) {
	case REQUESTS:
		return requests(blocks, *turn);
	case TABLE:
		return table(blocks, *turn, false);
	case QUEUE:
		return queue(cache, *turn);
	case BUFFERS:
		return buffers(blocks, *turn);
	case PIPELINE:
		if (turn->second)
			return consume(blocks, turn->end - turn->first);
		produce(blocks, turn->end - turn->first);
		return 0;
	default:
		return table(blocks, *turn, true);
	}
}

static noinline void play_kernel(struct turn *turn)
{
	turn->sum = play(KMALLOC, KMEM_CACHE, turn);
}

static noinline void play_shalloc(struct turn *turn)
{
	turn->sum = play(SHALLOC, CACHE, turn);
}

static noinline void play_floor(struct turn *turn)
{
	turn->sum = play(FLOOR, FLOOR, turn);
}

static const enum who entrants[] = { KMALLOC, SHALLOC, FLOOR };

static void (*const players[])(struct turn *turn) = {
	[KMALLOC] = play_kernel,
	[SHALLOC] = play_shalloc,
	[FLOOR] = play_floor,
};

/* The second CPU. Waking it is no part of the time, so both spin at each end. */
static struct {
	enum who who;
	struct turn turn;
	enum { CALLED, READY, STARTED, DONE } state;
} partner;

static void wait_for(unsigned int state)
{
	while (READ_ONCE(partner.state) != state)
		cpu_relax();
}

static void play_second(struct work_struct *work)
{
	WRITE_ONCE(partner.state, READY);
	wait_for(STARTED);
	players[partner.who](&partner.turn);
	WRITE_ONCE(partner.state, DONE);
}

static DECLARE_WORK(second_work, play_second);

static u64 time_on_two(enum who who, struct turn *turn)
{
	u64 time;

	ring.produced = 0;
	ring.consumed = 0;
	partner.who = who;
	partner.state = CALLED;
	partner.turn = *turn;
	partner.turn.second = true;
	if (turn->pattern == SHARED) {
		turn->end -= (turn->end - turn->first) / 2;
		partner.turn.first = turn->end;
	}
	queue_work_on(1, system_highpri_wq, &second_work);
	wait_for(READY);
	time = ktime_get_ns();
	WRITE_ONCE(partner.state, STARTED);
	players[who](turn);
	wait_for(DONE);
	time = ktime_get_ns() - time;
	flush_work(&second_work);
	return time;
}

static void **blocks_of(const struct workload *workload, enum who who)
{
	return bench_blocks + (who == FLOOR ? 2 : who) * round_up(workload->live, L1_CACHE_BYTES);
}

static u64 time_round(const struct workload *workload, enum who who, unsigned int nr_steps)
{
	struct turn turn = {
		workload->pattern, steps, steps + nr_steps, blocks_of(workload, who), workload->live
	};
	u64 start;

	if (workload->pattern >= PIPELINE)
		return time_on_two(who, &turn);
	start = ktime_get_ns();
	players[who](&turn);
	return ktime_get_ns() - start;
}

static u32 random_size(const struct workload *workload)
{
	u32 least;

	if (workload->pattern == QUEUE)
		return PACKET_SIZE;
	if (workload->pattern != BUFFERS)
		return bench_random(40, 256);
	/* Each doubling from 4 to 256 KiB is as likely as any other. */
	least = SZ_4K << bench_random(0, 5);
	return bench_random(least, 2 * least);
}

static enum who source_of(const struct workload *workload, enum who who)
{
	if (workload->pattern == QUEUE && who != FLOOR)
		return who == KMALLOC ? KMEM_CACHE : CACHE;
	return who;
}

static void measure(const struct workload *workload)
{
	unsigned int i, nr_steps = bench_counted ? MAX_STEPS / 8 : MAX_STEPS;
	int round, warm, rounds = bench_counted ? 5 : MAX_ROUNDS;
	unsigned int side, sides = ARRAY_SIZE(entrants) - bench_counted;
	u64 times[ARRAY_SIZE(entrants)][MAX_ROUNDS];
	enum who who;

	if (workload->pattern == BUFFERS)
		nr_steps = 1024;
	/* A table is warm when most of its first entries have been replaced. */
	warm = WARM_ROUNDS + 2 * workload->live / nr_steps;

	shalloc_collect(true);
	memset(bench_ready, 0, sizeof(bench_ready));
	bench_ready[0].unused = ready_memory;
	bench_ready[1].unused = ready_memory + READY_BYTES / 2;
	for (side = 0; side < sides; side++) {
		who = entrants[side];
		bench_reseed();
		for (i = 0; i < workload->live; i++) {
			blocks_of(workload, who)[i] =
				make(source_of(workload, who), random_size(workload), i);
			cond_resched();
		}
	}
	for (round = -warm; round < rounds && !bench_failed; round++) {
		if (!round)
			bench_pages_reset();
		for (i = 0; i < nr_steps; i++) {
			steps[i].size = random_size(workload);
			steps[i].victim = bench_random(0, (workload->live ?: 1) - 1);
		}
		/* Whoever goes first finds the steps in the cache, so they take turns. */
		for (i = 0; i < sides; i++) {
			side = (warm + round + i) % sides;
			times[side][max(round, 0)] = time_round(workload, entrants[side], nr_steps);
			cond_resched();
		}
	}
	bench_pages_result(workload->name);
	for (side = 0; side < sides; side++) {
		who = entrants[side];
		for (i = 0; i < workload->live; i++) {
			finish(source_of(workload, who), blocks_of(workload, who)[i]);
			blocks_of(workload, who)[i] = NULL;
			cond_resched();
		}
		bench_median(workload->name, who, times[side], rounds, nr_steps);
	}
}

void bench_workloads(void)
{
	/* Where instructions are counted, the CPUs take turns and do not run at once. */
	bool two = num_online_cpus() > 1 && !bench_counted;
	const struct workload *workload;

	ready_memory = vmalloc(READY_BYTES);
	bench_failed |= !ready_memory;
	bench_pages_watch();
	bench_open_caches(PACKET_SIZE, SLAB_HWCACHE_ALIGN);
	for (workload = workloads; workload < workloads + ARRAY_SIZE(workloads); workload++) {
		if (bench_wanted(workload->name) && (workload->pattern < PIPELINE || two))
			measure(workload);
	}
	bench_close_caches();
	bench_pages_unwatch();
	vfree(ready_memory);
}
