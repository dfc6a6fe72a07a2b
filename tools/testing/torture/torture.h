/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Actors, one kind for each context, trade stamped blocks through shelves. Each
 * shelf belongs to a source: a heap, a cache or a pool. Meanwhile keepers
 * audit and replace the sources, and the weather changes around them all.
 *
 * An actor may be an NMI, so it never waits: it passes over what is taken.
 */
#ifndef TORTURE_H
#define TORTURE_H

#include <linux/prandom.h>
#include <linux/shalloc.h>

#include "stamp.h"

/* The most slots in one trade: more than a bulk call takes in one batch. */
#define RUN_MAX		80

/* They spend most of their time waiting for grace periods. */
#define NR_KEEPERS	3

#define SERVES_CGROUPS	(IS_ENABLED(CONFIG_MEMCG) && SHALLOC_HAS_CACHE_ALLOC_LRU)
#define NR_SPENDERS	2

/* From the most permissive. */
enum context {
	IN_TASK,
	IN_SOFTIRQ,
	IN_IRQ,		/* a hard interrupt, which PREEMPT_RT moves to a thread */
	IN_RAW_IRQ,	/* one that it does not */
	IN_RAW_LOCK,
	IN_NMI,
	NR_CONTEXTS
};

/* A run fails unless each of these has happened. */
enum event {
	DID_PLAIN, DID_ZEROED, DID_ALIGNED, DID_NODE, DID_NOLOCK, DID_NOFAIL, DID_LARGE,
	DID_BULK_ALLOC, DID_BULK_FREE, DID_RCU_FREE, DID_SENSITIVE_FREE, DID_RESIZE_IN_PLACE,
	DID_RESIZE_MOVE, DID_ORPHAN_FREE, DID_FALSE_LINK, DID_TYPESAFE_READ, DID_DEFERRED_FREE,
	DID_GET_NULL, DID_FAIL_PAGES, DID_WALK, DID_DESTROY, DID_DELETE, DID_VERIFY, DID_COLLECT,
	DID_HOTPLUG, DID_TRACE, DID_MEMALLOC, DID_FAMINE, DID_RCU_FLOOD, DID_SLOW_READ,
	DID_STALL_INTERRUPTED, DID_STALL_OWNER, DID_STALL_LAST_FREE, DID_SEE_HEAP_FREED,
	DID_CHARGED,
	NR_EVENTS
};

/* Under @busy, but others may read @block. */
struct slot {
	unsigned long busy;
	void *block;
	size_t size;
	struct stamp stamp;
	unsigned int life;	/* of the source that @block is in; 0 if it has moved out */
};

enum kind { FROM_DEFAULT, FROM_KMALLOC, FROM_HEAP, FROM_CACHE, FROM_POOL };

/* What an actor asks of a source, and what the keeper can forbid. */
#define TO_ALLOC	BIT(0)
#define TO_FREE		BIT(1)
#define TO_BOTH		(TO_ALLOC | TO_FREE)

struct source {
	const char *name;
	enum kind kind;
	unsigned int nr_slots;
	struct shalloc_heap_args args;	/* of a heap */
	unsigned int size;		/* of a cache's or a pool's blocks */
	unsigned int align;
	slab_flags_t flags;
	bool constructed;		/* the first word of a block is the constructor's */

	/* The keeper changes these while nobody may allocate. */
	struct shalloc_heap *heap;
	struct shalloc_cache *cache;
	struct shalloc_pool *pool;
	unsigned int life;

	atomic_t allocating;		/* actors inside, less a bias while it is forbidden */
	atomic_t freeing;
	unsigned long alone;		/* a bit lock, for NO_SERIALIZE */
	atomic_t deferring;
	u64 heartbeat;
	bool served;
	struct slot *slots;
};

struct actor {
	struct rnd_state random;
	enum context context;
	struct source *source;		/* of the trade in hand */
	struct slot *slots[RUN_MAX];
	void *blocks[RUN_MAX];
};

static inline u32 below(struct rnd_state *random, u32 end)
{
	return reciprocal_scale(prandom_u32_state(random), end);
}

static inline bool one_in(struct rnd_state *random, u32 n)
{
	return !below(random, n);
}

/* Whether kmalloc() would be illegal here. */
static inline bool is_raw(const struct actor *actor)
{
	return actor->context >= IN_RAW_IRQ;
}

static inline bool is_memalloc(const struct actor *actor)
{
	return actor->context == IN_TASK && (current->flags & PF_MEMALLOC);
}

/* Fewer than its slots, so that it runs dry. */
static inline unsigned int pool_count(const struct source *source)
{
	return source->nr_slots / 2;
}

/* Streams of random numbers. The actors' come after these. */
enum {
	STREAM_WEATHER, STREAM_COLLECTOR, STREAM_HOTPLUG, STREAM_TRACER, STREAM_FAMINE,
	STREAM_WRITER, STREAM_READER, STREAM_STALLER, STREAM_KEEPER,
	STREAM_SPENDER = STREAM_KEEPER + NR_KEEPERS,
	NR_STREAMS = STREAM_SPENDER + NR_SPENDERS
};

/* main.c */
void seed_random(struct rnd_state *random, unsigned int stream);
int spawn(int (*fn)(void *), void *arg, const char *name);

/* score.c */
extern unsigned int nr_faults;
__printf(1, 2) void fault(const char *format, ...);
void score(enum event event);
void score_blocks(enum context context, unsigned int allocated, unsigned int freed);
bool score_complete(bool complain);
void score_print(void);

#define EXPECT(source, condition)							\
do {											\
	if (unlikely(!(condition)))							\
		fault("%s: %s: expected %s\n", (source)->name, __func__, #condition);	\
} while (0)

/* stamp.c */
void construct(void *block);
bool is_constructed(const void *block);
void stamp_write(struct actor *actor, struct slot *slot, void *block, size_t size);
void stamp_check(const struct source *source, const struct slot *slot, const void *block,
		 size_t from, size_t end);

/* source.c */
#define NR_SOURCES	15
extern struct source sources[NR_SOURCES];
#define for_each_source() \
	for (struct source *source = sources; source < sources + NR_SOURCES; source++)

bool source_enter(struct source *source, unsigned int purpose);
void source_leave(struct source *source, unsigned int purpose);
void source_forbid(struct source *source, unsigned int purpose);
void source_allow(struct source *source, unsigned int purpose);
bool source_create(struct source *source);
void source_empty(struct source *source);
void source_destroy(struct source *source);
int sources_init(void);
void sources_exit(void);

/* calls.c */
size_t pick_size(struct actor *actor);
void *call_alloc(struct actor *actor, size_t size);
bool call_alloc_bulk(struct actor *actor, size_t size, unsigned int n);
void *call_resize(struct actor *actor, void *block, size_t size);
void call_free(struct actor *actor, const struct slot *slot, void *block);
void call_free_bulk(struct actor *actor, unsigned int n);

/* trade.c */
void trade(struct actor *actor);
void free_some(void *source, u64 heartbeat, bool force);

/* actors.c */
int actors_start(void);
void actors_stop(void);
void cast(struct actor *actor, enum context context, unsigned int number);
u64 act_briefly(struct actor *actor);

/* nmi.c */
#ifdef CONFIG_X86_LOCAL_APIC
int nmi_start(void);
void nmi_send(void);
void nmi_stop(void);
#else
static inline int nmi_start(void) { return 0; }
static inline void nmi_send(void) { }
static inline void nmi_stop(void) { }
#endif

/* keeper.c */
extern struct rw_semaphore tending;
int keepers_start(void);
void audit(struct source *source, bool at_rest);

/* readers.c */
int readers_start(void);

/* stalls.c */
int stalls_start(void);
void stalls_stop(void);
void stall_if_inside(struct actor *actor);

/* cgroups.c */
#if SERVES_CGROUPS
int cgroups_start(void);
void cgroups_stop(void);
void cgroups_exit(void);
#else
static inline int cgroups_start(void) { return 0; }
static inline void cgroups_stop(void) { }
static inline void cgroups_exit(void) { }
#endif

/* weather.c */
extern unsigned int tide;	/* the share of trades that allocate, in percent */
extern atomic_t calms;		/* while there are any, all actors pause */
extern int starved_node;	/* has only the kernel's reserves left, or is NUMA_NO_NODE */
bool can_hotplug(void);
int weather_start(void);

#endif /* TORTURE_H */
