// SPDX-License-Identifier: GPL-2.0
/*
 * What a kernel has, which its version does not tell: distributions backport.
 *
 * probe.sh compiles this file once for each PROBE_X, and defines SHALLOC_HAS_X
 * as 1 if that works and as 0 if not. Warnings are off, so a probe must fail by
 * an error. Each names the mainline version that first passes it.
 */

#define DEFAULT_SYMBOL_NAMESPACE ""

#include <linux/slab.h>

/* A function or a variable, but not a macro. */
#define DECLARED(name)		static_assert(__same_type(name, name))

/* Always so far: <linux/shalloc/redirect.h> finds the end of slab.h by this name. */
#ifdef PROBE_SLAB_H_HOOK
DECLARED(kmem_cache_init_late);
#endif

/* 6.2 */
#ifdef PROBE_SLAB_BUILD_SKB
#include <linux/skbuff.h>
DECLARED(slab_build_skb);
#endif

/* 6.3: the new name of memcg_kmem_enabled(). */
#ifdef PROBE_MEMCG_KMEM_ONLINE
#include <linux/memcontrol.h>
DECLARED(memcg_kmem_online);
#endif

/* 6.3: kvfree_call_rcu() takes the block, and no longer an offset. */
#ifdef PROBE_KVFREE_RCU_POINTER
static_assert(!__same_type(kvfree_call_rcu, void (struct rcu_head *, rcu_callback_t)));
#endif

/* 6.4 */
#ifdef PROBE_ACCOUNT_RECLAIMED
#include <linux/swap.h>
DECLARED(mm_account_reclaimed_pages);
#endif

/* 6.7 */
#ifdef PROBE_SHRINKER_ALLOC
#include <linux/shrinker.h>
DECLARED(shrinker_alloc);
#endif

/* 6.8: list_lru_add() is told the node and the cgroup, and this one finds them. */
#ifdef PROBE_LIST_LRU_OBJ
#include <linux/list_lru.h>
DECLARED(list_lru_add_obj);
#endif

/* 6.12: kmem_cache_destroy() calls this, and so waits for kfree_rcu(). */
#ifdef PROBE_KVFREE_RCU_BARRIER
DECLARED(kvfree_rcu_barrier);
#endif

/* 6.10: the allocators are macros over functions with this suffix, for profiling. */
#ifdef PROBE_NOPROF
DECLARED(kmem_cache_alloc_noprof);
#endif

/* 6.12 */
#ifdef PROBE_CACHE_ARGS
DECLARED(__kmem_cache_create_args);
#endif

/* 6.12 */
#ifdef PROBE_CACHE_CHARGE
DECLARED(kmem_cache_charge);
#endif

/* 6.12: kvrealloc() is no longer told the old size. */
#ifdef PROBE_KVREALLOC_3_ARGS
static void *probe(void *p)
{
	return kvrealloc(p, 1, GFP_KERNEL);
}
#endif

/* 6.13 */
#ifdef PROBE_HRTIMER_SETUP
#include <linux/hrtimer.h>
DECLARED(hrtimer_setup_on_stack);
#endif

/* 6.13: DEFAULT_SYMBOL_NAMESPACE is a string, and no longer a name. */
#ifdef PROBE_NAMESPACE_STRING
#include <linux/export.h>
#undef __EXPORT_SYMBOL
#define __EXPORT_SYMBOL(symbol, license, name)	sizeof(symbol license name)
static_assert(_EXPORT_SYMBOL("", "") == 1);
#endif

/* 6.15: kmalloc() marks its large blocks, and kfree() refuses any other page. */
#ifdef PROBE_LARGE_KMALLOC
#include <linux/page-flags.h>
DECLARED(folio_test_large_kmalloc);
#endif

/* After 6.12 */
#ifdef PROBE_KVFREE_ATOMIC
DECLARED(kvfree_atomic);
#endif

/* 7.3: kfree_rcu() needs only this, which may be a single word. */
#ifdef PROBE_KVFREE_RCU_HEAD
static_assert(sizeof(struct kvfree_rcu_head));
#endif
