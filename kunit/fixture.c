// SPDX-License-Identifier: GPL-2.0
/* The start and the end of each case, and the heaps and blocks that it uses. */

#include <linux/jhash.h>
#include <linux/module.h>
#include <linux/prandom.h>
#include <linux/sort.h>

#include "support.h"

#define PARKED_MS	(3600 * MSEC_PER_SEC)

static unsigned int seed;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Repeat the run that printed this seed (default: a random one)");

static struct rnd_state random;
static u64 live_at_start;

u32 random_below(u32 limit)
{
	return reciprocal_scale(prandom_u32_state(&random), limit);
}

/* From 1 to @most, with each power of two about as likely as the next. */
size_t random_size(size_t most)
{
	return 1 + random_below(min(most, 2UL << random_below(ilog2(most) + 1)));
}

void set_release_ms(struct kunit *test, unsigned int ms)
{
	static unsigned int now;

	if (ms != now)
		shell(test, "echo %u >" PARAMETERS "release_ms", ms);
	now = ms;
}

struct shalloc_stats stats_of(struct shalloc_heap *heap)
{
	struct shalloc_stats stats;

	shalloc_heap_stats(heap, &stats);
	return stats;
}

struct shalloc_heap *default_heap(void)
{
	static struct shalloc_heap *heap;

	if (!heap) {
		void *block = shalloc(1, GFP_KERNEL | __GFP_NOFAIL);

		heap = page_of(block)->heap;
		shfree(block);
	}
	return heap;
}

static void expect_sound(void *arg)
{
	struct kunit *test = arg;

	KUNIT_EXPECT_EQ(test, shalloc_verify(NULL), 0);
	/* The count is exact once the last sweep has stopped moving blocks. */
	KUNIT_EXPECT_TRUE(test, eventually(stats_of(NULL).live_blocks == live_at_start));
	expect_warnings("");
}

int begin_case(struct kunit *test)
{
	static bool announced;

	if (!announced) {
		seed = seed ?: get_random_u32();
		pr_info("shalloc_kunit: seed=%u\n", seed);
		announced = true;
	}
	prandom_seed_state(&random, jhash(test->name, strlen(test->name), seed));
	move_to_cpu(0);
	set_release_ms(test, PARKED_MS);
	/* An earlier case's shrinker must not give memory back in the middle of this one. */
	shalloc_flush_pressure();
	default_heap();
	live_at_start = stats_of(NULL).live_blocks;
	expect_warnings("");
	/* Actions run in reverse, so this one sees what the others have left. */
	return kunit_add_action(test, expect_sound, test);
}

void end_case(struct kunit *test)
{
	unhook_pages();
}

static void end_heap(void *heap)
{
	KUNIT_EXPECT_EQ(current->kunit_test, shalloc_verify(heap), 0);
	if (heap_of(heap)->kind == KIND_HEAP)
		shalloc_heap_destroy(heap);
	else if (heap_of(heap)->kind == KIND_POOL)
		shalloc_pool_destroy(heap);
	else
		shalloc_cache_destroy(heap);
}

static void *keep(struct kunit *test, void *thing, kunit_action_t *end)
{
	KUNIT_ASSERT_NOT_NULL(test, thing);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, end, thing), 0);
	return thing;
}

struct shalloc_heap *new_heap_from(struct kunit *test, const struct shalloc_heap_args *args)
{
	return keep(test, shalloc_heap_create("test", args), end_heap);
}

struct shalloc_cache *new_cache(struct kunit *test, unsigned int size, unsigned int align,
				slab_flags_t flags, void (*ctor)(void *))
{
	return keep(test, shalloc_cache_create("test", size, align, flags, ctor), end_heap);
}

struct shalloc_pool *new_pool(struct kunit *test, size_t size, unsigned int count)
{
	return keep(test, shalloc_pool_create("test", size, count), end_heap);
}

KUNIT_DEFINE_ACTION_WRAPPER(end_array, kvfree, const void *);

void *new_array(struct kunit *test, size_t n, size_t size)
{
	return keep(test, kvcalloc(n, size, GFP_KERNEL), end_array);
}

void *get_block(struct kunit *test, struct shalloc_heap *heap, size_t size)
{
	void *block = heap ? shalloc_heap_alloc(heap, size, GFP_KERNEL) : shalloc(size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL_MSG(test, block, "size %zu", size);
	return opaque(block);
}

void **get_blocks(struct kunit *test, struct shalloc_heap *heap, size_t size, size_t n)
{
	void **blocks = new_array(test, n, sizeof(*blocks));
	size_t i;

	for (i = 0; i < n; i++)
		blocks[i] = get_block(test, heap, size);
	return blocks;
}

void free_blocks(void **blocks, size_t n)
{
	while (n--)
		shfree(*blocks++);
}

/* Allocate until refused, or until there are @most blocks. Returns how many. */
size_t fill_heap(struct shalloc_heap *heap, size_t size, gfp_t gfp, void **blocks, size_t most)
{
	size_t n;

	for (n = 0; n < most; n++) {
		blocks[n] = shalloc_heap_alloc(heap, size, gfp);
		if (!blocks[n])
			break;
	}
	return n;
}

static int by_address(const void *a, const void *b)
{
	unsigned long left = *(const unsigned long *)a, right = *(const unsigned long *)b;

	return (left > right) - (left < right);
}

/* Sorts @blocks. */
void expect_disjoint(struct kunit *test, void **blocks, size_t n, size_t size)
{
	size_t i, overlaps = 0;

	sort(blocks, n, sizeof(*blocks), by_address, NULL);
	for (i = 1; i < n; i++)
		overlaps += blocks[i - 1] + size > blocks[i];
	KUNIT_EXPECT_EQ(test, overlaps, 0);
}

noinline __no_sanitize_address u8 peek(const void *p)
{
	return *opaque((const u8 *)p);
}

noinline __no_sanitize_address void poke(void *p, u8 value)
{
	*opaque((u8 *)p) = value;
}

bool reads_as(const void *p, size_t size, u8 value)
{
	while (size && peek(p + size - 1) == value)
		size--;
	return !size;
}

MODULE_DESCRIPTION("KUnit suites for shalloc");
MODULE_LICENSE("GPL");
