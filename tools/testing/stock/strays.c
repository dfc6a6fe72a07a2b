// SPDX-License-Identifier: GPL-2.0
/* Blocks that end up where they do not belong. */

#include <linux/delay.h>
#include <linux/bvec.h>
#include <linux/in.h>
#include <linux/net.h>
#include <net/net_namespace.h>

#include "kernel/kver.h"
#include "memory/refcount.h"
#include "probe.h"

#define SENT_SIZE	512
#define SCRIBBLED_PAGES	4096

enum { BY_KFREE, BY_KVFREE, BY_KFREE_BULK, BY_KFREE_RCU };

/* stray WAY COUNT: give the kernel every other block of the last "alloc", COUNT times. */
long probe_stray(const long *args)
{
	long i;

	if (2 * args[1] > witness_blocks.count)
		return -EINVAL;
	for (i = 0; i < args[1]; i++) {
		struct { struct rcu_head rcu; } *block = witness_blocks.at[2 * i];

		if (args[0] == BY_KFREE)
			kfree(block);
		else if (args[0] == BY_KVFREE)
			kvfree(block);
		else if (args[0] == BY_KFREE_BULK)
			kfree_bulk(1, &witness_blocks.at[2 * i]);
		else
			kfree_rcu(block, rcu);
	}
	return 0;
}

long probe_kernel_refuses(const long *args)
{
	return SHALLOC_KFREE_REFUSES_PAGES;
}

/* Overwrite the pages that the kernel has freed last. */
long probe_scribble(const long *args)
{
	struct page *page, *next;
	LIST_HEAD(pages);
	int i;

	for (i = 0; i < SCRIBBLED_PAGES && (page = alloc_page(GFP_KERNEL | __GFP_ZERO)); i++)
		list_add(&page->lru, &pages);
	list_for_each_entry_safe(page, next, &pages, lru)
		__free_page(page);
	return 0;
}

long probe_wrong_cache(const long *args)
{
	struct shalloc_cache *right = shalloc_cache_create("right", SENT_SIZE, 0, 0, NULL);
	struct shalloc_cache *wrong = shalloc_cache_create("wrong", SENT_SIZE, 0, 0, NULL);
	void *object = right && wrong ? shalloc_cache_alloc(right, GFP_KERNEL) : NULL;

	if (object)
		shalloc_cache_free(wrong, object);
	shalloc_cache_destroy(wrong);
	shalloc_cache_destroy(right);
	return object ? 0 : -ENOMEM;
}

/* Answers whether the count of a page that has just become ours is negative, as GUP-fast hates. */
long probe_new_count(const long *args)
{
	struct shalloc_heap *heap = shalloc_heap_create("new", NULL);
	long negative = -ENOMEM;
	void *block;

	/* No grace period ends meanwhile, as none would for GUP-fast. */
	rcu_read_lock();
	block = heap ? shalloc_heap_alloc(heap, SENT_SIZE, GFP_NOWAIT) : NULL;
	if (block)
		negative = page_ref_count(virt_to_page(block)) < 0;
	rcu_read_unlock();
	shalloc_heap_destroy(heap);
	return negative;
}

#ifdef CONFIG_INET

/* As storage drivers send: by reference if the page allows it, and otherwise by copy. */
static int send_block(struct socket *socket, void *block)
{
	struct bio_vec part = { virt_to_page(block), SENT_SIZE, offset_in_page(block) };
	struct msghdr message = {};

	if (sendpage_ok(part.bv_page)) {
#ifdef MSG_SENDPAGE_NOTLAST
		return kernel_sendpage(socket, part.bv_page, part.bv_offset, part.bv_len, 0);
#else
		message.msg_flags = MSG_SPLICE_PAGES;
#endif
	}
	iov_iter_bvec(&message.msg_iter, WRITE, &part, 1, SENT_SIZE);
	return sock_sendmsg(socket, &message);
}

static long exchange(struct socket *sender, struct socket *receiver)
{
	static char received[SENT_SIZE];
	struct kvec part = { received, SENT_SIZE };
	void *block = shalloc(SENT_SIZE, GFP_KERNEL);
	void **others = witness_blocks.at;
	struct msghdr message = {};
	int i, n = 1024, done;

	if (!block)
		return -ENOMEM;
	/* Where a new page's count is positive at first, the worker soon changes that. */
	for (i = 0; SLICE_BIAS_IS_LATE && i < 500 && sendpage_ok(virt_to_page(block)); i++)
		msleep(20);
	stamp_block(block, SENT_SIZE, WITNESS_SEED);
	done = send_block(sender, block);
	shfree(block);
	/* One of these is that block again. */
	for (i = 0; i < n; i++)
		others[i] = shzalloc(SENT_SIZE, GFP_KERNEL);
	if (done == SENT_SIZE)
		done = kernel_recvmsg(receiver, &message, &part, 1, SENT_SIZE, MSG_WAITALL);
	shfree_bulk(n, others);
	if (done != SENT_SIZE)
		return -EIO;
	return stamp_diff_block(received, SENT_SIZE, WITNESS_SEED) == STAMP_INTACT;
}

static int tcp_socket(struct socket **socket)
{
	return sock_create_kern(&init_net, AF_INET, SOCK_STREAM, IPPROTO_TCP, socket);
}

/* Send a block over the guest's loopback and reuse it. Answers whether it arrived intact. */
long probe_sendpage(const long *args)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	struct socket *listener = NULL, *sender = NULL, *receiver = NULL;
	long result;

	result = tcp_socket(&listener) ?: tcp_socket(&sender) ?:
		 kernel_bind(listener, (void *)&address, sizeof(address)) ?:
		 kernel_listen(listener, 1) ?:
		 min(kernel_getsockname(listener, (void *)&address), 0) ?:
		 kernel_connect(sender, (void *)&address, sizeof(address), 0) ?:
		 kernel_accept(listener, &receiver, 0) ?:
		 exchange(sender, receiver);
	if (receiver)
		sock_release(receiver);
	if (sender)
		sock_release(sender);
	if (listener)
		sock_release(listener);
	return result;
}

#else

long probe_sendpage(const long *args)
{
	return -EOPNOTSUPP;
}

#endif
