/* SPDX-License-Identifier: GPL-2.0 */
/* Bits, bitmaps and powers of two. Searches may race with atomic updates, as in the kernel. */
#ifndef NATIVE_BITOPS_H
#define NATIVE_BITOPS_H

#define BITS_PER_LONG		64
#define BITS_PER_TYPE(type)	(sizeof(type) * 8)
#define BITS_TO_LONGS(n)	DIV_ROUND_UP(n, BITS_PER_LONG)
#define BIT(n)			(1UL << (n))
#define BIT_WORD(n)		((n) / BITS_PER_LONG)
#define BIT_MASK(n)		BIT((n) % BITS_PER_LONG)
#define GENMASK(high, low)	((2UL << (high)) - BIT(low))
#define BITMAP_FIRST_WORD_MASK(n)	(-BIT_MASK(n))
#define BITMAP_LAST_WORD_MASK(n)	GENMASK(((n) - 1) % BITS_PER_LONG, 0)
#define DECLARE_BITMAP(name, n)	unsigned long name[BITS_TO_LONGS(n)]

#define hweight_long		__builtin_popcountl
#define __ffs			__builtin_ctzl
#define __fls			ilog2
#define ilog2(n)		(63 - __builtin_clzl(n))
#define rounddown_pow_of_two(n)	BIT(ilog2(n))
#define roundup_pow_of_two(n)	BIT(order_base_2(n))

static inline int order_base_2(unsigned long n)
{
	return n <= 1 ? 0 : ilog2(n - 1) + 1;
}

static inline bool is_power_of_2(unsigned long n)
{
	return n && n == (n & -n);
}

static inline u64 ror64(u64 word, unsigned int n)
{
	return word >> n % 64 | word << -n % 64;
}

static inline bool test_bit(unsigned long n, const unsigned long *map)
{
	return READ_ONCE(map[BIT_WORD(n)]) & BIT_MASK(n);
}

static inline void set_bit(unsigned long n, unsigned long *map)
{
	__atomic_fetch_or(&map[BIT_WORD(n)], BIT_MASK(n), __ATOMIC_RELAXED);
}

static inline void clear_bit(unsigned long n, unsigned long *map)
{
	__atomic_fetch_and(&map[BIT_WORD(n)], ~BIT_MASK(n), __ATOMIC_RELAXED);
}

static inline bool test_and_set_bit(unsigned long n, unsigned long *map)
{
	return __atomic_fetch_or(&map[BIT_WORD(n)], BIT_MASK(n), __ATOMIC_SEQ_CST) & BIT_MASK(n);
}

static inline bool test_and_clear_bit(unsigned long n, unsigned long *map)
{
	return __atomic_fetch_and(&map[BIT_WORD(n)], ~BIT_MASK(n), __ATOMIC_SEQ_CST) & BIT_MASK(n);
}

#define test_and_set_bit_lock	test_and_set_bit

static inline void clear_bit_unlock(unsigned long n, unsigned long *map)
{
	native_step();
	__atomic_fetch_and(&map[BIT_WORD(n)], ~BIT_MASK(n), __ATOMIC_RELEASE);
}

static inline void __assign_bit(unsigned long n, unsigned long *map, bool value)
{
	map[BIT_WORD(n)] = (map[BIT_WORD(n)] & ~BIT_MASK(n)) | (value ? BIT_MASK(n) : 0);
}

#define __set_bit(n, map)	__assign_bit(n, map, true)
#define __clear_bit(n, map)	__assign_bit(n, map, false)

static inline bool __test_and_set_bit(unsigned long n, unsigned long *map)
{
	bool was = test_bit(n, map);

	__set_bit(n, map);
	return was;
}

/* The first bit from @at on that equals @value, or else @size. */
static inline unsigned long native_find(const unsigned long *map, unsigned long size,
					unsigned long at, bool value)
{
	for (; at < size; at = round_up(at + 1, BITS_PER_LONG)) {
		unsigned long word = READ_ONCE(map[BIT_WORD(at)]);

		word = (value ? word : ~word) >> at % BITS_PER_LONG;
		if (word)
			return min(at + __ffs(word), size);
	}
	return size;
}

#define find_next_bit(map, size, at)		native_find(map, size, at, true)
#define find_next_zero_bit(map, size, at)	native_find(map, size, at, false)

#define native_each_bit(n, map, size, value) \
	for ((n) = 0; ((n) = native_find(map, size, n, value)) < (size); (n)++)
#define native_each_run(from, to, map, size, value) \
	for ((to) = 0; ((from) = native_find(map, size, to, value)) < (size) && \
	     ((to) = native_find(map, size, (from) + 1, !(value)));)

#define for_each_set_bit(n, map, size)			native_each_bit(n, map, size, true)
#define for_each_clear_bit(n, map, size)		native_each_bit(n, map, size, false)
#define for_each_set_bitrange(from, to, map, size)	native_each_run(from, to, map, size, true)
#define for_each_clear_bitrange(from, to, map, size)	native_each_run(from, to, map, size, false)

#define bitmap_zero(map, size)		memset(map, 0, BITS_TO_LONGS(size) * sizeof(long))
#define bitmap_copy(to, from, size)	memcpy(to, from, BITS_TO_LONGS(size) * sizeof(long))

static inline bool bitmap_full(const unsigned long *map, unsigned int size)
{
	return find_next_zero_bit(map, size, 0) == size;
}

static inline unsigned int bitmap_weight(const unsigned long *map, unsigned int size)
{
	unsigned int from, to, weight = 0;

	for_each_set_bitrange(from, to, map, size)
		weight += to - from;
	return weight;
}

static inline unsigned long bitmap_find_next_zero_area_off(unsigned long *map, unsigned long size,
							   unsigned long at, unsigned int n,
							   unsigned long mask, unsigned long offset)
{
	while (true) {
		unsigned long first = ALIGN(find_next_zero_bit(map, size, at) + offset, mask + 1) -
				      offset;

		if (first + n > size)
			return size + 1;
		at = find_next_bit(map, first + n, first);
		if (at == first + n)
			return first;
	}
}

#endif /* NATIVE_BITOPS_H */
