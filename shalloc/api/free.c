// SPDX-License-Identifier: GPL-2.0
/* Frees out of line. For a block of ours, nothing here waits or takes a lock. */

#include <linux/export.h>
#include <linux/vmalloc.h>

#include "api/free.h"
#include "api/pool.h"
#include "check/check.h"
#include "check/report.h"
#include "core/freelist.h"
#include "core/local.h"
#include "kernel/kver.h"

/* Whether @p, which is not ours, can be a block of kmalloc()'s or a kmem_cache's. */
bool shalloc_is_kmalloc(const void *p)
{
	struct folio *folio;

	if (!virt_addr_valid(p))
		return false;
	folio = virt_to_folio(p);
	return folio_test_slab(folio) ||
	       (shalloc_folio_is_kmalloc(folio) && p == folio_address(folio));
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

/* What even a heap without notes can see to be wrong. */
static bool may_be_block(const struct shalloc_page *page, const void *p)
{
	if (page->blocks == 1)
		return p == page->start && READ_ONCE(page->state) != PAGE_LIMBO;
	return (size_t)(p - page->start) < page->slices * PAGE_SIZE &&
	       READ_ONCE(page->state) != PAGE_LIMBO;
}

void shalloc_free_ours(struct shalloc_page *page, void *block, bool by_user, unsigned long caller)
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
		shalloc_free_ours(page, (void *)p, true, caller);
	else if (shalloc_is_kmalloc(p))
		kfree(p);
	else
		shalloc_report(REPORT_INVALID_FREE, NULL, p);
}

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
