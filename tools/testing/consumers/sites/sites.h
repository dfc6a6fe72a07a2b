/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SITES_H
#define SITES_H

#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/shalloc.h>
#include <linux/slab.h>

#define SIZE	64
#define FILL	0x5a

/* Enough calls for several trials. */
#define MANY	2000

/* A pause for the worker that makes our cache. */
#define WORKER_MS	1000

/* The kernel's own, as code that is not converted calls them. */
void kernel_kfree(const void *p) asm("kfree");
void kernel_cache_free(struct kmem_cache *slab, void *object) asm("kmem_cache_free");

void report(bool ok, const char *what, const char *claim);
void test_trial(void);
void test_slow_trial(void);
void test_merged(void);
void test_remade(void);
void hold_blocks(void);
void release_blocks(void);
void leak_blocks(void);

/* holder.ko, which checks and frees what it holds when it is unloaded. */
void hold(void *block);
/* A cache of holder.ko's, which it destroys when it is unloaded. */
struct kmem_cache *holders_cache(unsigned int size);

#endif /* SITES_H */
