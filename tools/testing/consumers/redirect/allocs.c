// SPDX-License-Identifier: GPL-2.0
/* Whose block each way of allocating or resizing gives. */

#include <crypto/kpp.h>
#include <linux/dma-fence-chain.h>
#include <linux/interrupt.h>
#include <linux/ptr_ring.h>
#include <linux/skbuff.h>
#include <linux/vmalloc.h>

#include "redirect.h"

#define SIZE	100
#define TEXT	"some text"
#define FILL	0x5a

/* As a module for old kernels has them. The header must leave these alone. */
#if !SHALLOC_HAS_KREALLOC_ARRAY
static void *krealloc_array(void *p, size_t n, size_t size, gfp_t gfp)
{
	return krealloc(p, array_size(n, size), gfp);
}
#endif
#if !SHALLOC_HAS_SIZE_ROUNDUP
#define kmalloc_size_roundup(size)	shalloc_size_roundup(size)
#endif

struct flexible {
	u32 count;
	u32 words[];
};

/* Leave dirt where the next block will lie; the guest has init_on_alloc off. */
static void soil(void)
{
	void *blocks[128];
	size_t i, n = shalloc_bulk(SIZE, GFP_KERNEL, ARRAY_SIZE(blocks), blocks);

	for (i = 0; i < n; i++)
		memset(blocks[i], FILL, SIZE);
	shfree_bulk(n, blocks);
}

static void judge(const char *call, const char *claim, const void *p, bool ok)
{
	report(p && ok, call, claim);
	shvfree(p);
}

static void redirected(const char *call, const void *p)
{
	judge(call, "is ours", p, shalloc_owns(p) && shsize(p) >= SIZE);
}

static void zeroed(const char *call, const void *p)
{
	judge(call, "is ours, and zero", p,
	      shalloc_owns(p) && shsize(p) >= SIZE && !memchr_inv(p, 0, SIZE));
}

static void copied(const char *call, const void *p)
{
	judge(call, "is ours, and a copy", p, shalloc_owns(p) && !strcmp(p, TEXT));
}

static void kernels(const char *call, const void *p)
{
	judge(call, "is the kernel's", p, !shalloc_owns(p));
}

static void refused(const char *call, const void *p)
{
	report(!p, call, "is NULL");
}

#define EXPECT(kind, call...)	(soil(), kind(#call, call))

static void test_own_calls(void)
{
	int node = numa_mem_id();
	size_t half = SIZE_MAX / 2 + 2;

	OPTIMIZER_HIDE_VAR(half);
	EXPECT(redirected, kmalloc(SIZE, GFP_KERNEL));
	EXPECT(redirected, kmalloc_array(4, SIZE / 4, GFP_KERNEL));
	EXPECT(redirected, kmalloc_node(SIZE, GFP_KERNEL, node));
	EXPECT(redirected, kmalloc_array_node(4, SIZE / 4, GFP_KERNEL, node));
	EXPECT(redirected, krealloc(NULL, SIZE, GFP_KERNEL));
	EXPECT(redirected, krealloc_array(NULL, 4, SIZE / 4, GFP_KERNEL));
	EXPECT(redirected, kvmalloc(SIZE, GFP_KERNEL));
	EXPECT(redirected, kvmalloc_array(4, SIZE / 4, GFP_KERNEL));
	EXPECT(redirected, kvmalloc_node(SIZE, GFP_KERNEL, NUMA_NO_NODE));
	EXPECT(zeroed, kzalloc(SIZE, GFP_KERNEL));
	EXPECT(zeroed, kcalloc(4, SIZE / 4, GFP_KERNEL));
	EXPECT(zeroed, kzalloc_node(SIZE, GFP_KERNEL, node));
	EXPECT(zeroed, kcalloc_node(4, SIZE / 4, GFP_KERNEL, node));
	EXPECT(zeroed, kvzalloc(SIZE, GFP_KERNEL));
	EXPECT(zeroed, kvcalloc(4, SIZE / 4, GFP_KERNEL));
	EXPECT(zeroed, kvzalloc_node(SIZE, GFP_KERNEL, NUMA_NO_NODE));
#ifdef kzalloc_objs
	EXPECT(zeroed, kzalloc_objs(u32, SIZE / 4, GFP_KERNEL));
	EXPECT(zeroed, kzalloc_flex(struct flexible, words, SIZE / 4 - 1));
	EXPECT(redirected, kvmalloc_obj(u8[SIZE]));
#endif
	EXPECT(redirected, shalloc_obj(u8[SIZE]));
	EXPECT(zeroed, shzalloc_objs(node, SIZE / 4, GFP_ATOMIC));
	EXPECT(zeroed, shvzalloc_flex(struct flexible, words, SIZE / 4 - 1));
	EXPECT(refused, shalloc_flex(struct flexible, words, half, GFP_KERNEL | __GFP_NOWARN));
	EXPECT(copied, kmemdup(TEXT, sizeof(TEXT), GFP_KERNEL));
	EXPECT(copied, kstrdup(TEXT, GFP_KERNEL));
	EXPECT(refused, kcalloc(half, 2, GFP_KERNEL));
	EXPECT(refused, kvmalloc_array(half, 2, GFP_KERNEL));
	report(kmalloc_size_roundup(SIZE) == shalloc_size_roundup(SIZE), "kmalloc_size_roundup()",
	       "is ours");

	EXPECT(kernels, kmalloc(SIZE, GFP_KERNEL | GFP_DMA));
	EXPECT(kernels, kmalloc(SIZE, GFP_KERNEL | __GFP_RECLAIMABLE));
	EXPECT(kernels, SHALLOC_KEEP(kzalloc(SIZE, GFP_KERNEL)));
	EXPECT(kernels, SHALLOC_KEEP(kstrdup(TEXT, GFP_KERNEL)));
	EXPECT(kernels, SHALLOC_KEEP(HELPER_MACRO(SIZE)));
	EXPECT(kernels, kmalloc_track_caller(SIZE, GFP_KERNEL));
	EXPECT(kernels, kvmalloc_node(SIZE, GFP_KERNEL, node));
#ifdef CONFIG_SLAB_BUCKETS
	EXPECT(kernels, kmem_buckets_valloc(&kmalloc_caches[KMALLOC_NORMAL], SIZE, GFP_KERNEL));
#endif
	EXPECT(kernels, kasprintf(GFP_KERNEL, "%d", node));
	EXPECT(kernels, kstrndup(TEXT, 4, GFP_KERNEL));
	EXPECT(kernels, kmemdup_nul(TEXT, 4, GFP_KERNEL));
}

static void test_calls_in_headers(void)
{
	struct crypto_kpp tfm = {};
	struct kpp_alg alg = {};
	struct ptr_ring ring = {};

	EXPECT(redirected, helper_kmalloc(SIZE));
	EXPECT(redirected, helper_krealloc(NULL, SIZE));
	EXPECT(kernels, helper_kvrealloc(NULL, 0, SIZE));

	tfm.base.__crt_alg = &alg.base;
	EXPECT(kernels, kpp_request_alloc(&tfm, GFP_KERNEL));
	ptr_ring_init(&ring, SIZE, GFP_KERNEL);
	kernels("the queue of ptr_ring_init()", ring.queue);

	/* The hole that the manual warns of. */
	EXPECT(redirected, HELPER_MACRO(SIZE));
#ifdef dma_fence_chain_alloc
	EXPECT(redirected, dma_fence_chain_alloc());
#endif
}

static void *accounted_in_softirq;

static void allocate_in_softirq(struct tasklet_struct *tasklet)
{
	accounted_in_softirq = kmalloc(SIZE, GFP_ATOMIC | __GFP_ACCOUNT);
}

void test_accounted(void)
{
	static DECLARE_TASKLET(tasklet, allocate_in_softirq);
	void (*payer)(const char *call, const void *p) = charged ? kernels : redirected;
	gfp_t gfp = GFP_KERNEL_ACCOUNT;

	OPTIMIZER_HIDE_VAR(gfp);
	EXPECT(payer, kmalloc(SIZE, GFP_KERNEL_ACCOUNT));
	EXPECT(payer, kvzalloc(SIZE, gfp));
	EXPECT(payer, krealloc(kmalloc(8, GFP_KERNEL), SIZE, gfp));

	local_bh_disable();
	tasklet_schedule(&tasklet);
	local_bh_enable();
	tasklet_kill(&tasklet);
	redirected("an accounted block in a softirq", accounted_in_softirq);
}

static void test_skb_heads(void)
{
#ifdef CONFIG_NET
	void *ours = kmalloc(SZ_1K, GFP_KERNEL), *kept = SHALLOC_KEEP(kmalloc(SZ_1K, GFP_KERNEL));
	struct sk_buff *skb;

	pr_info("lab: expect an skb's head\n");
#if SHALLOC_HAS_NAPI_BUILD_SKB
	refused("napi_build_skb() of our block", napi_build_skb(ours, 0));
#endif
	refused("build_skb_around() of our block", build_skb_around(ours, ours, 0));
#if SHALLOC_HAS_SLAB_BUILD_SKB
	refused("slab_build_skb() of our block", slab_build_skb(ours));
	skb = slab_build_skb(kept);
#else
	refused("build_skb() of our block", build_skb(ours, 0));
	skb = build_skb(kept, 0);
#endif
	pr_info("lab: expect\n");
	report(skb, "a block that was kept", "makes an skb");
	kfree_skb(skb);
	kfree(ours);
#endif
}

#ifdef krealloc_node_align
static void *aligned_krealloc(void *p, size_t size)
{
	p = krealloc_node_align(p, size, SZ_1K, GFP_KERNEL, NUMA_NO_NODE);
	report(IS_ALIGNED((unsigned long)p, SZ_1K), "krealloc_node_align()", "aligns");
	return p;
}
#endif

static void *own_krealloc_array(void *p, size_t size)
{
	return krealloc_array(p, size, 1, GFP_KERNEL);
}

static void *any_kvrealloc(void *p, size_t size)
{
	return helper_kvrealloc(p, SIZE, size);
}

static void test_resize(const char *name, void *(*resize)(void *p, size_t size), void *p,
			size_t size, const char *claim)
{
	bool was_ours = shalloc_owns(p);
	u64 live = live_blocks() - was_ours;
	bool ok;

	p = p ? resize(memset(p, FILL, SIZE), size) : NULL;
	ok = p && !memchr_inv(p, FILL, SIZE);
	if (size > KMALLOC_MAX_SIZE)
		ok = ok && is_vmalloc_addr(p);
	else
		ok = ok && shalloc_owns(p) == was_ours && ksize(p) >= size;
	shvfree(p);
	report(ok && live_blocks() == live, name, claim);
}

static void test_resizes(void)
{
	static const struct {
		const char *name;
		void *(*resize)(void *p, size_t size);
	} ways[] = {
		{ "krealloc()", helper_krealloc },
		{ "krealloc_array()", own_krealloc_array },
#ifdef krealloc_node_align
		{ "krealloc_node_align()", aligned_krealloc },
#endif
		{ "kvrealloc()", any_kvrealloc },
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ways); i++) {
		test_resize(ways[i].name, ways[i].resize, shalloc(SIZE, GFP_KERNEL), SZ_2K,
			    "keeps our block ours");
		test_resize(ways[i].name, ways[i].resize, foreign_kmalloc(SIZE), SZ_2K,
			    "keeps the kernel's block the kernel's");
	}
	if (KMALLOC_MAX_SIZE <= SZ_32M)
		test_resize("kvrealloc()", any_kvrealloc, shalloc(SIZE, GFP_KERNEL),
			    KMALLOC_MAX_SIZE + 1, "moves our block to vmalloc space");
}

void test_allocs(void)
{
	void *p = kmalloc(SIZE, GFP_KERNEL);

	pr_debug("a source with no pr_fmt builds too\n");
	judge("ksize()", "knows our block", p, ksize(p) == shsize(p));
	test_own_calls();
	test_calls_in_headers();
	test_skb_heads();
	test_resizes();
}
