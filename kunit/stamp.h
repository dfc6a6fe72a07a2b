/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stamp a block, and find where it has changed since. KUnit, torture, the stock
 * tests and the native tests share this. It is here so that it goes with the
 * suites into a kernel's tree. Any context may call it.
 */
#ifndef SHALLOC_STAMP_H
#define SHALLOC_STAMP_H

#ifdef __KERNEL__
#include <linux/string.h>
#include <linux/types.h>

static inline bool stamp_all_are(const unsigned char *bytes, size_t n, unsigned char value)
{
	return !memchr_inv(bytes, value, n);
}
#else
#include <stdbool.h>
#include <string.h>

static inline bool stamp_all_are(const unsigned char *bytes, size_t n, unsigned char value)
{
	return *bytes == value && !memcmp(bytes, bytes + 1, n - 1);
}
#endif

/* What a check returns in place of an offset, if nothing differs. */
#define STAMP_INTACT	(-1L)

/* What a block of @size bytes holds. Offsets are the same in a copy of the block. */
struct stamp {
	size_t size;

	/* Each byte is @seed, unless @links: then the word at offset n is mask ^ (base + n). */
	unsigned char seed;
	bool links;
	unsigned long base, mask;

	/* With a @stride, from @head to @tail only the words at @phase + k * @stride are set. */
	size_t head, tail, stride, phase;
};

/* A seed of 0 describes a zeroed block. */
static inline struct stamp stamp_of_seed(size_t size, unsigned char seed)
{
	return (struct stamp){ .size = size, .seed = seed };
}

/* Words in the form of a free list's links. The block and all offsets must be word-aligned. */
static inline struct stamp stamp_of_links(size_t size, unsigned long base, unsigned long mask)
{
	return (struct stamp){ .size = size, .links = true, .base = base, .mask = mask };
}

/*
 * Save time on a large block: cover only @head and @tail bytes at its ends, and
 * a word at each address that is a multiple of @stride, a power of two.
 */
static inline struct stamp stamp_sparse(struct stamp stamp, const void *block, size_t head,
					size_t tail, size_t stride)
{
	if (stamp.size > head + tail) {
		stamp.head = head;
		stamp.tail = (stamp.size - tail) & -sizeof(long);
		stamp.stride = stride;
		stamp.phase = -(unsigned long)block & (stride - 1);
	}
	return stamp;
}

static __always_inline unsigned long stamp_word(const struct stamp *stamp, size_t at)
{
	return stamp->links ? stamp->mask ^ (stamp->base + at) : ~0UL / 0xff * stamp->seed;
}

/* Move @at to the next run of stamped bytes before @end. Return its length, or 0. */
static __always_inline size_t stamp_next_run(const struct stamp *stamp, size_t *at, size_t end)
{
	size_t stop = end;

	if (*at < stamp->head) {
		stop = stamp->head;
	} else if (*at < stamp->tail) {
		*at += (stamp->phase - *at) & (stamp->stride - 1);
		if (*at < stamp->tail)
			stop = *at + sizeof(long);
		else
			*at = stamp->tail;
	}
	if (stop > end)
		stop = end;
	return *at < stop ? stop - *at : 0;
}

static inline void stamp_put_run(const struct stamp *stamp, void *block, size_t at, size_t n)
{
	unsigned long word;

	if (!stamp->links && n != sizeof(word)) {
		memset(block + at, stamp->seed, n);
		return;
	}
	for (; n >= sizeof(word); at += sizeof(word), n -= sizeof(word)) {
		word = stamp_word(stamp, at);
		__builtin_memcpy(block + at, &word, sizeof(word));
	}
	word = stamp_word(stamp, at);
	if (n)
		memcpy(block + at, &word, n);
}

static inline long stamp_diff_run(const struct stamp *stamp, const unsigned char *block,
				  size_t at, size_t n)
{
	unsigned long word, found = 0;
	size_t i;

	if (!stamp->links && n != sizeof(word) && stamp_all_are(block + at, n, stamp->seed))
		return STAMP_INTACT;
	for (; n >= sizeof(word); at += sizeof(word), n -= sizeof(word)) {
		__builtin_memcpy(&found, block + at, sizeof(word));
		if (found != stamp_word(stamp, at))
			break;
	}
	word = stamp_word(stamp, at);
	if (n >= sizeof(word))
		n = sizeof(word);
	else if (n)
		memcpy(&found, block + at, n);
	for (i = 0; i < n; i++) {
		if (((unsigned char *)&found)[i] != ((unsigned char *)&word)[i])
			return at + i;
	}
	return STAMP_INTACT;
}

/* Write @stamp on @block, but not on the bytes before @from. */
static inline void stamp_put(const struct stamp *stamp, void *block, size_t from)
{
	size_t n;

	for (; (n = stamp_next_run(stamp, &from, stamp->size)); from += n)
		stamp_put_run(stamp, block, from, n);
}

/* The offset of the first byte from @from to @end that is not @stamp's, or STAMP_INTACT. */
static inline long stamp_diff(const struct stamp *stamp, const void *block, size_t from, size_t end)
{
	long at = STAMP_INTACT;
	size_t n;

	/* The compiler must read the block, whatever it assumes of an allocator. */
	__asm__("" : "+r" (block));
	for (; at == STAMP_INTACT && (n = stamp_next_run(stamp, &from, end)); from += n)
		at = stamp_diff_run(stamp, block, from, n);
	return at;
}

/* The common case: every byte of a block, from a seed. */
static inline void stamp_block(void *block, size_t size, unsigned char seed)
{
	struct stamp stamp = stamp_of_seed(size, seed);

	stamp_put(&stamp, block, 0);
}

static inline long stamp_diff_block(const void *block, size_t size, unsigned char seed)
{
	struct stamp stamp = stamp_of_seed(size, seed);

	return stamp_diff(&stamp, block, 0, size);
}

#endif /* SHALLOC_STAMP_H */
