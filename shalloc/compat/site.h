/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Converted modules and their call sites. <linux/shalloc/route.h> has the sites.
 *
 * shalloc_sites_lock guards the list of consumers, each one's sites, every write to a
 * site, and the table of trial.c. memory/heap.h has the lock order.
 */
#ifndef SHALLOC_SITE_H
#define SHALLOC_SITE_H

#include <linux/percpu.h>
#include <linux/sched.h>
#include <linux/shalloc/route.h>
#include <linux/slab.h>
#include <linux/spinlock.h>

#include "api/cgroup.h"
#include "check/rule.h"
#include "check/sample.h"

/* A converted module, from before its init function until after its exit function. */
struct shalloc_consumer {
	struct shalloc_heap *heap;	/* for its blocks; under shalloc_sites_lock, once listed */
	unsigned long __percpu *counts;	/* its calls, by enum __shalloc_route */
	struct __shalloc_site *sites;	/* those that have run; none ever leaves the list */
	struct shalloc_rule rule;	/* under shalloc_sites_lock; its heaps do the checking */
	bool sees_calls;		/* the rule samples or fails, so all its sites must ask */
	struct module *module;
	const char *name;
	enum __shalloc_way way;
	struct list_head list;		/* under both consumers_mutex and shalloc_sites_lock */
};

extern raw_spinlock_t shalloc_sites_lock;
extern struct list_head shalloc_consumers;

/* Stands for code that is built in, or that calls a wrapper by name. It is on no list. */
extern struct shalloc_consumer shalloc_no_consumer;

/* The site of each call of a wrapper by name. It is always served, and its word stays NULL. */
extern struct __shalloc_site shalloc_no_site;

void shalloc_consumer_add(struct shalloc_consumer *consumer);
void shalloc_consumer_remove(struct shalloc_consumer *consumer);
struct shalloc_consumer *shalloc_consumer_of(const struct __shalloc_tag *tag);
unsigned long shalloc_consumer_calls(struct shalloc_consumer *consumer, enum __shalloc_route route);
void shalloc_consumer_close_sites(struct shalloc_consumer *consumer, const void *word);
void shalloc_consumer_detach_sites(struct shalloc_consumer *consumer);
void shalloc_consumer_set_rule(struct shalloc_consumer *consumer, const struct shalloc_rule *rule);

void shalloc_site_enrol(struct __shalloc_site *site, enum __shalloc_route reason);
void shalloc_site_set_route(struct __shalloc_site *site, enum __shalloc_route route);
void shalloc_site_open(struct __shalloc_site *site, enum __shalloc_route route, void *word);
bool __shalloc_site_fails(struct __shalloc_site *site, gfp_t gfp);

/* The consumer of @site. Its first call enrols it; for @reason, see shalloc_site_enrol(). */
static __always_inline struct shalloc_consumer *shalloc_site_consumer(struct __shalloc_site *site,
								      enum __shalloc_route reason)
{
	/* Pairs with the release in shalloc_site_enrol(). */
	if (unlikely(!smp_load_acquire(&site->consumer)))
		shalloc_site_enrol(site, reason);
	return site->consumer;
}

/* The first step of a call that asks: whether its module's rule fails it. */
static __always_inline bool shalloc_site_fails(struct __shalloc_site *site,
					       enum __shalloc_route reason, gfp_t gfp)
{
	return unlikely(READ_ONCE(shalloc_site_consumer(site, reason)->rule.fail)) &&
	       __shalloc_site_fails(site, gfp);
}

/* The last step of one that we have served. Returns @block. */
static __always_inline void *shalloc_site_sample(struct __shalloc_site *site, void *block,
						 size_t size, unsigned long caller)
{
	shalloc_sample(&site->consumer->rule, block, size, caller);
	return block;
}

/* Why these flags rule us out, or __SHALLOC_SERVED. */
static __always_inline enum __shalloc_route shalloc_gfp_route(gfp_t gfp)
{
	if (gfp & (__GFP_DMA | __GFP_DMA32))
		return __SHALLOC_DMA;
	return gfp & __GFP_RECLAIMABLE ? __SHALLOC_RECLAIM : __SHALLOC_SERVED;
}

/* Whether a call needs a cgroup's heap, or else the kernel. */
static __always_inline bool shalloc_is_charged(gfp_t gfp)
{
	return unlikely(gfp & __GFP_ACCOUNT) && shalloc_cgroup_pays();
}

/* The flags for a first try, by a call that has vmalloc() to fall back on. */
static inline gfp_t shalloc_gfp_at_once(gfp_t gfp)
{
	return (gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL | __GFP_RETRY_MAYFAIL)) | __GFP_NOWARN;
}

/* The route of one call at a site that has its consumer, if nobody is charged. */
static __always_inline enum __shalloc_route shalloc_site_route(struct __shalloc_site *site,
							       gfp_t gfp)
{
	return shalloc_gfp_route(gfp) ?: READ_ONCE(site->route);
}

static __always_inline void shalloc_site_count(struct __shalloc_site *site,
					       enum __shalloc_route route)
{
	this_cpu_inc(site->consumer->counts[route]);
}

/* Count a call as passed on for @reason, if there is one and the site has run before. */
static __always_inline bool shalloc_site_passes_at_once(struct __shalloc_site *site,
							enum __shalloc_route reason)
{
	struct shalloc_consumer *consumer = READ_ONCE(site->consumer);

	if (unlikely(!reason || !consumer || data_race(consumer->sees_calls)))
		return false;
	this_cpu_inc(consumer->counts[reason]);
	return true;
}

/*
 * Count a call that is passed on. Returns __SHALLOC_WATCH if a trial or a sample must see the
 * kernel's block, and else __SHALLOC_PASS. If @route holds for the site and not just for this
 * call, set its word so that later calls go straight to the kernel.
 */
static __always_inline void *shalloc_site_pass(struct __shalloc_site *site,
					       enum __shalloc_route route)
{
	shalloc_site_count(site, route);
	if (route == __SHALLOC_TRIAL || unlikely(READ_ONCE(site->consumer->rule.sample)))
		return __SHALLOC_WATCH;
	if (unlikely(route == READ_ONCE(site->route)))
		shalloc_site_open(site, route, __SHALLOC_PASS);
	return __SHALLOC_PASS;
}

/*
 * Serve a charged call from the cgroup's child of @heap. If that gives no block, or the call
 * names a node, tell the site to call the kernel, which charges the cgroup itself.
 */
static __always_inline void *shalloc_site_charge(struct __shalloc_site *site,
						 struct shalloc_heap *heap, size_t size, gfp_t gfp,
						 int node, unsigned long caller)
{
	void *block = node == NUMA_NO_NODE ? shalloc_cgroup_alloc(heap, size, gfp, caller) : NULL;

	if (IS_ERR_OR_NULL(block))
		return shalloc_site_pass(site, __SHALLOC_ACCOUNT);
	shalloc_site_count(site, __SHALLOC_SERVED);
	return shalloc_site_sample(site, block, size, caller);
}

#endif /* SHALLOC_SITE_H */
