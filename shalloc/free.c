// SPDX-License-Identifier: GPL-2.0
/* Frees out of line. For a block of ours, nothing here waits or takes a lock. */

#include <linux/export.h>
#include <linux/vmalloc.h>

#include "check.h"
#include "free.h"
#include "freelist.h"
#include "kver.h"
#include "local.h"
#include "pool.h"
#include "report.h"

/* Whether @p, which is not ours, can be a block of kmalloc()'s or a kmem_cache's. */
bool shalloc_is_kmalloc(const void *p)
{
	struct folio *folio;

	if (!virt_addr_valid(p))
		return false;
	folio = virt_to_folio(p);
	return folio_test_slab(folio) || (folio_test_large(folio) && p == folio_address(folio));
}

bool shalloc_owns(const void *p)
{
	return shalloc_page_of(p);
}
EXPORT_SYMBOL_GPL(shalloc_owns);

/* With preemption off. Only its one user may enter a NO_SERIALIZE heap. */
static __always_inline void put_owned(struct shalloc_page *page, void *slot, bool by_user)
{
	struct shalloc_local *gate = shalloc_local_enter(page->local);

	if (gate) {
		__shalloc_push(page, slot);
		shalloc_local_leave(gate);
	} else if (by_user && shalloc_local_token(page->local) == __SHALLOC_TOKEN_SOLO) {
		__shalloc_push(page, slot);
	} else {
		shalloc_freelist_send(page, slot, slot, 1);
	}
}

/* Free a block that has been through the checks. */
void shalloc_put_block(struct shalloc_page *page, void *block, bool by_user)
{
	preempt_disable();
	if (page->local)
		put_owned(page, block + page->heap->front.link, by_user);
	else if (page->heap->kind == KIND_POOL)
		shalloc_pool_put(page, block);
	else
		shalloc_page_release(page);
	preempt_enable();
}

static noinline void free_hooked(struct shalloc_page *page, void *block, unsigned long caller)
{
	if (shalloc_check_free(page, block, caller))
		put_owned(page, block + page->heap->front.link, true);
}

/* The inline path found one of our pages, but may not enter. Preemption is off. */
void __shfree_missed(const void *block, struct shalloc_page *page)
{
	void *slot = (void *)block + page->heap->front.link;

	if (unlikely(READ_ONCE(page->heap->hooked)))
		return free_hooked(page, (void *)block, _RET_IP_);
	shalloc_freelist_send(page, slot, slot, 1);
}
EXPORT_SYMBOL_GPL(__shfree_missed);

/* What even a heap without notes can see to be wrong. */
static bool may_be_block(const struct shalloc_page *page, const void *p)
{
	if (page->blocks == 1)
		return p == page->start && READ_ONCE(page->state) != PAGE_LIMBO;
	return (size_t)(p - page->start) < page->slices * PAGE_SIZE &&
	       READ_ONCE(page->state) != PAGE_LIMBO;
}

static void free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller)
{
	if (unlikely(!page->heap->noted && !may_be_block(page, block)))
		shalloc_report(REPORT_INVALID_FREE, page, block);
	else if (!READ_ONCE(page->heap->hooked) || shalloc_check_free(page, block, caller))
		shalloc_put_block(page, block, by_user);
}

/* shfree(), all out of line. */
void shalloc_free(const void *p, unsigned long caller)
{
	struct shalloc_page *page;

	if (ZERO_OR_NULL_PTR(p))
		return;
	page = shalloc_page_of(p);
	if (page)
		free_ours(page, (void *)p, true, caller);
	else if (shalloc_is_kmalloc(p))
		kfree(p);
	else
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
}

/* The inline path found no sign that it knows. @slice is NULL if it did not look. */
void __shfree_other(const void *p, struct page *slice)
{
	if (likely(slice && data_race(slice->lru.next) == &__shalloc_signs[__SHALLOC_SIGN_SOLO] &&
		   data_race(((struct shalloc_local *)slice->lru.prev)->token) ==
		   __SHALLOC_TOKEN_SOLO))
		return __shalloc_push((struct shalloc_page *)slice->private, (void *)p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shfree_other);

void shfree_sensitive(const void *p)
{
	struct shalloc_page *page = shalloc_page_of(p);

	if (!page && shalloc_is_kmalloc(p))
		return kfree_sensitive(p);
	/* A block that is free already has size 0, and keeps its link. */
	if (page && may_be_block(page, p))
		memzero_explicit((void *)p, shalloc_check_size(page, p));
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_sensitive);

void shvfree(const void *p)
{
	if (is_vmalloc_addr(p) && !shalloc_owns(p))
		vfree(p);
	else
		shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shvfree);

static void free_after_rcu(struct rcu_head *head)
{
	struct shalloc_page *page = shalloc_page_of(head);

	if (!page)
		return shalloc_report(REPORT_INVALID_FREE, NULL, head);
	free_ours(page, shalloc_page_block(page, ((void *)head - page->start) / page->size),
		  false, _THIS_IP_);
}

void __shfree_rcu(void *p, struct rcu_head *head)
{
	struct shalloc_page *page = shalloc_page_of(p);

	if (page) {
		/* call_rcu() would overwrite the link of a block that is free. */
		if (!shalloc_check_live(page, p))
			return;
		if (!READ_ONCE(page->heap->used_rcu))
			WRITE_ONCE(page->heap->used_rcu, true);
		call_rcu(head, free_after_rcu);
	} else if (shalloc_is_kmalloc(p) || is_vmalloc_addr(p)) {
		shalloc_kvfree_rcu(p, head);
	} else if (!ZERO_OR_NULL_PTR(p)) {
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
	}
}
EXPORT_SYMBOL_GPL(__shfree_rcu);
