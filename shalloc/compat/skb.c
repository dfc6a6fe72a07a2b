// SPDX-License-Identifier: GPL-2.0
/*
 * An skb's head must be the kernel's block: the skb code asks the slab allocator for its size,
 * and would place skb_shared_info outside a block of ours. Copying the block will not do, since
 * callers keep pointers into it. So these calls return NULL, which callers already handle. A
 * nonzero @frag_size gives the size, and needs no check.
 */

#include <linux/skbuff.h>

#include "check/report.h"
#include "compat/origin.h"
#include "compat/renamed.h"

static __cold struct sk_buff *refuse(void)
{
	return shalloc_refuse(0, "an skb's head must be allocated with SHALLOC_KEEP()");
}

notrace struct sk_buff *__shalloc_build_skb(void *data, unsigned int frag_size)
{
	return !frag_size && shalloc_is_ours(data) ? refuse() : build_skb(data, frag_size);
}
EXPORT_SYMBOL_GPL(__shalloc_build_skb);

notrace struct sk_buff *__shalloc_napi_build_skb(void *data, unsigned int frag_size)
{
	return !frag_size && shalloc_is_ours(data) ? refuse() : napi_build_skb(data, frag_size);
}
EXPORT_SYMBOL_GPL(__shalloc_napi_build_skb);

notrace struct sk_buff *__shalloc_build_skb_around(struct sk_buff *skb, void *data,
						   unsigned int frag_size)
{
	if (!frag_size && shalloc_is_ours(data))
		return refuse();
	return build_skb_around(skb, data, frag_size);
}
EXPORT_SYMBOL_GPL(__shalloc_build_skb_around);

#if SHALLOC_HAS_SLAB_BUILD_SKB
notrace struct sk_buff *__shalloc_slab_build_skb(void *data)
{
	return shalloc_is_ours(data) ? refuse() : slab_build_skb(data);
}
EXPORT_SYMBOL_GPL(__shalloc_slab_build_skb);
#endif
