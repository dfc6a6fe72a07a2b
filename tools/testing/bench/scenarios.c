// SPDX-License-Identifier: GPL-2.0
/*
 * A search for patterns in which shalloc holds far more memory than SLUB. A seed fixes a
 * scenario: its CPUs, how often its task moves, who frees, its sizes and caches, and a few
 * phases that fill, thin out or churn one table. The result is the peak, from outside.
 */

#include <linux/hash.h>
#include <linux/module.h>
#include <linux/vmalloc.h>

#include "bench.h"

#define MAX_CACHES	64
#define MAX_SLOTS	120000
#define MAX_PENDING	4096
#define SAMPLE_BYTES	SZ_64K

static unsigned int first_seed = 1, nr_seeds = 1;
module_param(first_seed, uint, 0444);
MODULE_PARM_DESC(first_seed, "of the scenarios");
module_param(nr_seeds, uint, 0444);
MODULE_PARM_DESC(nr_seeds, "how many scenarios");

enum freer { FREE_HERE, FREE_ON_NEXT_CPU, FREE_ON_ANY_CPU };

struct slot {
	void *block;
	u32 size;
	u32 cache;			/* MAX_CACHES for a plain block */
};

/* Where a phase's blocks come from: a range of caches, or else one of sizes. */
struct source {
	u32 least, most;
	bool cached;
};

static struct scenario {
	enum who who;
	unsigned int nr_cpus, cpu;
	unsigned int move_every, calls;
	enum freer freer;
	unsigned int nr_pending, max_pending;
	struct slot pending[MAX_PENDING];	/* blocks on their way to another CPU */

	unsigned int nr_caches;
	u32 cache_sizes[MAX_CACHES];
	void *caches[MAX_CACHES];

	struct slot *slots;
	unsigned int nr_slots;
	size_t live, most_live, unsampled;
	s64 peak;
} s;

/* From @least to @most, with each power of two about as likely as the next. */
static u32 random_magnitude(u32 least, u32 most)
{
	u32 low = least << bench_random(0, ilog2(most / least));

	return bench_random(low, min(2 * low, most));
}

static void free_slot(const struct slot *slot)
{
	if (slot->cache == MAX_CACHES)
		bench_free(s.who, slot->block);
	else if (s.who == KMALLOC)
		kmem_cache_free(s.caches[slot->cache], slot->block);
	else
		shalloc_cache_free(s.caches[slot->cache], slot->block);
}

static void free_pending(void)
{
	unsigned int step = s.freer == FREE_ON_NEXT_CPU ? 1 : bench_random(0, s.nr_cpus - 1);
	unsigned int i;

	if (!s.nr_pending)
		return;
	bench_move_to((s.cpu + step) % s.nr_cpus);
	for (i = 0; i < s.nr_pending; i++)
		free_slot(&s.pending[i]);
	s.nr_pending = 0;
	bench_move_to(s.cpu);
}

static void move(void)
{
	s.cpu = bench_random(0, s.nr_cpus - 1);
	bench_move_to(s.cpu);
}

static void count_call(void)
{
	if (s.move_every && ++s.calls % s.move_every == 0)
		move();
	cond_resched();
}

static void release(struct slot *slot)
{
	s.live -= slot->size;
	if (s.freer == FREE_HERE)
		free_slot(slot);
	else
		s.pending[s.nr_pending++] = *slot;
	slot->block = NULL;
	if (s.nr_pending == s.max_pending)
		free_pending();
	count_call();
}

static void acquire(struct slot *slot, const struct source *source)
{
	u32 choice = bench_random(source->least, source->most);

	slot->cache = source->cached ? choice : MAX_CACHES;
	slot->size = source->cached ? s.cache_sizes[choice] : choice;
	if (!source->cached)
		slot->block = bench_get(s.who, slot->size);
	else if (s.who == KMALLOC)
		slot->block = kmem_cache_alloc(s.caches[choice], GFP_KERNEL);
	else
		slot->block = shalloc_cache_alloc(s.caches[choice], GFP_KERNEL);
	bench_failed |= !slot->block;

	s.live += slot->size;
	s.unsampled += slot->size;
	if (s.unsampled >= SAMPLE_BYTES) {
		s.unsampled = 0;
		s.peak = max(s.peak, bench_held());
	}
	count_call();
}

static struct source random_source(void)
{
	struct source source = { .cached = s.nr_caches && bench_random(0, 3) };

	if (source.cached) {
		bool all = !bench_random(0, 2);

		source.least = all ? 0 : bench_random(0, s.nr_caches - 1);
		source.most = all ? s.nr_caches - 1 : source.least;
	} else if (bench_random(0, 2)) {
		source.most = random_magnitude(128, bench_random(0, 3) ? SZ_4K : SZ_256K);
		source.least = max(source.most >> bench_random(1, 5), 16U);
	} else {
		/* A power of two, of which SLUB wastes nothing. */
		source.most = 1 << bench_random(6, 14);
		source.least = source.most;
	}
	return source;
}

static void fill(const struct source *source)
{
	while (s.live < s.most_live && s.nr_slots < MAX_SLOTS && !bench_failed)
		acquire(&s.slots[s.nr_slots++], source);
}

/* Free the slots from @first on, but for one run of @run in @keep, or all if that is 0. */
static void thin_out(unsigned int first, unsigned int keep, unsigned int run, bool shuffled)
{
	unsigned int i, kept = first;
	bool keeping = false;

	for (i = s.nr_slots; shuffled && i > first + 1; i--) {
		unsigned int other = bench_random(first, i - 1);

		swap(s.slots[i - 1], s.slots[other]);
	}
	for (i = first; i < s.nr_slots; i++) {
		if ((i - first) % run == 0)
			keeping = keep && !bench_random(0, keep - 1);
		if (keeping)
			s.slots[kept++] = s.slots[i];
		else
			release(&s.slots[i]);
	}
	s.nr_slots = kept;
}

static void churn(const struct source *source)
{
	unsigned int left = bench_random(1, 2) * s.nr_slots;

	while (left-- && !bench_failed) {
		struct slot *slot = &s.slots[bench_random(0, s.nr_slots - 1)];

		/* Larger blocks replace smaller ones only until the table is full. */
		if (s.live > s.most_live + s.most_live / 8)
			break;
		release(slot);
		acquire(slot, source);
	}
}

static void play_phase(void)
{
	struct source source = random_source();
	unsigned int first = s.nr_slots, bursts = bench_random(0, 3) ? 0 : bench_random(1, 2);
	unsigned int keep = bench_random(0, 3) ? 1 << bench_random(1, 6) : 0;
	unsigned int run = bench_random(0, 2) ? 1 : random_magnitude(2, 256);
	bool shuffled = run == 1 && bench_random(0, 1);

	while (bursts--) {
		fill(&source);
		thin_out(first, 0, 1, shuffled);
	}
	fill(&source);
	if (!bench_random(0, 2))
		churn(&source);
	if (bench_random(0, 1))
		move();
	thin_out(bench_random(0, 2) ? 0 : first, keep, run, shuffled);
	if (bench_random(0, 1))
		move();
}

static void open_caches(void)
{
	unsigned int i;

	s.nr_caches = bench_random(0, 1) ? random_magnitude(1, MAX_CACHES) : 0;
	for (i = 0; i < s.nr_caches; i++) {
		u32 size = ALIGN(random_magnitude(64, SZ_4K), 8);

		s.cache_sizes[i] = bench_random(0, 1) ? size : rounddown_pow_of_two(size);
		s.caches[i] = s.who == KMALLOC ?
			      (void *)kmem_cache_create("bench", s.cache_sizes[i], 0, 0, NULL) :
			      shalloc_cache_create("bench", s.cache_sizes[i], 0, 0, NULL);
		bench_failed |= !s.caches[i];
	}
}

static void close_caches(void)
{
	while (s.nr_caches--) {
		if (s.who == SHALLOC) {
			shalloc_cache_destroy(s.caches[s.nr_caches]);
		} else if (s.caches[s.nr_caches]) {
			/* It may be merged with one that lives on. */
			kmem_cache_shrink(s.caches[s.nr_caches]);
			kmem_cache_destroy(s.caches[s.nr_caches]);
		}
	}
}

/* Sheaves keep megabytes of one scenario, which the next would have for nothing. */
static void shrink_kmalloc(void)
{
	unsigned int type, index;

	for (type = 0; type < NR_KMALLOC_TYPES; type++) {
		for (index = 0; index <= KMALLOC_SHIFT_HIGH; index++) {
			if (kmalloc_caches[type][index])
				kmem_cache_shrink(kmalloc_caches[type][index]);
		}
	}
}

static void play(unsigned int seed, enum who who, struct slot *slots)
{
	unsigned int phases;
	char name[24];

	bench_begin_counting(20);
	bench_seed(hash_64(seed, 32));
	memset(&s, 0, sizeof(s));
	s.who = who;
	s.slots = slots;
	s.nr_cpus = bench_random(0, 3) ? num_online_cpus() : bench_random(1, num_online_cpus());
	s.move_every = bench_random(0, 3) ? random_magnitude(2000, 200000) : 0;
	s.freer = bench_random(FREE_HERE, FREE_ON_ANY_CPU);
	s.max_pending = random_magnitude(MAX_PENDING / 4, MAX_PENDING);
	s.most_live = random_magnitude(SZ_2M, SZ_64M);
	open_caches();

	for (phases = bench_random(2, 5); phases && !bench_failed; phases--)
		play_phase();
	thin_out(0, 0, 1, false);
	free_pending();
	close_caches();
	snprintf(name, sizeof(name), "seed-%u", seed);
	bench_result(name, who, s.peak);
}

void bench_scenarios(void)
{
	struct slot *slots = vzalloc(array_size(MAX_SLOTS, sizeof(*slots)));
	unsigned int seed;

	bench_failed |= !slots;
	for (seed = first_seed; seed < first_seed + nr_seeds && !bench_failed; seed++) {
		shrink_kmalloc();
		play(seed, KMALLOC, slots);
		play(seed, SHALLOC, slots);
	}
	vfree(slots);
}
