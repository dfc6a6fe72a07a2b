/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_RULE_H
#define SHALLOC_RULE_H

#include "memory/heap.h"

bool shalloc_same_name(const char *a, const char *b);

/* All of these sleep. */
int shalloc_rules_write(const char *text);
int shalloc_rules_read(char *buffer);
void shalloc_rules_drop_unused(void);
struct shalloc_rule shalloc_rule_for(const char *name);
int shalloc_rules_start(void);
void shalloc_rules_stop(void);

/* Change a rule that allocations may be reading. */
static inline void shalloc_rule_set(struct shalloc_rule *rule, const struct shalloc_rule *new)
{
	WRITE_ONCE(rule->root, new->root);
	/* Pairs with the acquire in shalloc_sample(), for @root and the tables. */
	smp_store_release(&rule->sample, new->sample);
	WRITE_ONCE(rule->check, new->check);
	if (rule->fail != new->fail)
		atomic_set(&rule->calls, 0);
	WRITE_ONCE(rule->fail, new->fail);
}

/* In a rule's @fail for fail=sites, above the number of the write that began the walk. */
#define FAIL_SITES	BIT(31)

static inline bool shalloc_rule_walks(const struct shalloc_rule *rule)
{
	return READ_ONCE(rule->fail) & FAIL_SITES;
}

bool __shalloc_rule_fails(struct shalloc_rule *rule, unsigned long site);

/*
 * Whether a call must fail. @site is any number that tells its call site from others.
 * Under fail=sites, the caller logs the site.
 */
static __always_inline bool shalloc_rule_fails(struct shalloc_rule *rule, gfp_t gfp,
					       unsigned long site)
{
	return unlikely(READ_ONCE(rule->fail)) && !(gfp & __GFP_NOFAIL) &&
	       __shalloc_rule_fails(rule, site);
}

#endif /* SHALLOC_RULE_H */
