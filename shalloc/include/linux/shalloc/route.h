/* SPDX-License-Identifier: GPL-2.0 */
/* Who serves an allocation of a converted module, and the count of each answer. */
#ifndef _LINUX_SHALLOC_ROUTE_H
#define _LINUX_SHALLOC_ROUTE_H

#include <linux/shalloc/build.h>
#include <linux/types.h>

/* All but the first are reasons to pass a call on to the kernel. */
enum __shalloc_route {
	__SHALLOC_SERVED,
	__SHALLOC_KEPT,		/* by SHALLOC_KEEP() or SHALLOC_KEEP_FILE */
	__SHALLOC_HEADER,	/* made in one of the kernel's inline functions */
	__SHALLOC_ACCOUNT,	/* a memory cgroup is charged */
	__SHALLOC_DMA,
	__SHALLOC_RECLAIM,	/* __GFP_RECLAIMABLE, for which kmalloc() has caches apart */
	__SHALLOC_LRU,		/* kmem_cache_alloc_lru() */
	__SHALLOC_NODE,		/* kvmalloc_node() */
	__SHALLOC_CACHE,	/* from a cache that is not ours */
	__SHALLOC_NR_ROUTES
};

/* Whether __GFP_ACCOUNT would charge anybody now. If so, it has counted the call. */
bool __shalloc_charges(void);

/* The macros below are for use after <linux/slab.h>, which this file may not include. */

#define __SHALLOC_DECLARE_ROUTES	\
	DECLARE_PER_CPU(unsigned long[__SHALLOC_NR_ROUTES], __shalloc_routes)

#define __shalloc_count(route)		({ this_cpu_inc(__shalloc_routes[route]); true; })

#define __SHALLOC_DOUBTFUL_GFP	(__GFP_DMA | __GFP_DMA32 | __GFP_RECLAIMABLE | __GFP_ACCOUNT)

/* Whether the flags rule us out. For most constant ones, this is no code. */
#define __shalloc_gfp_passes(gfp)						\
	(unlikely((gfp) & __SHALLOC_DOUBTFUL_GFP) &&				\
	 ((gfp) & (__GFP_DMA | __GFP_DMA32) ? __shalloc_count(__SHALLOC_DMA) :	\
	  (gfp) & __GFP_RECLAIMABLE ? __shalloc_count(__SHALLOC_RECLAIM) : __shalloc_charges()))

/* The kernel's allocator @name, as called by one that leaves profiling to its caller. */
#if SHALLOC_HAS_NOPROF
#define __shalloc_noprof(name)		name##_noprof
#define __shalloc_kernel(name, ...)	alloc_hooks(name##_noprof(__VA_ARGS__))
#else
#define __shalloc_noprof(name)		(name)
#define __shalloc_kernel(name, ...)	(name)(__VA_ARGS__)
#endif

#endif /* _LINUX_SHALLOC_ROUTE_H */
