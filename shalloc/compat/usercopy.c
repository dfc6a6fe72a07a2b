// SPDX-License-Identifier: GPL-2.0
/* Hardened usercopy for our blocks, whose pages the kernel takes for plain memory. */

#include <linux/uaccess.h>

#include "check/check.h"
#include "compat/origin.h"
#include "compat/renamed.h"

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

	pr_emerg_ratelimited("usercopy: %s a block of %s, at offset %zu with size %lu\n",
			     to_user ? "exposure from" : "overwrite of", heap->name, offset, n);
	/* The kernel's way to stop a copy is not exported. It takes it for a null address. */
	__check_object_size(NULL, n, to_user);
}

notrace void __shalloc_check_object_size(const void *p, unsigned long n, bool to_user)
{
	/* A guarded heap is in vmalloc space, where the kernel keeps a copy within the page. */
	if (__shalloc_in_span(p) ? shalloc_is_foreign(p) : SHALLOC_SPAN_TELLS)
		return __check_object_size(p, n, to_user);
	check_copy(p, n, to_user);
}
EXPORT_SYMBOL_GPL(__shalloc_check_object_size);
