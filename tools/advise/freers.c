// SPDX-License-Identifier: GPL-2.0
/* Who freed a block, when it was no call of the modules' own, and whether that would harm. */

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "advise.h"

static struct freer *freer_at(struct site *site, u64 caller)
{
	struct freer **link = &site->freers;

	while (*link && (*link)->caller != caller)
		link = &(*link)->next;
	if (!*link) {
		*link = zeroed(sizeof(**link));
		(*link)->caller = caller;
	}
	return *link;
}

/* The modules that came and went too soon for their symbols to be read, or NULL. */
static char *unread_modules(void)
{
	char *names = NULL, *before;

	for (const struct module *module = findings.modules; module; module = module->next) {
		if (module->unread) {
			before = names;
			names = printed("%s%s%s", before ?: "", before ? "," : "", module->name);
			free(before);
		}
	}
	return names;
}

static void name_after(struct freer *freer, const struct symbol *function)
{
	freer->name = printed("%s", function->name);
	freer->module = function->module ? function->module->name : NULL;
}

/* Whether a function of the kernel's only does here what it was asked to by a call seen before. */
static bool is_errand(const struct symbol *function, const struct site *site)
{
	return !function->module &&
	       (strstr(function->name, "krealloc") || strstr(function->name, "kvrealloc") ||
		(site->role == POOL_ALLOC && !strncmp(function->name, "mempool_", 8)));
}

static void identify(struct freer *freer, const struct site *site, enum role role)
{
	const struct symbol *function = function_of(freer->caller), *callee;

	if (!function) {
		symbols_refresh();
		function = function_of(freer->caller);
	}
	if (!function) {
		freer->name = printed("%#" PRIx64, freer->caller);
		freer->module = unread_modules() ?: "unknown";
		return;
	}
	callee = callee_before(freer->caller);
	/* A callee that is no way to free has jumped to one. */
	name_after(freer, callee && !callee->role ? callee : function);
	freer->indirect = !callee || strstr(function->name, "free_rcu");
	freer->for_array = function->role == ARRAY_FREE;
	/* The header redirects a pointer to kfree(), too. */
	freer->own = is_errand(function, site) || (!callee && findings.lent[role]) ||
		     (callee && callee->module && callee->module->watched);
}

static void note_way(struct freer *freer, const struct event *event)
{
	const struct symbol *probed = function_of(event->ip);

	if (probed)
		freer->way = probed->name;
	else
		freer->way = event->kind == EVENT_CACHE_FREE ? "kmem_cache_free" : "kfree";
	freer->corrupts = strstr(freer->way, "sensitive") || strstr(freer->way, "realloc");
}

/* The modules have freed a block of @site in a function that @caller called. */
void freer_note_tail_call(struct site *site, u64 caller)
{
	freer_at(site, caller)->tail_calls++;
}

void freer_note(struct site *site, enum role role, const struct event *event)
{
	struct freer *freer = freer_at(site, event->caller);

	if (!freer->name) {
		note_way(freer, event);
		identify(freer, site, role);
	}
	if (!freer->own) {
		freer->blocks++;
		freer->in_interrupt += event->softirq || event->hardirq;
	}
}

/* The kernel skips a probe in an interrupt that arrives during another probe. */
static bool may_have_missed_probe(const struct freer *freer)
{
	return freer->in_interrupt == freer->blocks && freer->blocks <= findings.missed;
}

static bool may_have_lacked_probe(const struct freer *freer)
{
	for (const struct site *site = findings.sites; site; site = site->next) {
		if (!site->unprobed || !frees(site->role))
			continue;
		if (freer->for_array) {
			if (site->role == ARRAY_FREE && (!site->in_exit || site->module->gone))
				return true;
			continue;
		}
		if (!site->in_exit || (site->module->gone && strstr(freer->name, "delete_module")))
			return true;
	}
	return false;
}

/* With no probe to show it, a tail call of the modules' own looks like its caller's free. */
void freers_judge(struct site *site)
{
	for (struct freer *freer = site->freers; freer; freer = freer->next) {
		bool missed = may_have_missed_probe(freer);

		if ((freer->indirect || freer->for_array) &&
		    (missed || may_have_lacked_probe(freer))) {
			findings.doubtful += missed && freer->tail_calls ? 0 : freer->blocks;
			freer->blocks = 0;
		}
		site->handed_over += freer->blocks;
	}
}
