/* SPDX-License-Identifier: GPL-2.0 */
/* For the tests, which count free memory from outside the allocator. */
#ifndef SHALLOC_PCP_H
#define SHALLOC_PCP_H

#include <linux/mmzone.h>
#include <linux/shalloc/build.h>

/* The free pages of @zone that are on the lists of @cpu. */
static inline int shalloc_pcp_pages(struct zone *zone, unsigned int cpu)
{
#if SHALLOC_HAS_PER_CPU_PAGESET
	return READ_ONCE(per_cpu_ptr(zone->per_cpu_pageset, cpu)->count);
#else
	return READ_ONCE(per_cpu_ptr(zone->pageset, cpu)->pcp.count);
#endif
}

#endif /* SHALLOC_PCP_H */
