/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the suites share. Each case starts on the first CPU, with the release
 * timer parked. It fails if it leaves the default heap with a live block or a
 * broken invariant.
 */
#ifndef SHALLOC_KUNIT_SUPPORT_H
#define SHALLOC_KUNIT_SUPPORT_H

#include <kunit/test.h>
#include <linux/delay.h>
#include <linux/io.h>
#include <linux/shalloc.h>

#include "core/local.h"
#include "testing.h"

#define DEBUGFS		"/sys/kernel/debug/shalloc/"
#define PARAMETERS	"/sys/module/shalloc/parameters/"

/* For calls that are meant to fail. */
#define GFP_QUIET	(GFP_KERNEL | __GFP_NOWARN)
#define GFP_QUICK	(GFP_NOWAIT | __GFP_NOWARN)

/* A size that fills @n slices, with or without a canary or a red zone. */
#define SLICES(n)	((n) * PAGE_SIZE - 24)

/* fixture.c */
int begin_case(struct kunit *test);
void end_case(struct kunit *test);

#define SHALLOC_SUITE(layer)					\
	static struct kunit_suite suite = {			\
		.name = "shalloc_" layer,			\
		.init = begin_case,				\
		.exit = end_case,				\
		.test_cases = cases,				\
	};							\
	kunit_test_suite(suite)

/* Depends only on seed=, the case's name, and the calls before. */
u32 random_below(u32 limit);
size_t random_size(size_t most);
void set_release_ms(struct kunit *test, unsigned int ms);

/* These end the case if they fail, and what they make ends with the case. */
struct shalloc_heap *new_heap_from(struct kunit *test, const struct shalloc_heap_args *args);
#define new_heap(test, ...)	new_heap_from(test, &(struct shalloc_heap_args){ __VA_ARGS__ })
struct shalloc_cache *new_cache(struct kunit *test, unsigned int size, unsigned int align,
				slab_flags_t flags, void (*ctor)(void *));
struct shalloc_pool *new_pool(struct kunit *test, size_t size, unsigned int count);
void *new_array(struct kunit *test, size_t n, size_t size);

/* These end the case if they fail. A NULL @heap is the default heap. */
void *get_block(struct kunit *test, struct shalloc_heap *heap, size_t size);
void **get_blocks(struct kunit *test, struct shalloc_heap *heap, size_t size, size_t n);

void free_blocks(void **blocks, size_t n);
size_t fill_heap(struct shalloc_heap *heap, size_t size, gfp_t gfp, void **blocks, size_t most);
void expect_disjoint(struct kunit *test, void **blocks, size_t n, size_t size);
struct shalloc_stats stats_of(struct shalloc_heap *heap);
struct shalloc_heap *default_heap(void);

/* Out of the sight of KASAN and of the compiler. */
u8 peek(const void *p);
void poke(void *p, u8 value);
bool reads_as(const void *p, size_t size, u8 value);

/* A count, cut down for the debug kernel, where a call takes far longer. */
static inline unsigned int scaled(unsigned int n)
{
	return IS_ENABLED(CONFIG_KASAN) ? n / 16 : n;
}

/* Keep from the compiler what it knows of a value, such as the size behind a pointer. */
#define opaque(value) ({				\
	__auto_type __hidden = (value);			\
							\
	OPTIMIZER_HIDE_VAR(__hidden);			\
	__hidden;					\
})

/* Whether @condition comes to hold. The limit is there to end a hang, not to time it. */
#define eventually(condition) ({				\
	unsigned long __limit = jiffies + 60 * HZ;		\
	bool __holds;						\
								\
	while (!(__holds = (condition)) && time_before(jiffies, __limit))	\
		msleep(20);					\
	__holds;						\
})

static inline struct shalloc_page *page_of(const void *block)
{
	return shalloc_page_of_slice(is_vmalloc_addr(block) ? vmalloc_to_page(block) :
							      virt_to_page((void *)block));
}

/* A cache and a pool each begin with their heap. */
static inline struct shalloc_heap *heap_of(void *cache_or_pool)
{
	return cache_or_pool;
}

static inline bool is_filled(const void *p, size_t size, u8 value)
{
	return !memchr_inv(opaque(p), value, size);
}

/* console.c */
void expect_warnings(const char *pattern);
unsigned int count_logged(const char *glob);

/* Since the last expect_warnings(), exactly @n lines match. */
#define EXPECT_LOGGED(test, n, glob)	KUNIT_EXPECT_EQ(test, count_logged(glob), n)

/* @call gives NULL, and one line that matches @cause. */
#define EXPECT_REFUSED(test, call, cause)				\
do {									\
	struct kunit *__test = (test);					\
									\
	expect_warnings("shalloc: refused");				\
	KUNIT_EXPECT_NULL(__test, call);				\
	EXPECT_LOGGED(__test, 1, "shalloc: *");				\
	EXPECT_LOGGED(__test, 1, "shalloc: refused: " cause);		\
	expect_warnings("");						\
} while (0)

/* shell.c */
int run_script(const char *script);
__printf(2, 3) char *shell(struct kunit *test, const char *format, ...);
u64 number_in(struct kunit *test, const char *text);
u64 module_stat(struct kunit *test, const char *key);
bool parameter_is_on(struct kunit *test, const char *name);
void run_shrinkers(struct kunit *test);

/* contexts.c */
enum context {
	IN_TASK,
	IN_SOFTIRQ,
	IN_HARDIRQ,
	OVER_OWNER,	/* as an interrupt that has struck inside a local heap */
	/* From here on, nothing may allocate but shalloc_nolock() and pools. */
	UNDER_RAW_LOCK,
	IN_NMI,		/* a hard interrupt, where the kernel has no NMI to send */
	NR_CONTEXTS
};

void run_in(enum context context, void (*fn)(void *arg), void *arg);
void free_in(enum context context, void *block);
void need_cpus(struct kunit *test, unsigned int n);	/* or else skip the case */
void move_to_cpu(unsigned int nth);
void run_together(struct kunit *test, unsigned int n, void (*fn)(void *arg, unsigned int id),
		  void *arg);

/* hook.c: which calls to the page allocator fail, and what was seen of them all. */
struct page_rules {
	bool only_single;		/* orders above 0 fail */
	gfp_t needs;			/* calls without all of these fail */
	unsigned int fail_from;		/* the first call to fail, counted from 1 */
	unsigned int fail_to;		/* the last, or 0 for no end */
};

struct page_calls {
	unsigned int count;
	unsigned int failed;
	gfp_t in_any;
	gfp_t in_all;
	gfp_t in_high_orders;
	gfp_t last_gfp;
	unsigned int last_order;
};

extern struct page_calls page_calls;

void hook_pages_by(const struct page_rules *rules);
#define hook_pages(...)		hook_pages_by(&(struct page_rules){ __VA_ARGS__ })
void unhook_pages(void);

#endif /* SHALLOC_KUNIT_SUPPORT_H */
