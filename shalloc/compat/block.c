// SPDX-License-Identifier: GPL-2.0
/* Where a converted module's kmalloc() ends up, and each way to free a block at once. */

#include "api/alloc.h"
#include "api/free.h"
#include "check/check.h"
#include "compat/origin.h"
#include "compat/renamed.h"

notrace void *__shalloc_kmalloc(size_t size, gfp_t gfp)
{
	if (shalloc_wants_caller())
		return shalloc_alloc(&shalloc_default_heap, size, 1, gfp, NUMA_NO_NODE, _RET_IP_);
	return shalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_kmalloc);

static __always_inline void free_block(const void *p, unsigned long caller)
{
	if (shalloc_wants_caller())
		shalloc_free(p, caller);
	else
		shfree(p);
}

notrace void __shalloc_kfree(const void *p)
{
	if (shalloc_is_foreign(p))
		return kfree(p);
	free_block(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree);

notrace void __shalloc_kvfree(const void *p)
{
	if (shalloc_is_foreign(p))
		return kvfree(p);
	if (!__shalloc_in_span(p))
		return shvfree(p);
	free_block(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_kvfree);

void __shalloc_kfree_sensitive(const void *p)
{
	if (shalloc_is_foreign(p))
		return kfree_sensitive(p);
	shfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree_sensitive);

size_t __shalloc_ksize(const void *p)
{
	if (shalloc_is_foreign(p))
		return ksize(p);
	if (!__shalloc_in_span(p))
		return shsize(p);
	return shalloc_check_size(shalloc_page_of_block(p), p);
}
EXPORT_SYMBOL_GPL(__shalloc_ksize);

void __shalloc_bitmap_free(const unsigned long *bitmap)
{
	__shalloc_kfree(bitmap);
}
EXPORT_SYMBOL_GPL(__shalloc_bitmap_free);

void shfree_link(void *p)
{
	__shalloc_kfree(p);
}
EXPORT_SYMBOL_GPL(shfree_link);

void shfree_const(const void *p)
{
	if (!shalloc_is_ours(p))
		return kfree_const(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_const);

void shfree_strarray(char **strings, size_t n)
{
	size_t i;

	for (i = 0; strings && i < n; i++)
		__shalloc_kfree(strings[i]);
	__shalloc_kfree(strings);
}
EXPORT_SYMBOL_GPL(shfree_strarray);

void shvfree_sensitive(const void *p, size_t size)
{
	if (!shalloc_is_ours(p))
		return kvfree_sensitive(p, size);
	shfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(shvfree_sensitive);

/* A block of ours may be freed in any context anyway. */

#ifdef kmalloc_nolock
void shfree_nolock(const void *p)
{
	if (!shalloc_is_ours(p))
		return kfree_nolock(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shfree_nolock);
#endif

#if SHALLOC_HAS_KVFREE_ATOMIC
void shvfree_atomic(const void *p)
{
	if (!shalloc_is_ours(p))
		return kvfree_atomic(p);
	shalloc_free(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(shvfree_atomic);
#endif
