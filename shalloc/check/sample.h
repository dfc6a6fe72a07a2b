/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SAMPLE_H
#define SHALLOC_SAMPLE_H

#include <linux/hash.h>

#include "memory/descriptor.h"

struct shalloc_sample {
	const void *block;	/* NULL in a free slot */
	u32 bytes;		/* that it stands for; 0 while the slot is changing */
	u16 stack;
	bool kernels;		/* the block is kmalloc()'s, a kmem_cache's or vmalloc()'s */
};

DECLARE_PER_CPU(u64, shalloc_sample_seed);
extern atomic_long_t shalloc_samples_dropped;

/* How many samples of the kernel's blocks there are, by a hash of the address. */
extern atomic_t shalloc_kernel_samples[1 << TRIAL_TABLE_BITS];

/* The next three are legal in any context. */
void shalloc_sample_add(const void *block, u32 bytes, u16 root, unsigned long caller);
void shalloc_sample_forget(const void *block);

/*
 * Show a new block to @rule. It is sampled with a chance of @size in the rule's bytes, and
 * then stands for that many. So each block adds its size to the sum that is expected,
 * whatever came before it.
 */
static __always_inline void shalloc_sample(const struct shalloc_rule *rule, const void *block,
					   size_t size, unsigned long caller)
{
	/* Pairs with the release in shalloc_rule_set(). */
	u32 period = smp_load_acquire(&rule->sample);
	u64 random;

	if (likely(!period))
		return;
	random = this_cpu_add_return(shalloc_sample_seed, GOLDEN_RATIO_64);
	random = (random ^ random >> 32) * GOLDEN_RATIO_64;
	if (likely(((random >> 32) * period) >> 32 >= size))
		return;
	/* shalloc_samples_drop() waits for this, in case the rule is just ending. */
	preempt_disable();
	if (READ_ONCE(rule->sample))
		shalloc_sample_add(block, clamp_t(size_t, size, period, U32_MAX),
				   READ_ONCE(rule->root), caller);
	preempt_enable();
}

/* A quick test of a block of the kernel's, which may say yes in error. */
static __always_inline bool shalloc_may_be_sampled(const void *block)
{
	return unlikely(data_race(shalloc_kernel_samples[hash_32((unsigned long)block,
								 TRIAL_TABLE_BITS)].counter));
}

typedef void (*shalloc_sample_fn)(const struct shalloc_sample *sample, void *arg);

void shalloc_page_visit_samples(struct shalloc_page *page, shalloc_sample_fn fn, void *arg);

/* These sleep. */
void shalloc_samples_visit(shalloc_sample_fn fn, void *arg);
void shalloc_samples_drop(bool (*unwanted)(u16 root));
int shalloc_samples_init(void);
void shalloc_samples_exit(void);

#endif /* SHALLOC_SAMPLE_H */
