// SPDX-License-Identifier: GPL-2.0
/* Hardened usercopy for our blocks, whose pages the kernel takes for plain memory. */

#include <linux/kdebug.h>
#include <linux/uaccess.h>

#include "check/check.h"
#include "compat/origin.h"
#include "compat/renamed.h"
#include "compat/usercopy.h"
#include "kernel/wrappers.h"

/* The last copy that the kernel was asked to stop. Two at once may garble the line. */
static struct {
	struct task_struct *task;
	char heap[NAME_SIZE];
	size_t offset;
	unsigned long size;
	bool to_user;
} stopped;

/* If this oops was caused by stop_copy(), say which heap's block the copy was about. */
static int on_die(struct notifier_block *notifier, unsigned long event, void *args)
{
	if (event != DIE_OOPS || READ_ONCE(stopped.task) != current)
		return NOTIFY_DONE;
	WRITE_ONCE(stopped.task, NULL);
	pr_emerg("usercopy: %s a block of %.*s, at offset %zu with size %lu\n",
		 stopped.to_user ? "exposure from" : "overwrite of", NAME_SIZE, stopped.heap,
		 stopped.offset, stopped.size);
	return NOTIFY_DONE;
}

static struct notifier_block die_notifier = { .notifier_call = on_die };

/*
 * Make the kernel abort a bad copy. usercopy_abort() is not exported, so have the kernel check
 * a copy at NULL, which it always refuses. Under hardened_usercopy=off that check just returns,
 * and older kernels do not let a module see the setting. So only record the details here, for
 * on_die() to print if an oops follows.
 */
static __cold void stop_copy(const struct shalloc_heap *heap, size_t offset, unsigned long n,
			     bool to_user)
{
	memcpy(stopped.heap, heap->name, NAME_SIZE);
	stopped.offset = offset;
	stopped.size = n;
	stopped.to_user = to_user;
	WRITE_ONCE(stopped.task, current);
	__check_object_size(NULL, n, to_user);
	WRITE_ONCE(stopped.task, NULL);
}

/*
 * Stop a copy of @n bytes at @p that leaves its block, or its cache's usercopy whitelist.
 * Memory that is not ours gets the kernel's own check.
 */
static noinline void check_copy(const void *p, unsigned long n, bool to_user)
{
	struct shalloc_page *page = shalloc_page_of_block(p);
	const struct shalloc_heap *heap;
	size_t offset, end;

	if (!page || !n)
		return __check_object_size(p, n, to_user);
	heap = page->heap;
	offset = (size_t)(p - page->start) % page->size;
	end = heap->stride ? heap->front.object_size - heap->hidden_tail :
			     shalloc_check_size(page, p - offset);
	if (likely(offset >= heap->hidden_head && offset <= end && n <= end - offset))
		return;
	if (SHALLOC_WHITELISTS_WARN && heap->stride && n <= page->size - offset)
		WARN_ONCE(1, "usercopy: a copy leaves the whitelist of %s\n", heap->name);
	else
		stop_copy(heap, offset, n, to_user);
}

/*
 * Stands in for __check_object_size() in a converted module. The kernel's would take our pages
 * for plain memory, and let a copy run from one block into the next.
 */
notrace void __shalloc_check_object_size(const void *p, unsigned long n, bool to_user)
{
	/* A guarded heap is in vmalloc space, where the kernel keeps a copy within the page. */
	if (__shalloc_in_span(p) ? shalloc_is_foreign(p) : SHALLOC_SPAN_TELLS)
		return __check_object_size(p, n, to_user);
	check_copy(p, n, to_user);
}
EXPORT_SYMBOL_GPL(__shalloc_check_object_size);

void __init shalloc_usercopy_init(void)
{
	register_die_notifier(&die_notifier);
}

void shalloc_usercopy_exit(void)
{
	unregister_die_notifier(&die_notifier);
}
