/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TRIAL_H
#define SHALLOC_TRIAL_H

#include <linux/hash.h>

#include "compat/site.h"
#include "tunables.h"

/* The kernel's blocks that sites on trial have remembered, by a hash of the address. */
extern const void *shalloc_trial_blocks[1 << TRIAL_TABLE_BITS];

static __always_inline unsigned int shalloc_trial_slot(const void *p)
{
	return hash_32((unsigned long)p, TRIAL_TABLE_BITS);
}

/*
 * Whether a trial has recorded @p. Takes no lock, since frees of the kernel's blocks all ask.
 * May say yes in error for NULL.
 */
static __always_inline bool shalloc_trial_remembers(const void *p)
{
	return unlikely(data_race(shalloc_trial_blocks[shalloc_trial_slot(p)]) == p);
}

void shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size,
			unsigned long caller);
void shalloc_trial_forget(const void *p, bool returned);
void *shalloc_trial_decoy(struct __shalloc_site *site, size_t size, gfp_t gfp, int node);
void shalloc_trial_end(struct shalloc_consumer *consumer);

#endif /* SHALLOC_TRIAL_H */
