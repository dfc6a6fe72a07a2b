/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_USAGE_H
#define SHALLOC_USAGE_H

#include "memory/descriptor.h"

/* A sum over some pages. */
struct shalloc_usage {
	u64 pages;
	u64 damaged_pages;
	u64 page_bytes;
	u64 shelved_bytes;
	u64 blocks;
	u64 live_blocks;
	u64 live_bytes;
};

/* All under shalloc_mutex. */
unsigned int shalloc_page_live(struct shalloc_page *page);
void shalloc_usage_add(struct shalloc_page *page, void *usage);
void shalloc_heap_usage(struct shalloc_heap *heap, struct shalloc_usage *usage);
void shalloc_heap_stats_locked(struct shalloc_heap *heap, struct shalloc_stats *stats);

#endif /* SHALLOC_USAGE_H */
