// SPDX-License-Identifier: GPL-2.0
/* A word such as kfree() in a comment stays. */
#define pr_fmt(fmt) "sample: " fmt

#include <linux/fs.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string_helpers.h>
#ifdef CONFIG_NO_SUCH_OPTION
#include <linux/no_such_header.h>
#endif

#include "sample.h"

struct item {
	struct rcu_head rcu;
	void (*kfree)(const void *p);
	size_t ksize;
};

static DEFINE_MUTEX(lock);

static void allocate(void **p, size_t n)
{
	p[0] = kmalloc(kmalloc_size_roundup(n), GFP_KERNEL);
	p[1] = kzalloc(n, GFP_KERNEL);
	p[2] = kcalloc(n, 8, GFP_KERNEL);
	p[3] = kmalloc_array(n, 8, GFP_KERNEL);
	p[4] = kmalloc_node(n, GFP_KERNEL, 0);
	p[5] = kzalloc_node(n, GFP_KERNEL, 0);
	p[6] = kmalloc_array_node(n, 8, GFP_KERNEL, 0);
	p[7] = kcalloc_node(n + 1, 8, GFP_KERNEL, 0);
	p[8] = kvmalloc(n, GFP_KERNEL);
	p[9] = kvzalloc(n, GFP_KERNEL);
	p[10] = kvmalloc_array(n, 8, GFP_KERNEL);
	p[11] = kvcalloc(n, 8, GFP_KERNEL);
	p[12] = kmemdup(&n, sizeof(n), GFP_KERNEL);
	p[13] = kstrdup("kfree(p)", GFP_KERNEL);
	p[14] = kasprintf(GFP_KERNEL, "%zu", n);
	p[15] = krealloc(grab(n), 2 * n, GFP_KERNEL);
	p[16] = krealloc_array(NULL, n, 8, GFP_KERNEL);
	p[17] = kvrealloc(NULL, n, GFP_KERNEL);
}

static void release(void **p, struct item *item, struct delayed_call *done)
{
	size_t ksize = item->ksize;

	item->kfree = kfree;
	item->kfree(p[0]);
	DROP(p[1]);
	kfree_const(p[2]);
	kfree_sensitive(p[3]);
	kfree_bulk(2, p + 4);
	kfree_strarray(p[6], 0);
	kfree_rcu_mightsleep(p[7]);
	kvfree(p[8]);
	kvfree_sensitive(p[9], ksize);
	kvfree_rcu_mightsleep(p[10]);
	set_delayed_call(done, kfree_link, p[13]);
	kfree_rcu(item, rcu);
}

/* Coccinelle cannot parse this one. */
static void guarded(struct item *item)
{
	scoped_guard(mutex, &lock)
		kvfree_rcu(item, rcu);
}

static int __init sample_init(void)
{
	void **p __free(kfree) = kcalloc(18, sizeof(*p), GFP_KERNEL);
	void *large __free(kvfree) = kvmalloc(SZ_1M, GFP_KERNEL);
	DEFINE_DELAYED_CALL(done);

	allocate(p, ksize(p));
	release(p, p[11], &done);
	guarded(p[12]);
	return large ? 0 : -ENOMEM;
}
module_init(sample_init);

MODULE_DESCRIPTION("A sample to convert and compile, never to load");
MODULE_LICENSE("GPL");
