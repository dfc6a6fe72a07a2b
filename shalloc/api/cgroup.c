// SPDX-License-Identifier: GPL-2.0
/*
 * Blocks that a memory cgroup pays for. A module can charge only whole slices. So for a
 * cgroup that allocates many, a heap or a cache gets a child: a heap like itself, whose
 * memory is all charged to that cgroup. The kernel serves every other such call, and each
 * that the child cannot serve easily, so it is the kernel that enforces memory.max.
 *
 * A child knows its cgroup by serial number, and holds no reference to it. The kernel can
 * so end the cgroup at any time, and passes the charges to the cgroup above. A sweep ends a
 * child that has no page left.
 */

#include <linux/hash.h>
#include <linux/memcontrol.h>
#include <linux/workqueue.h>

#include "api/api.h"
#include "api/cgroup.h"
#include "api/control.h"
#include "api/lifecycle.h"
#include "kernel/kver.h"

/* What lets a charge exceed memory.max. */
#define GFP_URGENT	(GFP_ATOMIC & ~__GFP_KSWAPD_RECLAIM)

/*
 * All child heaps, hashed by parent and cgroup. Written under shalloc_mutex. A child is freed
 * no sooner than a grace period after its slot is cleared.
 */
static struct shalloc_heap *children[BIT(CGROUP_TABLE_BITS) + CGROUP_PROBES - 1];

/* Calls that were left to the kernel. An interrupt may garble a count, to no harm. */
struct call_count {
	const struct shalloc_heap *parent;	/* only ever compared */
	u64 memcg_serial;
	u32 since;				/* jiffies */
	u32 calls;
};

static DEFINE_PER_CPU(struct call_count[BIT(CGROUP_COUNT_BITS)], call_counts);

/* The one pending request for a child. A caller claims it by setting @parent, then sets @memcg. */
static struct {
	struct shalloc_heap *parent;
	struct mem_cgroup *memcg;		/* with a reference */
} wanted;

/* Held to clear @wanted, and while its child is made. Taken before shalloc_mutex. */
static DEFINE_MUTEX(wanted_mutex);

static __always_inline struct mem_cgroup *memcg_of_task(void)
{
	struct css_set *cgroups = rcu_dereference_sched(current->cgroups);

	return container_of(cgroups->subsys[memory_cgrp_id], struct mem_cgroup, css);
}

/*
 * With preemption off: the cgroup that __GFP_ACCOUNT would charge, which is the one given to
 * set_active_memcg() or else the task's. Returns NULL if there is none, or it is the root.
 */
static __always_inline struct mem_cgroup *memcg_of_caller(void)
{
	struct mem_cgroup *memcg;

	if (!shalloc_memcg_kmem_online())
		return NULL;
	if (likely(in_task()))
		memcg = current->active_memcg ?: memcg_of_task();
	else
		memcg = this_cpu_read(int_active_memcg);
	return memcg && memcg->css.parent ? memcg : NULL;
}

/*
 * Whether kmalloc() is sure to charge the cgroup from memcg_of_caller(). It may not charge a
 * kernel thread or a task without an mm, unless set_active_memcg() is in force.
 */
static __always_inline bool is_surely_charged(void)
{
	return likely(current->mm && !(current->flags & PF_KTHREAD)) || current->active_memcg ||
	       !in_task();
}

/* Whether __GFP_ACCOUNT may charge anybody now. */
bool shalloc_cgroup_pays(void)
{
	bool pays;

	preempt_disable();
	pays = memcg_of_caller();
	preempt_enable();
	return pays;
}

static __always_inline u32 hash_of(const struct shalloc_heap *parent, u64 serial, unsigned int bits)
{
	return hash_32((unsigned long)parent + serial, bits);
}

/* @parent's child for the cgroup @serial, or NULL. With preemption off, or under shalloc_mutex. */
static __always_inline struct shalloc_heap *find_child(const struct shalloc_heap *parent,
						       u64 serial)
{
	struct shalloc_heap **slot = &children[hash_of(parent, serial, CGROUP_TABLE_BITS)];
	unsigned int i;

	for (i = 0; i < CGROUP_PROBES; i++) {
		/* Pairs with the release in add_child(). */
		struct shalloc_heap *child = smp_load_acquire(&slot[i]);

		if (likely(child && child->memcg_serial == serial && child->parent == parent))
			return child;
	}
	return NULL;
}

/*
 * A slot for a new child, or NULL. Only add_work fills slots, so for it an empty one stays
 * empty.
 */
static struct shalloc_heap **empty_slot(const struct shalloc_heap *parent, u64 serial)
{
	struct shalloc_heap **slot = &children[hash_of(parent, serial, CGROUP_TABLE_BITS)];
	unsigned int i;

	for (i = 0; i < CGROUP_PROBES; i++) {
		if (!READ_ONCE(slot[i]))
			return &slot[i];
	}
	return NULL;
}

/*
 * Make @parent a child heap for the cgroup @serial, unless it has one or no slot is free. The
 * caller has made that cgroup the active one, so that it pays for the child.
 */
static void add_child(struct shalloc_heap *parent, u64 serial)
{
	struct shalloc_heap *child, **slot;

	mutex_lock(&shalloc_mutex);
	slot = find_child(parent, serial) ? NULL : empty_slot(parent, serial);
	mutex_unlock(&shalloc_mutex);
	child = slot ? shalloc_heap_clone(parent, parent->checked, GFP_FOR_CHILD) : NULL;
	if (!child)
		return;
	child->parent = parent;
	child->memcg_serial = serial;
	child->account.gfp = __GFP_ACCOUNT;
	if (shalloc_heap_start(child))
		return;
	shalloc_heap_set_module(child, parent->module);

	mutex_lock(&shalloc_mutex);
	child->slot = slot;
	/* Pairs with the acquire in find_child(). */
	smp_store_release(slot, child);
	/* Have the timer visit the child, which ends it if it is never used. */
	shalloc_wake(child, WORK_TIMER);
	mutex_unlock(&shalloc_mutex);
}

static void clear_wanted(void)
{
	css_put(&wanted.memcg->css);
	WRITE_ONCE(wanted.memcg, NULL);
	/* Pairs with the compare-and-swap in ask_for_child(). */
	smp_store_release(&wanted.parent, NULL);
}

static void add_wanted(struct work_struct *work)
{
	struct mem_cgroup *memcg, *outer;

	mutex_lock(&wanted_mutex);
	/* Pairs with the release in ask_for_child(). */
	memcg = smp_load_acquire(&wanted.memcg);
	if (memcg) {
		outer = set_active_memcg(memcg);
		add_child(wanted.parent, memcg->css.serial_nr);
		set_active_memcg(outer);
		clear_wanted();
	}
	mutex_unlock(&wanted_mutex);
}

static DECLARE_WORK(add_work, add_wanted);

/*
 * Ask a work item to make a child of @parent for @memcg: the caller may be unable to sleep, or
 * may hold a lock that making a heap needs. The request is dropped if another is pending, no
 * slot is free, or the cgroup is offline.
 */
static noinline void ask_for_child(struct shalloc_heap *parent, struct mem_cgroup *memcg)
{
	if (!empty_slot(parent, memcg->css.serial_nr) || !css_tryget_online(&memcg->css))
		return;
	if (cmpxchg(&wanted.parent, NULL, parent))
		return css_put(&memcg->css);
	WRITE_ONCE(parent->has_had_child, true);
	/* Pairs with the acquire in add_wanted(). */
	smp_store_release(&wanted.memcg, memcg);
	queue_work(shalloc_unbound_wq, &add_work);
}

/*
 * With preemption off: count a charged call that found no child, and ask for one after
 * CGROUP_MIN_CALLS. A parent and cgroup keep their counter for CGROUP_COUNT_TIME, so that two
 * pairs with the same hash do not keep resetting each other's count.
 */
static __always_inline void count_call(struct shalloc_heap *parent, struct mem_cgroup *memcg,
				       gfp_t gfp)
{
	u64 serial = memcg->css.serial_nr;
	struct call_count *count;

	count = raw_cpu_ptr(&call_counts[hash_of(parent, serial, CGROUP_COUNT_BITS)]);
	if (unlikely(!count->calls || (u32)jiffies - count->since > CGROUP_COUNT_TIME))
		*count = (struct call_count){ parent, serial, jiffies };
	if (count->parent != parent || count->memcg_serial != serial)
		return;
	/* A caller that may not wake kswapd may hold the scheduler's locks. */
	if (unlikely(++count->calls >= CGROUP_MIN_CALLS) && (gfp & __GFP_KSWAPD_RECLAIM)) {
		count->calls = 0;
		ask_for_child(parent, memcg);
	}
}

/*
 * Allocate from @child by the slow path. Called with preemption off, and turns it on. The task
 * may then move to another cgroup, so hold @memcg and make it the active one meanwhile. Returns
 * a block, or an error pointer if the kernel must serve the call.
 */
static noinline void *alloc_slow(struct shalloc_heap *child, struct mem_cgroup *memcg, size_t size,
				 gfp_t gfp, unsigned long caller)
{
	struct mem_cgroup *outer;
	void *block = NULL;

	if (unlikely(!css_tryget(&memcg->css))) {
		preempt_enable();
		return ERR_PTR(-EAGAIN);
	}
	if (unlikely(!shalloc_heap_pin(child)))
		child = NULL;
	preempt_enable();
	if (likely(child)) {
		outer = set_active_memcg(memcg);
		block = shalloc_alloc_for(child, size, gfp & ~GFP_URGENT, caller);
		set_active_memcg(outer);
		shalloc_heap_unpin(child);
	}
	css_put(&memcg->css);
	return block ?: ERR_PTR(-EAGAIN);
}

/*
 * Allocate a charged block from @parent's child for the caller's cgroup. Returns NULL if no
 * cgroup would be charged, or an error pointer if the kernel must serve the call. @gfp must not
 * have __GFP_ZERO if @parent has a constructor.
 */
notrace void *shalloc_cgroup_alloc(struct shalloc_heap *parent, size_t size, gfp_t gfp,
				   unsigned long caller)
{
	bool flags_ok = __shalloc_gfp_fast_ok(gfp & ~__GFP_ACCOUNT);
	struct shalloc_heap *child;
	struct mem_cgroup *memcg;
	size_t class;
	void *slot;

	preempt_disable();
	memcg = memcg_of_caller();
	if (!memcg) {
		preempt_enable();
		return NULL;
	}
	gfp &= ~__GFP_ACCOUNT;
	if (unlikely(!SHALLOC_SERVES_CGROUPS || size - 1 >= __SHALLOC_SMALL_MAX || !flags_ok ||
		     !is_surely_charged()))
		goto pass;
	if (unlikely(READ_ONCE(parent->rule.check)))
		parent = shalloc_heap_checker(parent) ?: parent;
	child = find_child(parent, memcg->css.serial_nr);
	if (unlikely(!child)) {
		count_call(parent, memcg, gfp);
		goto pass;
	}

	/* The inline path needs no pin on @child, which cannot end while it has a current page. */
	class = child->stride ? 0 : __shalloc_class(size);
	if (unlikely(child->front.freeptr_offset && (gfp & __GFP_ZERO)) ||
	    unlikely(!__shalloc_pop_cpu(&child->front, true, class, &slot)))
		return alloc_slow(child, memcg, size, gfp, caller);
	preempt_enable();
	if (!class)
		return __shalloc_object(&child->front, slot, gfp);
	return want_init_on_alloc(gfp) ? __shalloc_zero_class(slot, class) : slot;
pass:
	preempt_enable();
	return ERR_PTR(-EAGAIN);
}

/*
 * Unpin @child unless it is NULL. Returns @parent's next child from *@cursor on, pinned, or
 * NULL.
 */
struct shalloc_heap *shalloc_pin_next_child(struct shalloc_heap *parent, struct shalloc_heap *child,
					    unsigned int *cursor)
{
	if (child)
		shalloc_heap_unpin(child);
	if (!READ_ONCE(parent->has_had_child))
		return NULL;
	mutex_lock(&shalloc_mutex);
	for (child = NULL; !child && *cursor < ARRAY_SIZE(children); ++*cursor) {
		child = children[*cursor];
		if (child && (child->parent != parent || !shalloc_heap_pin(child)))
			child = NULL;
	}
	mutex_unlock(&shalloc_mutex);
	return child;
}

/* Copy @parent's cache_id to its child heaps, and to those of its checker. They may be in use. */
void shalloc_update_children(struct shalloc_heap *parent)
{
	struct shalloc_heap *child;
	unsigned int cursor;

	if (shalloc_heap_checker(parent))
		shalloc_update_children(parent->checker);
	/* Wait for a child that is being made, which may have copied the old id. */
	mutex_lock(&wanted_mutex);
	heap_for_each_child(child, parent, cursor)
		shalloc_heap_set_cache_id(child, parent->cache_id);
	mutex_unlock(&wanted_mutex);
}

/*
 * Close the child heaps of @parent and of its checker, and cancel a pending request for one.
 * Nobody may be allocating from @parent.
 */
void shalloc_close_children(struct shalloc_heap *parent)
{
	struct shalloc_heap *child;
	unsigned int cursor = 0;

	if (shalloc_heap_checker(parent))
		shalloc_close_children(parent->checker);
	if (!READ_ONCE(parent->has_had_child))
		return;
	/* Not flush_work(): the caller may be a work that reclaim needs. */
	mutex_lock(&wanted_mutex);
	if (READ_ONCE(wanted.parent) == parent)
		clear_wanted();
	mutex_unlock(&wanted_mutex);
	while ((child = shalloc_pin_next_child(parent, NULL, &cursor))) {
		mutex_lock(&shalloc_mutex);
		shalloc_heap_leave_slot(child);
		shalloc_heap_unpin(child);
		mutex_unlock(&shalloc_mutex);
		shalloc_heap_close(child);
	}
}

void shalloc_cgroups_exit(void)
{
	flush_work(&add_work);
}
