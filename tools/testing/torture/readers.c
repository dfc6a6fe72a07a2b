// SPDX-License-Identifier: GPL-2.0
/*
 * A table as RCU's users keep one: a writer replaces entries in floods, and
 * frees each by shfree_rcu(), while a reader holds on to a few for a long time.
 */

#include <linux/delay.h>
#include <linux/kthread.h>

#include "torture.h"

#define NR_ENTRIES	256
#define FLOOD		4096
#define READER_HOLDS	16
#define READER_MOST_MS	400

/* The least that kfree_rcu() takes, with a word on either side that must stay as it is. */
struct entry {
	unsigned long before;
#if SHALLOC_HAS_KVFREE_RCU_HEAD
	struct kvfree_rcu_head rcu;
#else
	struct rcu_head rcu;
#endif
	unsigned long after;
};

static struct entry __rcu *table[NR_ENTRIES];

static struct entry *new_entry(struct rnd_state *random, struct shalloc_cache *cache)
{
	size_t size = sizeof(struct entry) + below(random, SZ_256);
	gfp_t gfp = GFP_NOWAIT | __GFP_NOWARN;
	u32 choice = below(random, 8);
	struct entry *entry;

	if (choice == 0)
		entry = kmalloc(size, gfp);
	else if (choice < 3 && cache)
		entry = shalloc_cache_alloc(cache, gfp);
	else
		entry = shalloc(size, gfp);
	if (entry) {
		entry->before = prandom_u32_state(random);
		entry->after = ~entry->before;
	}
	return entry;
}

static void replace(unsigned int index, struct entry *entry)
{
	struct entry *old = rcu_replace_pointer(table[index], entry, true);

	shfree_rcu(old, rcu);
}

/* Each flood ends with its cache, which has frees pending then. */
static int run_writer(void *unused)
{
	struct shalloc_cache *cache;
	struct rnd_state random;
	unsigned int i;

	seed_random(&random, STREAM_WRITER);
	while (!kthread_should_stop()) {
		down_read(&tending);
		cache = shalloc_cache_create("entries", sizeof(struct entry), 0, 0, NULL);
		for (i = 0; i < FLOOD; i++) {
			replace(below(&random, NR_ENTRIES), new_entry(&random, cache));
			if (i % NR_ENTRIES == 0)
				msleep(below(&random, 30));
		}
		for (i = 0; i < NR_ENTRIES; i++)
			replace(i, NULL);
		shalloc_cache_destroy(cache);
		up_read(&tending);
		score(DID_RCU_FLOOD);
	}
	return 0;
}

/* It also keeps every grace period of the allocator's waiting. */
static void read_slowly(struct rnd_state *random)
{
	unsigned long end = jiffies + msecs_to_jiffies(below(random, READER_MOST_MS));
	unsigned long values[READER_HOLDS];
	struct entry *held[READER_HOLDS];
	unsigned int i, n = 0;

	rcu_read_lock();
	for (i = 0; i < READER_HOLDS; i++) {
		held[n] = rcu_dereference(table[below(random, NR_ENTRIES)]);
		if (held[n]) {
			values[n] = READ_ONCE(held[n]->before);
			n++;
		}
	}
	while (n && time_before(jiffies, end))
		cpu_relax();
	for (i = 0; i < n; i++) {
		if (READ_ONCE(held[i]->before) != values[i] ||
		    READ_ONCE(held[i]->after) != ~values[i])
			fault("an entry has changed under its RCU reader\n");
		score(DID_SLOW_READ);
	}
	rcu_read_unlock();
}

static int run_reader(void *unused)
{
	struct rnd_state random;

	seed_random(&random, STREAM_READER);
	while (!kthread_should_stop()) {
		schedule_timeout_interruptible(below(&random, 3 * HZ));
		read_slowly(&random);
	}
	return 0;
}

int readers_start(void)
{
	return spawn(run_writer, NULL, "writer") ?: spawn(run_reader, NULL, "reader");
}
