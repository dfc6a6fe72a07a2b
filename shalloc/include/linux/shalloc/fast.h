/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The inline paths: no locked instruction, no interrupt masking, no counter.
 *
 * Each CPU has a gate, which only that CPU writes. At rest it points to the
 * CPU's local heap of the default heap; while the CPU works on any of its
 * local heaps, it points to __shalloc_closed. Each local heap has a token. With
 * preemption off, a caller closes the gate, and is inside a local heap if its
 * token equals what the gate was. That one comparison says:
 *
 *  - the local heap is this CPU's;
 *  - we have not interrupted its owner;
 *  - nobody has taken it over;
 *  - no check, tracepoint or callback needs to see this call.
 */
#ifndef _LINUX_SHALLOC_FAST_H
#define _LINUX_SHALLOC_FAST_H

#include <linux/percpu.h>
#include <linux/preempt.h>
#include <linux/prefetch.h>
#include <linux/sched/mm.h>
#include <linux/shalloc/class.h>
#include <linux/shalloc/types.h>
#include <linux/string.h>

/* Flags that rule out a CPU's ordinary pages. */
#define __SHALLOC_SLOW_GFP	(__GFP_DMA | __GFP_DMA32 | __GFP_ACCOUNT | __GFP_THISNODE | \
				 __GFP_RECLAIMABLE)

/* Blocks up to this constant size are zeroed with plain stores. */
#define __SHALLOC_ZERO_INLINE	128

/* The token of a NO_SERIALIZE heap, which equals no gate. */
#define __SHALLOC_TOKEN_NO_SERIALIZE	2UL

/*
 * The struct page of each slice of a page has a magic value in lru.next, the owning
 * local heap (or else __shalloc_closed) in lru.prev, and the descriptor in private.
 * A magic value is the address of a word of ours, so it cannot be mistaken for that
 * of a tail page, a pfmemalloc page or page_pool.
 */
enum __shalloc_magic {
	__SHALLOC_MAGIC_PLAIN,		/* shfree() handles it inline */
	__SHALLOC_MAGIC_CACHE,		/* shalloc_cache_free() does */
	__SHALLOC_MAGIC_NO_SERIALIZE,
	__SHALLOC_MAGIC_OTHER,
	__SHALLOC_MAGIC_SAMPLED,	/* added for each sample in it; see check/sample.c */
	__SHALLOC_NR_MAGICS = 64 * __SHALLOC_MAGIC_SAMPLED
};

extern struct list_head __shalloc_magics[__SHALLOC_NR_MAGICS];
extern struct shalloc_local __shalloc_closed;
extern const unsigned long *const __shalloc_fail_chance;
DECLARE_PER_CPU(struct shalloc_local *, __shalloc_gate);

void *__shalloc(size_t size, gfp_t gfp) __alloc_size(1);
void *__shalloc_named(size_t size, gfp_t gfp, struct shalloc_heap *heap) __alloc_size(1);
void *__shalloc_zero(void *block, size_t size) __attribute__((__returns_nonnull__));
void *__shalloc_zero_class(void *block, unsigned int class) __attribute__((__returns_nonnull__));
void __shalloc_page_free_slow(struct shalloc_page *page);
void __shfree_missed(struct shalloc_page *page, void *block);
void __shfree_missed_object(struct shalloc_page *page, void *object, const void *cache_id,
			    struct shalloc_cache *cache);
void __shfree_other(const void *p, struct page *slice);
void __shfree_other_object(const void *p, struct shalloc_cache *cache);
void __shfree(const void *p);

/* Decode the free pointer at @slot. KASAN has poisoned the block around it. */
static __no_kasan_or_inline void *__shalloc_get_freeptr(unsigned long key, void *slot)
{
	return (void *)(*(unsigned long *)slot ^ (key + (unsigned long)slot));
}

static __no_kasan_or_inline void __shalloc_set_freeptr(unsigned long key, void *slot, void *next)
{
	*(unsigned long *)slot = (unsigned long)next ^ (key + (unsigned long)slot);
}

/* Take @slot, which is the head of @page->free, off that list. */
static __always_inline void __shalloc_pop(struct shalloc_page *page, void *slot)
{
	void *next = __shalloc_get_freeptr(page->key, slot);

	page->free = next;
	page->frees_left++;
	/* It may be in another CPU's cache, or in none, and its turn is next. */
	prefetchw(next);
}

/* Add @slot to @list, which is @page->free or @page->local_free. */
static __always_inline void __shalloc_push(struct shalloc_page *page, void **list, void *slot)
{
	__shalloc_set_freeptr(page->key, slot, *list);
	*list = slot;
	if (unlikely(!--page->frees_left))
		__shalloc_page_free_slow(page);
}

/* What a caller has from closing the gate until it opens it again. */
struct __shalloc_saved_gate {
	struct shalloc_local *gate;	/* as it was */
	struct shalloc_local **place;	/* x86 needs none; elsewhere it costs to look it up again */
};

/* An interrupt runs to its end, so it needs ordering from the compiler alone. */
static __always_inline void __shalloc_set_gate(struct shalloc_local **place,
					       struct shalloc_local *gate)
{
	barrier();
	if (IS_ENABLED(CONFIG_X86))
		raw_cpu_write(__shalloc_gate, gate);
	else
		*place = gate;
	barrier();
}

/*
 * With preemption off. The gate is closed before any token is read, so an interrupt
 * that finds it open knows that this CPU will see the token as it is then.
 * shalloc_local_ipi_sync() relies on that.
 */
static __always_inline struct __shalloc_saved_gate __shalloc_close_gate(void)
{
	struct __shalloc_saved_gate saved;

	saved.place = IS_ENABLED(CONFIG_X86) ? NULL : raw_cpu_ptr(&__shalloc_gate);
	saved.gate = IS_ENABLED(CONFIG_X86) ? raw_cpu_read(__shalloc_gate) : *saved.place;
	__shalloc_set_gate(saved.place, &__shalloc_closed);
	return saved;
}

/* No barrier: a sweep sees what we wrote because it waits for a grace period or an IPI. */
static __always_inline void __shalloc_leave(struct __shalloc_saved_gate saved)
{
	__shalloc_set_gate(saved.place, saved.gate);
}

/* Whether the caller, who found @gate, is now inside @local. */
static __always_inline bool __shalloc_owns_local(struct shalloc_local *local,
						 struct shalloc_local *gate)
{
	/* Pairs with the release in shalloc_local_open(). */
	return __shalloc_acquire_eq(&local->token, (unsigned long)gate);
}

/* Whether @gfp lets a call use this CPU's pages. Debug kernels also check each call here. */
static __always_inline bool __shalloc_gfp_fast_ok(gfp_t gfp)
{
	if (IS_ENABLED(CONFIG_LOCKDEP) || IS_ENABLED(CONFIG_DEBUG_ATOMIC_SLEEP))
		might_alloc(gfp);
	if (IS_ENABLED(CONFIG_FAULT_INJECTION) && READ_ONCE(*__shalloc_fail_chance))
		return false;
	return !(gfp & __SHALLOC_SLOW_GFP);
}

/* Pop a block from this CPU's current page: of @front's heap if @named, else of the default. */
static __always_inline bool __shalloc_pop_cpu(const struct shalloc_heap_front *front, bool named,
					      size_t class, void **slot)
{
	struct __shalloc_saved_gate saved;
	struct shalloc_local *local;
	struct shalloc_page *page;

	preempt_disable();
	saved = __shalloc_close_gate();
	local = named ? raw_cpu_ptr(front->locals) : saved.gate;
	if (likely(__shalloc_owns_local(local, saved.gate))) {
		page = local->cur[class];
		*slot = page->free;
		if (likely(*slot)) {
			__shalloc_pop(page, *slot);
			__shalloc_leave(saved);
			preempt_enable();
			return true;
		}
	}
	__shalloc_leave(saved);
	preempt_enable();
	return false;
}

static __always_inline bool __shalloc_pop_local(struct shalloc_local *local, size_t class,
						void **slot)
{
	struct shalloc_page *page = local->cur[class];

	*slot = page->free;
	if (unlikely(!*slot))
		return false;
	__shalloc_pop(page, *slot);
	return true;
}

static __always_inline void *__shalloc_clear(void *block, unsigned int class)
{
	unsigned int i, size = __shalloc_class_size(class);

	if (!__builtin_constant_p(size))
		return __shalloc_zero_class(block, class);
	if (size > __SHALLOC_ZERO_INLINE)
		return __shalloc_zero(block, size);

	/* For memset(), x86 compilers choose "rep stos", which is slow to start. */
#pragma GCC unroll 16
	for (i = 0; i < size / sizeof(long); i++)
		WRITE_ONCE(((unsigned long *)block)[i], 0);
	return block;
}

static __always_inline void *__shalloc_inline(struct shalloc_heap *heap, bool named, size_t size,
					      gfp_t gfp)
{
	const struct shalloc_heap_front *front = (const void *)heap;
	size_t most = __builtin_constant_p(size) ? __SHALLOC_MEDIUM_MAX : __SHALLOC_SMALL_MAX;
	struct shalloc_local *single;
	size_t class;
	void *block;

	if (unlikely(!__shalloc_gfp_fast_ok(gfp) || size > most || (named && !heap)))
		goto miss;

	class = __shalloc_class(size);
	single = named ? READ_ONCE(front->fast_local) : NULL;
	if (unlikely(single ? !__shalloc_pop_local(single, class, &block) :
			      !__shalloc_pop_cpu(front, named, class, &block)))
		goto miss;

	if (want_init_on_alloc(gfp))
		block = __shalloc_clear(block, class);
	return __shalloc_sized(block, size);
miss:
	return named ? __shalloc_named(size, gfp, heap) : __shalloc(size, gfp);
}

static __always_inline bool __shalloc_in_span(const void *p)
{
	return (unsigned long)p - PAGE_OFFSET < data_race(__shalloc_span);
}

/*
 * Free @p, whose @slice has @magic. For an object, @cache_id is what the caller calls
 * its cache, and @cache is that cache if it is one of ours; both may be NULL.
 *
 * The owner is read before its token, and a sweep may take the page away in between.
 * That is safe because only this CPU can let the inline paths in after a sweep: see
 * shalloc_local_open().
 */
static __always_inline void __shfree_named(const void *p, struct page *slice,
					   enum __shalloc_magic magic, const void *cache_id,
					   struct shalloc_cache *cache)
{
	struct shalloc_page *page = (struct shalloc_page *)slice->private;
	bool object = magic == __SHALLOC_MAGIC_CACHE;
	bool unnamed = __builtin_constant_p(!cache_id) && !cache_id;
	struct __shalloc_saved_gate saved;
	struct shalloc_local *owner;
	void *slot;

	preempt_disable();
	saved = __shalloc_close_gate();
	owner = (struct shalloc_local *)READ_ONCE(slice->lru.prev);
	if (unlikely(!__shalloc_owns_local(owner, saved.gate)))
		goto miss;
	/* A double free, or a free to the wrong cache, is reported out of line. */
	slot = (void *)p + (object ? page->freeptr_offset : 0);
	if (unlikely(slot == page->free || (!unnamed && cache_id != owner->cache_id)))
		goto miss;
	__shalloc_push(page, &page->free, slot);
	__shalloc_leave(saved);
	preempt_enable();
	return;
miss:
	__shalloc_leave(saved);
	if (object)
		__shfree_missed_object(page, (void *)p, cache_id, cache);
	else
		__shfree_missed(page, (void *)p);
	preempt_enable();
}

/* The same for a caller that names no cache, or one by shalloc_cache_set_id(). */
static __always_inline void __shfree_slice(const void *p, struct page *slice,
					   enum __shalloc_magic magic, const void *cache_id)
{
	__shfree_named(p, slice, magic, cache_id, NULL);
}

/* Free @p, which is expected to lie in a slice with @magic. */
static __always_inline void __shfree_as(const void *p, enum __shalloc_magic magic,
					struct shalloc_cache *cache)
{
	bool object = magic == __SHALLOC_MAGIC_CACHE;
	struct page *slice;

	if (unlikely(!__shalloc_in_span(p)))
		return object ? __shfree_other_object(p, cache) : __shfree(p);
	slice = __shalloc_direct_page(p);
	if (unlikely(data_race(slice->lru.next) != &__shalloc_magics[magic]))
		return object ? __shfree_other_object(p, cache) : __shfree_other(p, slice);
	__shfree_named(p, slice, magic, cache, cache);
}

#endif /* _LINUX_SHALLOC_FAST_H */
