// SPDX-License-Identifier: GPL-2.0
/* Where a converted module's kmalloc() ends up, and each way to free a block at once. */

#include "api/api.h"
#include "compat/put.h"
#include "compat/renamed.h"

notrace void *__shalloc_kmalloc(size_t size, gfp_t gfp)
{
	/* Tracking wants the module as the call site, and the inline path would name us. */
	if (unlikely(data_race(shalloc_default_heap.slowpath_only)))
		return shalloc_alloc_for(&shalloc_default_heap, size, gfp, _RET_IP_);
	return shalloc(size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_kmalloc);

/* Apart, so that the quick ways through its caller need no stack frame. */
static noinline notrace void free_slowly(const void *p, bool virtual, unsigned long caller)
{
	if (!shalloc_is_ours(p))
		return virtual ? kvfree(p) : kfree(p);
	shalloc_free_for(p, caller);
}

static __always_inline void free_block(const void *p, bool virtual)
{
	if (likely(__shalloc_in_span(p))) {
		if (shalloc_has_magic(p, __SHALLOC_MAGIC_PLAIN))
			return shalloc_compat_put(p, __SHALLOC_MAGIC_PLAIN, NULL);
		if (shalloc_is_foreign(p))
			return virtual ? kvfree(p) : kfree(p);
	} else if (!p) {
		return;
	} else if (shalloc_is_elsewhere(p)) {
		return virtual ? kvfree(p) : kfree(p);
	}
	free_slowly(p, virtual, _RET_IP_);
}

notrace void __shalloc_kfree(const void *p)
{
	free_block(p, false);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree);

notrace void __shalloc_kvfree(const void *p)
{
	free_block(p, true);
}
EXPORT_SYMBOL_GPL(__shalloc_kvfree);

void __shalloc_kfree_sensitive(const void *p)
{
	if (shalloc_is_foreign(p))
		return kfree_sensitive(p);
	shfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(__shalloc_kfree_sensitive);

notrace size_t __shalloc_ksize(const void *p)
{
	if (__shalloc_in_span(p) && shalloc_has_magic(p, __SHALLOC_MAGIC_PLAIN)) {
		struct shalloc_page *page = (void *)__shalloc_direct_page(p)->private;

		if (likely(!page->meta))
			return page->size;
	}
	return shalloc_is_foreign(p) ? ksize(p) : shsize(p);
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
