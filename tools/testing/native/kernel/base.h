/* SPDX-License-Identifier: GPL-2.0 */
/* Types, compiler attributes and arithmetic. */
#ifndef NATIVE_BASE_H
#define NATIVE_BASE_H

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define CONFIG_64BIT		1
#define KERNEL_VERSION(a, b, c)	((a) * 65536 + (b) * 256 + (c))
#define LINUX_VERSION_CODE	KERNEL_VERSION(6, 12, 0)

/* An option that is not defined keeps its name, which is longer than "1". */
#define native_string(text)	#text
#define IS_ENABLED(option)	(sizeof(native_string(option)) == sizeof("1"))

/* Tests assert the rules of each context, and scribble on what is freed. */
#define NATIVE_CHECKS		IS_ENABLED(CONFIG_NATIVE_CHECKS)

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long s64;

#define SZ_1K			(1 << 10)
#define SZ_4K			(1 << 12)
#define SZ_8K			(1 << 13)
#define SZ_16K			(1 << 14)
#define SZ_32K			(1 << 15)
#define SZ_64K			(1 << 16)
#define SZ_256K			(1 << 18)
#define SZ_512K			(1 << 19)
#define SZ_1M			(1 << 20)
#define SZ_2M			(1 << 21)
#define SZ_4M			(1 << 22)
#define SZ_16M			(1 << 24)
#define SZ_64M			(1 << 26)
#define SZ_1G			(1 << 30)
#define U8_MAX			0xff
#define U16_MAX			0xffff
#define U32_MAX			0xffffffffU
#define SMP_CACHE_BYTES		64

#define noinline		__attribute__((__noinline__))
#define fallthrough		__attribute__((__fallthrough__))
#define __aligned(n)		__attribute__((__aligned__(n)))
#define __alloc_size(...)	__attribute__((__alloc_size__(__VA_ARGS__)))
#define __cold			__attribute__((__cold__))
#define __malloc		__attribute__((__malloc__))
#define __must_check		__attribute__((__warn_unused_result__))
#define __noreturn		__attribute__((__noreturn__))
#define __packed		__attribute__((__packed__))
#define __printf(text, first)	__attribute__((__format__(__printf__, text, first)))
#define __section(name)		__attribute__((__section__(name)))
#define __visible		__attribute__((__visibility__("default")))
#define __realloc_size		__alloc_size
#define __no_kasan_or_inline	__always_inline
#define ____cacheline_aligned_in_smp	__aligned(SMP_CACHE_BYTES)

#define prefetchw(p)		__builtin_prefetch(p, 1)
#define likely(x)		__builtin_expect(!!(x), 1)
#define unlikely(x)		__builtin_expect(!!(x), 0)
#define OPTIMIZER_HIDE_VAR(x)	__asm__("" : "+r"(x))
#define static_assert(x)	_Static_assert(x, #x)
#define BUILD_BUG_ON(x)		static_assert(!(x))
#define _RET_IP_		((unsigned long)__builtin_return_address(0))
#define _THIS_IP_		0UL

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))
#define container_of(p, type, member)	((type *)((uintptr_t)(p) - offsetof(type, member)))

#define native_pick(a, op, b) \
	({ __auto_type _a = (a); __auto_type _b = (b); _a op _b ? _a : _b; })
#define min(a, b)		native_pick(a, <, b)
#define max(a, b)		native_pick(a, >, b)
#define min3(a, b, c)		min(min(a, b), c)
#define max3(a, b, c)		max(max(a, b), c)
#define clamp(x, low, high)	min(max(x, low), high)
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))
#define clamp_t(type, x, low, high)	min_t(type, max_t(type, x, low), high)
#define swap(a, b)		({ __auto_type _was = (a); (a) = (b); (b) = _was; })

#define DIV_ROUND_UP(x, step)	(((x) + (step) - 1) / (step))
#define rounddown(x, step)	((x) / (step) * (step))
#define round_down(x, step)	((x) & -(typeof(x))(step))
#define round_up(x, step)	round_down((x) + (typeof(x))(step) - 1, step)
#define ALIGN(x, step)		round_up(x, step)
#define IS_ALIGNED(x, step)	(!((x) & ((typeof(x))(step) - 1)))

static inline size_t size_mul(size_t a, size_t b)
{
	return __builtin_mul_overflow(a, b, &a) ? SIZE_MAX : a;
}

#define array_size			size_mul
#define flex_array_size(p, member, n)	size_mul(n, sizeof(*(p)->member))
#define struct_size(p, member, n)	(sizeof(*(p)) + flex_array_size(p, member, n))
#define memzero_explicit		explicit_bzero

/* Not fit for secrets: each thread steps a counter, and mixes it. */
struct rnd_state {
	u64 counter;
};

static inline u64 native_random(struct rnd_state *state)
{
	unsigned __int128 product;

	state->counter += 0x9e3779b97f4a7c15;
	product = (unsigned __int128)state->counter * (state->counter ^ 0xd1b54a32d192ed03);
	return product ^ (product >> 64);
}

static inline void prandom_seed_state(struct rnd_state *state, u64 seed)
{
	state->counter = seed;
}

static inline u32 reciprocal_scale(u32 value, u32 range)
{
	return (u64)value * range >> 32;
}

#define prandom_u32_state(state)	((u32)native_random(state))
#define get_random_long			get_random_u64
#define get_random_u32()		((u32)get_random_u64())
u64 get_random_u64(void);

#endif /* NATIVE_BASE_H */
