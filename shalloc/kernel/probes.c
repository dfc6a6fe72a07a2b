// SPDX-License-Identifier: GPL-2.0
/*
 * What a kernel has, which its version does not tell: distributions backport.
 *
 * probe.sh defines SHALLOC_HAS_X as 1 if this file compiles with PROBE_X, and as
 * 0 if not. It tries many at once, and gives an error to the probe whose lines it
 * names. Warnings are off, so a probe must fail by an error. Each names the
 * mainline version that first passes it.
 */

#define DEFAULT_SYMBOL_NAMESPACE ""

#include <linux/atomic.h>
#include <linux/mm_types.h>
#include <linux/page-flags.h>

/* So that the compiler can work out what page_ref_count() makes of a value. */
#pragma push_macro("atomic_read")
#undef atomic_read
#define atomic_read(v)		((v)->counter)
#include <linux/page_ref.h>
#pragma pop_macro("atomic_read")

#include <linux/slab.h>

/* A function or a variable, but not a macro. */
#define DECLARED(name)		static_assert(__same_type(name, name))

/* 5.16: kvmalloc() and its kin have moved here, from mm.h. */
#ifdef PROBE_SLAB_H_KVMALLOC
DECLARED(kvfree_sensitive);
#endif

#include <linux/mm.h>
#include <linux/version.h>

/* Always so far: <linux/shalloc/redirect.h> finds the end of slab.h by this name. */
#ifdef PROBE_SLAB_H_HOOK
DECLARED(kmem_cache_init_late);
#endif

/* Always so far, and a must: the count that our pages have means nothing to the kernel. */
#ifdef PROBE_NEGATIVE_REFCOUNT
static __used void negative_refcount(void)
{
	struct page page = { ._refcount = ATOMIC_INIT(-(1 << 30)) };

	BUILD_BUG_ON(page_ref_count(&page) != -(1 << 30));
}
#endif

/* 5.11: this has moved here from memcontrol.h, and calls only what is exported. */
#ifdef PROBE_LRUVEC_STATE
DECLARED(mod_lruvec_page_state);
#endif

/* 5.12, 5.11.7 and 5.10.24, and a must: split_page() gives each page its part of a charge. */
#ifdef PROBE_SPLIT_CHARGES
#include <linux/memcontrol.h>
#if LINUX_VERSION_CODE < KERNEL_VERSION(5, 12, 0)
DECLARED(split_page_memcg);
#endif
#endif

/* 5.11, and later releases of 5.10 */
#ifdef PROBE_MIGHT_ALLOC
#include <linux/sched/mm.h>
DECLARED(might_alloc);
#endif

/* 5.11 */
#ifdef PROBE_IRQ_WORK_INIT
#include <linux/irq_work.h>
static struct irq_work irq_work_init = IRQ_WORK_INIT_HARD(NULL);
#endif

/* 5.11, and always on x86 */
#ifdef PROBE_TRY_CMPXCHG
#ifndef try_cmpxchg
DECLARED(try_cmpxchg);
#endif
#endif

/* 5.11 */
#ifdef PROBE_KREALLOC_ARRAY
#ifndef krealloc_array
DECLARED(krealloc_array);
#endif
#endif

/* 5.12 */
#ifdef PROBE_NAPI_BUILD_SKB
#include <linux/skbuff.h>
DECLARED(napi_build_skb);
#endif

/* 5.13 */
#ifdef PROBE_CPU_DYING
DECLARED(cpu_dying);
#endif

/* 5.13 */
#ifdef PROBE_POLL_RCU
DECLARED(start_poll_synchronize_rcu);
#endif

/* 5.14 */
#ifdef PROBE_PER_CPU_PAGESET
static_assert(sizeof_field(struct zone, per_cpu_pageset));
#endif

/* 5.14 */
#ifdef PROBE_SEQ_ESCAPE_STR
#include <linux/seq_file.h>
DECLARED(seq_escape_str);
#endif

/* 5.15, and later releases of 5.10 */
#ifdef PROBE_KVREALLOC
#ifndef kvrealloc
DECLARED(kvrealloc);
#endif
#endif

/* 5.17 */
#ifdef PROBE_BITRANGE
static void bitrange(unsigned long *bits, unsigned int start, unsigned int end)
{
	for_each_set_bitrange(start, end, bits, 1)
		break;
}
#endif

/* 5.17 */
#ifdef PROBE_VIRT_TO_FOLIO
DECLARED(virt_to_folio);
#endif

/* 5.18 */
#ifdef PROBE_CACHE_ALLOC_LRU
#ifndef kmem_cache_alloc_lru
DECLARED(kmem_cache_alloc_lru);
#endif
#endif

/* 5.18: these are declared without CONFIG_STACKTRACE too. */
#ifdef PROBE_STACK_TRACE
#include <linux/stacktrace.h>
DECLARED(stack_trace_save);
#endif

/* 5.19 */
#ifdef PROBE_SLAB_MINALIGN
#ifndef arch_slab_minalign
DECLARED(arch_slab_minalign);
#endif
#endif

/* 6.0: register_shrinker() takes a name, until it goes in 6.7. */
#ifdef PROBE_SHRINKER_NAME
#include <linux/shrinker.h>
int register_shrinker(struct shrinker *shrinker, const char *format, ...);
#endif

/* 6.1 */
#ifdef PROBE_SIZE_ROUNDUP
DECLARED(kmalloc_size_roundup);
#endif

/* 6.1 */
#ifdef PROBE_SKIP_KFENCE
static slab_flags_t skip_kfence = SLAB_SKIP_KFENCE;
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

/* 6.10 */
#ifdef PROBE_KVCALLOC_NODE
#ifndef kvcalloc_node
DECLARED(kvcalloc_node);
#endif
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
static void *kvrealloc_3_args(void *p)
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

/* 6.13: a list_lru's callback is no longer given the lock. */
#ifdef PROBE_LRU_WALK_3_ARGS
#include <linux/list_lru.h>
static void lru_walk_3_args(list_lru_walk_cb callback)
{
	callback(NULL, NULL, NULL);
}
#endif

/* 6.17: the new name of system_unbound_wq. */
#ifdef PROBE_SYSTEM_DFL_WQ
#include <linux/workqueue.h>
DECLARED(system_dfl_wq);
#endif

/* After 6.12 */
#ifdef PROBE_KVFREE_ATOMIC
DECLARED(kvfree_atomic);
#endif

/* 7.3: kfree_rcu() needs only this, which may be a single word. */
#ifdef PROBE_KVFREE_RCU_HEAD
static_assert(sizeof(struct kvfree_rcu_head));
#endif
