// SPDX-License-Identifier: GPL-2.0
/*
 * Checks on each block. They trust the notes, which no block can overflow into,
 * and never what a block contains: so no contents can cause a false report.
 */

#include <linux/kmemleak.h>
#include <linux/random.h>

#include "api/free.h"
#include "check/check.h"
#include "check/kasan.h"
#include "check/report.h"
#include "check/trace.h"
#include "check/track.h"
#include "core/freelist.h"
#include "core/wake.h"

/* No byte of a canary is ASCII or 0xff, which is what most overflows write. */
#define CANARY_SET	0x8080808080808080ULL
#define CANARY_CLEAR	0x4040404040404040ULL

static __no_kasan_or_inline u64 swap_canary(void *where, u64 value)
{
	struct shalloc_canary *canary = where;
	u64 old = canary->value;

	canary->value = value;
	return old;
}

/* What a block has for its user and its canary. */
static size_t room_of(const struct shalloc_page *page)
{
	return page->heap->front.link ?: page->size;
}

/* Only the very largest blocks have no room for one. */
static bool has_canary(const struct shalloc_page *page, size_t asked)
{
	return page->heap->secure && asked + CHECK_PAD <= room_of(page);
}

static size_t usable(const struct shalloc_page *page, size_t asked)
{
	return page->heap->padded ? asked : page->heap->front.object_size ?: page->size;
}

static noinline void *set_aside(struct shalloc_page *page, void *block)
{
	if (!READ_ONCE(page->damaged))
		shalloc_report(REPORT_CORRUPTED_LIST, page, block);
	shalloc_freelist_drop(page);
	return NULL;
}

/*
 * A link is followed only to a block that its note calls free. One that leaves
 * the page is caught a step earlier, while we know which block was written to.
 */
void *shalloc_check_pop(struct shalloc_page *page)
{
	void *slot = page->free, *block = slot - page->link, *next;
	struct shalloc_note *note = shalloc_note_of(page, block);

	if (unlikely(!note || READ_ONCE(note->asked) != NOTE_FREE || READ_ONCE(page->damaged)))
		return set_aside(page, block);
	next = __shalloc_next(page->key, slot);
	if (unlikely(next && (size_t)(next - page->start) >= page->notes->bytes))
		return set_aside(page, block);

	WRITE_ONCE(note->asked, page->size);
	page->free = next;
	page->countdown++;
	return block;
}

static void set_asked(struct shalloc_page *page, struct shalloc_note *note, void *block,
		      size_t size)
{
	WRITE_ONCE(note->asked, size);
	shalloc_unpoison(block, size, page->size);
	if (has_canary(page, size))
		swap_canary(block + size, page->notes->canary);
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
			kmemleak_alloc(block, room_of(page), 1, gfp);
			note->watched = true;
		}
	}
	trace_shalloc_alloc(caller, block, size, page->size, heap->name);
}

/* Whether the canary is intact. It is wiped, so that it cannot be read later. */
static bool take_canary(struct shalloc_page *page, void *block, size_t asked)
{
	if (!has_canary(page, asked) || swap_canary(block + asked, 0) == page->notes->canary)
		return true;
	shalloc_page_set_damaged(page);
	shalloc_report(REPORT_OVERFLOW, page, block);
	return false;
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
		/* The barrier for shalloc_wake(); pairs with xchg() in shalloc_check_unwatch(). */
	} while (!try_cmpxchg(&heap->unwatched, &head, block));
	shalloc_wake(heap, CALL_NOW);
	return false;
}

/* Finish the frees that unwatch() put off. */
void shalloc_check_unwatch(struct shalloc_heap *heap)
{
	void *next, *block = xchg(&heap->unwatched, NULL);

	for (; block; block = next) {
		struct shalloc_page *page = shalloc_page_of(block);

		next = __shalloc_next(0, block + heap->front.link);
		unwatch(heap, shalloc_note_of(page, block), block);
		if (!READ_ONCE(page->damaged))
			shalloc_put_block(page, block, false);
	}
}

static noinline bool refuse_free(struct shalloc_page *page, struct shalloc_note *note,
				 const void *block)
{
	shalloc_report(note ? REPORT_DOUBLE_FREE : REPORT_INVALID_FREE, page, block);
	return false;
}

/* Whether the block may go on a free list. In any context. */
bool shalloc_check_free(struct shalloc_page *page, void *block, unsigned long caller)
{
	struct shalloc_heap *heap = page->heap;
	struct shalloc_note *note = NULL;
	int asked = 0;

	trace_shalloc_free(caller, block, page->size, heap->name);
	if (heap->noted) {
		note = shalloc_note_of(page, block);
		asked = note ? READ_ONCE(note->asked) : NOTE_FREE;
		/* Of two CPUs that free one block at once, only one gets past this. */
		if (unlikely(asked <= NOTE_FREE || !try_cmpxchg(&note->asked, &asked, NOTE_FREE)))
			return refuse_free(page, note, block);
		take_canary(page, block, asked);
	}

	if (heap->wiped) {
		shalloc_unpoison(block, page->size, page->size);
		memset(block, 0, page->size);
	}
	if (!heap->typesafe)
		shalloc_poison(block, page->size, SHADOW_FREED);
	return !note || (unwatch(heap, note, block) && !READ_ONCE(page->damaged));
}

/* What shsize() says of a block: 0 if the notes show that it is none, or is free. */
size_t shalloc_check_size(struct shalloc_page *page, const void *block)
{
	struct shalloc_note *note;

	if (!page->heap->noted)
		return usable(page, 0);
	note = shalloc_note_of(page, block);
	return note && shalloc_note_live(note) ? usable(page, note->asked) : 0;
}

/* Reports a block that it would be wrong to free. */
bool shalloc_check_live(struct shalloc_page *page, const void *block)
{
	return shalloc_check_size(page, block) ||
	       refuse_free(page, shalloc_note_of(page, block), block);
}

/* Make a live block hold @size bytes where it is, if it can. */
bool shalloc_check_resize(struct shalloc_page *page, void *block, size_t size)
{
	struct shalloc_heap *heap = page->heap;
	struct shalloc_note *note;

	if (heap->kind != KIND_HEAP)
		return size <= heap->front.object_size;
	if (size + (heap->padded ? CHECK_PAD : 0) > page->size)
		return false;
	if (heap->noted) {
		note = shalloc_note_of(page, block);
		take_canary(page, block, note->asked);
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
