/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A converted module's blocks may be ours or the kernel's. Each of the kernel's
 * goes where it would have gone without us, by a tail call and with no frame.
 */
#ifndef SHALLOC_ORIGIN_H
#define SHALLOC_ORIGIN_H

#include <linux/export.h>

#include "compat/trial.h"
#include "core/page.h"

/* With hardware tags no block is in the span, and only the slow tests can tell. */
#define SHALLOC_SPAN_TELLS	(!IS_ENABLED(CONFIG_KASAN_HW_TAGS))

/* For a @p outside the span: whether it surely is in no guarded heap either. */
static __always_inline bool shalloc_is_elsewhere(const void *p)
{
	return SHALLOC_SPAN_TELLS && (unsigned long)p < VMALLOC_START;
}

/* Whether @p is not ours. A quick test, which may say no in error if @p is outside the span. */
static __always_inline bool shalloc_is_foreign(const void *p)
{
	if (likely(__shalloc_in_span(p)))
		return !shalloc_slice_has_magic(__shalloc_direct_page(p));
	return shalloc_is_elsewhere(p);
}

/* Whether the slice of @p has just this @magic. @p must be in the span; see memory/span.c. */
static __always_inline bool shalloc_has_magic(const void *p, enum __shalloc_magic magic)
{
	return likely(data_race(__shalloc_direct_page(p)->lru.next) == &__shalloc_magics[magic]);
}

/* shalloc_owns(), for a pointer that the kernel could be given to free. */
static __always_inline bool shalloc_is_ours(const void *p)
{
	return !shalloc_is_foreign(p) && (__shalloc_in_span(p) || shalloc_owns(p));
}

/* Whether a trial or a sample may need to know that @p, which is the kernel's, is freed. */
static __always_inline bool shalloc_is_watched(const void *p)
{
	return shalloc_trial_remembers(p) || shalloc_may_be_sampled(p);
}

/* Whether @p is the kernel's. If so, nobody watches it any more, and it may count as @returned. */
static __always_inline bool __shalloc_goes_to_kernel(const void *p, bool returned)
{
	if (shalloc_is_ours(p))
		return false;
	if (shalloc_trial_remembers(p))
		shalloc_trial_forget(p, returned);
	if (shalloc_may_be_sampled(p))
		shalloc_sample_forget(p);
	return true;
}

/* Whether a free of @p is the kernel's to make. */
static __always_inline bool shalloc_goes_to_kernel(const void *p)
{
	return __shalloc_goes_to_kernel(p, true);
}

/* The same for a resize. Nobody will see who frees the new block, so the old one stays out. */
static __always_inline bool shalloc_kernel_resizes(const void *p)
{
	return __shalloc_goes_to_kernel(p, false);
}

#endif /* SHALLOC_ORIGIN_H */
