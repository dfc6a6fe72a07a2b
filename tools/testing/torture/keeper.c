// SPDX-License-Identifier: GPL-2.0
/* A keeper audits each of its sources in turn against its shelf, or ends and replaces it. */

#include <linux/bsearch.h>
#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/sort.h>
#include <linux/trace_events.h>

#include "testing.h"
#include "torture.h"

#define TRACE_FLICKERS	3

struct ledger {
	void **blocks;		/* those on the shelf, by address */
	unsigned long *seen;
	unsigned int count;
	unsigned int visits;
	struct source *source;
};

/*
 * Only one thread may forbid a source: its keeper, or whoever holds this for writing.
 * Threads that allocate from no source hold it for reading too.
 */
DECLARE_RWSEM(tending);

static int compare(const void *a, const void *b)
{
	const void *left = *(void *const *)a, *right = *(void *const *)b;

	return (left > right) - (left < right);
}

static void list_shelved(struct ledger *ledger)
{
	struct source *source = ledger->source;
	struct slot *slot;

	for (slot = source->slots; slot < source->slots + source->nr_slots; slot++) {
		/* Pairs with the release in shelve(). */
		void *block = smp_load_acquire(&slot->block);

		if (block && slot->life == source->life)
			ledger->blocks[ledger->count++] = block;
	}
	sort(ledger->blocks, ledger->count, sizeof(void *), compare, NULL);
}

static int visit(void *block, size_t size, void *arg)
{
	struct ledger *ledger = arg;
	void **found = bsearch(&block, ledger->blocks, ledger->count, sizeof(void *), compare);

	ledger->visits++;
	if (found) {
		EXPECT(ledger->source, size == shsize(block));
		EXPECT(ledger->source, !__test_and_set_bit(found - ledger->blocks, ledger->seen));
	}
	return 0;
}

static void audit_heap(struct ledger *ledger, bool at_rest)
{
	struct source *source = ledger->source;
	struct shalloc_stats stats;
	int error;

	error = shalloc_heap_walk(source->heap, visit, ledger);
	if (error == -ENOMEM)
		return;
	EXPECT(source, !error && bitmap_full(ledger->seen, ledger->count));
	score(DID_WALK);

	shalloc_heap_stats(source->heap, &stats);
	EXPECT(source, !source->args.limit || stats.peak_held_bytes <= source->args.limit);
	EXPECT(source, stats.held_bytes >= source->args.reserve);
	if (at_rest) {
		EXPECT(source, ledger->visits == ledger->count);
		EXPECT(source, stats.live_blocks == ledger->count);
		EXPECT(source, stats.live_bytes <= stats.held_bytes);
	}
}

/* Every block that is not on the shelf can be had, and no more. */
static void audit_pool(struct ledger *ledger)
{
	struct source *source = ledger->source;
	unsigned int n;

	for (n = ledger->count; n < source->nr_slots; n++) {
		ledger->blocks[n] = shalloc_pool_alloc(source->pool);
		if (!ledger->blocks[n])
			break;
	}
	EXPECT(source, n == pool_count(source));
	shfree_bulk(n - ledger->count, ledger->blocks + ledger->count);
}

/* Nobody may be freeing, but unless @at_rest others may be allocating. */
void audit(struct source *source, bool at_rest)
{
	struct ledger ledger = { .source = source };

	ledger.blocks = kvcalloc(source->nr_slots, sizeof(void *), GFP_KERNEL);
	ledger.seen = bitmap_zalloc(source->nr_slots, GFP_KERNEL);
	if (ledger.blocks && ledger.seen) {
		/* This waits for shfree_rcu(). */
		shalloc_collect(false);
		list_shelved(&ledger);
		if (source->heap || source->kind == FROM_DEFAULT)
			audit_heap(&ledger, at_rest);
		else if (source->pool && at_rest)
			audit_pool(&ledger);
	}
	bitmap_free(ledger.seen);
	kvfree(ledger.blocks);
}

/* Whatever the weather, it changes. */
static void recreate(struct source *source)
{
	while (!source_create(source))
		msleep(20);
}

static void destroy(struct source *source)
{
	source_forbid(source, TO_BOTH);
	audit(source, true);
	source_empty(source);
	source_destroy(source);
	score(DID_DESTROY);
	recreate(source);
	source_allow(source, TO_BOTH);
}

/* Its blocks stay on the shelf, where others go on freeing them. */
static void delete(struct source *source, unsigned int purpose)
{
	source_forbid(source, purpose);
	shalloc_heap_delete(source->heap);
	score(DID_DELETE);
	recreate(source);
	source_allow(source, purpose);
}

static void inspect(struct source *source, bool solo, bool force)
{
	source_forbid(source, solo ? TO_BOTH : TO_FREE);
	audit(source, solo);
	if (!solo)
		source_allow(source, TO_FREE);

	EXPECT(source, !shalloc_verify(source->heap));
	score(DID_VERIFY);
	shalloc_heap_collect(source->heap, force);
	if (solo)
		source_allow(source, TO_BOTH);
}

/* A heap's fate goes by @turn and not by chance, so that a short run has each. */
static void tend(struct source *source, unsigned int turn, struct rnd_state *random)
{
	bool solo = source->args.flags & SHALLOC_HEAP_NO_SERIALIZE;
	unsigned int choice = (turn + 2) % 3;

	if (source->kind == FROM_DEFAULT || source->kind == FROM_KMALLOC) {
		EXPECT(sources, !shalloc_verify(NULL));
		score(DID_VERIFY);
	} else if (source->kind != FROM_HEAP || choice == 0) {
		destroy(source);
	} else if (choice == 1) {
		delete(source, solo ? TO_BOTH : TO_ALLOC);
	} else {
		inspect(source, solo, one_in(random, 2));
	}
}

/*
 * QEMU 7.2 may go on running an instruction that was patched as another CPU
 * came to it. So nobody may be allocating or freeing at that moment.
 */
static void set_tracing(bool on)
{
	down_write(&tending);
	for_each_source()
		source_forbid(source, TO_BOTH);
	shalloc_collect(false);
	EXPECT(sources, !trace_set_clr_event("shalloc", "shalloc_alloc", on));
	EXPECT(sources, !trace_set_clr_event("shalloc", "shalloc_free", on));
	for_each_source()
		source_allow(source, TO_BOTH);
	up_write(&tending);
}

/* Seldom, as it keeps every call from the inline paths. */
static int run_tracer(void *unused)
{
	struct rnd_state random;
	unsigned int i;

	seed_random(&random, STREAM_TRACER);
	while (!kthread_should_stop()) {
		schedule_timeout_interruptible(below(&random, 4 * HZ));
		set_tracing(true);
		msleep(below(&random, 300));
		set_tracing(false);

		/* This much of it patches no code, and so can race with the inline paths. */
		for (i = 0; i < TRACE_FLICKERS && !kthread_should_stop(); i++) {
			shalloc_trace_start();
			usleep_range(1000, 5000);
			shalloc_trace_stop();
			msleep(below(&random, 100));
		}
		score(DID_TRACE);
	}
	return 0;
}

/* Each keeper has every NR_KEEPERS-th source, from @first on. */
static int run_keeper(void *first)
{
	struct source *source = first;
	unsigned int turn = source - sources;
	struct rnd_state random;

	seed_random(&random, STREAM_KEEPER + turn);
	while (!kthread_should_stop()) {
		msleep(below(&random, 300));
		down_read(&tending);
		tend(source, turn++, &random);
		up_read(&tending);
		source = source + NR_KEEPERS < sources + NR_SOURCES ? source + NR_KEEPERS : first;
	}
	return 0;
}

int keepers_start(void)
{
	int i, error = IS_ENABLED(CONFIG_EVENT_TRACING) ? spawn(run_tracer, NULL, "tracer") : 0;

	for (i = 0; i < NR_KEEPERS && !error; i++)
		error = spawn(run_keeper, &sources[i], "keeper");
	return error;
}
