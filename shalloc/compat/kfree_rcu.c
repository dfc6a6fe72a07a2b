// SPDX-License-Identifier: GPL-2.0
/* The ways to free after a grace period. */

#include "compat/origin.h"
#include "compat/renamed.h"
#include "kernel/wrappers.h"
#include "reclaim/batch.h"

/*
 * Add our block to this CPU's RCU batch, linked through @head. Not inlined, so that a free of
 * one of the kernel's blocks needs no stack frame.
 */
static noinline notrace void add_to_batch(void *head, size_t size)
{
	shalloc_batch_add(head, false, size);
}

/*
 * Fast path of __shfree_rcu(): add @p to this CPU's batch, linked through @head. Returns false,
 * having done nothing, unless there is a @head and @p is a plain heap's block.
 */
static __always_inline bool free_plain(void *head, void *p)
{
	struct shalloc_page *page;

	if (unlikely(!head || !__shalloc_in_span(p)) ||
	    !shalloc_has_magic(p, __SHALLOC_MAGIC_PLAIN))
		return false;
	page = (struct shalloc_page *)__shalloc_direct_page(p)->private;
	/* __shfree_rcu() must set used_rcu the first time, and update any per-block records. */
	if (unlikely(!data_race(page->heap->used_rcu) || page->heap->has_meta))
		return false;
	add_to_batch(head, page->size);
	return true;
}

/* Free @p after a grace period, for a block that has no struct rcu_head to link it by. */
void shfree_rcu_mightsleep(const void *p)
{
	__shfree_rcu((void *)p, NULL);
}
EXPORT_SYMBOL_GPL(shfree_rcu_mightsleep);

#if SHALLOC_HAS_KVFREE_RCU_POINTER
/*
 * Where a converted module's kfree_rcu() ends up. Our block joins a batch, and the kernel's is
 * passed on. @head lies inside @p, or is NULL if the block has none.
 */
notrace void __shalloc_kvfree_call_rcu(struct shalloc_kvfree_head *head, void *p)
{
	if (free_plain(head, p))
		return;
	if (shalloc_goes_to_kernel(p))
		return kvfree_call_rcu(head, p);
	__shfree_rcu(p, head);
}
#else
/* The same on older kernels, which pass the offset of @head, or the block if @head is NULL. */
notrace void __shalloc_kvfree_call_rcu(struct rcu_head *head, rcu_callback_t offset_or_p)
{
	void *p = head ? (void *)head - (unsigned long)offset_or_p : (void *)offset_or_p;

	if (free_plain(head, p))
		return;
	if (shalloc_goes_to_kernel(p))
		return kvfree_call_rcu(head, offset_or_p);
	__shfree_rcu(p, head);
}
#endif
EXPORT_SYMBOL_GPL(__shalloc_kvfree_call_rcu);

#ifdef CONFIG_TINY_RCU
/* With Tiny RCU, kfree_rcu() may come here, with the offset of @head in place of @func. */
void __shalloc_call_rcu(struct rcu_head *head, rcu_callback_t func)
{
	void *p = (void *)head - (unsigned long)func;

	if ((unsigned long)func < SZ_4K && !shalloc_goes_to_kernel(p))
		__shfree_rcu(p, head);
	else
		call_rcu(head, func);
}
EXPORT_SYMBOL_GPL(__shalloc_call_rcu);
#endif

#ifdef kfree_rcu_nolock

/*
 * kfree_rcu_nolock() of any block. It avoids shalloc_goes_to_kernel(), which may lock, so no
 * trial sees this free.
 */
void __shfree_rcu_nolock(void *p, void *head)
{
	if (!shalloc_is_ours(p))
		return kfree_call_rcu_nolock(head, p);
	__shfree_rcu(p, head);
}
EXPORT_SYMBOL_GPL(__shfree_rcu_nolock);

/* The same, with the type of kfree_call_rcu_nolock(), which is renamed to this. */
void __shalloc_kfree_call_rcu_nolock(struct shalloc_kvfree_head *head, void *p)
{
	__shfree_rcu_nolock(p, head);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree_call_rcu_nolock);

#endif
