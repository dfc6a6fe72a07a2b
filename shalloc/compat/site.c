// SPDX-License-Identifier: GPL-2.0
/* The state of each call site of a converted module, and the counts of its calls. */

#include <linux/seq_file.h>

#include "compat/compat.h"
#include "compat/site.h"
#include "memory/heap.h"

DEFINE_RAW_SPINLOCK(shalloc_sites_lock);
LIST_HEAD(shalloc_consumers);

/* The call counts of shalloc_no_consumer, to which those of unloaded modules are added. */
static DEFINE_PER_CPU(unsigned long[__SHALLOC_NR_ROUTES], other_counts);

struct shalloc_consumer shalloc_no_consumer = {
	.heap = &shalloc_default_heap,
	.counts = other_counts,
	.name = "kernel",
};

struct __shalloc_site shalloc_no_site = {
	.counter = (__force unsigned long)&other_counts[__SHALLOC_SERVED],
	.consumer = &shalloc_no_consumer,
};

void shalloc_consumer_add(struct shalloc_consumer *consumer)
{
	raw_spin_lock_irq(&shalloc_sites_lock);
	list_add_tail(&consumer->list, &shalloc_consumers);
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

/*
 * Unlist a module that is going. Its call counts pass to shalloc_no_consumer, so that the
 * totals in debugfs do not drop.
 */
void shalloc_consumer_remove(struct shalloc_consumer *consumer)
{
	unsigned long calls[__SHALLOC_NR_ROUTES];
	unsigned int route;

	for (route = 0; route < __SHALLOC_NR_ROUTES; route++)
		calls[route] = shalloc_consumer_calls(consumer, route);
	raw_spin_lock_irq(&shalloc_sites_lock);
	for (route = 0; route < __SHALLOC_NR_ROUTES; route++)
		this_cpu_add(other_counts[route], calls[route]);
	list_del(&consumer->list);
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

/* The consumer for @tag's module, or shalloc_no_consumer if there is none or @tag is NULL. */
struct shalloc_consumer *shalloc_consumer_of(const struct __shalloc_tag *tag)
{
	struct shalloc_consumer *consumer, *found = &shalloc_no_consumer;
	unsigned long flags;

	raw_spin_lock_irqsave(&shalloc_sites_lock, flags);
	list_for_each_entry(consumer, &shalloc_consumers, list) {
		if (tag && consumer->module == tag->module)
			found = consumer;
	}
	raw_spin_unlock_irqrestore(&shalloc_sites_lock, flags);
	return found;
}

unsigned long shalloc_consumer_calls(struct shalloc_consumer *consumer, enum __shalloc_route route)
{
	unsigned long calls = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		calls += READ_ONCE(per_cpu_ptr(consumer->counts, cpu)[route]);
	return calls;
}

/*
 * Clear each site->word of @consumer's that equals @word, so that the site's next call goes out
 * of line. A call that has already read the old value may still be under way.
 */
void shalloc_consumer_close_sites(struct shalloc_consumer *consumer, const void *word)
{
	struct __shalloc_site *site;

	raw_spin_lock_irq(&shalloc_sites_lock);
	for (site = consumer->sites; site; site = site->next) {
		if (site->word == word)
			WRITE_ONCE(site->word, NULL);
	}
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

/* @consumer is about to be freed: leave all later calls of its sites to the kernel. */
void shalloc_consumer_detach_sites(struct shalloc_consumer *consumer)
{
	struct __shalloc_site *site;

	raw_spin_lock_irq(&shalloc_sites_lock);
	for (site = consumer->sites; site; site = site->next) {
		shalloc_site_set_route(site, __SHALLOC_KEPT);
		WRITE_ONCE(site->consumer, &shalloc_no_consumer);
	}
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

/*
 * Give a module its debugging rule. A rule that samples or fails calls must see each of them,
 * so then clear every site->word, which sends all sites out of line.
 */
void shalloc_consumer_set_rule(struct shalloc_consumer *consumer, const struct shalloc_rule *rule)
{
	struct __shalloc_site *site;

	raw_spin_lock_irq(&shalloc_sites_lock);
	shalloc_rule_set(&consumer->rule, rule);
	WRITE_ONCE(consumer->sees_calls, rule->sample || rule->fail);
	for (site = consumer->sites; site && consumer->sees_calls; site = site->next)
		WRITE_ONCE(site->word, NULL);
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

/* Whether the fault injection rule of @site's module fails this call. */
bool __shalloc_site_fails(struct __shalloc_site *site, gfp_t gfp)
{
	struct shalloc_consumer *consumer = site->consumer;

	/* Identify the site by its offset in the module, which stays the same after a reload. */
	if (!shalloc_rule_fails(&consumer->rule, gfp, (void *)site - (void *)consumer->module))
		return false;
	if (shalloc_rule_walks(&consumer->rule))
		pr_notice("fail: module %s at %s:%u\n", consumer->name, site->function, site->line);
	return true;
}

/*
 * On a site's first call, add it to its module's list and choose its route. @reason is why it
 * is never served, or __SHALLOC_SERVED if it may be; under "auto" it then starts on trial.
 * If the module is being unloaded and has lost its consumer, the site is the kernel's, and goes
 * on no list, which would outlive it.
 */
void shalloc_site_enrol(struct __shalloc_site *site, enum __shalloc_route reason)
{
	struct shalloc_consumer *consumer = shalloc_consumer_of(site->tag);
	bool on_trial = !reason && site->tag->way == __SHALLOC_WAY_auto;
	unsigned long flags;

	raw_spin_lock_irqsave(&shalloc_sites_lock, flags);
	if (consumer == &shalloc_no_consumer && site->tag->module) {
		site->route = __SHALLOC_KEPT;
		/* Pairs with the acquire in shalloc_site_consumer(). */
		smp_store_release(&site->consumer, consumer);
	} else if (!site->consumer) {
		site->route = on_trial ? __SHALLOC_TRIAL : reason;
		site->next = consumer->sites;
		/* Pairs with the acquire in shalloc_site_consumer(). */
		smp_store_release(&site->consumer, consumer);
		/* Pairs with the acquire in show_sites_of(). */
		smp_store_release(&consumer->sites, site);
	}
	raw_spin_unlock_irqrestore(&shalloc_sites_lock, flags);
}

/* Record a trial's verdict. Clearing the word sends the next call out of line, to follow it. */
void shalloc_site_set_route(struct __shalloc_site *site, enum __shalloc_route route)
{
	lockdep_assert_held(&shalloc_sites_lock);
	WRITE_ONCE(site->route, route);
	WRITE_ONCE(site->word, NULL);
}

/*
 * Set site->word, so that later calls follow @route without coming out of line. @word is a
 * shadow, __SHALLOC_PASS, or NULL for the module's heap. Does nothing if the site's route is no
 * longer @route, or if a rule must see each call. Nothing else sets site->word to non-NULL.
 */
void shalloc_site_open(struct __shalloc_site *site, enum __shalloc_route route, void *word)
{
	unsigned long flags;

	if (READ_ONCE(site->word) || READ_ONCE(site->consumer->sees_calls))
		return;
	raw_spin_lock_irqsave(&shalloc_sites_lock, flags);
	if (site->route == route && !site->consumer->sees_calls) {
		WRITE_ONCE(site->counter, (__force unsigned long)&site->consumer->counts[route]);
		/* Pairs with the acquire in __shalloc_site_word(). */
		smp_store_release(&site->word, word ?: site->consumer->heap);
	}
	raw_spin_unlock_irqrestore(&shalloc_sites_lock, flags);
}

/*
 * A call that the site itself knows to be the kernel's, for @reason. It comes here to be
 * counted and to meet the module's rule. Returns NULL to fail it, or else __SHALLOC_PASS or
 * __SHALLOC_WATCH.
 */
void *__shalloc_site_pass(struct __shalloc_site *site, enum __shalloc_route reason, gfp_t gfp)
{
	return shalloc_site_fails(site, reason, gfp) ? NULL : shalloc_site_pass(site, reason);
}
EXPORT_SYMBOL_GPL(__shalloc_site_pass);

/*
 * krealloc() of an existing block. The block, not the site, decides who serves that, so only
 * apply the module's rule. Returns NULL to fail the call, __SHALLOC_WATCH to have the result
 * sampled, or else __SHALLOC_PASS.
 */
void *__shalloc_site_resize(struct __shalloc_site *site, gfp_t gfp)
{
	if (shalloc_site_fails(site, __SHALLOC_KEPT, gfp))
		return NULL;
	shalloc_site_open(site, __SHALLOC_KEPT, __SHALLOC_PASS);
	return READ_ONCE(site->consumer->rule.sample) ? __SHALLOC_WATCH : __SHALLOC_PASS;
}
EXPORT_SYMBOL_GPL(__shalloc_site_resize);

/* Print the calls of all converted code, by route, for the debugfs file "stats". */
void shalloc_compat_show_counts(struct seq_file *file)
{
	static const char *const keys[__SHALLOC_NR_ROUTES] = {
		[__SHALLOC_SERVED]	= "served",
		[__SHALLOC_KEPT]	= "passed_kept",
		[__SHALLOC_HEADER]	= "passed_header",
		[__SHALLOC_ACCOUNT]	= "passed_account",
		[__SHALLOC_DMA]		= "passed_dma",
		[__SHALLOC_RECLAIM]	= "passed_reclaim",
		[__SHALLOC_LRU]		= "passed_lru",
		[__SHALLOC_NODE]	= "passed_node",
		[__SHALLOC_CACHE]	= "passed_cache",
		[__SHALLOC_TRIAL]	= "passed_trial",
		[__SHALLOC_HANDED_OFF]	= "passed_handed_off",
	};
	struct shalloc_consumer *consumer;
	unsigned long calls, passed = 0;
	unsigned int route;

	for (route = 0; route < __SHALLOC_NR_ROUTES; route++) {
		raw_spin_lock_irq(&shalloc_sites_lock);
		calls = shalloc_consumer_calls(&shalloc_no_consumer, route);
		list_for_each_entry(consumer, &shalloc_consumers, list)
			calls += shalloc_consumer_calls(consumer, route);
		raw_spin_unlock_irq(&shalloc_sites_lock);
		seq_printf(file, "compat_%s %lu\n", keys[route], calls);
		if (route != __SHALLOC_SERVED)
			passed += calls;
	}
	seq_printf(file, "compat_passed %lu\n", passed);
}
