// SPDX-License-Identifier: GPL-2.0
/*
 * Follow each block of the watched modules from its allocation to its free.
 *
 * The kernel's events give a return address, which misleads in two ways. After
 * a tail call it lies in the function's caller: a probe on the jump comes first,
 * and says so. After a wrapper such as kvmalloc() it lies in the wrapper: a
 * probe behind the module's call has the result, and claims the block then.
 */

#include <stdlib.h>
#include <string.h>

#include "advise.h"

#define MOST_CACHE_BYTES	65536	/* in an object, for the header to take its cache */
#define MOST_CHARGED_BYTES	8192	/* in a block, for a cgroup's heap to serve it */
#define CONTEXT_BITS		12
#define RECENT_BITS		12
#define MAX_CPUS		8192

/* A site that a task or a softirq has just left for the allocator. */
struct departure {
	struct site *site;
	u64 caller;
	u64 context;
	u64 array;	/* that it gave to kfree_strarray() */
};

struct findings findings;

static struct map blocks = { sizeof(struct block) };
static struct departure departures[1 << CONTEXT_BITS];
static struct event recent[1 << RECENT_BITS];	/* allocations that nobody has claimed */
static bool in_rcu_softirq[MAX_CPUS];

/* Neither NULL, nor ZERO_SIZE_PTR, nor an error. */
static bool is_block(u64 pointer)
{
	return pointer >= PAGE_BYTES && pointer < (u64)-PAGE_BYTES;
}

/* Hard interrupts are not told apart, since the trap of a probe looks like one. */
static u64 context_of(const struct event *event)
{
	return (u64)event->pid << 32 | (event->pid ? 0 : event->cpu << 1) | event->softirq;
}

static struct departure *departure_of(const struct event *event)
{
	struct departure *departure = &departures[hash(context_of(event), CONTEXT_BITS)];

	return departure->site && departure->context == context_of(event) ? departure : NULL;
}

static void depart(struct site *site, const struct event *event)
{
	departures[hash(context_of(event), CONTEXT_BITS)] = (struct departure) {
		.site = site,
		.caller = site->tail ? event->caller : event->ip + CALL_BYTES,
		.context = context_of(event),
		.array = site->role == ARRAY_FREE ? event->pointer : 0,
	};
}

static bool has_sizes_of(const struct cache *cache, const struct event *event)
{
	return cache->size == event->size && cache->object_size == event->asked;
}

static struct cache *cache_for(const struct site *site, const struct event *event)
{
	struct cache **link = &findings.caches;
	const struct symbol *variable;

	if (site->cache && has_sizes_of(site->cache, event))
		return site->cache;
	while (*link && ((*link)->variable != site->variable || !has_sizes_of(*link, event)))
		link = &(*link)->next;
	if (!*link) {
		*link = zeroed(sizeof(**link));
		(*link)->variable = site->variable;
		(*link)->size = event->size;
		(*link)->object_size = event->asked;
		(*link)->flagged = kernel_cache_is_flagged(NULL, event->asked, event->size);
		/* SLUB merges caches, and then knows only the first one's name. */
		variable = symbol_before(site->variable);
		if (variable && variable->address == site->variable)
			(*link)->name = variable->name;
	}
	return *link;
}

static void name_cache(struct cache *cache, const struct event *event)
{
	if (!cache || !event->name || cache->kernel_name_seen)
		return;
	cache->kernel_name_seen = true;
	if (!cache->name)
		cache->name = escaped(event->name);
	/* With no variable to tell them apart, this may stand for several caches. */
	if (cache->variable && !cache->flagged)
		cache->flagged = kernel_cache_is_flagged(event->name, cache->object_size,
							 cache->size);
}

/* The rules of shalloc_compat.h, as far as an event shows what they ask. */
static enum reason reason_for(const struct site *site, const struct event *event)
{
	if (site->role == HELPER)
		return BY_HELPER;
	if (site->role == LRU_ALLOC)
		return LRU;
	if (site->foreign_cache)
		return FOREIGN_CACHE;
	if (event->gfp & GFP_DMA_ZONES)
		return DMA;
	if (event->kind == EVENT_KMALLOC && (event->gfp & GFP_RECLAIMABLE))
		return RECLAIM;
	if (event->kind == EVENT_CACHE_ALLOC &&
	    (site->cache->flagged || event->asked > MOST_CACHE_BYTES))
		return FOREIGN_CACHE;
	if (((event->gfp & GFP_ACCOUNT) || event->accounted) && event->asked > MOST_CHARGED_BYTES)
		return ACCOUNT;
	return site->role == KVMALLOC && event->has_node ? NODE : SERVED;
}

static void count_alloc(struct usage *usage, enum reason reason, u64 asked)
{
	usage->calls[reason]++;
	if (!usage->least || asked < usage->least)
		usage->least = asked;
	if (asked > usage->most)
		usage->most = asked;
	if (++usage->live > usage->peak)
		usage->peak = usage->live;
}

static void count_free(struct usage *usage, bool remote, bool rcu)
{
	usage->live--;
	usage->freed++;
	usage->remote += remote;
	usage->rcu += rcu;
}

static void adopt(struct site *site, const struct event *event)
{
	struct block *block = map_add(&blocks, event->pointer);

	block->site = site;
	block->theirs = event->size;
	block->ours = estimate_block_size(event);
	block->cpu = event->cpu;
	if (event->kind == EVENT_CACHE_ALLOC) {
		site->cache = cache_for(site, event);
		block->cache = site->cache;
		name_cache(block->cache, event);
	}
	block->reason = reason_for(site, event);
	site->reached = true;
	count_alloc(&site->usage, block->reason, event->asked);
	if (block->cache)
		count_alloc(&block->cache->usage, block->reason, event->asked);
	estimate_alloc(block);
}

static void release(struct block *block, const struct event *event, enum role role)
{
	bool late = event->softirq && in_rcu_softirq[event->cpu % MAX_CPUS];
	bool remote = event->cpu != block->cpu, rcu = late || role == RCU_FREE;

	count_free(&block->site->usage, remote, rcu);
	if (block->cache)
		count_free(&block->cache->usage, remote, rcu);
	estimate_free(block, event->cpu, role == RCU_FREE);
	map_remove(&blocks, block);
}

/* Whether @address lies in the kernel's function that @site calls, or one of its kin. */
static bool within_wrapper(const struct site *site, u64 address)
{
	const struct symbol *function = function_of(address);

	if (!function || function->module)
		return false;
	if (site->role == POOL_ALLOC)
		return !strncmp(function->name, "mempool_", 8);
	return (site->role == KVMALLOC || site->role == RESIZE) &&
	       (strstr(function->name, "kvmalloc") || strstr(function->name, "realloc"));
}

/* The compiler may give a module a copy of one of slab.h's inline functions. */
static struct site *past_inline_copy(struct site *site, u64 caller)
{
	static const char *const prefixes[] = { "kmalloc", "kzalloc", "kcalloc", "kvmalloc",
						"kvzalloc", "kvcalloc", "krealloc_array" };
	const char *name = site->function + strspn(site->function, "_");
	const struct symbol *function;

	for (size_t i = 0; *name == 'k' && i < ARRAY_SIZE(prefixes); i++) {
		if (strncmp(name, prefixes[i], strlen(prefixes[i])))
			continue;
		function = function_of(caller);
		if (function && function->module == site->module)
			return site_returning_to(caller) ?:
			       site_add(caller, function, site->callee, site->role);
	}
	return site;
}

static struct site *site_of_alloc(const struct event *event)
{
	struct departure *departure = departure_of(event);
	const struct symbol *function, *callee;
	struct site *site;

	if (departure && !departure->array) {
		site = departure->site;
		if (departure->caller == event->caller || within_wrapper(site, event->caller)) {
			departure->site = NULL;
			return past_inline_copy(site, departure->caller);
		}
		/* A mempool of pages, or a resize in place: no event will come. */
		if (!event->hardirq)
			departure->site = NULL;
	}
	site = site_returning_to(event->caller);
	if (site)
		return allocates(site->role) ? site : NULL;

	/* Functions such as memdup_user() pass their caller's address on. */
	function = function_of(event->caller);
	if (!function || !function->module || !function->module->watched)
		return NULL;
	callee = callee_before(event->caller);
	if (callee_is_unknown(event->caller)) {
		findings.unresolved++;
		return site_add(event->caller, function, "(unknown)", HELPER);
	}
	return site_add(event->caller, function, callee ? callee->name : "(pointer)", HELPER);
}

static void on_alloc(const struct event *event)
{
	struct site *site = site_of_alloc(event);
	struct block *stale = map_find(&blocks, event->pointer);
	struct event *unclaimed = &recent[hash(event->pointer, RECENT_BITS)];

	if (site)
		site->reached = true;
	if (!is_block(event->pointer))
		return;
	if (stale) {
		findings.vanished += stale->reason == SERVED;
		release(stale, event, FREE);
	}
	if (event->kind == EVENT_KMALLOC)
		estimate_any_kmalloc(event);
	*unclaimed = *event;
	unclaimed->name = NULL;
	if (site) {
		unclaimed->pointer = 0;
		adopt(site, event);
	}
}

static void on_return(const struct event *event)
{
	struct event *unclaimed = &recent[hash(event->pointer, RECENT_BITS)];
	struct site *site = site_returning_to(event->ip);

	if (!site || !is_block(event->pointer))
		return;
	site->reached = true;
	/* A branch may lead here too, with anything in the register. */
	if (unclaimed->pointer == event->pointer && unclaimed->pid == event->pid &&
	    within_wrapper(site, unclaimed->caller)) {
		adopt(site, unclaimed);
		unclaimed->pointer = 0;
	}
}

/* Before Linux 6.3, kvfree_call_rcu() had the offset of the head for its second argument. */
static u64 freed_by(enum role role, const struct event *event)
{
	if (role != RCU_FREE)
		return event->pointer;
	return event->second < PAGE_BYTES ? event->pointer - event->second : event->second;
}

/* A large accounted block is ours whenever no cgroup would be charged for it. */
static bool may_be_ours(const struct block *block)
{
	return block->reason == SERVED || block->reason == ACCOUNT;
}

static void on_call(const struct event *event)
{
	struct site *site = site_returning_to(event->ip + CALL_BYTES);
	struct block *block;

	if (!site)
		return;
	site->reached = true;
	if (allocates(site->role) || (site->role == ARRAY_FREE && event->pointer))
		return depart(site, event);
	block = map_find(&blocks, site->role == CACHE_FREE ? event->second :
							     freed_by(site->role, event));
	if (block) {
		freer_note_tail_call(block->site, event->caller);
		release(block, event, site->role);
	}
}

/* Whether the call that @event shows was the modules' own. */
static bool is_own(const struct event *event, enum role role)
{
	const struct site *site = site_returning_to(event->caller);
	const struct departure *departure = departure_of(event);

	if (site && (frees(site->role) || site->role == RESIZE))
		return true;
	return role == RESIZE && departure && departure->caller == event->caller;
}

/* Whether this free is part of a kfree_strarray() that the modules called. The array is last. */
static bool is_own_array(const struct event *event)
{
	struct departure *departure = departure_of(event);
	const struct symbol *function;

	if (!departure || !departure->array)
		return false;
	if (event->pointer == departure->array) {
		departure->site = NULL;
		return true;
	}
	function = function_of(event->caller);
	return function && function->role == ARRAY_FREE;
}

static void on_free(const struct event *event, enum role role)
{
	bool own_array = role == FREE && is_own_array(event);
	u64 pointer = freed_by(role, event);
	struct block *block = map_find(&blocks, pointer);
	struct event *unclaimed = &recent[hash(pointer, RECENT_BITS)];
	const struct site *site;

	if (unclaimed->pointer == pointer)
		unclaimed->pointer = 0;
	if (!block) {
		site = site_returning_to(event->caller);
		if (site && site->role == role && role != RESIZE && is_block(pointer))
			estimate_passed_call();
		return;
	}
	name_cache(block->cache, event);
	/* A mempool frees through its owner's function, whoever calls it. */
	if (may_be_ours(block) && !own_array && !is_own(event, role) &&
	    !(role == POOL_FREE && block->site->role == POOL_ALLOC))
		freer_note(block->site, role, event);
	/* If a resize frees the block, another event follows. */
	if (role != RESIZE)
		release(block, event, role);
}

static void on_module(const struct event *event)
{
	struct module *module = module_named(event->name ?: "");
	bool loaded = event->kind == EVENT_MODULE_LOAD;

	if (module->watched) {
		module->gone = true;
		module->reloaded |= loaded;
	} else {
		module->gone = !loaded;
		module->unread = loaded;
	}
}

void follow(const struct event *event)
{
	const struct symbol *function;

	findings.events++;
	switch (event->kind) {
	case EVENT_KMALLOC:
	case EVENT_CACHE_ALLOC:
		return on_alloc(event);
	case EVENT_KFREE:
		return on_free(event, FREE);
	case EVENT_CACHE_FREE:
		return on_free(event, CACHE_FREE);
	case EVENT_ENTRY:
		function = function_of(event->ip);
		return on_free(event, function && function->role ? function->role : OTHER_FREE);
	case EVENT_CALL:
		return on_call(event);
	case EVENT_RETURN:
		return on_return(event);
	case EVENT_SOFTIRQ:
		in_rcu_softirq[event->cpu % MAX_CPUS] = event->second == RCU_SOFTIRQ;
		return;
	default:
		return on_module(event);
	}
}

/* Events were lost, so that nothing is known of any address. */
void follow_forget(void)
{
	map_clear(&blocks);
	memset(departures, 0, sizeof(departures));
	memset(recent, 0, sizeof(recent));
	for (struct site *site = findings.sites; site; site = site->next)
		site->usage.live = 0;
	for (struct cache *cache = findings.caches; cache; cache = cache->next)
		cache->usage.live = 0;
	estimate_forget();
}
