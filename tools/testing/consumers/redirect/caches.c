// SPDX-License-Identifier: GPL-2.0
/* Whose objects a cache or a mempool gives, and that other code can use both. */

#include <linux/atomic.h>
#include <linux/list_lru.h>

#include "redirect.h"

#define MANY	250
#define MARK	0x1234567

struct thing {
	long mark;
	struct rcu_head rcu;
	struct list_head lru;
	char text[40];
} __aligned(32);

#define SIZE	sizeof(struct thing)

static void construct(void *object)
{
	((struct thing *)object)->mark = MARK;
}

/* An object that a free had missed would be reported as a leak when its cache ends. */
static void try_cache(const char *call, struct kmem_cache *slab, bool ours)
{
	void *objects[8] = {};
	unsigned int i, right = 0;

	if (!slab)
		return report(false, call, "makes a cache");
	objects[0] = kmem_cache_alloc(slab, GFP_KERNEL);
	objects[1] = kmem_cache_alloc_node(slab, GFP_KERNEL, numa_node_id());
	objects[2] = kmem_cache_alloc_node(slab, GFP_KERNEL, first_online_node);
	if (kmem_cache_alloc_bulk(slab, GFP_KERNEL, 4, objects + 3)) {
		for (i = 0; i < 7; i++)
			right += shalloc_owns(objects[i]) == ours &&
				 IS_ALIGNED((unsigned long)objects[i], __alignof__(struct thing));
	}
	objects[7] = objects[5];
	objects[5] = foreign_cache_alloc(slab);
	report(right == 7 && !shalloc_owns(objects[5]) && kmem_cache_size(slab) >= SIZE, call,
	       ours ? "is ours, and other code can use it" : "is the kernel's");
	kmem_cache_free(slab, objects[0]);
	kmem_cache_free_bulk(slab, 7, objects + 1);
	kmem_cache_destroy(slab);
}

#define OURS(call...)		try_cache(#call, call, true)
#define KERNELS(call...)	try_cache(#call, call, false)

static void test_creation(void)
{
#if SHALLOC_HAS_CACHE_ARGS
	struct kmem_cache_args args = { .align = 32, .use_freeptr_offset = true };

	OURS(kmem_cache_create("args", SIZE, &args, SLAB_TYPESAFE_BY_RCU));
	OURS(kmem_cache_create("no_args", 128, NULL, SLAB_HWCACHE_ALIGN));
#endif
	OURS(kmem_cache_create("a/b", SIZE, 32, SLAB_RECLAIM_ACCOUNT | SLAB_PANIC, NULL));
	OURS(kmem_cache_create_usercopy("user", SIZE, 32, 0, 8, 8, NULL));
	OURS(KMEM_CACHE(thing, 0));
	OURS(KMEM_CACHE_USERCOPY(thing, 0, text));
	OURS(SHALLOC_KMEM_CACHE(thing, SLAB_HWCACHE_ALIGN));

	KERNELS(SHALLOC_KEEP(KMEM_CACHE(thing, 0)));
	KERNELS(KMEM_CACHE(thing, SLAB_CACHE_DMA));
	KERNELS(KMEM_CACHE(thing, SLAB_POISON));
	KERNELS(kmem_cache_create("large", SZ_128K, 32, 0, NULL));
	KERNELS(foreign_cache_create("foreign", 128));
	if (SLAB_ACCOUNT)
		KERNELS(KMEM_CACHE(thing, SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT));
}

static bool serves(struct kmem_cache *slab, size_t size)
{
	void *p = slab ? kmem_cache_alloc(slab, GFP_KERNEL) : NULL;
	bool ok = shalloc_owns(p) && shsize(p) == size;

	if (p)
		kmem_cache_free(slab, p);
	return ok;
}

/* Caches of one name come and go, and the kernel uses their addresses for others. */
static void test_many(void)
{
	static struct kmem_cache *slabs[MANY], *others[MANY];
	unsigned int i, right = 0;

	for (i = 0; i < MANY; i++)
		slabs[i] = kmem_cache_create("same", 8 * (i + 1), 0, 0, NULL);
	for (i = 0; i < MANY; i += 3) {
		kmem_cache_destroy(slabs[i]);
		others[i] = foreign_cache_create_unmerged(i);
		slabs[i] = kmem_cache_create("same", 8 * (i + 1), 0, 0, NULL);
	}
	for (i = 0; i < MANY; i++)
		right += serves(slabs[i], 8 * (i + 1));
	for (i = 0; i < MANY; i++) {
		kmem_cache_destroy(slabs[i]);
		kmem_cache_destroy(others[i]);
	}
	report(right == MANY, "each of many caches", "is served, with its own size");
}

/* Other code destroys our caches, and makes larger ones until one has such an address. */
void test_address_reused(void)
{
	static struct kmem_cache *slabs[16], *others[MANY];
	unsigned int i, n, reused = 0, served = 0;

	for (i = 0; i < ARRAY_SIZE(slabs); i++) {
		slabs[i] = kmem_cache_create("doomed", 64, 0, 0, NULL);
		served += !serves(slabs[i], 64);
	}
	for (i = 0; i < ARRAY_SIZE(slabs); i++)
		foreign_cache_destroy(slabs[i]);
	for (n = 0; n < MANY && !reused; n++) {
		others[n] = foreign_cache_create_unmerged(n);
		for (i = 0; i < ARRAY_SIZE(slabs); i++)
			reused += others[n] == slabs[i];
		served += serves(others[n], 64);
	}
	while (n)
		foreign_cache_destroy(others[--n]);
	/* KASAN does not let an address be used again so soon. */
	report((reused || IS_ENABLED(CONFIG_KASAN)) && !served,
	       "a new cache at the address of one that other code destroyed", "gives its own");
}

static struct kmem_cache *ending;

static void free_thing(struct rcu_head *rcu)
{
	kmem_cache_free(ending, container_of(rcu, struct thing, rcu));
}

/* The newest kernels wait for the callback. The guest would see a report of a leak. */
static void test_destroy_after_call_rcu(void)
{
	struct thing *thing;

	ending = KMEM_CACHE(thing, 0);
	thing = kmem_cache_alloc(ending, GFP_KERNEL);
	report(shalloc_owns(thing), "an object that call_rcu() frees", "is ours");
	call_rcu(&thing->rcu, free_thing);
	kmem_cache_destroy(ending);
	rcu_barrier();
}

static void test_constructor(void)
{
	struct kmem_cache *slab = kmem_cache_create("made", SIZE, 0, SLAB_TYPESAFE_BY_RCU,
						    construct);
	struct thing *thing = kmem_cache_alloc(slab, GFP_KERNEL);

	report(shalloc_owns(thing) && thing->mark == MARK, "a constructor", "runs on our object");
	rcu_read_lock();
	kmem_cache_free(slab, thing);
	report(IS_ENABLED(CONFIG_KASAN) || READ_ONCE(thing->mark) == MARK, "a type-safe object",
	       "keeps its contents");
	rcu_read_unlock();
	kmem_cache_destroy(slab);
}

static void test_objects(struct kmem_cache *slab)
{
	struct thing *thing = kmem_cache_alloc(slab, GFP_KERNEL);
	struct list_lru lru;

	memset(thing, 1, SIZE);
	report(kmem_cache_shrink(slab), "kmem_cache_shrink()", "knows of our live object");
	kfree(thing);
	report(!kmem_cache_shrink(slab), "kfree()", "frees an object of our cache");
	thing = kmem_cache_zalloc(slab, GFP_KERNEL_ACCOUNT);
	report(shalloc_owns(thing) && !memchr_inv(thing, 0, SIZE), "kmem_cache_zalloc()",
	       "is ours, and zero, if nobody is charged");
	kfree_rcu(thing, rcu);

	if (list_lru_init(&lru))
		return report(false, "list_lru_init()", "works");
#if SHALLOC_HAS_CACHE_ALLOC_LRU
	thing = kmem_cache_alloc_lru(slab, &lru, GFP_KERNEL);
	report(thing && !shalloc_owns(thing), "kmem_cache_alloc_lru()", "is the kernel's");
	kmem_cache_free(slab, thing);
#endif
	list_lru_destroy(&lru);
}

static void try_pool(const char *call, mempool_t *pool, bool ours)
{
	void *fresh = mempool_alloc(pool, GFP_NOIO), *reserved = pool->elements[0];

	report(shalloc_owns(fresh) == ours && shalloc_owns(reserved) == ours, call,
	       ours ? "is ours, and its reserve too" : "is the kernel's");
	foreign_pool_free(fresh, pool);
	mempool_destroy(pool);
}

#define POOL(ours, call...)	try_pool(#call, call, ours)

static void test_pools(struct kmem_cache *slab)
{
	u64 live = live_blocks();
	mempool_t pool = {};
	void *p;

	POOL(true, mempool_create_slab_pool(2, slab));
	POOL(true, mempool_create_kmalloc_pool(2, SIZE));
	POOL(true, mempool_create(2, mempool_alloc_slab, mempool_free_slab, slab));
	POOL(true, shalloc_mempool_create_slab_pool(2, slab));
	POOL(false, SHALLOC_KEEP(mempool_create_slab_pool(2, slab)));
	POOL(false, SHALLOC_KEEP(mempool_create_kmalloc_pool(2, SIZE)));
	POOL(false, foreign_pool_create(slab));

	if (mempool_init_kmalloc_pool(&pool, 1, SIZE))
		return report(false, "mempool_init_kmalloc_pool()", "works");
	/* No allocation of this size succeeds. */
	pool.pool_data = (void *)(KMALLOC_MAX_SIZE + 1);
	p = mempool_alloc(&pool, GFP_NOIO);
	report(shalloc_owns(p) && !mempool_alloc(&pool, GFP_NOWAIT), "a mempool without memory",
	       "gives its reserve, and no more");
	foreign_pool_free(p, &pool);
	report(mempool_alloc(&pool, GFP_NOIO) == p, "a mempool without memory",
	       "gives what comes back");
	mempool_free(p, &pool);
	mempool_exit(&pool);
	report(live_blocks() == live, "mempools", "leave nothing live");
}

/* The guest looks for these in debugfs, once the module has loaded. */
static struct kmem_cache *shown[2];
static void *tracked;

void test_caches(void)
{
	struct kmem_cache *slab = KMEM_CACHE(thing, 0);

	if (!slab)
		return report(false, "KMEM_CACHE()", "makes a cache");
	test_creation();
	test_many();
	test_destroy_after_call_rcu();
	test_constructor();
	test_objects(slab);
	test_pools(slab);
	test_kept_file(slab);
	kmem_cache_destroy(slab);

	shown[0] = kmem_cache_create("shown", 24, 0, 0, NULL);
	shown[1] = SHALLOC_KEEP(kmem_cache_create("a\\b", 40, 0, 0, NULL));
}

void end_caches(void)
{
	kfree(tracked);
	kmem_cache_destroy(shown[0]);
	kmem_cache_destroy(shown[1]);
}

/* The mistake that the manual warns of. The kernel must warn, and touch nothing. */
void test_stray_object(void)
{
	struct kmem_cache *slab = KMEM_CACHE(thing, 0);
	struct thing *thing = kmem_cache_zalloc(slab, GFP_KERNEL), *next;

	foreign_cache_free(slab, thing);
	next = foreign_cache_alloc(slab);
	report(shalloc_owns(thing) && next != thing && !memchr_inv(thing, 0, SIZE),
	       "our object in the kernel's kmem_cache_free()", "is only leaked");
	foreign_cache_free(slab, next);
	kmem_cache_free(slab, thing);
	kmem_cache_destroy(slab);
}

/* The guest looks for three reports, and for this function among the call sites. */
void test_wrong_cache(void)
{
	shown[0] = kmem_cache_create("right", 24, 0, 0, NULL);
	shown[1] = kmem_cache_create("wrong", 24, 0, 0, NULL);
	kmem_cache_free(shown[1], kmem_cache_alloc(shown[0], GFP_KERNEL));
	kmem_cache_free(shown[1], kmalloc(24, GFP_KERNEL));
	tracked = kmem_cache_alloc(shown[0], GFP_KERNEL);
	kmem_cache_free_bulk(shown[1], 1, &tracked);
	tracked = kmem_cache_alloc(shown[0], GFP_KERNEL);
}
