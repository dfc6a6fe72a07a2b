// SPDX-License-Identifier: GPL-2.0
/*
 * The rules of the parameter "control", by name, and the choice of the calls that fail.
 * A heap or a converted module has a copy of its rule, so no allocation looks here.
 */

#include <linux/ctype.h>
#include <linux/hash.h>

#include "check/rule.h"
#include "check/sample.h"
#include "check/stack.h"

struct named_rule {
	char name[NAME_SIZE];
	struct shalloc_rule rule;
};

struct rules {
	unsigned int count;
	struct named_rule list[MAX_RULES];
};

/* What is read must fit sysfs. */
static_assert(MAX_RULES * (NAME_SIZE + sizeof(":sample=1073741824,check=1,fail=1073741824")) <
	      PAGE_SIZE);

static DEFINE_MUTEX(rules_mutex);	/* for all below; outside shalloc_stacks_mutex */
static struct rules rules;
static bool running;
static u16 last_walk;

/* A write is parsed here. On the kernel's command line, it comes before there is a kmalloc(). */
static struct rules draft;
static char draft_text[MAX_RULES_TEXT + 1];

/* The call sites that have failed: a hash of each, above the number of its walk. */
static u64 *failed_sites;

#define FAILED_SLOTS	(BIT(FAILED_SITE_BITS) + FAILED_SITE_PROBES)

/* As with modprobe, a dash stands for an underscore. */
bool shalloc_same_name(const char *a, const char *b)
{
	for (; *a && *b; a++, b++) {
		if ((*a == '-' ? '_' : *a) != (*b == '-' ? '_' : *b))
			return false;
	}
	return *a == *b;
}

static struct named_rule *find(struct rules *set, const char *name)
{
	unsigned int i;

	for (i = 0; i < set->count; i++) {
		if (shalloc_same_name(set->list[i].name, name))
			return &set->list[i];
	}
	return NULL;
}

static int reject(const char *cause, const char *text)
{
	pr_warn("refused: control: %s: \"%*pE\"\n", cause, (int)strnlen(text, NAME_SIZE), text);
	return -EINVAL;
}

static bool parse_number(const char *text, u32 most, u32 *number)
{
	return !text[strspn(text, "0123456789")] && !kstrtou32(text, 10, number) && *number <= most;
}

static int parse_setting(struct shalloc_rule *rule, char *value)
{
	char *key = strsep(&value, "=");
	u32 check;

	if (!value)
		return reject("a setting is not key=value", key);
	if (!strcmp(key, "sample")) {
		if (!parse_number(value, SZ_1G, &rule->sample))
			return reject("sample is not from 0 to 1073741824", value);
	} else if (!strcmp(key, "check")) {
		if (!parse_number(value, 1, &check))
			return reject("check is not 0 or 1", value);
		rule->check = check;
	} else if (!strcmp(key, "fail") && !strcmp(value, "sites")) {
		last_walk = last_walk % U16_MAX + 1;
		rule->fail = FAIL_SITES | last_walk;
	} else if (!strcmp(key, "fail")) {
		if (!parse_number(value, SZ_1G, &rule->fail))
			return reject("fail is not sites, or from 0 to 1073741824", value);
	} else {
		return reject("the key is not sample, check or fail", key);
	}
	return 0;
}

static int parse_rule(char *name)
{
	char *c, *settings = strrchr(name, ':');
	struct named_rule *old, new = {};
	int error;

	if (!settings || settings == name)
		return reject("a rule is not NAME:key=value", name);
	*settings++ = '\0';
	c = strchr(name, ':');
	if (c && strchr(c, '='))
		return reject("two rules need a semicolon between them", name);
	if (strscpy(new.name, name, sizeof(new.name)) < 0)
		return reject("the name is too long", name);
	for (c = name; *c; c++) {
		if (!isascii(*c) || !isgraph(*c))
			return reject("the name is not one that \"heaps\" could show", name);
	}

	old = find(&draft, name);
	if (old)
		new = *old;
	while (settings) {
		error = parse_setting(&new.rule, strsep(&settings, ","));
		if (error)
			return error;
	}

	if (!shalloc_rule_is_on(&new.rule)) {
		if (old)
			memmove(old, old + 1, (draft.list + --draft.count - old) * sizeof(*old));
	} else if (old) {
		*old = new;
	} else if (draft.count < MAX_RULES) {
		draft.list[draft.count++] = new;
	} else {
		return reject("there are too many rules", name);
	}
	return 0;
}

/* Make the tables that these rules need. They stay until the module goes. */
static int prepare(struct rules *set)
{
	struct named_rule *named;

	for (named = set->list; named < set->list + set->count; named++) {
		struct shalloc_rule *rule = &named->rule;

		if ((rule->sample || rule->check) && shalloc_stacks_init())
			return -ENOMEM;
		if (rule->sample) {
			rule->root = shalloc_stack_root(named->name);
			if (!rule->root || shalloc_samples_init())
				return -ENOMEM;
		}
		if (shalloc_rule_walks(rule) && !failed_sites) {
			WRITE_ONCE(failed_sites, shalloc_table_alloc(FAILED_SLOTS, sizeof(u64)));
			if (!failed_sites)
				return -ENOMEM;
		}
	}
	return 0;
}

/* Take over all the rules in @text, or none. The caller hands them to the heaps. */
int shalloc_rules_write(const char *text)
{
	char *rest = draft_text, *rule;
	int error = 0;

	mutex_lock(&rules_mutex);
	draft = rules;
	if (strscpy(draft_text, text, sizeof(draft_text)) < 0)
		error = reject("the text is too long", text);
	while (!error && rest) {
		rule = strim(strsep(&rest, ";"));
		if (*rule)
			error = parse_rule(rule);
	}
	if (!error && running)
		error = prepare(&draft);
	if (!error)
		rules = draft;
	mutex_unlock(&rules_mutex);
	return error;
}

/* Into a page, in the form that shalloc_rules_write() takes. */
int shalloc_rules_read(char *buffer)
{
	struct named_rule *named;
	char *out = buffer;

	mutex_lock(&rules_mutex);
	for (named = rules.list; named < rules.list + rules.count; named++) {
		const struct shalloc_rule *rule = &named->rule;

		out += sprintf(out, "%s:", named->name);
		if (rule->sample)
			out += sprintf(out, "sample=%u,", rule->sample);
		if (rule->check)
			out += sprintf(out, "check=1,");
		if (shalloc_rule_walks(rule))
			out += sprintf(out, "fail=sites,");
		else if (rule->fail)
			out += sprintf(out, "fail=%u,", rule->fail);
		out[-1] = ';';
	}
	mutex_unlock(&rules_mutex);
	if (out > buffer)
		out--;
	return out - buffer + sprintf(out, "\n");
}

/* All zero if there is none. */
struct shalloc_rule shalloc_rule_for(const char *name)
{
	struct shalloc_rule rule = {};
	struct named_rule *named;

	mutex_lock(&rules_mutex);
	named = running ? find(&rules, name) : NULL;
	if (named)
		rule = named->rule;
	mutex_unlock(&rules_mutex);
	return rule;
}

static bool root_is_unused(u16 root)
{
	unsigned int i;

	for (i = 0; i < rules.count; i++) {
		if (rules.list[i].rule.sample && rules.list[i].rule.root == root)
			return false;
	}
	return true;
}

static bool walk_is_over(u16 walk)
{
	unsigned int i;

	for (i = 0; i < rules.count; i++) {
		if (rules.list[i].rule.fail == (FAIL_SITES | walk))
			return false;
	}
	return true;
}

/* Once the heaps have the new rules, forget the samples and the failed sites of the old. */
void shalloc_rules_drop_unused(void)
{
	unsigned int i;

	mutex_lock(&rules_mutex);
	shalloc_samples_drop(root_is_unused);
	for (i = 0; failed_sites && i < FAILED_SLOTS; i++) {
		u64 key = READ_ONCE(failed_sites[i]);

		if (key && walk_is_over((u16)key))
			WRITE_ONCE(failed_sites[i], 0);
	}
	mutex_unlock(&rules_mutex);
}

/*
 * Whether this is the first call from @site in a walk. The table outlasts a module, so
 * each attempt to load one gets a step further. A site that finds no room is spared.
 */
static bool is_new_site(u16 walk, unsigned long site)
{
	u64 key = ((u64)site * GOLDEN_RATIO_64 & ~(u64)U16_MAX) | walk;
	u64 *first = READ_ONCE(failed_sites), *slot, *room;

	if (!first)
		return false;
	first += hash_64(key, FAILED_SITE_BITS);
	do {
		room = NULL;
		for (slot = first; slot < first + FAILED_SITE_PROBES; slot++) {
			u64 seen = READ_ONCE(*slot);

			if (seen == key)
				return false;
			if (!seen && !room)
				room = slot;
		}
	} while (room && cmpxchg64(room, 0, key));
	return room;
}

bool __shalloc_rule_fails(struct shalloc_rule *rule, unsigned long site)
{
	u32 period = READ_ONCE(rule->fail);

	if (period & FAIL_SITES)
		return is_new_site((u16)period, site);
	return period && (u32)atomic_inc_return(&rule->calls) % period == 0;
}

/* Put the rules in force that came with the load. */
int __init shalloc_rules_start(void)
{
	int error;

	mutex_lock(&rules_mutex);
	error = prepare(&rules);
	running = !error;
	mutex_unlock(&rules_mutex);
	return error;
}

/* The parameter's file outlasts the module's exit function. */
void shalloc_rules_stop(void)
{
	mutex_lock(&rules_mutex);
	running = false;
	kvfree(failed_sites);
	failed_sites = NULL;
	mutex_unlock(&rules_mutex);
}
