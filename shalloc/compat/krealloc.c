// SPDX-License-Identifier: GPL-2.0
/*
 * The krealloc() family. The kernel's inline helpers call these too, so resizing NULL
 * or a block of the kernel's always returns a block of the kernel's.
 */

#include "compat/origin.h"
#include "compat/renamed.h"
#include "kernel/wrappers.h"

/* Copy our block @p to the new @block of @size bytes, and free @p. If @block is NULL, keep @p. */
static void *move_to(void *block, const void *p, size_t size)
{
	if (block) {
		memcpy(block, p, min(size, shsize(p)));
		shfree(p);
	}
	return block;
}

/* Why @gfp keeps a resize from shrealloc(), or __SHALLOC_SERVED. A resize has no site to ask. */
static enum __shalloc_route route_of(gfp_t gfp)
{
	return shalloc_gfp_route(gfp) ?:
	       shalloc_is_charged(gfp) ? __SHALLOC_ACCOUNT : __SHALLOC_SERVED;
}

/* Resize our block @p with shrealloc(), or move it to kmalloc() if @gfp needs the kernel. */
static void *resize(const void *p, size_t size, gfp_t gfp)
{
	enum __shalloc_route route = size ? route_of(gfp) : __SHALLOC_SERVED;

	if (route == __SHALLOC_SERVED)
		return shrealloc(p, size, gfp & ~__GFP_ACCOUNT);
	/* A block of a cgroup's heap is charged already, and may stay if it is big enough. */
	if (route == __SHALLOC_ACCOUNT && shalloc_page_of(p)->heap->parent && size <= shsize(p))
		return shrealloc(p, size, gfp);
	shalloc_site_count(&shalloc_no_site, route);
	return move_to(kmalloc(size, gfp), p, size);
}

/* kvrealloc() of our block @p. Above PAGE_SIZE, try without direct reclaim, then use kvmalloc(). */
static void *vresize(const void *p, size_t size, gfp_t gfp)
{
	void *block = NULL;

	if (size <= PAGE_SIZE)
		return resize(p, size, gfp);
	if (size <= KMALLOC_MAX_SIZE)
		block = resize(p, size, shalloc_gfp_at_once(gfp));
	return block ?: move_to(kvmalloc(size, gfp), p, size);
}

#if SHALLOC_HAS_KVREALLOC_3_ARGS
/* Stands in for kvrealloc(). Whoever has @p resizes it: we or the kernel. */
void *shvrealloc(const void *p, size_t size, gfp_t gfp)
{
	if (shalloc_kernel_resizes(p))
		return kvrealloc(p, size, gfp);
	return vresize(p, size, gfp);
}
#else
/* The same for the older kvrealloc(), which is told the old size and never shrinks a block. */
void *shvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp)
{
	if (shalloc_kernel_resizes(p))
		return kvrealloc(p, old_size, size, gfp);
	return size > old_size ? vresize(p, size, gfp) : (void *)p;
}
#endif
EXPORT_SYMBOL_GPL(shvrealloc);

#ifndef krealloc_node_align

/* What krealloc is renamed to, on kernels where it takes neither alignment nor node. */
void *__shalloc_krealloc(const void *p, size_t size, gfp_t gfp)
{
	if (shalloc_kernel_resizes(p))
		return __shalloc_noprof(krealloc)(p, size, gfp);
	return resize(p, size, gfp);
}
EXPORT_SYMBOL_GPL(__shalloc_krealloc);

#else

/* Whether a resize can ignore @align and @node. A size of 0 only frees the block. */
static bool is_plain(size_t size, unsigned long align, int node)
{
	return !size || (align <= ARCH_KMALLOC_MINALIGN && node == NUMA_NO_NODE);
}

/*
 * What krealloc_node_align_noprof is renamed to. The caller has set the tag for allocation
 * profiling, so the kernel's block goes to the _noprof function.
 */
void *__shalloc_krealloc(const void *p, SHALLOC_DECLARE_SIZE(size), unsigned long align, gfp_t gfp,
			 int node)
{
	if (shalloc_kernel_resizes(p))
		return krealloc_node_align_noprof(p, SHALLOC_PASS_SIZE(size), align, gfp, node);
	return shrealloc_node_align(p, size, align, gfp, node);
}
EXPORT_SYMBOL_GPL(__shalloc_krealloc);

/* The same for kvrealloc_node_align_noprof. */
void *__shalloc_kvrealloc(const void *p, SHALLOC_DECLARE_SIZE(size), unsigned long align, gfp_t gfp,
			  int node)
{
	if (shalloc_kernel_resizes(p))
		return kvrealloc_node_align_noprof(p, SHALLOC_PASS_SIZE(size), align, gfp, node);
	return shvrealloc_node_align(p, size, align, gfp, node);
}
EXPORT_SYMBOL_GPL(__shalloc_kvrealloc);

/*
 * krealloc_node_align() of any block. Ours moves to the kernel if the call names a node, or has
 * flags that we do not serve.
 */
void *shrealloc_node_align(const void *p, size_t size, unsigned long align, gfp_t gfp, int node)
{
	if (shalloc_kernel_resizes(p))
		return krealloc_node_align(p, size, align, gfp, node);
	if (is_plain(size, align, node))
		return resize(p, size, gfp);
	if (node == NUMA_NO_NODE && !route_of(gfp))
		return shrealloc_aligned(p, size, align, gfp & ~__GFP_ACCOUNT);
	/* kmalloc() aligns a block to the largest power of two that divides its size. */
	return move_to(kmalloc_node(max(size, ALIGN(size, align ?: 1)), gfp, node), p, size);
}
EXPORT_SYMBOL_GPL(shrealloc_node_align);

void *shvrealloc_node_align(const void *p, size_t size, unsigned long align, gfp_t gfp, int node)
{
	if (shalloc_kernel_resizes(p))
		return kvrealloc_node_align(p, size, align, gfp, node);
	if (is_plain(size, align, node))
		return shvrealloc(p, size, gfp);
	/* A block of ours that needs a node or extra alignment moves to the kernel. */
	return move_to(kvmalloc_node_align(max(size, ALIGN(size, align ?: 1)), align, gfp, node), p,
		       size);
}
EXPORT_SYMBOL_GPL(shvrealloc_node_align);

#endif
