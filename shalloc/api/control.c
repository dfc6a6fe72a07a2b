// SPDX-License-Identifier: GPL-2.0
/*
 * Handing the rules of "control" to the heaps. A heap with a rule sends its allocations
 * out of line, as under a tracepoint.
 *
 * The layout of a heap's pages is fixed. So for check=1 it gets a checker: a second heap of
 * the same name, which serves its new blocks, counts as part of it, and ends with it.
 */

#include "api/control.h"
#include "api/lifecycle.h"
#include "check/rule.h"
#include "core/takeover.h"
#include "memory/class.h"

/*
 * Taken before shalloc_mutex and the lock of the rules. A rule is read and applied in one hold,
 * so an older rule cannot overwrite a newer one.
 */
static DEFINE_MUTEX(control_mutex);

/*
 * The stride in @cache's checker: the object, a canary, and a word for a free pointer or a
 * guard.
 */
static size_t checked_stride(const struct shalloc_heap *cache)
{
	size_t stride = shalloc_pad(true, cache->front.object_size, sizeof(void *));

	return ALIGN(stride + sizeof(void *), shalloc_natural_align(cache->stride));
}

/* Create and attach @heap's checker. If @heap was deleted meanwhile, delete the checker again. */
static int add_checker(struct shalloc_heap *heap)
{
	struct shalloc_heap *checker = shalloc_heap_clone(heap, true, GFP_KERNEL);
	bool wanted;

	if (!checker)
		return -ENOMEM;
	checker->is_checker = true;
	if (heap->kind == KIND_CACHE) {
		checker->stride = checked_stride(heap);
		if (heap->front.freeptr_offset)
			checker->front.freeptr_offset = shalloc_pad(true, heap->front.object_size,
								    sizeof(void *));
	}
	if (shalloc_heap_start(checker))
		return -ENOMEM;

	mutex_lock(&shalloc_mutex);
	wanted = !heap->deleted;
	/* Pairs with the acquire in shalloc_heap_checker(). */
	smp_store_release(&heap->checker, wanted ? checker : NULL);
	mutex_unlock(&shalloc_mutex);
	if (!wanted)
		shalloc_heap_delete(checker);
	return 0;
}

/*
 * The rule for @heap: the one for its name, plus the check setting of its converted module's
 * rule. The module's call sites do that rule's sampling and failing, so a heap named after its
 * module takes only the check setting.
 */
static struct shalloc_rule rule_of(const struct shalloc_heap *heap)
{
	struct shalloc_rule rule = {};

	if (!shalloc_same_name(heap->name, heap->module))
		rule = shalloc_rule_for(heap->name);
	if (*heap->module)
		rule.check |= shalloc_rule_for(heap->module).check;
	/* A call on a cgroup's child has been through its parent's fault injection already. */
	if (heap->parent)
		rule.fail = 0;
	return rule;
}

/*
 * Give @heap a checker if it needs one and can have one. If it cannot, say so once, and still
 * return 0. The only error is -ENOMEM.
 */
static int start_checking(struct shalloc_heap *heap)
{
	/* A cgroup's child needs no checker: its parent's checker gets children of its own. */
	if (heap->checked || heap->parent || READ_ONCE(heap->checker) || READ_ONCE(heap->deleted))
		return 0;
	if (heap->kind == KIND_SLAB ||
	    (heap->kind == KIND_CACHE && checked_stride(heap) > KMALLOC_MAX_SIZE)) {
		if (!heap->rule.check)
			pr_notice("control: cache %s cannot be checked\n", heap->name);
	} else if (shalloc_heap_has_own_memory(heap)) {
		if (!heap->rule.check)
			pr_notice("control: %s is checked once it is created again\n", heap->name);
	} else {
		/*
		 * No I/O: reclaim may depend on a work item that is waiting for our pin on the
		 * heap to go, in order to destroy it.
		 */
		unsigned int scope = memalloc_noio_save();
		int error = add_checker(heap);

		memalloc_noio_restore(scope);
		return error;
	}
	return 0;
}

/* Copy to @checker the settings of @heap that may change after the checker was made. */
static void update_checker(struct shalloc_heap *checker, const struct shalloc_heap *heap)
{
	shalloc_rule_set(&checker->rule, &heap->rule);
	memcpy(checker->module, heap->module, NAME_SIZE);
	checker->hidden_head = heap->hidden_head;
	checker->hidden_tail = heap->hidden_tail;
	shalloc_heap_set_cache_id(checker, heap->cache_id);
}

/* Look up @heap's rule and apply it. The caller must keep the heap from being freed meanwhile. */
int shalloc_heap_follow_rule(struct shalloc_heap *heap)
{
	struct shalloc_rule rule;
	int error;

	mutex_lock(&control_mutex);
	rule = rule_of(heap);
	error = rule.check ? start_checking(heap) : 0;
	if (error)
		pr_warn("control: there is no memory to check %s\n", heap->name);
	if (shalloc_rule_is_on(&rule) || shalloc_rule_is_on(&heap->rule) ||
	    READ_ONCE(heap->checker)) {
		mutex_lock(&shalloc_mutex);
		shalloc_rule_set(&heap->rule, &rule);
		if (heap->checker)
			update_checker(heap->checker, heap);
		shalloc_heap_choose_paths(heap);
		mutex_unlock(&shalloc_mutex);
	}
	mutex_unlock(&control_mutex);
	return error;
}

int shalloc_heaps_follow_rules(void)
{
	struct shalloc_heap *heap;
	int error = 0;

	for_each_heap_pinned(heap) {
		if (!heap->is_checker)
			error = shalloc_heap_follow_rule(heap) ?: error;
	}
	return error;
}

/* Say that a heap or a cache serves a converted module. Before its first use. */
void shalloc_heap_set_module(struct shalloc_heap *heap, const char *module)
{
	mutex_lock(&control_mutex);
	strscpy(heap->module, module, sizeof(heap->module));
	mutex_unlock(&control_mutex);
	shalloc_heap_follow_rule(heap);
}
