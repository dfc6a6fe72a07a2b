/* SPDX-License-Identifier: GPL-2.0 */
/* What a module brings for kernels that lack it. */
#ifndef COMPAT_H
#define COMPAT_H

#include <linux/slab.h>
#include <linux/version.h>

#ifndef kzalloc_objs						/* stays */
#define kzalloc_objs(what, n)	kcalloc(n, sizeof(what), GFP_KERNEL)	/* stays */
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(7, 0, 0)
#undef kzalloc_obj						/* stays */
#define kzalloc_obj(what)	kzalloc(sizeof(what), GFP_KERNEL)	/* stays */

static inline void
kvfree_atomic(const void *p)					/* stays */
{
	kvfree(p);
}
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(4, 18, 0)
void kvfree_sensitive(const void *p, size_t size);		/* stays */

static inline void *kvcalloc(size_t n, size_t size, gfp_t gfp)	/* stays */
{
	return kvmalloc_array(n, size, gfp | __GFP_ZERO);	/* stays */
}
#endif

#endif
