// SPDX-License-Identifier: GPL-2.0
/*
 * Checks on each block. They trust the notes, which no block can overflow into,
 * and never what a block contains: so no contents can cause a false report.
 */

#include <linux/kmemleak.h>
#include <linux/random.h>

#include "check/check.h"
#include "check/kasan.h"
#include "check/report.h"
#include "check/track.h"
#include "memory/wake.h"

/* No byte of a canary is ASCII or 0xff, which is what most overflows write. */
#define CANARY_SET	0x8080808080808080ULL
#define CANARY_CLEAR	0x4040404040404040ULL

static size_t usable(const struct shalloc_page *page, size_t asked)
{
	return page->heap->padded ? asked : page->heap->front.object_size ?: page->size;
}

/* Report what a check has found. */
void shalloc_check_blame(struct shalloc_page *page, const void *block,
			 enum shalloc_verdict verdict)
{
	switch (verdict) {
	case VERDICT_INVALID:
		return shalloc_report(REPORT_INVALID_FREE, page, block);
	case VERDICT_DOUBLE:
		return shalloc_report(REPORT_DOUBLE_FREE, page, block);
	case VERDICT_OVERFLOW:
		shalloc_page_set_damaged(page);
		return shalloc_report(REPORT_OVERFLOW, page, block);
	default:
		return;
	}
}

static void set_asked(struct shalloc_page *page, struct shalloc_note *note, void *block,
		      size_t size)
{
	WRITE_ONCE(note->asked, size);
	shalloc_unpoison(block, size, page->size);
	if (shalloc_has_canary(page, size))
		shalloc_swap_canary(block + size, page->notes->canary);
}

/* Outside the local heap. @gfp is 0 where even kmemleak's lock may not be taken. */
void shalloc_check_alloc(struct shalloc_page *page, void *block, size_t size, gfp_t gfp,
			 unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;

	/* With no key, this link is all zeroes. */
	if (heap->wiped)
		__shalloc_link(-(unsigned long)block, block, NULL);

	if (heap->noted) {
		struct shalloc_note *note = shalloc_note_of(page, block);

		set_asked(page, note, block, size);
		if (shalloc_track)
			WRITE_ONCE(note->site, shalloc_track_site(caller));
		if (IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) && heap->watched && gfp) {
			kmemleak_alloc(block, page->link ?: page->size, 1, gfp);
			note->watched = true;
		}
	}
}

/* Returns false if a worker must finish the free, because kmemleak takes locks. */
static bool unwatch(struct shalloc_heap *heap, struct shalloc_note *note, void *block)
{
	void *head;

	if (!IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) || !note->watched)
		return true;
	if (!in_nmi()) {
		note->watched = false;
		kmemleak_free(block);
		return true;
	}

	head = READ_ONCE(heap->unwatched);
	do {
		__shalloc_link(0, block + heap->front.link, head);
		/* The barrier for shalloc_wake(); pairs with xchg() in finish_frees(). */
	} while (!try_cmpxchg(&heap->unwatched, &head, block));
	shalloc_wake(heap, CALL_NOW);
	return false;
}

/* For a block that unwatch() has put on its heap's list. Returns the next. */
void *shalloc_check_unwatch(struct shalloc_page *page, void *block)
{
	unwatch(page->heap, shalloc_note_of(page, block), block);
	return __shalloc_next(0, block + page->link);
}

/* Whether the block may go on a free list. In any context. */
bool shalloc_check_free(struct shalloc_page *page, void *block)
{
	enum shalloc_verdict verdict = VERDICT_SOUND;
	struct shalloc_heap *heap = page->heap;

	if (heap->noted) {
		u64 index = shalloc_block_index(page, block);

		verdict = index < page->blocks ? shalloc_judge_free(page, block, index, false) :
						 VERDICT_INVALID;
	}
	if (unlikely(verdict != VERDICT_SOUND))
		shalloc_check_blame(page, block, verdict);
	if (verdict == VERDICT_INVALID || verdict == VERDICT_DOUBLE)
		return false;

	if (heap->wiped) {
		shalloc_unpoison(block, page->size, page->size);
		memset(block, 0, page->size);
	}
	if (!heap->typesafe)
		shalloc_poison(block, page->size, SHADOW_FREED);
	return !heap->noted ||
	       (unwatch(heap, shalloc_note_of(page, block), block) && !READ_ONCE(page->damaged));
}

/* Report a block that is freed to the cache @named, but is of another @page, or of the kernel's. */
void shalloc_check_source(struct shalloc_page *page, struct shalloc_heap *named)
{
	if (!named || (page ? page->heap == named : named->kind == KIND_SLAB))
		return;
	if (named->secure || (page && page->heap->secure))
		shalloc_report_wrong_source(page ? page->heap->name : "the kernel's", named->name);
}

/* What shsize() says of a block: 0 if the notes show that it is none, or is free. */
size_t shalloc_check_size(struct shalloc_page *page, const void *block)
{
	struct shalloc_note *note;

	if (!page->heap->noted)
		return usable(page, 0);
	note = shalloc_note_of(page, block);
	return note && shalloc_note_live(note) ? usable(page, shalloc_note_bytes(note)) : 0;
}

/* Reports a block that it would be wrong to free. */
bool shalloc_check_live(struct shalloc_page *page, const void *block)
{
	struct shalloc_note *note;

	if (!page->heap->noted)
		return true;
	note = shalloc_note_of(page, block);
	if (note && READ_ONCE(note->asked) > NOTE_FREE)
		return true;
	shalloc_check_blame(page, block, note ? VERDICT_DOUBLE : VERDICT_INVALID);
	return false;
}

/* The same in a heap with notes, and from now on it is wrong to free the block. */
bool shalloc_check_begin_wait(struct shalloc_page *page, const void *block)
{
	struct shalloc_note *note = shalloc_note_of(page, block);
	int asked = note ? READ_ONCE(note->asked) : NOTE_FREE;

	/* As in shalloc_judge_free(). */
	if (asked > NOTE_FREE && try_cmpxchg(&note->asked, &asked, NOTE_WAITING(asked)))
		return true;
	shalloc_check_blame(page, block, note ? VERDICT_DOUBLE : VERDICT_INVALID);
	return false;
}

/* Its grace period is over, and the caller is about to free it. */
void shalloc_check_end_wait(struct shalloc_page *page, const void *block)
{
	struct shalloc_note *note = page->heap->noted ? shalloc_note_of(page, block) : NULL;

	if (note && shalloc_note_live(note))
		WRITE_ONCE(note->asked, shalloc_note_bytes(note));
}

/* Make a live block hold @size bytes where it is, if it can. */
bool shalloc_check_resize(struct shalloc_page *page, void *block, size_t size)
{
	struct shalloc_heap *heap = page->heap;
	struct shalloc_note *note;

	if (heap->kind != KIND_HEAP)
		return size <= heap->front.object_size;
	if (shalloc_pad(heap->padded, size, 1) > page->size)
		return false;
	if (heap->noted) {
		note = shalloc_note_of(page, block);
		if (shalloc_has_canary(page, note->asked) &&
		    shalloc_swap_canary(block + note->asked, 0) != page->notes->canary)
			shalloc_check_blame(page, block, VERDICT_OVERFLOW);
		set_asked(page, note, block, size);
	}
	return true;
}

/* Before the free list is built. */
void shalloc_check_new_page(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	size_t bytes = page->slices * PAGE_SIZE;
	unsigned int i;

	/* The last page in these slices has left its links. */
	if (heap->wiped) {
		shalloc_unpoison(page->start, bytes, bytes);
		memset(page->start, 0, bytes);
	}
	if (heap->noted) {
		shalloc_notes_describe(page);
		page->notes->canary = (get_random_u64() | CANARY_SET) & ~CANARY_CLEAR;
	}
	shalloc_poison(page->start, bytes, SHADOW_REDZONE);

	/* A pool's blocks come and go where kmemleak cannot follow, but it must scan them. */
	if (heap->kind == KIND_POOL)
		kmemleak_alloc(page->start, bytes, 0, GFP_KERNEL);

	for (i = 0; heap->ctor && i < page->blocks; i++) {
		void *object = shalloc_page_block(page, i);

		shalloc_unpoison(object, heap->front.object_size, page->size);
		heap->ctor(object);
		shalloc_poison(object, page->size, SHADOW_REDZONE);
	}
}

/* Before a page is released with whatever blocks it has. May sleep. */
void shalloc_check_old_page(struct shalloc_page *page)
{
	struct shalloc_heap *heap = page->heap;
	unsigned int i;

	if (heap->kind == KIND_POOL)
		kmemleak_free(page->start);
	for (i = 0; heap->watched && i < page->blocks; i++)
		unwatch(heap, &page->notes->note[i], shalloc_page_block(page, i));
}

/* Report the blocks that have reached kfree(). Under shalloc_mutex, or at the heap's end. */
void shalloc_check_strays(struct shalloc_heap *heap)
{
	long calls;
	int nid;

	for_each_node(nid)
		shalloc_arena_audit(&heap->nodes[nid]->arena);
	calls = atomic_long_xchg(&heap->supply.strays, 0);
	if (calls)
		shalloc_report_strays(heap->name, calls);
}
