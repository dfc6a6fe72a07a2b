/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gives an old kernel what a newer one has, under the newer one's name. This comes
 * before each of the module's sources. From Linux 6.1 on it is empty.
 */
#ifndef SHALLOC_BACKPORT_H
#define SHALLOC_BACKPORT_H

#include <linux/shalloc/build.h>

#if !SHALLOC_HAS_IRQ_WORK_INIT
#include <linux/irq_work.h>

#define IRQ_WORK_INIT_HARD(fn)	{ .flags = ATOMIC_INIT(IRQ_WORK_HARD_IRQ), .func = (fn) }
#endif

#if !SHALLOC_HAS_TRY_CMPXCHG
#include <linux/atomic.h>

#define try_cmpxchg(word, old, new)						\
({										\
	typeof(*(word)) *__old = (old), __expected = *__old;			\
										\
	(*__old = cmpxchg(word, __expected, new)) == __expected;		\
})
#endif

#if !SHALLOC_HAS_LRUVEC_STATE
/* It brings the block layer's struct request along, whose name we use too. */
#define request block_request
#include <linux/memcontrol.h>
#undef request

/* A module cannot reach a cgroup's counters. The page is charged all the same. */
#define mod_lruvec_page_state(page, item, n)	mod_node_page_state(page_pgdat(page), item, n)
#endif

#if !SHALLOC_HAS_NAPI_BUILD_SKB
#define napi_build_skb(data, frag_size)		build_skb(data, frag_size)
#endif

#if !SHALLOC_HAS_CPU_DYING
#include <linux/cpumask.h>

/* Also true of a CPU on its way up. */
#define cpu_dying(cpu)		(!cpu_active(cpu))
#endif

#if !SHALLOC_HAS_POLL_RCU
#include <linux/rcupdate.h>

unsigned long shalloc_rcu_get_state(void);
bool shalloc_rcu_poll_state(unsigned long cookie);
void shalloc_rcu_cond_synchronize(unsigned long cookie);
void shalloc_rcu_synchronize(void (*wait)(void));

/* The kernel's cookies cannot be polled, so all that make or take one are replaced. */
#define get_state_synchronize_rcu()		shalloc_rcu_get_state()
#define start_poll_synchronize_rcu()		shalloc_rcu_get_state()
#define poll_state_synchronize_rcu(cookie)	shalloc_rcu_poll_state(cookie)
#define cond_synchronize_rcu(cookie)		shalloc_rcu_cond_synchronize(cookie)
#define synchronize_rcu()			shalloc_rcu_synchronize(synchronize_rcu)
#define synchronize_rcu_expedited()		shalloc_rcu_synchronize(synchronize_rcu_expedited)
#endif

#if !SHALLOC_HAS_SEQ_ESCAPE_STR
#include <linux/seq_file.h>
#include <linux/string_helpers.h>

#define ESCAPE_NAP		BIT(7)
#define ESCAPE_APPEND		BIT(8)

void shalloc_seq_escape_hex(struct seq_file *file, const char *text, const char *more);

#define seq_escape_str(file, text, flags, more)					\
do {										\
	BUILD_BUG_ON((flags) != (ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND));	\
	shalloc_seq_escape_hex(file, text, more);				\
} while (0)
#endif

#if !SHALLOC_HAS_KVREALLOC
#include <linux/types.h>

void *shalloc_kvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp);

#define kvrealloc(p, old_size, size, gfp)	shalloc_kvrealloc(p, old_size, size, gfp)
#endif

#if !SHALLOC_HAS_BITRANGE
#include <linux/bitops.h>

#define shalloc_for_each_run(start, end, bits, size, find_start, find_end)	\
	for ((end) = 0;								\
	     ((start) = find_start(bits, size, end)) < (size) &&		\
	     ((end) = find_end(bits, size, start));)
#define for_each_set_bitrange(start, end, bits, size)				\
	shalloc_for_each_run(start, end, bits, size, find_next_bit, find_next_zero_bit)
#define for_each_clear_bitrange(start, end, bits, size)				\
	shalloc_for_each_run(start, end, bits, size, find_next_zero_bit, find_next_bit)
#endif

#if !SHALLOC_HAS_VIRT_TO_FOLIO
#include <linux/mm.h>

/* A pointer to a folio is one to its first struct page. Linux 5.16 has some of these. */
struct folio;

#undef page_folio
#define page_folio(page)	((struct folio *)compound_head((void *)(page)))
#define virt_to_folio(p)	((struct folio *)virt_to_head_page(p))
#define folio_address(folio)	page_address((struct page *)(folio))
#define folio_test_large(folio)	PageHead((struct page *)(folio))
#define folio_test_slab(folio)	PageSlab((struct page *)(folio))
#endif

#if !SHALLOC_HAS_CACHE_ALLOC_LRU
#include <linux/slab.h>

/* Here a list_lru has a list for every cgroup from the start. */
#define kmem_cache_alloc_lru(cache, lru, gfp)	kmem_cache_alloc(cache, gfp)
#endif

#if !SHALLOC_HAS_STACK_TRACE
/* For code under IS_ENABLED(CONFIG_STACKTRACE), which the compiler drops. */
unsigned int stack_trace_save(unsigned long *entries, unsigned int size, unsigned int skip);
void stack_trace_print(const unsigned long *entries, unsigned int n, int spaces);
#endif

#if !SHALLOC_HAS_SLAB_MINALIGN
#define arch_slab_minalign()	ARCH_SLAB_MINALIGN
#endif

#if !SHALLOC_HAS_SIZE_ROUNDUP
#include <linux/types.h>

size_t shalloc_kmalloc_size_roundup(size_t size);

#define kmalloc_size_roundup(size)	shalloc_kmalloc_size_roundup(size)
#endif

#if !SHALLOC_EXPORTS_FILTER_IRQ_STACKS
#include <linux/gfp.h>
#include <linux/stackdepot.h>
#include <linux/stacktrace.h>

/* A stack then goes on into the task that was interrupted. */
#define filter_irq_stacks(entries, n)	(n)
#endif

#if !SHALLOC_HAS_SKIP_KFENCE
#define SLAB_SKIP_KFENCE	0
#endif

#endif /* SHALLOC_BACKPORT_H */
