/* SPDX-License-Identifier: GPL-2.0 */
/*
 * consumer.mk puts this before the kernel's <linux/mm.h>. Under
 * <linux/shalloc_compat.h> it gives call sites their inline paths, which need
 * mm.h, from the point where the source itself has chosen to include that.
 */
#ifndef _LINUX_SHALLOC_FIRST_MM_H
#define _LINUX_SHALLOC_FIRST_MM_H

#include_next <linux/mm.h>

/* Not from within our own headers, nor from within slab.h, whose hook is then still there. */
#if defined(_LINUX_SHALLOC_REDIRECT_H) && !defined(_LINUX_SHALLOC_H) && \
	!(defined(_LINUX_SLAB_H) && defined(kmem_cache_init_late))
#include <linux/shalloc/block.h>
#include <linux/shalloc/inline.h>
#undef __shalloc_inline_or
#define __shalloc_inline_or(quick, otherwise)	(quick)
#endif

#endif /* _LINUX_SHALLOC_FIRST_MM_H */
