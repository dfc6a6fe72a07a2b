/* SPDX-License-Identifier: GPL-2.0 */
/* The page allocator, the slab allocator and vmalloc space. One mapping is all of RAM. */
#ifndef NATIVE_MM_H
#define NATIVE_MM_H

#ifdef CONFIG_NATIVE_ASAN
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(p, size)	((void)(p), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(p, size)	((void)(p), (void)(size))
#endif

#define PAGE_SHIFT		12
#define PAGE_SIZE		BIT(PAGE_SHIFT)
#define PAGE_ALIGN(size)	ALIGN(size, PAGE_SIZE)
#define MAX_PAGE_ORDER		10
#define PAGE_ALLOC_COSTLY_ORDER	3
#define KMALLOC_MAX_SIZE	(PAGE_SIZE << MAX_PAGE_ORDER)
#define get_order(size)		order_base_2(DIV_ROUND_UP(size, PAGE_SIZE))

/* As on arm64, the least alignment is known only at boot. */
#define ARCH_HAS_DMA_MINALIGN
#define ARCH_KMALLOC_MINALIGN	8
#define arch_slab_minalign()	8
#define cache_line_size()	64

#define ZERO_SIZE_PTR		((void *)16)
#define ZERO_OR_NULL_PTR(p)	((uintptr_t)(p) <= 16)

typedef unsigned int gfp_t;
typedef unsigned int slab_flags_t;

enum {
	__GFP_DMA		= 1 << 0,
	__GFP_DMA32		= 1 << 1,
	__GFP_ACCOUNT		= 1 << 2,
	__GFP_THISNODE		= 1 << 3,
	__GFP_ZERO		= 1 << 4,
	__GFP_HIGH		= 1 << 5,
	__GFP_IO		= 1 << 6,
	__GFP_FS		= 1 << 7,
	__GFP_DIRECT_RECLAIM	= 1 << 8,
	__GFP_KSWAPD_RECLAIM	= 1 << 9,
	__GFP_NOWARN		= 1 << 10,
	__GFP_NORETRY		= 1 << 11,
	__GFP_RETRY_MAYFAIL	= 1 << 12,
	__GFP_NOFAIL		= 1 << 13,
	__GFP_MEMALLOC		= 1 << 14,
	__GFP_NOMEMALLOC	= 1 << 15,
	__GFP_HARDWALL		= 1 << 16,
	__GFP_NOLOCKDEP		= 1 << 17,
	__GFP_COMP		= 1 << 18,
	__GFP_RECLAIMABLE	= 1 << 19,

	__GFP_RECLAIM		= __GFP_DIRECT_RECLAIM | __GFP_KSWAPD_RECLAIM,
	GFP_DMA			= __GFP_DMA,
	GFP_NOWAIT		= __GFP_KSWAPD_RECLAIM | __GFP_NOWARN,
	GFP_ATOMIC		= __GFP_KSWAPD_RECLAIM | __GFP_HIGH,
	GFP_NOIO		= __GFP_RECLAIM,
	GFP_KERNEL		= __GFP_RECLAIM | __GFP_IO | __GFP_FS,
};

enum {
	SLAB_ACCOUNT		= 1 << 0,
	SLAB_CACHE_DMA		= 1 << 1,
	SLAB_CACHE_DMA32	= 1 << 2,
	SLAB_CONSISTENCY_CHECKS	= 1 << 3,
	SLAB_DEBUG_OBJECTS	= 1 << 4,
	SLAB_FAILSLAB		= 1 << 5,
	SLAB_HWCACHE_ALIGN	= 1 << 6,
	SLAB_NOLEAKTRACE	= 1 << 7,
	SLAB_NO_MERGE		= 1 << 8,
	SLAB_PANIC		= 1 << 9,
	SLAB_POISON		= 1 << 10,
	SLAB_RECLAIM_ACCOUNT	= 1 << 11,
	SLAB_RED_ZONE		= 1 << 12,
	SLAB_SKIP_KFENCE	= 1 << 13,
	SLAB_STORE_USER		= 1 << 14,
	SLAB_TRACE		= 1 << 15,
	SLAB_TYPESAFE_BY_RCU	= 1 << 16,
};

#define SLAB_NO_MERGE		SLAB_NO_MERGE

static inline bool gfpflags_allow_blocking(gfp_t gfp)
{
	return gfp & __GFP_DIRECT_RECLAIM;
}

static inline void might_alloc(gfp_t gfp)
{
	if (gfpflags_allow_blocking(gfp))
		might_sleep();
}

struct page {
	struct list_head lru;
	unsigned long private;
	int refs[NATIVE_CHECKS];	/* beyond the one of its allocation */
	u16 object_size;	/* in a page of small kmalloc() blocks */
	u8 nid;
	u8 order;		/* of a free run or a large kmalloc() block that starts here */
	bool free;		/* a free run starts here */
	bool dirty;		/* and the host may still be backing it */
	bool slab;		/* a kmalloc() block starts in this page */
	bool pfmemalloc;
};

extern unsigned long native_ram, native_ram_size;
extern struct page *native_memmap;

#define PAGE_OFFSET		native_ram
#define totalram_pages()	(native_ram_size >> PAGE_SHIFT)
#define pfn_valid(pfn)		((pfn) < totalram_pages())
#define pfn_to_page(pfn)	(native_memmap + (pfn))
#define page_to_pfn(page)	((unsigned long)((page) - native_memmap))
#define page_address(page)	((void *)(native_ram + (page_to_pfn(page) << PAGE_SHIFT)))
#define virt_to_page(p)		pfn_to_page(((uintptr_t)(p) - native_ram) >> PAGE_SHIFT)
#define virt_addr_valid(p)	((uintptr_t)(p) - native_ram < native_ram_size)
#define page_to_nid(page)	((int)(page)->nid)
#define page_is_pfmemalloc(page)	((page)->pfmemalloc)
/* Only tests count, so that the library's struct page stays a power of two. */
#ifdef CONFIG_NATIVE_CHECKS
#define page_ref_count(page)	(READ_ONCE(*(page)->refs) + 1)
#define page_ref_add(page, n)	WRITE_ONCE(*(page)->refs, READ_ONCE(*(page)->refs) + (n))
#define page_ref_set(page, n)	({ WRITE_ONCE(*(page)->refs, (n) - 1); n; })
#define page_ref_freeze(page, n)	(page_ref_count(page) == (n) && !page_ref_set(page, 0))
#define page_ref_unfreeze(page, n)	((void)page_ref_set(page, n))
#else
#define page_ref_count(page)	1
#define page_ref_add(page, n)	((void)0)
#define page_ref_freeze(page, n)	true
#define page_ref_unfreeze(page, n)	((void)(page))
#endif
#define PageHWPoison(page)	false
#define page_ref_sub(page, n)	page_ref_add(page, -(n))

struct folio {
	struct page page;
};

#define page_folio(page)	((struct folio *)(page))
#define virt_to_folio(p)	page_folio(virt_to_page(p))
#define folio_test_slab(folio)	((folio)->page.slab)
#define folio_test_large(folio)	false
#define folio_address(folio)	page_address(&(folio)->page)

/* How well off the kernel is. A test may say, for each request of a page or a block. */
enum native_supply {
	NATIVE_PLENTY,
	NATIVE_NODE_FULL,	/* only another node has pages */
	NATIVE_RESERVES,	/* only a caller that is entitled to the reserves gets any */
	NATIVE_EXHAUSTED,
};

extern enum native_supply (*native_supply_hook)(void);

struct page *alloc_pages_node(int nid, gfp_t gfp, unsigned int order);
void __free_pages(struct page *page, unsigned int order);

#define __free_page(page)	__free_pages(page, 0)
#define split_page(page, order)	((void)0)

void *native_reserve(size_t size, int protection);
void native_pages_init(void);
void native_pages_purge(void);
extern struct native_lock native_pages_lock, native_slab_lock;

/* What has been taken and not given back, for tests of a machine at rest. */
extern long native_pages_out, native_slab_pages, native_blocks_out;

void *kmalloc_node(size_t size, gfp_t gfp, int nid);
void *krealloc(const void *p, size_t size, gfp_t gfp);
size_t kmalloc_size_roundup(size_t size);
size_t ksize(const void *p);
void kfree(const void *p);
void kfree_sensitive(const void *p);

#define kmalloc(size, gfp)		kmalloc_node(size, gfp, NUMA_NO_NODE)
#define kzalloc_node(size, gfp, nid)	kmalloc_node(size, (gfp) | __GFP_ZERO, nid)
#define kzalloc(size, gfp)		kzalloc_node(size, gfp, NUMA_NO_NODE)
#define kmalloc_array(n, size, gfp)	kmalloc(size_mul(n, size), gfp)
#define kcalloc(n, size, gfp)		kzalloc(size_mul(n, size), gfp)

struct kmem_cache *kmem_cache_create_usercopy(const char *name, unsigned int size,
					      unsigned int align, slab_flags_t flags,
					      unsigned int offset, unsigned int copied,
					      void (*ctor)(void *));
void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t gfp, int nid);
size_t kmem_cache_alloc_bulk(struct kmem_cache *cache, gfp_t gfp, size_t n, void **objects);

#define KMEM_CACHE(name, flags) \
	kmem_cache_create_usercopy(#name, sizeof(struct name), __alignof__(struct name), flags, \
				   0, 0, NULL)
#define kmem_cache_alloc(cache, gfp)	kmem_cache_alloc_node(cache, gfp, NUMA_NO_NODE)
#define kmem_cache_free(cache, object)	kfree(object)
#define kmem_cache_shrink(cache)	0
#define kmem_cache_destroy		kfree

void *__alloc_percpu_gfp(size_t size, size_t align, gfp_t gfp);
void free_percpu(void *p);

enum { VM_MAP, VM_IOREMAP, PAGE_KERNEL };

bool is_vmalloc_addr(const void *p);
struct page *vmalloc_to_page(const void *p);
void *vmap(struct page **pages, unsigned int n, unsigned long flags, int protection);
void vunmap(const void *p);
void *__vmalloc(size_t size, gfp_t gfp);
void *kvmalloc_array(size_t n, size_t size, gfp_t gfp);
void kvfree(const void *p);

#define kvmalloc(size, gfp)	kvmalloc_array(1, size, gfp)
#define vfree	vunmap
#define copy_from_kernel_nofault(to, from, size)	(!memcpy(to, from, size))

#endif /* NATIVE_MM_H */
