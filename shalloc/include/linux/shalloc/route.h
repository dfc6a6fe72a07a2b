/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Who serves an allocation of a converted module. Each call site has a static
 * structure, and a word in it says what the site does:
 *
 *   NULL		asks shalloc.ko, which serves the call or has it passed on;
 *   __SHALLOC_PASS	calls the kernel;
 *   anything else	allocates inline. It is the module's heap, or for a call on
 *			a cache, the shadow of the cache that the site first used.
 *
 * Only shalloc.ko writes the word, and may set it back to NULL at any time.
 */
#ifndef _LINUX_SHALLOC_ROUTE_H
#define _LINUX_SHALLOC_ROUTE_H

#include <linux/shalloc/build.h>
#include <linux/types.h>

struct kmem_cache;

/* All but the first are reasons to pass a call on to the kernel. */
enum __shalloc_route {
	__SHALLOC_SERVED,
	__SHALLOC_KEPT,		/* by SHALLOC_KEEP() or SHALLOC_KEEP_FILE */
	__SHALLOC_HEADER,	/* made in one of the kernel's inline functions */
	__SHALLOC_ACCOUNT,	/* a memory cgroup is charged */
	__SHALLOC_DMA,
	__SHALLOC_RECLAIM,	/* __GFP_RECLAIMABLE, for which kmalloc() has caches apart */
	__SHALLOC_LRU,		/* kmem_cache_alloc_lru() */
	__SHALLOC_NODE,		/* kvmalloc_node() */
	__SHALLOC_CACHE,	/* from a cache that is not ours */
	__SHALLOC_TRIAL,	/* the site's blocks are yet to be seen to come back */
	__SHALLOC_HANDED_OFF,	/* other code has freed one of the site's blocks */
	__SHALLOC_NR_ROUTES
};

/* How a file was converted: by the header alone, or with a word of SHALLOC_CONVERT. */
enum __shalloc_way {
	__SHALLOC_WAY_header,
	__SHALLOC_WAY_all,
	__SHALLOC_WAY_auto,
};

/*
 * Marks a module as converted. It has the layout of a struct kernel_param, whose
 * header cannot be included yet, and lies among the module's parameters: no other
 * table of a module's is there in every configuration for a notifier to read.
 */
struct __shalloc_tag {
	const char *name;
	struct module *module;		/* NULL in built-in code */
	const struct kernel_param_ops *ops;
	u16 perm;
	s8 level;
	u8 flags;
	unsigned long way;
};

extern const struct kernel_param_ops __shalloc_tag_ops;

struct __shalloc_site {
	void *word;
	unsigned long counter;		/* the per-CPU count of the calls that follow @word */
	const struct __shalloc_tag *tag;
	const char *function;
	u32 line;

	/* The rest is zero at first, and written under shalloc_sites_lock. */
	u8 route;			/* enum __shalloc_route, unless a call's flags object */
	u8 round;			/* of its trial; see compat/trial.c */
	u8 patience;			/* how often a round's wait has been doubled */
	u16 sent;			/* blocks that were remembered in this round */
	u16 out;			/* those of them that are yet to come back */
	u16 returned;
	u32 deadline;			/* of this round, in jiffies */
	struct shalloc_consumer *consumer;	/* set by the first call */
	struct __shalloc_site *next;		/* of that consumer */
};

/* What the inline path needs of the cache of ours that stands beside a kmem_cache. */
struct __shalloc_shadow {
	struct kmem_cache *served;	/* that kmem_cache, or NULL if @cache may not be used */
	struct shalloc_cache *cache;
	unsigned int slab_size;		/* kmem_cache_size(), when it was last asked */
	gfp_t slow;			/* flags that rule out the inline path */
};

/*
 * Each call below returns a block, or NULL, or one of these two answers. The site
 * then calls the kernel itself, with its constant size, its token and its tag.
 */
#define __SHALLOC_PASS		((void *)1)
#define __SHALLOC_WATCH		((void *)2)	/* and gives the block to __shalloc_site_watch() */

#define __shalloc_is_passed(answer)	((unsigned long)(answer) - 1 < 2)

void *__shalloc_site_alloc(struct __shalloc_site *site, size_t size, gfp_t gfp) __alloc_size(2);
void *__shalloc_site_alloc_node(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
	__alloc_size(2);
void *__shalloc_site_valloc(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
	__alloc_size(2);
void *__shalloc_site_memdup(struct __shalloc_site *site, const void *src, size_t size, gfp_t gfp)
	__realloc_size(3);
void *__shalloc_site_strdup(struct __shalloc_site *site, const char *s, gfp_t gfp);
void *__shalloc_site_object(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
			    int node);
/* Returns ZERO_SIZE_PTR in place of a block, once it has filled @objects. */
void *__shalloc_site_objects(struct __shalloc_site *site, struct kmem_cache *slab, gfp_t gfp,
			     size_t n, void **objects);
/* For a site that is never served, for @reason. */
void *__shalloc_site_pass(struct __shalloc_site *site, enum __shalloc_route reason, gfp_t gfp);
/* For a krealloc() of a block, which is never served and is not counted. */
void *__shalloc_site_resize(struct __shalloc_site *site, gfp_t gfp);

void __shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size);

/* A mempool's callbacks. These call the kernel themselves, under the tag of mempool_alloc(). */
void *__shalloc_site_mempool_kmalloc(struct __shalloc_site *site, gfp_t gfp, void *size);
void *__shalloc_site_mempool_slab(struct __shalloc_site *site, gfp_t gfp, void *slab);

/* The macros below are for use after <linux/slab.h>, which this file may not include. */

#define __SHALLOC_DOUBTFUL_GFP	(__GFP_DMA | __GFP_DMA32 | __GFP_RECLAIMABLE | __GFP_ACCOUNT)

/* Pairs with the release in shalloc_site_open(). */
#define __shalloc_site_word(site)	smp_load_acquire(&(site)->word)
#define __shalloc_word_serves(word)	((unsigned long)(word) > (unsigned long)__SHALLOC_PASS)

#define __shalloc_site_count(site)							\
({											\
	this_cpu_inc(*(unsigned long __percpu *)data_race((site)->counter));		\
	true;										\
})

/* The kernel's allocator @name, as called by one that leaves profiling to its caller. */
#if SHALLOC_HAS_NOPROF
#define __shalloc_noprof(name)		name##_noprof
#define __shalloc_kernel(name, ...)	alloc_hooks(name##_noprof(__VA_ARGS__))
#else
#define __shalloc_noprof(name)		(name)
#define __shalloc_kernel(name, ...)	(name)(__VA_ARGS__)
#endif

#endif /* _LINUX_SHALLOC_ROUTE_H */
