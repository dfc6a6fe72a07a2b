// SPDX-License-Identifier: GPL-2.0
/* Each way of freeing must free a block of ours, and one of the kernel's. */

#include <linux/bitmap.h>
#include <linux/ctype.h>
#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/posix_acl.h>
#include <linux/sbitmap.h>
#include <linux/string_helpers.h>

#include "redirect.h"

/* So large that kmalloc() gives whole pages, which show when they are freed. */
#define KERNEL_SIZE	(4 * PAGE_SIZE)
#define PATIENCE_MS	60000

struct block {
	char *string;
	struct rcu_head rcu;
};

static void by_kfree(void *p)
{
	kfree(p);
}

static void by_pointer(void *p)
{
	void (*release)(const void *p) = kfree;

	OPTIMIZER_HIDE_VAR(release);
	release(p);
}

static void by_kvfree(void *p)
{
	kvfree(p);
}

static void by_const(void *p)
{
	kfree_const(p);
}

static void by_sensitive(void *p)
{
	kfree_sensitive(p);
}

static void by_kv_sensitive(void *p)
{
	kvfree_sensitive(p, sizeof(struct block));
}

static void by_bulk(void *p)
{
	kfree_bulk(1, &p);
}

static void by_bitmap(void *p)
{
	bitmap_free(p);
}

static void by_strarray(void *p)
{
	struct block *block = p;

	block->string = kstrdup("string", GFP_KERNEL);
	kfree_strarray(&block->string, 1);
}

static void by_krealloc(void *p)
{
	report(krealloc(p, 0, GFP_KERNEL) == ZERO_SIZE_PTR, "krealloc() to size 0",
	       "gives ZERO_SIZE_PTR");
}

static void by_scope(void *p)
{
	void *scoped __free(kfree) = p;

	barrier_data(scoped);
}

#if SHALLOC_HAS_CACHE_ARGS
static void by_kv_scope(void *p)
{
	void *scoped __free(kvfree) = p;

	barrier_data(scoped);
}
#endif

static void by_helper(void *p)
{
	struct sbitmap map = { .map = p };

	sbitmap_free(&map);
}

static void by_rcu(void *p)
{
	kfree_rcu((struct block *)p, rcu);
}

static void by_kv_rcu(void *p)
{
	kvfree_rcu((struct block *)p, rcu);
}

static void by_mightsleep(void *p)
{
	kfree_rcu_mightsleep(p);
}

static void by_kv_mightsleep(void *p)
{
	kvfree_rcu_mightsleep(p);
}

static void by_rcu_helper(void *p)
{
	struct posix_acl *acl = p;

	refcount_set(&acl->a_refcount, 1);
	posix_acl_release(acl);
}

#if SHALLOC_HAS_KVFREE_ATOMIC
static void by_kv_atomic(void *p)
{
	kvfree_atomic(p);
}
#endif

#ifdef kfree_rcu_nolock
static void by_rcu_nolock(void *p)
{
	struct {
		char *string;
		struct kvfree_rcu_head head;
	} *block = p;

	kfree_rcu_nolock(block, head);
}
#endif

static const struct way {
	const char *name;
	void (*release)(void *p);
} ways[] = {
	{ "kfree()", by_kfree },
	{ "kfree as a pointer", by_pointer },
	{ "kfree_link in a table", kfree_link },
	{ "kvfree()", by_kvfree },
	{ "kfree_const()", by_const },
	{ "kfree_sensitive()", by_sensitive },
	{ "kvfree_sensitive()", by_kv_sensitive },
	{ "kfree_bulk()", by_bulk },
	{ "bitmap_free()", by_bitmap },
	{ "kfree_strarray()", by_strarray },
	{ "krealloc() to size 0", by_krealloc },
	{ "__free(kfree)", by_scope },
#if SHALLOC_HAS_CACHE_ARGS
	{ "__free(kvfree)", by_kv_scope },
#endif
	{ "kvfree() in sbitmap_free()", by_helper },
	{ "kfree_rcu()", by_rcu },
	{ "kvfree_rcu()", by_kv_rcu },
	{ "kfree_rcu_mightsleep()", by_mightsleep },
	{ "kvfree_rcu_mightsleep()", by_kv_mightsleep },
	{ "kfree_rcu() in posix_acl_release()", by_rcu_helper },
#if SHALLOC_HAS_KVFREE_ATOMIC
	{ "kvfree_atomic()", by_kv_atomic },
#endif
#ifdef kfree_rcu_nolock
	{ "kfree_rcu_nolock()", by_rcu_nolock },
#endif
};

static void test_ours(const struct way *way)
{
	u64 live = live_blocks();
	void *p = kzalloc(256, GFP_KERNEL);
	bool ours = shalloc_owns(p);
	unsigned int i;

	if (p)
		way->release(p);
	for (i = 0; i < PATIENCE_MS / 20 && live_blocks() != live; i++)
		msleep(20);
	report(ours && live_blocks() == live, way->name, "frees our block");
}

/* Whether the page allocator has had @page back, and perhaps given it out again. */
static bool is_released(struct page *page)
{
	return !PageHead(page) || page_private(page) != KERNEL_SIZE;
}

/* All at once, since kfree_rcu() sits on a block for seconds. */
static void test_kernels(void)
{
	unsigned long end = jiffies + msecs_to_jiffies(PATIENCE_MS);
	void *blocks[ARRAY_SIZE(ways)];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ways); i++) {
		blocks[i] = foreign_kmalloc(KERNEL_SIZE);
		set_page_private(virt_to_page(blocks[i]), KERNEL_SIZE);
	}
	for (i = 0; i < ARRAY_SIZE(ways); i++)
		ways[i].release(blocks[i]);
	for (i = 0; i < ARRAY_SIZE(ways); i++) {
		while (!is_released(virt_to_page(blocks[i])) && time_before(jiffies, end))
			msleep(20);
		report(is_released(virt_to_page(blocks[i])), ways[i].name,
		       "frees the kernel's block");
	}
}

static void test_nolock(void)
{
#ifdef kmalloc_nolock
	u64 live = live_blocks();
	void *theirs = kmalloc_nolock(64, 0, NUMA_NO_NODE);

	report(!shalloc_owns(theirs), "kmalloc_nolock()", "is the kernel's");
	kfree_nolock(theirs);
	kfree_nolock(kmalloc(64, GFP_KERNEL));
	report(live_blocks() == live, "kfree_nolock()", "frees our block");
#endif
}

static void test_grace_period(void)
{
#if SHALLOC_HAS_POLL_RCU
	struct block *block = kzalloc(sizeof(*block), GFP_KERNEL);
	unsigned long grace = get_state_synchronize_rcu();
	bool linked;

	/* A free writes a link over the first word. */
	kfree_rcu_mightsleep(block);
	linked = READ_ONCE_NOCHECK(block->string);
	report(!linked || poll_state_synchronize_rcu(grace), "kfree_rcu_mightsleep()",
	       "frees nothing before a grace period");
#endif
}

void test_frees(void)
{
	/* The kernel's own constant, which shfree() would report as an invalid free. */
	const char *constant = kstrdup_const((const char *)_ctype, GFP_KERNEL);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ways); i++)
		test_ours(&ways[i]);
	test_kernels();
	test_nolock();
	test_grace_period();
	report(constant == (const char *)_ctype, "kstrdup_const()", "shares a constant");
	kfree_const(constant);
}
