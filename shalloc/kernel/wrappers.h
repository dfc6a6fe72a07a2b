/* SPDX-License-Identifier: GPL-2.0 */
/* How kernels differ in the calls that compat/ wraps. */
#ifndef SHALLOC_WRAPPERS_H
#define SHALLOC_WRAPPERS_H

#include <linux/shalloc/build.h>
#include <linux/slab.h>

/* Before the flag that is meant for it, this one kept a cache from being merged. */
#ifdef SLAB_NO_MERGE
#define SHALLOC_SLAB_UNMERGED		SLAB_NO_MERGE
#else
#define SHALLOC_SLAB_UNMERGED		SLAB_NOLEAKTRACE
#endif

/* Before Linux 5.16 a kernel may only warn of a copy that leaves a cache's whitelist. */
#define SHALLOC_WHITELISTS_WARN		IS_ENABLED(CONFIG_HARDENED_USERCOPY_FALLBACK)

/* A kernel that partitions its caches has a token follow the size. */
#ifdef DECL_TOKEN_PARAMS
#define SHALLOC_DECLARE_SIZE(size)	DECL_TOKEN_PARAMS(size, token)
#define SHALLOC_PASS_SIZE(size)		PASS_TOKEN_PARAMS(size, token)
#else
#define SHALLOC_DECLARE_SIZE(size)	size_t size
#define SHALLOC_PASS_SIZE(size)		size
#endif

#if SHALLOC_HAS_KVFREE_RCU_HEAD
#define shalloc_kvfree_head		kvfree_rcu_head
#else
#define shalloc_kvfree_head		callback_head
#endif

#endif /* SHALLOC_WRAPPERS_H */
