// SPDX-License-Identifier: GPL-2.0
/*
 * The reference count of a slice.
 *
 * While a slice is ours, a "bias" is added to its count, which puts it far below zero. So
 * sendpage_ok() refuses it, as it refuses a slab. And if kfree() mistakes one of our blocks
 * for a large kmalloc() block and drops a reference, it frees nothing, and an audit later
 * finds the reference missing. get_page() and put_page() still pair up.
 *
 * Where a TLB flush sends no IPI, GUP-fast may still look at a page that a process has just
 * lost to us, and warns if its count is negative. GUP-fast runs with interrupts off, so a
 * grace period outlasts it. On such kernels the bias is positive at first, and is negated
 * after a grace period.
 */

#include <linux/spinlock.h>

#include "memory/refcount.h"

/* Serializes updates that read a reference count to decide how to change it. */
static DEFINE_RAW_SPINLOCK(refcount_lock);

/* The bias in @count, or 0 if that is not the count of a slice of ours. */
static int bias_in(int count)
{
	if (count < SLICE_BIAS / 2)
		return SLICE_BIAS;
	return SLICE_BIAS_IS_LATE && count > -SLICE_BIAS / 2 ? -SLICE_BIAS : 0;
}

/* How many references kfree() has dropped, if the slice has a bias and nobody else holds it. */
static int missing_in(int count)
{
	return bias_in(count) ? max(bias_in(count) + 1 - count, 0) : 0;
}

/*
 * Undo the effect of @calls wrong calls of kfree() on @slice: each dropped a reference and
 * lowered the slab counter. For kernels whose kfree() does not refuse our pages.
 */
void shalloc_slice_compensate(struct page *slice, unsigned int calls)
{
	page_ref_add(slice, calls);
	mod_lruvec_page_state(slice, NR_SLAB_UNRECLAIMABLE_B, calls * PAGE_SIZE);
}

/* Restore the references that kfree() has dropped from @slice, and return how many. */
unsigned int __shalloc_slice_audit(struct page *slice)
{
	unsigned long flags;
	int calls;

	if (!missing_in(page_ref_count(slice)))
		return 0;
	raw_spin_lock_irqsave(&refcount_lock, flags);
	calls = missing_in(page_ref_count(slice));
	shalloc_slice_compensate(slice, calls);
	raw_spin_unlock_irqrestore(&refcount_lock, flags);
	return calls;
}

/*
 * Turn the positive bias of a new slice's count into the negative one, a grace period after
 * the slice became ours. Does nothing if the slice has gone back to the kernel.
 */
void shalloc_slice_negate_bias(struct page *slice)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&refcount_lock, flags);
	/* In one step, or a kfree() in between would free the page. */
	if (bias_in(page_ref_count(slice)) > 0)
		page_ref_add(slice, 2 * SLICE_BIAS);
	raw_spin_unlock_irqrestore(&refcount_lock, flags);
}

/*
 * Restore a normal reference count before @slice goes back to the kernel. Returns how many
 * wrong calls of kfree() the count showed.
 */
unsigned int shalloc_slice_remove_bias(struct page *slice)
{
	unsigned int calls = shalloc_slice_audit(slice);
	unsigned long flags;

	if (!SLICE_BIAS_IS_LATE || page_ref_count(slice) < 0) {
		page_ref_sub(slice, SLICE_BIAS);
		return calls;
	}
	/* The bias is still positive, and shalloc_slice_negate_bias() may be changing it. */
	raw_spin_lock_irqsave(&refcount_lock, flags);
	page_ref_sub(slice, bias_in(page_ref_count(slice)));
	raw_spin_unlock_irqrestore(&refcount_lock, flags);
	return calls;
}
