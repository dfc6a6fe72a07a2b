/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A converted module's blocks may be ours or the kernel's. Each of the kernel's
 * goes where it would have gone without us, by a tail call and with no frame.
 */
#ifndef SHALLOC_ORIGIN_H
#define SHALLOC_ORIGIN_H

#include <linux/export.h>
#include <linux/shalloc/route.h>

#include "core/page.h"

__SHALLOC_DECLARE_ROUTES;

/* A quick test. Where it says no, @p is ours or in vmalloc space, as a guarded heap is. */
static __always_inline bool shalloc_is_foreign(const void *p)
{
	if (likely(__shalloc_in_span(p)))
		return !shalloc_slice_is_signed(__shalloc_direct_page(p));
	return (unsigned long)p < VMALLOC_START || (unsigned long)p >= VMALLOC_END;
}

/* shalloc_owns(), for a pointer that the kernel could be given to free. */
static __always_inline bool shalloc_is_ours(const void *p)
{
	return !shalloc_is_foreign(p) && (__shalloc_in_span(p) || shalloc_owns(p));
}

/* Tracking and tracing want the module as the call site, and the inline paths would name us. */
static __always_inline bool shalloc_wants_caller(void)
{
	return unlikely(__shalloc_peek(shalloc_default_heap.hooked) == HOOKS_ANY);
}

#endif /* SHALLOC_ORIGIN_H */
