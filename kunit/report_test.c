// SPDX-License-Identifier: GPL-2.0
/* Each kind of misuse: what its report says, and that the heap is sound after it. */

#include "support.h"

#define SIZE	100
#define LIVE	8

/* A secure heap with a few blocks, all of one page. */
struct scene {
	struct shalloc_heap *heap;
	struct shalloc_page *page;
	void **blocks;
};

static struct scene new_scene(struct kunit *test, const char *kind)
{
	struct scene scene = { .heap = new_heap(test, .flags = SHALLOC_HEAP_SECURE) };

	scene.blocks = get_blocks(test, scene.heap, SIZE, LIVE);
	scene.page = page_of(scene.blocks[0]);
	expect_warnings(kind);
	return scene;
}

/* One report, which points at @p, has a stack, and gives away no address and no key. */
static void expect_report(struct kunit *test, const char *kind, struct shalloc_page *page, void *p)
{
	char text[128];

	snprintf(text, sizeof(text), "shalloc: %s: heap test, block size %u, offset %td in *", kind,
		 page->size, p - page->start);
	EXPECT_LOGGED(test, 1, text);
	EXPECT_LOGGED(test, 1, "shalloc: *");
	/* UML cannot unwind without frame pointers. */
	if (!IS_ENABLED(CONFIG_UML))
		KUNIT_EXPECT_GT(test, count_logged("*+0x*/0x* [[]shalloc_kunit]"), 0);

	snprintf(text, sizeof(text), "*%lx*", (unsigned long)p >> PAGE_SHIFT);
	EXPECT_LOGGED(test, 0, text);
	snprintf(text, sizeof(text), "*%lx*", page->key);
	EXPECT_LOGGED(test, 0, text);
	expect_warnings("");
}

/* The blocks from @first on are still live: none of them, nor any other, is given twice. */
static void expect_sound(struct kunit *test, struct scene *scene, unsigned int first)
{
	unsigned int i, n = 300;
	void **blocks = get_blocks(test, scene->heap, SIZE, n);
	void **all = new_array(test, n + LIVE, sizeof(*all));

	for (i = 0; scene->page->damaged && i < n; i++)
		KUNIT_EXPECT_PTR_NE(test, page_of(blocks[i]), scene->page);
	memcpy(all, blocks, n * sizeof(*all));
	for (i = first; i < LIVE; i++)
		all[n++] = scene->blocks[i];
	expect_disjoint(test, all, n, SIZE);
	free_blocks(all, n);
	shalloc_heap_collect(scene->heap, true);
	KUNIT_EXPECT_EQ(test, stats_of(scene->heap).live_blocks, 0);
	EXPECT_LOGGED(test, 0, "shalloc: *");
}

static void a_double_free_with_others_between(struct kunit *test)
{
	u64 count = module_stat(test, "reports_double_free");
	struct scene scene = new_scene(test, "double free");

	free_blocks(scene.blocks, 3);
	shfree(scene.blocks[0]);
	expect_report(test, "double free", scene.page, scene.blocks[0]);
	KUNIT_EXPECT_EQ(test, module_stat(test, "reports_double_free"), count + 1);
	expect_sound(test, &scene, 3);
}

static void a_double_free_to_the_remote_list(struct kunit *test)
{
	struct scene scene = new_scene(test, "double free");

	shfree(scene.blocks[0]);
	move_to_cpu(1);
	free_in(OVER_OWNER, scene.blocks[0]);
	expect_report(test, "double free", scene.page, scene.blocks[0]);
	expect_sound(test, &scene, 1);
}

static void a_freed_block_is_refused_by_every_call(struct kunit *test)
{
	struct scene scene = new_scene(test, "double free");
	struct { struct rcu_head rcu; } *block = scene.blocks[0];

	shfree(block);
	shfree_sensitive(block);
	shfree_bulk(1, scene.blocks);
	shfree_rcu(block, rcu);
	KUNIT_EXPECT_NULL(test, shrealloc(block, SIZE, GFP_KERNEL));
	EXPECT_LOGGED(test, 4, "shalloc: double free: *");
	expect_warnings("");
	expect_sound(test, &scene, 1);
}

static void so_is_one_that_waits_for_rcu(struct kunit *test)
{
	struct scene scene = new_scene(test, "double free");
	struct { long key; struct rcu_head rcu; } *block = scene.blocks[0];
	size_t size;

	rcu_read_lock();
	shfree_rcu(block, rcu);
	size = shsize(block);
	shfree_rcu(block, rcu);
	shfree(block);
	shfree_sensitive(block);
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, size, SIZE);
	EXPECT_LOGGED(test, 3, "shalloc: double free: *");
	expect_warnings("");
	expect_sound(test, &scene, 1);
}

static void any_heap_sees_more_frees_than_allocations(struct kunit *test)
{
	static const enum context contexts[] = { IN_TASK, OVER_OWNER };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(contexts); i++) {
		struct scene scene = { .heap = new_heap(test) };

		scene.blocks = get_blocks(test, scene.heap, SIZE, 2);
		scene.page = page_of(scene.blocks[0]);
		expect_warnings("double free");
		free_blocks(scene.blocks, 2);
		free_in(contexts[i], scene.blocks[0]);
		shalloc_heap_collect(scene.heap, false);
		EXPECT_LOGGED(test, 1, "shalloc: double free: heap test, *");
		expect_disjoint(test, get_blocks(test, scene.heap, SIZE, 300), 300, SIZE);
	}
}

/* Wherever the first free has put it: on a local list, on the remote one, or with a borrower. */
static void any_heap_refuses_the_block_that_was_freed_last(struct kunit *test)
{
	static const enum context contexts[][2] = {
		{ IN_TASK, IN_TASK }, { OVER_OWNER, OVER_OWNER }, { IN_TASK, OVER_OWNER },
	};
	static const unsigned int flags[] = { 0, SHALLOC_HEAP_NO_SERIALIZE };
	unsigned int i;

	for (i = 0; i < 2 * ARRAY_SIZE(contexts) + 1; i++) {
		struct shalloc_heap *heap = new_heap(test, .flags = flags[i % 2]);
		const enum context *context = contexts[i / 2 % ARRAY_SIZE(contexts)];
		void **blocks = get_blocks(test, heap, SIZE, 300);

		if (i == 2 * ARRAY_SIZE(contexts)) {
			shalloc_heap_collect(heap, false);
			get_block(test, heap, SIZE);
		}
		expect_warnings("double free");
		free_in(context[0], blocks[5]);
		free_in(context[1], blocks[5]);
		EXPECT_LOGGED(test, 1, "shalloc: double free: heap test, *");
		KUNIT_EXPECT_FALSE(test, page_of(blocks[0])->damaged);
		expect_disjoint(test, get_blocks(test, heap, SIZE, 300), 300, SIZE);
	}
}

static void so_does_a_bulk_free(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, SIZE, LIVE);

	blocks[2] = blocks[1];
	expect_warnings("double free");
	shfree_bulk(3, blocks);
	EXPECT_LOGGED(test, 1, "shalloc: double free: heap test, *");
	expect_disjoint(test, get_blocks(test, heap, SIZE, 300), 300, SIZE);
}

static void any_cache_refuses_to_take_anothers_object(struct kunit *test)
{
	struct shalloc_cache *small = new_cache(test, 64, 0, 0, NULL);
	struct shalloc_cache *large = new_cache(test, 2000, 0, 0, NULL);
	void *object = shalloc_cache_alloc(small, GFP_KERNEL), *other;

	expect_warnings("wrong cache");
	shalloc_cache_free(large, object);
	EXPECT_LOGGED(test, 1, "shalloc: invalid free: wrong cache: *");
	KUNIT_EXPECT_EQ(test, stats_of(heap_of(small)).live_blocks, 0);
	other = shalloc_cache_alloc(large, GFP_KERNEL);
	KUNIT_EXPECT_PTR_NE(test, other, object);
	shfree(other);
}

static void any_pool_sees_bad_frees(struct kunit *test)
{
	struct shalloc_pool *pool = new_pool(test, SIZE, 1);
	void *block = shalloc_pool_alloc(pool);

	expect_warnings("invalid free");
	shalloc_pool_free(pool, block + 8);
	expect_report(test, "invalid free", page_of(block), block + 8);
	expect_warnings("double free");
	shalloc_pool_free(pool, block);
	shalloc_pool_free(pool, block);
	expect_report(test, "double free", page_of(block), block);

	KUNIT_EXPECT_PTR_EQ(test, shalloc_pool_alloc(pool), block);
	KUNIT_EXPECT_NULL(test, shalloc_pool_alloc(pool));
	shfree(block);
}

static void interior_and_misaligned_pointers(struct kunit *test)
{
	struct scene scene = new_scene(test, "invalid free");
	void *large = get_block(test, new_heap(test), SZ_128K);

	shfree(scene.blocks[0] + 16);
	expect_report(test, "invalid free", scene.page, scene.blocks[0] + 16);
	expect_warnings("invalid free");
	shfree(scene.blocks[0] + 1);
	expect_report(test, "invalid free", scene.page, scene.blocks[0] + 1);
	expect_warnings("invalid free");
	shfree(large + PAGE_SIZE);
	expect_report(test, "invalid free", page_of(large), large + PAGE_SIZE);
	expect_sound(test, &scene, 0);
}

static void pointers_that_are_nobodys(struct kunit *test)
{
	static struct node { struct rcu_head rcu; } in_data;
	struct node on_stack = {}, *in_page = (void *)get_zeroed_page(GFP_KERNEL);
	struct node *mapped = new_array(test, 2, KMALLOC_MAX_SIZE);

	KUNIT_ASSERT_NOT_NULL(test, in_page);
	expect_warnings("invalid free");
	shfree(opaque(&in_data));
	shfree(opaque(&on_stack));
	shfree(mapped);
	shfree(in_page);
	shfree(ERR_PTR(-ENOMEM));
	shfree_sensitive(mapped);
	shfree_rcu(in_page, rcu);
	KUNIT_EXPECT_NULL(test, shrealloc(mapped, 8, GFP_KERNEL));
	EXPECT_LOGGED(test, 8, "shalloc: invalid free: no live block *");

	KUNIT_EXPECT_TRUE(test, is_filled(&on_stack, sizeof(on_stack), 0));
	KUNIT_EXPECT_TRUE(test, is_filled(in_page, PAGE_SIZE, 0));
	KUNIT_EXPECT_EQ(test, page_ref_count(virt_to_page(in_page)), 1);
	free_page((unsigned long)in_page);
}

static void allocate_until_damaged(struct kunit *test, struct scene *scene)
{
	void **blocks = new_array(test, PAGE_MAX_BLOCKS, sizeof(*blocks));
	unsigned int n;

	for (n = 0; n < PAGE_MAX_BLOCKS && !scene->page->damaged; n++)
		blocks[n] = get_block(test, scene->heap, SIZE);
	KUNIT_EXPECT_TRUE(test, scene->page->damaged);
	free_blocks(blocks, n);
}

static void spoil_link(void *block)
{
	poke(block + 6, peek(block + 6) ^ 0x41);
}

static void a_write_after_free_spoils_a_link(struct kunit *test)
{
	struct scene scene = new_scene(test, "corrupted free list");

	shfree(scene.blocks[0]);
	spoil_link(scene.blocks[0]);
	allocate_until_damaged(test, &scene);
	expect_report(test, "corrupted free list", scene.page, scene.blocks[0]);
	KUNIT_EXPECT_EQ(test, module_stat(test, "damaged_pages"), 1);
	expect_sound(test, &scene, 1);
}

static void a_well_encoded_link_to_a_live_block(struct kunit *test)
{
	struct scene scene = new_scene(test, "corrupted free list");

	shfree(scene.blocks[0]);
	__shalloc_set_freeptr(scene.page->key, scene.blocks[0], scene.blocks[1]);
	allocate_until_damaged(test, &scene);
	expect_report(test, "corrupted free list", scene.page, scene.blocks[1]);
	expect_sound(test, &scene, 1);
}

static void reclaim_checks_links_in_any_heap(struct kunit *test)
{
	struct shalloc_heap *heap = new_heap(test);
	void **blocks = get_blocks(test, heap, 2500, 4);
	struct shalloc_page *page = page_of(blocks[3]);

	KUNIT_ASSERT_PTR_EQ(test, page_of(blocks[2]), page);
	expect_warnings("corrupted free list");
	shfree(blocks[3]);
	spoil_link(blocks[3]);
	shalloc_heap_collect(heap, true);
	expect_report(test, "corrupted free list", page, blocks[3]);
}

static void one_byte_too_many(struct kunit *test)
{
	struct scene scene = new_scene(test, "overflow");

	poke(scene.blocks[0] + SIZE, '\0');
	shfree(scene.blocks[0]);
	expect_report(test, "overflow", scene.page, scene.blocks[0]);
	KUNIT_EXPECT_TRUE(test, scene.page->damaged);
	expect_sound(test, &scene, 1);
}

static void every_size_has_a_canary(struct kunit *test)
{
	static const size_t sizes[] = { 1, 8, 64, SZ_4K, SZ_64K, SZ_64K + 1, SZ_2M };
	struct shalloc_heap *heap = new_heap(test, .flags = SHALLOC_HEAP_SECURE);
	unsigned int i;

	expect_warnings("overflow");
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		void *block = get_block(test, heap, sizes[i]);

		poke(block + sizes[i], 'x');
		shfree(i % 2 ? shrealloc(block, 1, GFP_KERNEL) : block);
		EXPECT_LOGGED(test, i + 1, "shalloc: overflow: *");
	}
}

static void leaked_blocks_stay_valid(struct kunit *test)
{
	struct shalloc_cache *cache = shalloc_cache_create("leaky", SIZE, 0, 0, NULL);
	struct shalloc_pool *pool = shalloc_pool_create("drippy", SIZE, 10);
	void *blocks[3];
	unsigned int i;

	KUNIT_ASSERT_TRUE(test, cache && pool);
	for (i = 0; i < 3; i++) {
		blocks[i] = i ? shalloc_cache_alloc(cache, GFP_KERNEL) : shalloc_pool_alloc(pool);
		KUNIT_ASSERT_NOT_NULL(test, blocks[i]);
		memset(blocks[i], i, SIZE);
	}
	expect_warnings("shalloc: leak");
	shalloc_cache_destroy(cache);
	shalloc_pool_destroy(pool);
	EXPECT_LOGGED(test, 1, "shalloc: leak: heap leaky, 2 blocks still live, * bytes");
	EXPECT_LOGGED(test, 1, "shalloc: leak: heap drippy, 1 block* still live, * bytes");

	shalloc_collect(true);
	for (i = 0; i < 3; i++)
		KUNIT_EXPECT_TRUE(test, shalloc_owns(blocks[i]) && is_filled(blocks[i], SIZE, i));
	free_blocks(blocks, 3);
	shalloc_collect(true);
	KUNIT_EXPECT_EQ(test, module_stat(test, "heaps"), 1);
}

static void reports_are_limited_but_all_counted(struct kunit *test)
{
	u64 count = module_stat(test, "reports");
	unsigned int i;

	expect_warnings("invalid free");
	for (i = 0; i < 1000; i++)
		shfree(&page_calls);
	KUNIT_EXPECT_LT(test, count_logged("shalloc: invalid free: *"), 100);
	KUNIT_EXPECT_EQ(test, module_stat(test, "reports"), count + 1000);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_double_free_with_others_between),
	KUNIT_CASE(a_double_free_to_the_remote_list),
	KUNIT_CASE(a_freed_block_is_refused_by_every_call),
	KUNIT_CASE(so_is_one_that_waits_for_rcu),
	KUNIT_CASE(any_heap_sees_more_frees_than_allocations),
	KUNIT_CASE(any_heap_refuses_the_block_that_was_freed_last),
	KUNIT_CASE(so_does_a_bulk_free),
	KUNIT_CASE(any_cache_refuses_to_take_anothers_object),
	KUNIT_CASE(any_pool_sees_bad_frees),
	KUNIT_CASE(interior_and_misaligned_pointers),
	KUNIT_CASE(pointers_that_are_nobodys),
	KUNIT_CASE(a_write_after_free_spoils_a_link),
	KUNIT_CASE(a_well_encoded_link_to_a_live_block),
	KUNIT_CASE(reclaim_checks_links_in_any_heap),
	KUNIT_CASE(one_byte_too_many),
	KUNIT_CASE(every_size_has_a_canary),
	KUNIT_CASE(leaked_blocks_stay_valid),
	KUNIT_CASE(reports_are_limited_but_all_counted),
	{}
};

SHALLOC_SUITE("secure_report");
