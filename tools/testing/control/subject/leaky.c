// SPDX-License-Identifier: GPL-2.0
/* A converted module that is always busy, and does what is written to its parameter "run". */

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#define MESSAGE_BYTES	2000
#define LEAK_BYTES	20000000
#define SESSIONS	8000

static struct kmem_cache *cache, *charged;
static struct task_struct *thread;
static void *held[16], *sessions[SESSIONS];

/* Calls that have returned NULL: the thread's, and those of the last "hold". */
static unsigned int busy_failures, failures;
module_param(busy_failures, uint, 0400);
module_param(failures, uint, 0400);

static bool careful_init;
module_param(careful_init, bool, 0);

/* Keeps the compiler from dropping a call, or making it a tail call. */
static __always_inline void *opaque(void *p)
{
	OPTIMIZER_HIDE_VAR(p);
	barrier();
	return p;
}

static noinline void *new_message(void)
{
	return opaque(kmalloc(MESSAGE_BYTES, GFP_KERNEL));
}

static noinline void send_reply(void)
{
	void *message = new_message();

	busy_failures += !message;
	kfree(message);
	barrier();
}

static noinline void retry_request(void)
{
	opaque(new_message());
}

static noinline void open_session(unsigned int i)
{
	kmem_cache_free(cache, sessions[i] ?: kmem_cache_alloc(cache, GFP_KERNEL | __GFP_NOFAIL));
	sessions[i] = kmem_cache_alloc(cache, GFP_KERNEL | __GFP_NOFAIL);
}

static int serve(void *unused)
{
	unsigned int i;

	for (i = 0; !kthread_should_stop(); i++) {
		send_reply();
		open_session(i % SESSIONS);
		if (i % 64 == 0)
			usleep_range(2000, 4000);
	}
	return 0;
}

static noinline void leak(void)
{
	unsigned int i;

	for (i = 0; i < LEAK_BYTES / MESSAGE_BYTES; i++) {
		send_reply();
		retry_request();
		send_reply();
	}
}

/* Each way to allocate, whoever serves it: 14 sites that may fail, and 8,508,407 bytes. */
static noinline void hold(void)
{
	static const char text[100] = "seven!";
	void *small = kmalloc(8, GFP_KERNEL | __GFP_NOFAIL);
	unsigned int i;

	held[0] = kmalloc(100, GFP_KERNEL);
	held[1] = kzalloc_node(100, GFP_KERNEL, numa_node_id());
	held[2] = kvmalloc(100, GFP_KERNEL);
	held[3] = kvmalloc(100000, GFP_KERNEL);
	held[4] = kvmalloc(8400000, GFP_KERNEL);
	held[5] = kvmalloc_node(100, GFP_KERNEL, numa_node_id());
	held[6] = kmemdup(text, 100, GFP_KERNEL);
	held[7] = kstrdup(text, GFP_KERNEL);
	held[8] = SHALLOC_KEEP(kmalloc(100, GFP_KERNEL));
	held[9] = kmalloc(100, GFP_KERNEL | __GFP_RECLAIMABLE);
	held[10] = krealloc(small, 7188, GFP_KERNEL);
	if (!held[10])
		kfree(small);
	held[11] = kmem_cache_alloc(cache, GFP_KERNEL);
	held[12] = kmem_cache_alloc(charged, GFP_KERNEL);
	if (!kmem_cache_alloc_bulk(cache, GFP_KERNEL, 2, held + 13))
		held[13] = NULL;
	for (failures = 0, i = 0; i < 14; i++)
		failures += !held[i];
}

static void release(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(held); i++) {
		if (i < 11)
			kvfree(held[i]);
		else if (held[i])
			kmem_cache_free(i == 12 ? charged : cache, held[i]);
		held[i] = NULL;
	}
}

static noinline void drop_session(void *session)
{
	kmem_cache_free(cache, session);
	barrier();
}

static noinline void write_late(void)
{
	char *session = opaque(kmem_cache_alloc(cache, GFP_KERNEL));

	drop_session(session);
	session[40] = 1;
	drop_session(kmem_cache_alloc(cache, GFP_KERNEL));
}

/* Log an address in a live block and one in a free block, for a reader of a dump. */
static noinline void show(void)
{
	void *live = opaque(kmalloc(100, GFP_KERNEL));
	static size_t size = 200;
	void *freed = opaque(kmalloc(size *= 2, GFP_KERNEL));

	pr_err("shown: %lx %lx\n", (unsigned long)live + 7, (unsigned long)freed + 7);
	kfree(freed);
	barrier();
}

static int run(const char *what, const struct kernel_param *param)
{
	if (sysfs_streq(what, "leak"))
		leak();
	else if (sysfs_streq(what, "hold"))
		hold();
	else if (sysfs_streq(what, "release"))
		release();
	else if (sysfs_streq(what, "write_late"))
		write_late();
	else if (sysfs_streq(what, "show"))
		show();
	else
		return -EINVAL;
	barrier();
	return 0;
}

static const struct kernel_param_ops run_ops = { .set = run };
module_param_cb(run, &run_ops, NULL, 0200);

static int __init leaky_init(void)
{
	if (careful_init) {
		void *first = opaque(kmalloc(10, GFP_KERNEL));
		void *second = first ? opaque(kmalloc(20, GFP_KERNEL)) : NULL;

		kfree(first);
		if (!second)
			return -ENOMEM;
		kfree(second);
	}
	cache = kmem_cache_create(KBUILD_MODNAME "_session", 128, 0, SLAB_PANIC, NULL);
	charged = kmem_cache_create(KBUILD_MODNAME "_charged", 128, 0, SLAB_PANIC | SLAB_ACCOUNT,
				    NULL);
	thread = careful_init ? NULL : kthread_run(serve, NULL, KBUILD_MODNAME);
	return PTR_ERR_OR_ZERO(thread);
}
module_init(leaky_init);

static void __exit leaky_exit(void)
{
	unsigned int i;

	if (thread)
		kthread_stop(thread);
	for (i = 0; i < SESSIONS && sessions[i]; i++)
		kmem_cache_free(cache, sessions[i]);
	kmem_cache_destroy(charged);
	kmem_cache_destroy(cache);
}
module_exit(leaky_exit);

MODULE_DESCRIPTION("A subject for the rules of shalloc's parameter control");
MODULE_LICENSE("GPL");
