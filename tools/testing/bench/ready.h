/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The floor of the workloads: blocks from ready arrays, with no allocator. Each of two
 * CPUs has a stack for each size, and takes any block. A block is zeroed where kmalloc()
 * would zero it, by shalloc's code, which is faster at that than memset().
 */
#ifndef BENCH_READY_H
#define BENCH_READY_H

#include <linux/mm.h>
#include <linux/shalloc.h>
#include <linux/sizes.h>

#define READY_BYTES	SZ_128M
#define READY_STEP	32
#define READY_SMALL	256
#define READY_LARGE	SZ_256K		/* for any block that is not small */
#define READY_DEPTH	8192
#define READY_RING	2048		/* more blocks than a pipeline has in flight */

struct ready_stack {
	unsigned long depth;
	void *blocks[READY_DEPTH];
};

struct ready_cpu {
	void *unused;			/* where its next new block is cut */
	unsigned long turn;		/* of the ring */
	struct ready_stack stacks[READY_SMALL / READY_STEP + 1];
} ____cacheline_aligned;

extern struct ready_cpu bench_ready[2];

static __always_inline struct ready_cpu *ready_cpu(void)
{
	return &bench_ready[raw_smp_processor_id() & 1];
}

static __always_inline struct ready_stack *ready_stack(size_t size)
{
	return &ready_cpu()->stacks[(min_t(size_t, size, READY_SMALL + 1) - 1) / READY_STEP];
}

static __always_inline void *ready_zero(void *block, size_t size, gfp_t gfp)
{
	if (!want_init_on_alloc(gfp))
		return block;
	return __builtin_constant_p(size) ? __shalloc_clear(block, __shalloc_class(size)) :
					    __shalloc_zero(block, size);
}

static __always_inline void *ready_alloc(size_t size, gfp_t gfp)
{
	struct ready_stack *stack = ready_stack(size);
	void *block;

	if (likely(stack->depth))
		return ready_zero(stack->blocks[--stack->depth], size, gfp);
	block = ready_cpu()->unused;
	ready_cpu()->unused += size > READY_SMALL ? READY_LARGE : round_up(size, READY_STEP);
	return ready_zero(block, size, gfp);
}

static __always_inline void ready_free(void *block, size_t size)
{
	struct ready_stack *stack = ready_stack(size);

	if (likely(stack->depth < READY_DEPTH))
		stack->blocks[stack->depth++] = block;
}

/* For a CPU that never frees: it uses the same small blocks in turn. */
static __always_inline void *ready_next(size_t size, gfp_t gfp)
{
	struct ready_cpu *cpu = ready_cpu();

	return ready_zero(cpu->unused + cpu->turn++ % READY_RING * READY_SMALL, size, gfp);
}

#endif /* BENCH_READY_H */
