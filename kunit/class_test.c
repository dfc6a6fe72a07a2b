// SPDX-License-Identifier: GPL-2.0
/* Size classes, and the bounds on what rounding wastes. */

#include "support.h"

static size_t rounded(size_t size)
{
	return __shalloc_class_size(__shalloc_class(size));
}

static void classes_rise_to_the_medium_limit(struct kunit *test)
{
	unsigned int class;

	for (class = 1; class < __SHALLOC_NR_CLASSES; class++) {
		KUNIT_EXPECT_GT(test, __shalloc_class_size(class), __shalloc_class_size(class - 1));
		KUNIT_EXPECT_EQ(test, __shalloc_compute_class(__shalloc_class_size(class)), class);
	}
	KUNIT_EXPECT_EQ(test, __shalloc_class_size(class - 1), SZ_64K);
}

static void each_size_gets_the_tightest_class(struct kunit *test)
{
	size_t size;

	for (size = 1; size <= SZ_64K; size++) {
		KUNIT_ASSERT_GE(test, rounded(size), size);
		KUNIT_ASSERT_LT(test, __shalloc_class_size(__shalloc_class(size) - 1), size);
	}
}

static void a_class_keeps_its_sizes_alignment(struct kunit *test)
{
	size_t size;

	for (size = 1; size <= SZ_64K; size++)
		KUNIT_ASSERT_EQ_MSG(test, rounded(size) % BIT(__ffs(size)), 0, "size %zu", size);
}

static void rounding_wastes_at_most_a_sixth(struct kunit *test)
{
	size_t size;

	for (size = 96; size <= SZ_64K; size++) {
		KUNIT_ASSERT_LE(test, 6 * (rounded(size) - size), rounded(size));
		KUNIT_ASSERT_EQ(test, shalloc_size_roundup(size),
				default_heap()->redzone ? size : rounded(size));
	}
}

static void large_sizes_waste_less_than_a_page(struct kunit *test)
{
	size_t size;

	for (size = SZ_64K + 1; size <= KMALLOC_MAX_SIZE; size += 1 + random_below(PAGE_SIZE))
		KUNIT_ASSERT_LT(test, shalloc_size_roundup(size) - size, PAGE_SIZE);
	KUNIT_EXPECT_EQ(test, shalloc_size_roundup(0), 0);
	KUNIT_EXPECT_EQ(test, shalloc_size_roundup(SIZE_MAX), SIZE_MAX);
}

static __always_inline void compare_with_variable(struct kunit *test, const size_t size)
{
	void *constant = shalloc(size, GFP_KERNEL), *variable = get_block(test, NULL, size);

	KUNIT_ASSERT_NOT_NULL(test, constant);
	KUNIT_EXPECT_EQ(test, page_of(constant)->size, page_of(variable)->size);
	shfree(constant);
	shfree(variable);
}

static void a_constant_size_picks_the_same_class(struct kunit *test)
{
	compare_with_variable(test, 1);
	compare_with_variable(test, 64);
	compare_with_variable(test, 65);
	compare_with_variable(test, 1000);
	compare_with_variable(test, SZ_8K + 1);
	compare_with_variable(test, SZ_64K);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(classes_rise_to_the_medium_limit),
	KUNIT_CASE(each_size_gets_the_tightest_class),
	KUNIT_CASE(a_class_keeps_its_sizes_alignment),
	KUNIT_CASE(rounding_wastes_at_most_a_sixth),
	KUNIT_CASE(large_sizes_waste_less_than_a_page),
	KUNIT_CASE(a_constant_size_picks_the_same_class),
	{}
};

SHALLOC_SUITE("class");
