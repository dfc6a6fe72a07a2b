// SPDX-License-Identifier: GPL-2.0
/* Start the stand-in, and stand in for the core's files that are left out. */

#include "api/control.h"
#include "check/profile.h"
#include "check/rule.h"
#include "check/sample.h"
#include "check/stack.h"
#include "check/track.h"
#include "memory/span.h"
#include "observe/debugfs.h"
#include "reclaim/memcg.h"

struct native_machine native_machine;
unsigned long __shalloc_span;

u64 get_random_u64(void)
{
	static atomic_t threads;

	if (!current->random.counter) {
		struct rnd_state first = { native_machine.seed + atomic_inc_return(&threads) };

		prandom_seed_state(&current->random, native_random(&first));
	}
	return native_random(&current->random);
}

void native_boot(const struct native_machine *machine)
{
	int error;

	native_machine = *machine;
	native_pages_init();
	native_cpus_init();
	error = native_module_init();
	if (error)
		panic("the module fails to load with error %d", error);
}

void shalloc_span_init(void)
{
	__shalloc_span = native_ram_size;
}

void shalloc_span_exit(void) {}
void shalloc_memcg_detach(struct shalloc_heap *heap) {}
void shalloc_memcg_mark_heaps(struct shrink_control *control) {}
void shalloc_memcg_exit(void) {}
void shalloc_debugfs_init(void) {}
void shalloc_debugfs_exit(void) {}
void shalloc_compat_init(void) {}
void shalloc_compat_exit(void) {}
void shalloc_compat_follow_rules(void) {}
void shalloc_rules_drop_unused(void) {}
void shalloc_profile_print_leaks(struct shalloc_heap *heap) {}
void shalloc_page_visit_samples(struct shalloc_page *page, shalloc_sample_fn fn, void *arg) {}
void shalloc_sample_add(const void *block, u32 bytes, u16 root, unsigned long caller) {}
void shalloc_sample_forget(const void *block) {}
void shalloc_stack_print(u16 stack) {}
void shalloc_track_stop(void) {}
void shalloc_track_exit(void) {}

int shalloc_track_init(void)
{
	return 0;
}

u16 shalloc_stack_of_caller(unsigned long caller)
{
	return 0;
}

u16 shalloc_stack_save(unsigned long caller, u16 root)
{
	return 0;
}

/* A process has no parameters, and so no rules. */

int shalloc_rules_write(const char *text)
{
	return -EPERM;
}

int shalloc_rules_read(char *buffer)
{
	return 0;
}

struct shalloc_rule shalloc_rule_for(const char *name)
{
	return (struct shalloc_rule){};
}

bool __shalloc_rule_fails(struct shalloc_rule *rule, unsigned long site)
{
	return false;
}

int shalloc_heap_follow_rule(struct shalloc_heap *heap)
{
	return 0;
}

int shalloc_heaps_follow_rules(void)
{
	return 0;
}

int shalloc_memcg_init(struct shrinker *shrinker)
{
	return 0;
}

int shalloc_memcg_attach(struct shalloc_heap *heap, gfp_t gfp)
{
	return 0;
}

unsigned long shalloc_memcg_count(struct shrink_control *control)
{
	return SHRINK_EMPTY;
}
