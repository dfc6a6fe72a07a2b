/* SPDX-License-Identifier: GPL-2.0 */
/*
 * shalloc-advise reads the modules' code to find their calls of the slab
 * allocator, follows each block from its allocation to its free through the
 * kernel's trace events, and says what converting the modules would do.
 *
 * Only kernel.c and trace.c touch the running kernel.
 */
#ifndef SHALLOC_ADVISE_H
#define SHALLOC_ADVISE_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define EXIT_HANDED_OVER	1
#define EXIT_ERROR		2

#define PAGE_BYTES		4096
#define CALL_BYTES		5	/* of a direct call or jump */

/* The same from Linux 5.10 to 7.3. */
#define GFP_DMA_ZONES		0x5
#define GFP_RECLAIMABLE		0x10
#define GFP_ACCOUNT		0x400000
#define RCU_SOFTIRQ		9

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))

typedef uint64_t u64;
typedef uint32_t u32;

/* What a function of the kernel's does for its caller. */
enum role {
	NO_ROLE,

	KMALLOC,
	CACHE_ALLOC,
	LRU_ALLOC,
	HELPER,		/* allocates for its caller, and the header leaves it alone */
	/* The trace event of these three may name them, and not their caller. */
	KVMALLOC,
	POOL_ALLOC,
	RESIZE,

	FREE,
	CACHE_FREE,
	/* These three need a probe to see who called them. */
	OTHER_FREE,
	POOL_FREE,
	RCU_FREE,
	ARRAY_FREE,	/* kfree_strarray(), which takes no probe: its callers get one */

	UNTRACED,	/* bulk calls and their like, which have no event */
	NR_ROLES
};

static inline bool allocates(enum role role)
{
	return role >= KMALLOC && role <= RESIZE;
}

static inline bool frees(enum role role)
{
	return role >= FREE && role <= ARRAY_FREE;
}

struct module {
	struct module *next;
	char *name;
	bool watched;
	bool gone;		/* it was unloaded */
	bool reloaded;		/* and came back, at addresses that we do not watch */
	bool unread;		/* it was loaded since the symbols were read */
	bool has_text;
	bool proprietary;	/* so it may not use shalloc's symbols */
};

struct symbol {
	u64 address;
	const char *name;	/* escaped; it outlives the symbol */
	struct module *module;	/* NULL for the kernel itself */
	enum role role;
	bool text;
};

/* Why a block would stay with the kernel. Most names are those in debugfs. */
enum reason { SERVED, ACCOUNT, DMA, RECLAIM, LRU, NODE, FOREIGN_CACHE, BY_HELPER, NR_REASONS };

/* What happened to the blocks of a site or a cache. */
struct usage {
	u64 calls[NR_REASONS];
	u64 least, most;	/* bytes asked for */
	u64 live, peak;		/* blocks */
	u64 freed;
	u64 remote;		/* of those: on another CPU */
	u64 rcu;		/* and after a grace period */
};

struct cache {
	struct cache *next;
	u64 variable;		/* where the module keeps its pointer, or 0 */
	const char *name;	/* of the variable, or else the kernel's; may be NULL */
	u64 object_size, size;	/* without and with the kernel's padding */
	bool flagged;		/* it has a flag that keeps it the kernel's */
	bool kernel_name_seen;
	struct usage usage;
};

/* A place from which blocks of one site were freed, other than a module's call. */
struct freer {
	struct freer *next;
	u64 caller;
	char *name;
	const char *module;	/* NULL for the kernel itself */
	const char *way;	/* the function by which it freed */
	bool corrupts;		/* which writes by the size that it finds */
	bool own;		/* it turned out to act for the modules */
	bool indirect;		/* it called through a pointer, or for RCU */
	bool for_array;		/* it is kfree_strarray(), whose caller was not seen */
	u64 tail_calls;		/* frees that came by way of the modules' code */
	u64 blocks;		/* and those that did not seem to */
	u64 in_interrupt;	/* of the latter */
};

/* A call of the allocator in a watched module. */
struct site {
	struct site *next;
	u64 address;		/* of the instruction */
	u64 offset;		/* within @function */
	const char *function;
	struct module *module;
	const char *callee;
	enum role role;
	bool tail;		/* a jump: events name the function's caller */
	bool in_last_function;	/* of its module */
	bool in_exit;
	bool unprobed;		/* it needs a probe, and has none */
	bool reached;
	u64 variable;		/* as in struct cache */
	bool foreign_cache;
	struct cache *cache;
	struct usage usage;
	struct freer *freers;
	u64 handed_over;	/* blocks that other code freed */
};

struct block {
	u64 address;
	struct site *site;
	struct cache *cache;
	u32 theirs, ours;	/* bytes that each allocator takes for it */
	u32 cpu;
	enum reason reason;
};

enum event_kind {
	EVENT_KMALLOC,
	EVENT_CACHE_ALLOC,
	EVENT_KFREE,
	EVENT_CACHE_FREE,
	EVENT_SOFTIRQ,
	EVENT_MODULE_LOAD,
	EVENT_MODULE_FREE,
	/* Before Linux 6.1. follow() gets them as the first two. */
	EVENT_KMALLOC_NODE,
	EVENT_CACHE_ALLOC_NODE,
	/* Probes of our own. */
	EVENT_ENTRY,		/* at the start of a function of the kernel's */
	EVENT_CALL,		/* at a site */
	EVENT_RETURN,		/* just after one */
	NR_EVENT_KINDS
};

struct event {
	enum event_kind kind;
	u32 cpu, pid;
	bool softirq, hardirq;
	u64 ip;			/* of a probe */
	u64 caller;		/* a return address */
	u64 pointer;		/* the block, a first argument or a result */
	u64 second;		/* argument; or the number of a softirq */
	u64 asked, size, gfp;
	bool has_node, accounted;
	const char *name;	/* of a cache or a module, as the kernel gave it; or NULL */
};

/* What is known of the watch as a whole. */
struct findings {
	struct module *modules;
	struct site *sites;
	struct cache *caches;
	bool has_role[NR_ROLES];	/* some site has it */
	bool lent[NR_ROLES];		/* the modules take the address of such a function */
	bool has_variables;		/* the symbols include data: CONFIG_KALLSYMS_ALL */

	u64 events;
	u64 lost;		/* events that did not fit into the kernel's buffer */
	u64 missed;		/* probes that were hit during another */
	u64 doubtful;		/* frees that may have been the modules' own tail calls */
	u64 unresolved;		/* sites whose callee could not be told */
	u64 vanished;		/* blocks that were freed with no event */
	double seconds;
	double busy;		/* seconds of all CPUs, less our own */
	int status;		/* of the command, as a shell gives it */
};

extern struct findings findings;

/* What the saving is estimated from. estimate.c explains each. */
enum factor {
	CALLS, CACHE_CALLS, POOL_CALLS, PASSED_CALLS, SLOW_FREES, SCATTERED_FREES, RCU_FREES,
	FRESH_BYTES, GROWN_BYTES, LARGE_CALLS, LARGE_BYTES, ZEROED_BYTES, SLACK_BYTES,
	FIXED_ALLOCS, STARTS, NR_FACTORS
};

struct estimate {
	int64_t factors[NR_FACTORS];
	double low, high;	/* instructions saved */
	u64 theirs, ours;	/* bytes in blocks, at the peak */
	u64 overhead;		/* bytes that shalloc would hold besides */
};

enum verdict { HANDED_OVER, UNKNOWN, IDLE, STAY, CONVERT };

struct report {
	enum verdict verdict;
	struct estimate estimate;
	bool proprietary;	/* one of the modules is */
	double share;		/* of the busy time, for each instruction saved */
	u64 calls, served, unfreed;
	struct site **sites;	/* those that allocate, the busiest first */
	size_t nr_sites, nr_handed_over;
};

/* util.c. Running out of memory ends the program. */
void *resize(void *array, size_t count, size_t size);
void *zeroed(size_t size);
char *vprinted(const char *format, va_list arguments);
char *printed(const char *format, ...) __attribute__((format(printf, 1, 2)));
char *escaped(const char *text);
double now(void);

/* map.c: a hash table of items that start with a u64, their key, which is not 0. */
struct map {
	size_t item_size;
	size_t count, capacity;
	char *items;
};

static inline u64 hash(u64 key, unsigned int bits)
{
	return key * 0x9e3779b97f4a7c15 >> (64 - bits);
}

void *map_find(const struct map *map, u64 key);
void *map_add(struct map *map, u64 key);
void map_remove(struct map *map, void *item);
void map_clear(struct map *map);

/* kernel.c */
void kernel_open(void);
FILE *kernel_symbols(void);
bool kernel_has_module(const char *name);
bool kernel_module_is_proprietary(const char *name);
bool kernel_cache_is_flagged(const char *name, u64 object_size, u64 size);
bool kernel_read(u64 address, void *buffer, size_t size);
bool kernel_has_sheaves(void);
unsigned int kernel_cpus(void);
double kernel_busy_seconds(void);

/* trace.c */
void trace_open(void);
bool trace_probe(enum event_kind kind, const char *place);
void trace_start(void);
bool trace_read(void);
void trace_stop(void);

/* symbols.c. Pointers to symbols last until symbols_refresh(). */
struct module *module_named(const char *name);
void symbols_read(void);
void symbols_refresh(void);
const struct symbol *symbols_all(size_t *count);
const struct symbol *symbol_before(u64 address);
const struct symbol *function_of(u64 address);

/* sites.c */
void sites_find(void);
void sites_probe(const volatile int *stop);
struct site *site_returning_to(u64 address);
struct site *site_add(u64 return_address, const struct symbol *function, const char *callee,
		      enum role role);
const struct symbol *callee_before(u64 return_address);
bool callee_is_unknown(u64 return_address);

/* follow.c */
void follow(const struct event *event);
void follow_forget(void);

/* freers.c */
void freer_note_tail_call(struct site *site, u64 caller);
void freer_note(struct site *site, enum role role, const struct event *event);
void freers_judge(struct site *site);

/* estimate.c */
extern const char *const factor_names[NR_FACTORS];
u32 estimate_block_size(const struct event *event);
void estimate_any_kmalloc(const struct event *event);
void estimate_alloc(const struct block *block);
void estimate_free(const struct block *block, u32 cpu, bool by_kfree_rcu);
void estimate_passed_call(void);
void estimate_forget(void);
void estimate_finish(struct estimate *estimate);

/* report.c */
#define KBUILD_LINE	"SHALLOC_CONVERT := auto"
extern const char *const reason_names[NR_REASONS];
u64 calls_of(const struct usage *usage);
enum reason main_reason(const struct usage *usage);
char *keeping_line(const struct site *site);
void report_make(struct report *report);

/* text.c and json.c */
void print_text(const struct report *report);
void print_json(const struct report *report);

#endif /* SHALLOC_ADVISE_H */
