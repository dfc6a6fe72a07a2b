// SPDX-License-Identifier: GPL-2.0
/* Reports of misuse. They are legal in any context, and show no address and no key. */

#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/printk.h>
#include <linux/ratelimit.h>
#include <linux/stacktrace.h>

#include "check/meta.h"
#include "check/report.h"
#include "check/stack.h"
#include "testing.h"

#define STACK_DEPTH	16

atomic_long_t shalloc_report_counts[NR_REPORT_KINDS];
bool shalloc_panic;

static const char *const kinds[NR_REPORT_KINDS] = {
	[REPORT_DOUBLE_FREE]	= "double free",
	[REPORT_INVALID_FREE]	= "invalid free",
	[REPORT_CORRUPTED_LIST]	= "corrupted free list",
	[REPORT_OVERFLOW]	= "overflow",
	[REPORT_USE_AFTER_FREE]	= "use after free",
	[REPORT_KFREE]		= "passed to kfree",
	[REPORT_LEAK]		= "leak",
};

/* Two limits, so that a stream of refusals cannot hide a corruption. */
static DEFINE_RATELIMIT_STATE(report_limit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
static DEFINE_RATELIMIT_STATE(refusal_limit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);

void shalloc_reset_report_limit(void)
{
	ratelimit_default_init(&report_limit);
	ratelimit_default_init(&refusal_limit);
}
EXPORT_SYMBOL_GPL(shalloc_reset_report_limit);

/* Not dump_stack(), which prints registers and takes a lock. */
static void print_stack(void)
{
	unsigned long entries[STACK_DEPTH];

	if (IS_ENABLED(CONFIG_STACKTRACE))
		stack_trace_print(entries, stack_trace_save(entries, ARRAY_SIZE(entries), 2), 1);
}

/* Log the stacks that a checked heap has of the block in which @p lies. */
void shalloc_report_history(const struct shalloc_page *page, const void *p)
{
	unsigned long index = (unsigned long)(p - page->start) / page->size;
	struct shalloc_block_meta meta;

	if (!page->heap->checked || index >= page->nr_blocks)
		return;
	meta = data_race(page->meta->block[index]);
	pr_err("the block of heap %s was allocated at:\n", page->heap->name);
	shalloc_stack_print(meta.alloc_stack);
	if (!meta.free_stack)
		return;
	pr_err("and freed at:\n");
	shalloc_stack_print(meta.free_stack);
}

/* @page and @p are the block that it is about, if there is one. */
static __printf(4, 5) void emit(enum shalloc_report_kind kind, const struct shalloc_page *page,
				const void *p, const char *format, ...)
{
	bool fatal = READ_ONCE(shalloc_panic);
	va_list args;

	atomic_long_inc(&shalloc_report_counts[kind]);
	/* A leak is reported once, by the call that ends its heap. */
	if (!fatal && kind != REPORT_LEAK && !___ratelimit(&report_limit, "shalloc reports"))
		return;

	va_start(args, format);
	pr_err("%s: %pV\n", kinds[kind], &(struct va_format){ format, &args });
	va_end(args);
	print_stack();
	if (page)
		shalloc_report_history(page, p);
	if (fatal)
		panic("shalloc: %s", kinds[kind]);
}

/* @page is NULL if @p lies in none. */
void shalloc_report(enum shalloc_report_kind kind, const struct shalloc_page *page, const void *p)
{
	unsigned long offset;

	if (!page)
		return emit(kind, NULL, NULL,
			    "no live block of shalloc's or kmalloc's is at this address");

	offset = p - page->start;
	if (offset >= page->slices * PAGE_SIZE)
		return emit(kind, NULL, NULL, "heap %s, block size %u, offset outside its page",
			    page->heap->name, page->size);
	emit(kind, page, p, "heap %s, block size %u, offset %lu in its page (block %lu, byte %lu)",
	     page->heap->name, page->size, offset, offset / page->size, offset % page->size);
}

void shalloc_report_leak(const char *heap, u64 blocks, u64 bytes)
{
	emit(REPORT_LEAK, NULL, NULL, "heap %s, %llu blocks still live, %llu bytes", heap, blocks,
	     bytes);
}

/* @page is NULL for a block of the kernel's, and @named for a cache that has another id. */
void shalloc_report_wrong_cache(const struct shalloc_page *page, const void *p,
				const struct shalloc_heap *named)
{
	emit(REPORT_INVALID_FREE, page, p, "wrong cache: a block of %s is freed to %s%s",
	     page ? page->heap->name : "the kernel's", named ? "cache " : "another cache",
	     named ? named->name : "");
}

void shalloc_report_kfreed(const char *heap, unsigned long calls)
{
	emit(REPORT_KFREE, NULL, NULL,
	     "heap %s, %lu blocks, which are leaked; track=1 gives the stack", heap, calls);
}

/* Say why a call fails, unless @gfp asks for silence. Returns NULL, for the caller to return. */
void *shalloc_refuse(gfp_t gfp, const char *format, ...)
{
	va_list args;

	if ((gfp & __GFP_NOWARN) || !___ratelimit(&refusal_limit, "shalloc refusals"))
		return NULL;
	va_start(args, format);
	pr_warn("refused: %pV\n", &(struct va_format){ format, &args });
	va_end(args);
	return NULL;
}
