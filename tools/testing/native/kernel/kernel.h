/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stand-in for the kernel interfaces that the core uses. The build forces this
 * header into each file, and makes every <linux/...> that the core names empty.
 *
 * Names that start with native_ are the stand-in's own.
 */
#ifndef NATIVE_KERNEL_H
#define NATIVE_KERNEL_H

#include "base.h"
#include "atomic.h"
#include "bitops.h"
#include "list.h"
#include "cpu.h"
#include "mm.h"
#include "work.h"
#include "log.h"
#include "absent.h"
#include "probes.h"

/* The machine to pretend to be. */
struct native_machine {
	unsigned int cpus;		/* at most NATIVE_MAX_CPUS */
	unsigned int cores;		/* how many of them count as online */
	unsigned int nodes;		/* at most MAX_NUMNODES */
	unsigned int dma_align;		/* a power of two */
	size_t memory;			/* bytes; less if that much cannot be mapped */
	u64 seed;
	bool init_on_alloc;		/* these two only with NATIVE_CHECKS */
	bool init_on_free;
};

extern struct native_machine native_machine;

/* Start the stand-in and load the module, once. Panics if it cannot. */
void native_boot(const struct native_machine *machine);

int native_module_init(void);
void native_module_exit(void);

#define subsys_initcall(fn)	int native_module_init(void) { return fn(); } static_assert(1)
#define module_exit(fn)		void native_module_exit(void) { fn(); } static_assert(1)

#define nr_cpu_ids		native_machine.cpus
#define nr_node_ids		native_machine.nodes

static inline unsigned int dma_get_cache_alignment(void)
{
	return native_machine.dma_align;
}

static inline bool want_init_on_alloc(gfp_t gfp)
{
	return (NATIVE_CHECKS && native_machine.init_on_alloc) || (gfp & __GFP_ZERO);
}

static inline bool want_init_on_free(void)
{
	return NATIVE_CHECKS && native_machine.init_on_free;
}

#endif /* NATIVE_KERNEL_H */
