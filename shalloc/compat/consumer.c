// SPDX-License-Identifier: GPL-2.0
/* Setting up and tearing down each converted module (a "consumer"), and its debugfs tables. */

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "api/api.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "check/profile.h"
#include "compat/compat.h"
#include "compat/shadow.h"
#include "compat/trial.h"
#include "compat/usercopy.h"

static DEFINE_MUTEX(consumers_mutex);

#define SAME_PLACE(ours, theirs) \
	static_assert(offsetof(struct __shalloc_tag, ours) == offsetof(struct kernel_param, theirs))

static_assert(sizeof(struct __shalloc_tag) == sizeof(struct kernel_param));
SAME_PLACE(name, name);
SAME_PLACE(module, mod);
SAME_PLACE(ops, ops);
SAME_PLACE(perm, perm);
SAME_PLACE(way, arg);

/* A tag only poses as a module parameter, so refuse any attempt to set it. */
static int refuse_value(const char *value, const struct kernel_param *param)
{
	return -EINVAL;
}

/* A tag has no permissions, and so no file in sysfs. */
const struct kernel_param_ops __shalloc_tag_ops = { .set = refuse_value };
EXPORT_SYMBOL_GPL(__shalloc_tag_ops);

/* Whether the module has a heap to itself. With the header alone, it uses the default heap. */
static bool has_own_heap(const struct shalloc_consumer *consumer)
{
	return consumer->way != __SHALLOC_WAY_header;
}

/* Give @consumer the debugging rule that the parameter "control" has for its name. */
static void follow_rule(struct shalloc_consumer *consumer)
{
	struct shalloc_rule rule = shalloc_rule_for(consumer->name);

	shalloc_consumer_set_rule(consumer, &rule);
}

/* The debugging rules have changed: apply them to each converted module. */
void shalloc_compat_follow_rules(void)
{
	struct shalloc_consumer *consumer;

	mutex_lock(&consumers_mutex);
	list_for_each_entry(consumer, &shalloc_consumers, list)
		follow_rule(consumer);
	mutex_unlock(&consumers_mutex);
}

#ifdef CONFIG_MODULES

/*
 * A module's enum __shalloc_way, or -1 if it was not converted. Each file has a tag. If they
 * differ, "auto" wins over "all", and both over "header".
 */
static int way_of(const struct module *module)
{
	unsigned int i;
	int way = -1;

	for (i = 0; i < module->num_kp; i++) {
		if (module->kp[i].ops == &__shalloc_tag_ops)
			way = max_t(int, way, (unsigned long)module->kp[i].arg);
	}
	return way;
}

/* Before a module's init function: if it is converted, give it a consumer and a heap. */
static int module_coming(struct module *module)
{
	struct shalloc_consumer *consumer;
	int way = way_of(module);

	if (way < 0)
		return 0;
	consumer = kzalloc(sizeof(*consumer), GFP_KERNEL);
	if (!consumer)
		return -ENOMEM;
	consumer->module = module;
	consumer->name = module->name;
	consumer->way = way;
	consumer->counts = __alloc_percpu(__SHALLOC_NR_ROUTES * sizeof(long), sizeof(long));
	if (consumer->counts)
		consumer->heap = has_own_heap(consumer) ? shalloc_heap_create(module->name, NULL) :
							  shalloc_no_consumer.heap;
	if (!consumer->heap) {
		free_percpu(consumer->counts);
		kfree(consumer);
		return -ENOMEM;
	}

	if (has_own_heap(consumer))
		shalloc_heap_set_module(consumer->heap, module->name);
	mutex_lock(&consumers_mutex);
	shalloc_consumer_add(consumer);
	follow_rule(consumer);
	mutex_unlock(&consumers_mutex);
	return 0;
}

/* Undo module_coming(), after the module's exit function or after its init function has failed. */
static void module_going(struct module *module)
{
	struct __shalloc_tag tag = { .module = module };
	struct shalloc_consumer *consumer = shalloc_consumer_of(&tag);

	/* The module was not converted, or module_coming() failed. */
	if (consumer == &shalloc_no_consumer)
		return;
	/*
	 * The handlers of the module's parameters can still run, and allocate. Keep them out
	 * until its sites no longer lead to what is freed below.
	 */
	kernel_param_lock(module);
	mutex_lock(&consumers_mutex);
	shalloc_consumer_remove(consumer);
	mutex_unlock(&consumers_mutex);
	shalloc_trial_end(consumer);
	shalloc_consumer_detach_sites(consumer);
	kernel_param_unlock(module);

	shalloc_shadows_end(consumer);
	if (has_own_heap(consumer)) {
		shalloc_close_children(consumer->heap);
		shalloc_heap_close(consumer->heap);
	}
	if (consumer->rule.sample)
		shalloc_profile_print_kernels(consumer->name, consumer->rule.root);
	free_percpu(consumer->counts);
	kfree(consumer);
}

static int on_module(struct notifier_block *notifier, unsigned long state, void *module)
{
	if (state == MODULE_STATE_COMING)
		return notifier_from_errno(module_coming(module));
	if (state == MODULE_STATE_GOING)
		module_going(module);
	return NOTIFY_OK;
}

#else

#define on_module NULL

#endif

static struct notifier_block module_notifier = { .notifier_call = on_module };

/*
 * Print @consumer's line of "modules": the memory of its own heap and its caches, and how many
 * calls we served and passed on to the kernel.
 */
static void show_module(struct seq_file *file, struct shalloc_consumer *consumer)
{
	static const char *const ways[] = {
		[__SHALLOC_WAY_header]	= "header",
		[__SHALLOC_WAY_all]	= "all",
		[__SHALLOC_WAY_auto]	= "auto",
	};
	struct shalloc_stats stats = {};
	unsigned long passed = 0;
	unsigned int route;

	if (has_own_heap(consumer))
		shalloc_heap_add_stats(READ_ONCE(consumer->heap), &stats, true);
	shalloc_shadows_add_stats(consumer, &stats);
	for (route = __SHALLOC_SERVED + 1; route < __SHALLOC_NR_ROUTES; route++)
		passed += shalloc_consumer_calls(consumer, route);
	seq_printf(file, "%-20s %-6s %11llu %11llu %11llu %12lu %12lu\n", consumer->name,
		   ways[consumer->way], stats.held_bytes, stats.live_bytes, stats.live_blocks,
		   shalloc_consumer_calls(consumer, __SHALLOC_SERVED), passed);
}

/* The debugfs file "modules": a line for each converted module that is loaded. */
static int modules_show(struct seq_file *file, void *unused)
{
	struct shalloc_consumer *consumer;

	seq_printf(file, "%-20s %-6s %11s %11s %11s %12s %12s\n", "module", "way", "held_bytes",
		   "live_bytes", "live_blocks", "served", "passed");
	mutex_lock(&consumers_mutex);
	list_for_each_entry(consumer, &shalloc_consumers, list)
		show_module(file, consumer);
	mutex_unlock(&consumers_mutex);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(modules);

/*
 * Print those of @consumer's sites that have run and have had a trial, which only "auto" gives.
 * A site with any other route is always the kernel's, and is left out. Sites never leave the
 * list, so it needs no lock.
 */
static void show_sites_of(struct seq_file *file, struct shalloc_consumer *consumer)
{
	static const char *const states[__SHALLOC_NR_ROUTES] = {
		[__SHALLOC_SERVED]	= "served",
		[__SHALLOC_TRIAL]	= "trial",
		[__SHALLOC_HANDED_OFF]	= "handed_off",
	};
	struct __shalloc_site *site;
	const char *state;

	/* Pairs with the release in shalloc_site_enrol(). */
	for (site = smp_load_acquire(&consumer->sites); site; site = site->next) {
		state = states[READ_ONCE(site->route)];
		if (!state || site->tag->way != __SHALLOC_WAY_auto)
			continue;
		seq_setwidth(file, 40);
		seq_printf(file, "%s:%u ", site->function, site->line);
		seq_pad(file, '\0');
		seq_printf(file, "%-20s %s\n", consumer->name, state);
	}
}

/*
 * The debugfs file "routes", which shows what "auto" has decided for each call site: "served"
 * by us, still on "trial", or "handed_off", that is, left to the kernel since other code has
 * freed one of its blocks. Sites that were converted in another way have no trial to show.
 */
static int routes_show(struct seq_file *file, void *unused)
{
	struct shalloc_consumer *consumer;

	seq_printf(file, "%-39s %-20s %s\n", "site", "module", "state");
	mutex_lock(&consumers_mutex);
	/* Built-in code has no module. Its sites belong to this consumer, which is on no list. */
	show_sites_of(file, &shalloc_no_consumer);
	list_for_each_entry(consumer, &shalloc_consumers, list)
		show_sites_of(file, consumer);
	mutex_unlock(&consumers_mutex);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(routes);

/* The debugfs file "caches": who serves each cache that converted code has made. */
static int caches_show(struct seq_file *file, void *unused)
{
	shalloc_shadows_show(file);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(caches);

void __init shalloc_compat_debugfs(struct dentry *folder)
{
	debugfs_create_file("caches", 0400, folder, NULL, &caches_fops);
	debugfs_create_file("modules", 0400, folder, NULL, &modules_fops);
	debugfs_create_file("routes", 0400, folder, NULL, &routes_fops);
}

/* Neither notifier chain refuses a first registration. */
void __init shalloc_compat_init(void)
{
	register_module_notifier(&module_notifier);
	shalloc_usercopy_init();
}

void shalloc_compat_exit(void)
{
	shalloc_usercopy_exit();
	unregister_module_notifier(&module_notifier);
	shalloc_shadows_exit();
}
