/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_REPORT_H
#define SHALLOC_REPORT_H

#include <linux/shalloc/types.h>

enum shalloc_report_kind {
	REPORT_DOUBLE_FREE,
	REPORT_INVALID_FREE,
	REPORT_CORRUPTED_LIST,
	REPORT_OVERFLOW,
	REPORT_USE_AFTER_FREE,
	REPORT_KFREE,
	REPORT_LEAK,
	NR_REPORT_KINDS
};

extern atomic_long_t shalloc_report_counts[NR_REPORT_KINDS];
extern bool shalloc_panic;

__cold void shalloc_report(enum shalloc_report_kind kind, const struct shalloc_page *page,
			   const void *p);
__cold void shalloc_report_history(const struct shalloc_page *page, const void *p);
__cold void shalloc_report_leak(const char *heap, u64 blocks, u64 bytes);
__cold void shalloc_report_wrong_cache(const struct shalloc_page *page, const void *p,
				       const struct shalloc_heap *named);
__cold void shalloc_report_kfreed(const char *heap, unsigned long calls);
__cold __printf(2, 3) void *shalloc_refuse(gfp_t gfp, const char *format, ...);

#endif /* SHALLOC_REPORT_H */
