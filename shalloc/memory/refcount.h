/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_REFCOUNT_H
#define SHALLOC_REFCOUNT_H

#include <linux/mm.h>

/* Added to the reference count of a slice while it is ours; refcount.c says why. */
#define SLICE_BIAS	(-(1 << 30))

/* Whether a new slice has the opposite bias at first, for one grace period. */
#define SLICE_BIAS_IS_LATE	(IS_ENABLED(CONFIG_MMU_GATHER_RCU_TABLE_FREE) && \
				 !IS_ENABLED(CONFIG_X86))

/* Bias a new slice's count, so that a wrong kfree() cannot free it; see refcount.c. */
static inline void shalloc_slice_add_bias(struct page *slice)
{
	page_ref_add(slice, SLICE_BIAS_IS_LATE ? -SLICE_BIAS : SLICE_BIAS);
}

void shalloc_slice_negate_bias(struct page *slice);
unsigned int shalloc_slice_remove_bias(struct page *slice);
void shalloc_slice_compensate(struct page *slice, unsigned int calls);
unsigned int __shalloc_slice_audit(struct page *slice);

/* Undo the calls of kfree() that a slice has suffered, and count them. It need not be ours. */
static inline unsigned int shalloc_slice_audit(struct page *slice)
{
	int count = page_ref_count(slice);

	if (likely(count > SLICE_BIAS && (!SLICE_BIAS_IS_LATE || count <= -SLICE_BIAS / 2)))
		return 0;
	return __shalloc_slice_audit(slice);
}

#endif /* SHALLOC_REFCOUNT_H */
