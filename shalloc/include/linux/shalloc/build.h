/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What was found out when shalloc was built: SHALLOC_HAS_*, for each probe of
 * the kernel, and a digest of these headers. This includes nothing that a
 * source can configure, so it may come first.
 */
#ifndef _LINUX_SHALLOC_BUILD_H
#define _LINUX_SHALLOC_BUILD_H

#include <linux/stringify.h>
#include <linux/version.h>

/* The second place serves a consumer that names a checkout's headers by itself. */
#ifdef __CHECKER__
#include <generated/shalloc.h>
#elif __has_include("generated/shalloc.h")
#include <generated/shalloc.h>
#elif __has_include("../../../../build/shalloc/include/generated/shalloc.h")
#include "../../../../build/shalloc/include/generated/shalloc.h"
#else
#error "build shalloc for this kernel first; Documentation/install.rst says how"
#endif

#if __SHALLOC_PROBED_VERSION != LINUX_VERSION_CODE
#error "shalloc was built for another kernel; build it for this one first"
#endif

/*
 * Where kmalloc() lacks these, so do we. Code for such a kernel may use all that
 * ksize() reports, and FORTIFY_SOURCE would stop it.
 */
#ifndef __alloc_size__
#define __alloc_size__(...)
#endif
#ifndef __alloc_size
#define __alloc_size(...)	__malloc
#endif
#ifndef __realloc_size
#define __realloc_size(...)
#endif

#if !SHALLOC_HAS_MIGHT_ALLOC && !defined(might_alloc)
#define might_alloc(gfp)	might_sleep_if(gfpflags_allow_blocking(gfp))
#endif

/*
 * A consumer has copies of the inline paths, and so fits only a shalloc that
 * was built from the same headers. Their digest names the namespace of all our
 * symbols, so the kernel refuses any other module, and logs that name. This is
 * MODULE_IMPORT_NS(), whose header cannot be included yet.
 */
#if defined(MODULE) && !defined(__SHALLOC_EXPORTS)
static const char __shalloc_import[] __used __section(".modinfo") __aligned(1) =
	"import_ns=" __stringify(__SHALLOC_NAMESPACE);
#endif

#endif /* _LINUX_SHALLOC_BUILD_H */
