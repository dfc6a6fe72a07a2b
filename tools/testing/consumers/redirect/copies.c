// SPDX-License-Identifier: GPL-2.0
/*
 * Hardened usercopy and FORTIFY_SOURCE must stop what they stop without us. They
 * kill the task, so each copy has a thread. It has no user memory: a copy that
 * is let through only fails.
 */

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/sched/task.h>
#include <linux/uaccess.h>

#include "redirect.h"

struct copy {
	void (*make)(struct copy *copy);
	void *p;
	size_t size;
	bool done;
};

static void to_user(struct copy *copy)
{
	copy->size = copy_to_user(NULL, copy->p, copy->size);
}

static void from_user(struct copy *copy)
{
	copy->size = copy_from_user(copy->p, NULL, copy->size);
}

static const char source[16] = "source";

static void by_kmemdup(struct copy *copy)
{
	kfree(kmemdup(source, copy->size, GFP_KERNEL));
}

static void by_shmemdup(struct copy *copy)
{
	kfree(shmemdup(source, copy->size, GFP_KERNEL));
}

static int copier(void *arg)
{
	struct copy *copy = arg;

	copy->make(copy);
	copy->done = true;
	return 0;
}

static void try_copy(const char *what, void (*make)(struct copy *), void *p, size_t size,
		     bool allowed)
{
	struct copy copy = { .make = make, .p = p, .size = size };
	struct task_struct *task = kthread_create(copier, &copy, "copier");

	if (IS_ERR(task))
		return report(false, what, "has a thread");
	get_task_struct(task);
	wake_up_process(task);
	while (!READ_ONCE(task->exit_state))
		msleep(20);
	put_task_struct(task);
	report(copy.done == allowed, what, allowed ? "goes through" : "is stopped");
}

#define ALLOWED(args...)	try_copy(#args, args, true)
#define STOPPED(args...)	try_copy(#args, args, false)

void test_copies(void)
{
	struct kmem_cache *listing = kmem_cache_create_usercopy("listing", 256, 0, 0, 64, 32, NULL);
	struct kmem_cache *closing = kmem_cache_create("closing", 256, 0, 0, NULL);
	void *listed = kmem_cache_zalloc(listing, GFP_KERNEL);
	void *closed = kmem_cache_zalloc(closing, GFP_KERNEL);
	void *block = kzalloc(SZ_1K, GFP_KERNEL), *large = kzalloc(SZ_128K, GFP_KERNEL);
	void *theirs = foreign_kmalloc(SZ_1K);

	report(shalloc_owns(listed) && shalloc_owns(closed) && shalloc_owns(block) &&
	       shalloc_owns(large), "what is copied", "is ours");
	ALLOWED(to_user, block + 16, SZ_1K - 16);
	ALLOWED(from_user, large + 16, SZ_128K - 16);
	ALLOWED(from_user, listed + 64, 32);
	ALLOWED(to_user, closed, 0);
	ALLOWED(by_kmemdup, NULL, sizeof(source));
	STOPPED(to_user, block + 16, SZ_1K - 15);
	STOPPED(from_user, block + 16, SZ_1K - 15);
	STOPPED(to_user, large + 16, SZ_128K - 15);
	STOPPED(to_user, listed + 63, 32);
	STOPPED(from_user, listed + 64, 33);
	STOPPED(to_user, closed, 1);
	STOPPED(to_user, theirs + 16, SZ_1K - 15);
	STOPPED(by_kmemdup, NULL, sizeof(source) + 1);
	STOPPED(by_shmemdup, NULL, sizeof(source) + 1);

	kfree(theirs);
	kfree(large);
	kfree(block);
	kmem_cache_free(closing, closed);
	kmem_cache_free(listing, listed);
	kmem_cache_destroy(closing);
	kmem_cache_destroy(listing);
}

/* Under hardened_usercopy=off. The guest checks that nothing is logged. */
void test_unchecked_copy(void)
{
	struct kmem_cache *closing = kmem_cache_create("closing", 256, 0, 0, NULL);
	void *closed = kmem_cache_zalloc(closing, GFP_KERNEL);

	report(shalloc_owns(closed), "what is copied unchecked", "is ours");
	ALLOWED(to_user, closed, 1);
	kmem_cache_free(closing, closed);
	kmem_cache_destroy(closing);
}
