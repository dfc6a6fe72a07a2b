// SPDX-License-Identifier: GPL-2.0
/*
 * Random calls against a model: a table of the live blocks, with the size of
 * each and the seed of its stamp.
 */

#include "stamp.h"
#include "support.h"

#define ENTRIES		512
#define STEPS		scaled(80000)
#define CHECKS		10

struct entry {
	void *block;
	size_t size;
	u8 seed;
};

struct model {
	struct kunit *test;
	struct shalloc_heap *heap;
	struct entry *entries;
	u64 others;		/* live blocks that were there before */
	unsigned int step;
};

#define MUST(state, condition)								\
do {											\
	struct model *__model = (state);						\
											\
	KUNIT_ASSERT_TRUE_MSG(__model->test, condition, "at step %u", __model->step);	\
} while (0)

static void check_stamp(struct model *model, const void *block, size_t size, u8 seed)
{
	long at = stamp_diff_block(block, size, seed);

	KUNIT_ASSERT_EQ_MSG(model->test, at, STAMP_INTACT, "of %zu bytes, at step %u", size,
			    model->step);
}

/* Half are of a few sizes, so that some pages fill. */
static size_t pick_size(void)
{
	if (random_below(2))
		return 700 << random_below(3);
	return random_size(random_below(50) ? SZ_16K : SZ_512K);
}

static void record(struct model *model, struct entry *entry, void *block, size_t size, size_t align)
{
	struct entry *other;
	bool overlaps = false;

	MUST(model, block && IS_ALIGNED((unsigned long)block, align));
	MUST(model, shsize(block) >= size);
	entry->block = NULL;
	for (other = model->entries; other < model->entries + ENTRIES; other++)
		overlaps |= other->block && block < other->block + other->size &&
			    other->block < block + size;
	MUST(model, !overlaps);

	*entry = (struct entry){ block, size, 1 + random_below(255) };
	stamp_block(block, size, entry->seed);
}

static void allocate(struct model *model, struct entry *entry)
{
	size_t size = pick_size(), align = random_below(8) ? 1 : BIT(random_below(16));
	gfp_t gfp = GFP_KERNEL | (random_below(4) ? 0 : __GFP_ZERO);
	void *block;

	if (align > 1)
		block = shalloc_heap_alloc_aligned(model->heap, size, align, gfp);
	else if (!random_below(8))
		block = shalloc_heap_alloc_node(model->heap, size, gfp,
						random_below(num_online_nodes()));
	else if (model->heap)
		block = shalloc_heap_alloc(model->heap, size, gfp);
	else
		block = shalloc(size, gfp);
	MUST(model, block && (!(gfp & __GFP_ZERO) || is_filled(block, size, 0)));
	record(model, entry, opaque(block), size, max(align, BIT(__ffs(size))));
}

static void resize(struct model *model, struct entry *entry)
{
	size_t size = pick_size();
	void *block = shrealloc(entry->block, size, GFP_KERNEL);

	MUST(model, block);
	check_stamp(model, block, min(size, entry->size), entry->seed);
	record(model, entry, opaque(block), size, ARCH_KMALLOC_MINALIGN);
}

static void *forget(struct model *model, struct entry *entry)
{
	void *block = entry->block;

	if (block)
		check_stamp(model, block, entry->size, entry->seed);
	entry->block = NULL;
	return block;
}

static void free_several(struct model *model)
{
	void *blocks[16];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++)
		blocks[i] = forget(model, &model->entries[random_below(ENTRIES)]);
	shfree_bulk(ARRAY_SIZE(blocks), blocks);
}

static void take_step(struct model *model)
{
	struct entry *entry = &model->entries[random_below(ENTRIES)];
	unsigned int choice = random_below(1000);

	if (!entry->block)
		allocate(model, entry);
	else if (choice < 500)
		shfree(forget(model, entry));
	else if (choice < 750)
		free_in(OVER_OWNER, forget(model, entry));
	else if (choice < 800)
		shfree_sensitive(forget(model, entry));
	else if (choice < 960)
		resize(model, entry);
	else if (choice < 980)
		free_several(model);
	else if (choice < 995)
		move_to_cpu(random_below(num_online_cpus()));
	else
		shalloc_heap_collect(model->heap, random_below(2));
}

static void compare(struct model *model)
{
	u64 live = model->others;
	struct entry *entry;

	for (entry = model->entries; entry < model->entries + ENTRIES; entry++) {
		if (entry->block)
			check_stamp(model, entry->block, entry->size, entry->seed);
		live += !!entry->block;
	}
	MUST(model, stats_of(model->heap).live_blocks == live);
	MUST(model, !shalloc_verify(model->heap));
}

static void run_model(struct kunit *test, struct shalloc_heap *heap, unsigned int steps)
{
	struct model model = {
		.test = test,
		.heap = heap,
		.entries = new_array(test, ENTRIES, sizeof(*model.entries)),
		.others = stats_of(heap).live_blocks,
	};
	unsigned int i;

	for (; model.step < steps; model.step++) {
		take_step(&model);
		if (model.step % (steps / CHECKS) == 0)
			compare(&model);
		cond_resched();
	}
	for (i = 0; i < ENTRIES; i++)
		shfree(forget(&model, &model.entries[i]));
	compare(&model);
	shalloc_heap_collect(heap, true);
	MUST(&model, model.others || !stats_of(heap).held_bytes);
}

static void the_default_heap_matches(struct kunit *test)
{
	set_release_ms(test, 10);
	run_model(test, NULL, STEPS);
}

static void a_limited_heap_matches(struct kunit *test)
{
	run_model(test, new_heap(test, .limit = SZ_16M), STEPS / 2);
}

static void a_no_serialize_heap_matches(struct kunit *test)
{
	set_release_ms(test, 10);
	run_model(test, new_heap(test, .flags = SHALLOC_HEAP_NO_SERIALIZE), STEPS / 2);
}

static void a_secure_heap_matches(struct kunit *test)
{
	run_model(test, new_heap(test, .flags = SHALLOC_HEAP_SECURE), STEPS / 2);
}

static void a_guarded_heap_matches(struct kunit *test)
{
	run_model(test, new_heap(test, .flags = SHALLOC_HEAP_GUARDED), STEPS / 8);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_SLOW(the_default_heap_matches),
	KUNIT_CASE_SLOW(a_limited_heap_matches),
	KUNIT_CASE_SLOW(a_no_serialize_heap_matches),
	KUNIT_CASE_SLOW(a_secure_heap_matches),
	KUNIT_CASE_SLOW(a_guarded_heap_matches),
	{}
};

SHALLOC_SUITE("model");
