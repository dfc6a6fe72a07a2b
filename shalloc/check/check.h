/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What sees each block of a heap that is slowpath_only: secure mode, check=1, sanitizers
 * and track=1. A check gives an error or a report. The free lists are up to its caller.
 */
#ifndef SHALLOC_CHECK_H
#define SHALLOC_CHECK_H

#include "check/meta.h"
#include "memory/class.h"

enum shalloc_error {
	ERROR_NONE,
	ERROR_INVALID_FREE,
	ERROR_DOUBLE_FREE,
	ERROR_OVERFLOW,
};

#define GUARD_SIZE	sizeof(u64)

struct shalloc_canary {
	u64 value;
} __packed;

/* KASAN has poisoned the place. Returns what was there. */
static __no_kasan_or_inline u64 shalloc_swap_canary(void *where, u64 value)
{
	struct shalloc_canary *canary = where;
	u64 old = canary->value;

	canary->value = value;
	return old;
}

/* What a block of @size needs in all, apart from its alignment. See check.c for the guard. */
static inline size_t shalloc_padded_size(const struct shalloc_heap *heap, size_t size)
{
	return shalloc_pad(heap->redzone, size, 1) + (heap->poison ? GUARD_SIZE : 0);
}

/* Where a live block's bytes, and its padding, end. */
static inline size_t shalloc_block_room(const struct shalloc_page *page)
{
	return page->heap->front.freeptr_offset ?:
	       page->size - (page->heap->poison ? GUARD_SIZE : 0);
}

/* Only the very largest blocks have no room for one. */
static inline bool shalloc_has_canary(const struct shalloc_page *page, size_t orig_size)
{
	return page->heap->secure && orig_size + REDZONE_SIZE <= shalloc_block_room(page);
}

/*
 * For the owner of a page with records: whether @block, whose @slot heads the free
 * list, may be handed out. If so, its record now says @orig_size, and @next follows it.
 *
 * A free pointer is followed only to a block that is recorded as free. One that leaves
 * the page is caught a step earlier, while we know which block was written to.
 */
static __always_inline bool shalloc_check_head(struct shalloc_page *page,
					       struct shalloc_page_meta *page_meta, void *block,
					       void *slot, int orig_size, void **next)
{
	u64 index = shalloc_block_index(page, block);

	if (unlikely(index >= data_race(page_meta->nr_valid) ||
		     data_race(page_meta->block[index].orig_size) != META_FREE))
		return false;
	/* Reading again is cheaper than the registers to keep it all in. */
	barrier();
	*next = __shalloc_get_freeptr(page->key, slot);
	OPTIMIZER_HIDE_VAR(*next);
	if (unlikely((size_t)(*next - page->start) >= page_meta->bytes) && *next)
		return false;
	WRITE_ONCE(page_meta->block[index].orig_size, orig_size);
	return true;
}

/* Record block number @index as free, and wipe its canary, which it surely has if @sure. */
static __always_inline enum shalloc_error shalloc_mark_free(struct shalloc_page *page, void *block,
							    u64 index, bool sure)
{
	struct shalloc_page_meta *page_meta = page->meta;
	int orig_size = READ_ONCE(page_meta->block[index].orig_size);

	/* Of two CPUs that free one block at once, only one gets past this. */
	if (unlikely(orig_size <= META_FREE ||
		     !try_cmpxchg(&page_meta->block[index].orig_size, &orig_size, META_FREE)))
		return ERROR_DOUBLE_FREE;
	if ((sure || shalloc_has_canary(page, orig_size)) &&
	    unlikely(shalloc_swap_canary(block + orig_size, 0) != page_meta->canary))
		return ERROR_OVERFLOW;
	return ERROR_NONE;
}

/* What even a heap without records can see to be wrong. */
static inline bool shalloc_may_be_block(const struct shalloc_page *page, const void *p)
{
	if (!shalloc_state_in_use(READ_ONCE(page->state)))
		return false;
	if (page->nr_blocks == 1)
		return p == page->start;
	return (size_t)(p - page->start) < page->slices * PAGE_SIZE;
}

__cold void shalloc_check_report(struct shalloc_page *page, const void *block,
				 enum shalloc_error error);
void shalloc_check_alloc(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			 unsigned long caller);
bool shalloc_check_free(struct shalloc_page *page, void *block, unsigned long caller);
void shalloc_check_source(struct shalloc_page *page, const void *p, struct shalloc_heap *named);
size_t shalloc_check_size(struct shalloc_page *page, const void *block);
bool shalloc_check_live(struct shalloc_page *page, const void *block);
bool shalloc_check_begin_wait(struct shalloc_page *page, const void *block, unsigned long caller);
void shalloc_check_end_wait(struct shalloc_page *page, const void *block);
bool shalloc_check_resize(struct shalloc_page *page, void *block, size_t size);

void shalloc_check_new_page(struct shalloc_page *page);
void shalloc_check_page_poison(struct shalloc_page *page);
void shalloc_check_old_page(struct shalloc_page *page);
void *shalloc_check_kmemleak_free(struct shalloc_page *page, void *block);
void shalloc_check_kfreed(struct shalloc_heap *heap);

#endif /* SHALLOC_CHECK_H */
