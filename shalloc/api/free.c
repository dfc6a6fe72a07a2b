// SPDX-License-Identifier: GPL-2.0
/* Frees out of line. For a block of ours, nothing here waits or takes a lock. */

#include <linux/export.h>

#include "api/api.h"
#include "check/check.h"
#include "check/report.h"
#include "core/put.h"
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
	/* A block that has been freed already must keep its link. */
	if (page && !shalloc_check_live(page, p))
		return;
	if (page && shalloc_may_be_block(page, p))
		memzero_explicit((void *)p, shalloc_check_size(page, p));
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_sensitive);
