/* SPDX-License-Identifier: GPL-2.0 */
/* What the inline paths do differently by architecture or by compiler. */
#ifndef _LINUX_SHALLOC_ARCH_H
#define _LINUX_SHALLOC_ARCH_H

#include <linux/mm.h>
#include <linux/slab.h>

#ifndef CONFIG_64BIT
#error "shalloc needs a 64-bit kernel"
#endif

#if defined(CONFIG_KASAN_SW_TAGS) || defined(CONFIG_KMSAN)
#error "shalloc supports neither software tag-based KASAN nor KMSAN"
#endif

/* Clang would compile each access to per-CPU data without its segment, and say nothing. */
#if defined(__clang__) && defined(CONFIG_USE_X86_SEG_SUPPORT)
#error "this kernel was configured for GCC; build with that"
#endif

/* Where DMA may not be coherent, a small size's class is known only at boot. */
#ifdef ARCH_HAS_DMA_MINALIGN
#define __SHALLOC_FIXED_CLASSES	false
#else
#define __SHALLOC_FIXED_CLASSES	(ARCH_KMALLOC_MINALIGN <= 8)
#endif

/* How far into the direct map memory reaches. */
extern unsigned long __shalloc_span;

#ifdef CONFIG_X86

/* virt_to_page() would allow for addresses in the kernel's image too. */
static __always_inline struct page *__shalloc_direct_page(const void *p)
{
	return pfn_to_page(((unsigned long)p - PAGE_OFFSET) >> PAGE_SHIFT);
}

/* Every load acquires here, so only the compiler needs a barrier. */
static __always_inline bool __shalloc_acquire_eq(const unsigned long *word, unsigned long value)
{
	if (unlikely(data_race(*word) != value))
		return false;
	barrier();
	return true;
}

#else

static __always_inline struct page *__shalloc_direct_page(const void *p)
{
	return virt_to_page((void *)p);
}

static __always_inline bool __shalloc_acquire_eq(const unsigned long *word, unsigned long value)
{
	/* Each caller names its partner. */
	return smp_load_acquire(word) == value;
}

#endif

/* One string instruction, which is slow to start but then the fastest way to zero. */
#ifdef __HAVE_ARCH_MEMSET64
#define __shalloc_zero_words(p, n)	memset64(p, 0, n)
#else
#define __shalloc_zero_words(p, n)	memset(p, 0, (n) * sizeof(u64))
#endif

#if defined(CONFIG_FORTIFY_SOURCE) && !defined(__clang__) && !defined(__CHECKER__)

/*
 * GCC forgets __alloc_size on a function that it inlines, which would blind
 * FORTIFY_SOURCE. So return @p from a call whose type has the attribute: a
 * memset() of no bytes, which is harmless and which GCC deletes once it knows
 * the callee. The least size of an unknown object is zero, but GCC does not
 * say so until the pass that also answers FORTIFY_SOURCE.
 */
static __always_inline void *__shalloc_sized(void *p, size_t size)
{
	typedef void *(*sized_fn)(void *, int, size_t) __alloc_size__(2);
	unsigned long late_zero = __builtin_object_size((void *)__shalloc_span, 2);
	sized_fn identity = (sized_fn)((unsigned long)__builtin_memset + late_zero);

	return identity(p, size, 0);
}

#else

static __always_inline void *__shalloc_sized(void *p, size_t size)
{
	return p;
}

#endif

#endif /* _LINUX_SHALLOC_ARCH_H */
