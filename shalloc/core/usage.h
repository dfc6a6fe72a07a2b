/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_USAGE_H
#define SHALLOC_USAGE_H

#include "memory/descriptor.h"

/* A sum over some pages. */
struct shalloc_usage {
	u64 pages;
	u64 damaged_pages;
	u64 page_bytes;
	u64 empty_bytes;
	u64 blocks;
	s64 live_blocks;		/* these two are right only in a whole heap's sum */
	s64 live_bytes;
};

/* For a heap that cannot end meanwhile. */
int shalloc_page_live(struct shalloc_page *page);
void shalloc_usage_add(struct shalloc_page *page, void *usage);
void shalloc_usage_clamp(struct shalloc_usage *usage);
bool shalloc_heap_usage(struct shalloc_heap *heap, struct shalloc_usage *usage);
void shalloc_heap_read_stats(struct shalloc_heap *heap, struct shalloc_stats *stats);

#endif /* SHALLOC_USAGE_H */
