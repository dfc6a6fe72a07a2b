// SPDX-License-Identifier: GPL-2.0
/*
 * A libFuzzer target: its input is a sequence of calls. One thread plays every CPU,
 * the worker, and an NMI that can strike at any barrier or atomic step of a call.
 */

#include "model.h"

#define MAX_BULK	256
#define MAX_BYTES	(64UL * SZ_1M)	/* asked for by one input, which keeps it quick */

static const u8 *input, *input_end;
static size_t budget;
static u32 shortage;		/* two bits for each coming request to the kernel */
static bool was_short;		/* during this call */
static unsigned int nmi_after;	/* steps */
static u8 nmi_choice;

static unsigned int next(void)
{
	return input < input_end ? *input++ : 0;
}

static unsigned int next16(void)
{
	unsigned int high = next();

	return high << 8 | next();
}

static size_t next_size(void)
{
	unsigned int kind = next();

	if (kind < 128)
		return kind * 8 - kind / 16;
	if (kind < 192)
		return BIT(kind % 16 + 1) + (int)(kind / 16 - 10) * 4;
	if (kind < 248)
		return next16() >> kind % 4;
	return kind < 255 ? next16() << kind % 7 : KMALLOC_MAX_SIZE + 8 - next() % 32;
}

static gfp_t next_gfp(void)
{
	static const gfp_t efforts[] = {
		GFP_KERNEL, GFP_ATOMIC, GFP_NOWAIT, GFP_NOIO, GFP_KERNEL | __GFP_NORETRY,
		GFP_KERNEL | __GFP_THISNODE, GFP_ATOMIC | __GFP_MEMALLOC,
		GFP_KERNEL | __GFP_ACCOUNT,
	};
	unsigned int choice = next();

	return efforts[choice % 8] | (choice & 8 ? __GFP_ZERO : 0);
}

static struct owner *next_owner(void)
{
	struct owner *owner = &model_owners[next() % MODEL_OWNERS];

	return owner->kind ? owner : model_owners;
}

static bool afford(size_t size, unsigned int n)
{
	if (model_live + n >= MODEL_BLOCKS || size_mul(size, n) > budget)
		return false;
	budget -= size * n;
	return true;
}

static enum native_supply supply(void)
{
	enum native_supply now = shortage & 3;

	shortage >>= 2;
	was_short |= now != NATIVE_PLENTY;
	return now;
}

/* Whether the interface allows this request to fail. */
static bool may_fail(const struct owner *owner, size_t size, gfp_t gfp)
{
	if (was_short || size > KMALLOC_MAX_SIZE || owner->args.limit)
		return true;
	if ((owner->args.flags & SHALLOC_HEAP_GUARDED) && !gfpflags_allow_blocking(gfp))
		return true;
	if (owner->constructed && (gfp & __GFP_ZERO))
		return true;
	return (gfp & __GFP_ACCOUNT) && owner != model_owners &&
	       !(owner->args.flags & SHALLOC_HEAP_ACCOUNT) && !(owner->flags & SLAB_ACCOUNT);
}

static void accept(struct owner *owner, void *p, size_t size, size_t align, gfp_t gfp)
{
	bool keeps_contents = owner->constructed || (owner->flags & SLAB_TYPESAFE_BY_RCU);

	if (!p) {
		CHECK(may_fail(owner, size, gfp));
	} else if (!size) {
		CHECK(p == ZERO_SIZE_PTR);
	} else {
		if (shalloc_owns(p) && owner->kind != OWNER_CACHE)
			align = max(align, size & -size);
		model_add(owner, p, size, align, keeps_contents ? gfp & __GFP_ZERO :
								  want_init_on_alloc(gfp));
	}
}

static void alloc_from(struct owner *owner, size_t size, gfp_t gfp)
{
	void *p;

	size = owner->size ?: size;
	if (!afford(size, 1))
		return;
	if (owner->kind == OWNER_POOL) {
		p = shalloc_pool_alloc(owner->pool);
		/* A block that waits for a grace period is out too. */
		if (!p && owner->live < owner->count) {
			shalloc_collect(false);
			p = shalloc_pool_alloc(owner->pool);
		}
		CHECK(p ? owner->live < owner->count : owner->live == owner->count || nmi_choice);
		if (p)
			accept(owner, p, size, 1, 0);
		return;
	}
	if (owner->kind == OWNER_CACHE)
		p = shalloc_cache_alloc(owner->cache, gfp);
	else
		p = owner->heap ? shalloc_heap_alloc(owner->heap, size, gfp) : shalloc(size, gfp);
	accept(owner, p, size, owner->align, gfp);
}

static void op_alloc(void)
{
	struct owner *owner = next_owner();
	size_t size = next_size();

	alloc_from(owner, size, next_gfp());
}

static void op_alloc_many(void)
{
	struct owner *owner = next_owner();
	size_t size = next_size();
	unsigned int n = next();

	while (n--)
		alloc_from(owner, size, GFP_NOIO);
}

static void op_alloc_placed(void)
{
	struct owner *owner = next_owner();
	size_t size = next_size(), align = BIT(next() % 22);
	int node = next() % (RIG_NODES + 1) - 1;
	gfp_t gfp = next_gfp();
	void *p;

	if (owner->kind != OWNER_HEAP || !afford(size + align, 1))
		return;
	if (node == NUMA_NO_NODE) {
		p = shalloc_heap_alloc_aligned(owner->heap, size, align, gfp);
		return accept(owner, p, size, align, gfp);
	}
	p = shalloc_heap_alloc_node(owner->heap, size, gfp, node);
	if (virt_addr_valid(p) && (gfp & __GFP_THISNODE))
		CHECK(page_to_nid(virt_to_page(p)) == node);
	accept(owner, p, size, 1, gfp);
}

static void alloc_nolock(size_t size, gfp_t gfp)
{
	void *p = afford(size, 1) ? shalloc_nolock(size, gfp) : NULL;

	if (p)
		accept(model_owners, p, size, 1, gfp);
}

static void op_alloc_other(void)
{
	unsigned int choice = next();
	size_t size = next_size();
	gfp_t gfp = next_gfp();

	if (choice % 4 == 0)
		alloc_nolock(size, gfp);
	else if (choice % 4 == 1 && afford(48, 1))
		accept(model_owners, shalloc(48, gfp), 48, 1, gfp);
	else if (choice % 4 == 2 && afford(size, 1))
		accept(model_owners, shvalloc(size, gfp), size, 1, gfp);
	else if (afford(size, 1))
		accept(model_owners, kmalloc(size, gfp), size, 1, gfp);
}

static void op_alloc_bulk(void)
{
	struct owner *owner = next_owner();
	size_t size, got, i, n = next() + 1;
	void *blocks[MAX_BULK];
	gfp_t gfp = next_gfp();

	if (owner->kind != OWNER_CACHE)
		owner = model_owners;
	size = owner->size ?: next_size();
	if (!afford(size, n))
		return;
	got = owner->cache ? shalloc_cache_alloc_bulk(owner->cache, gfp, n, blocks) :
			     shalloc_bulk(size, gfp, n, blocks);
	CHECK(got == n || (!got && may_fail(owner, size, gfp)));
	for (i = 0; i < got; i++)
		accept(owner, blocks[i], size, owner->align, gfp);
}

static void free_block(struct block block, unsigned int way)
{
	struct owner *owner = block.owner ?: model_owners;
	struct { struct rcu_head rcu; } *later = block.p;

	if (way == 0 && owner->cache)
		shalloc_cache_free(owner->cache, block.p);
	else if (way == 0 && owner->pool)
		shalloc_pool_free(owner->pool, block.p);
	else if (way == 1 && block.size >= sizeof(*later) && !owner->constructed)
		shfree_rcu(later, rcu);
	else if (way == 2 || is_vmalloc_addr(block.p))
		shvfree(block.p);
	else if (way == 3 && !owner->constructed)
		shfree_sensitive(block.p);
	else
		shfree(block.p);
}

/* With a step above zero, this leaves pages sparse. */
static void op_free(void)
{
	unsigned int at = next16(), n = next() + 1, step = next() % 4, way = next() % 8;

	for (; n-- && model_live; at += step)
		free_block(model_take(at), way);
}

static void op_free_bulk(void)
{
	unsigned int at = next(), n = next(), done = 0;
	void *blocks[MAX_BULK];

	while (n-- && model_live) {
		struct block block = model_take(at);

		if (block.foreign && is_vmalloc_addr(block.p))
			shvfree(block.p);
		else
			blocks[done++] = block.p;
	}
	blocks[done++] = NULL;
	shfree_bulk(done, blocks);
}

static void op_realloc(void)
{
	size_t size = next_size(), align = BIT(next() % 32 % 22);
	gfp_t gfp = next_gfp() & ~__GFP_ZERO;
	struct block old;
	void *p;

	if (!model_live || !afford(size + align, 1))
		return;
	old = model_take(next16());
	if (old.foreign && (is_vmalloc_addr(old.p) || old.owner))
		return shvfree(old.p);
	if (old.owner && old.owner->constructed)
		return shfree(old.p);

	p = shrealloc_aligned(old.p, size, align, gfp);
	if (p && !size) {
		CHECK(p == ZERO_SIZE_PTR);
	} else if (!p) {
		CHECK(may_fail(old.owner ?: model_owners, size, gfp));
		CHECK_STAMP(old.stamp, old.p, old.size);
		model_add(old.owner, old.p, old.size, 1, false);
	} else {
		CHECK_STAMP(old.stamp, p, min(old.size, size));
		if (p != old.p && (!old.owner || old.owner->kind != OWNER_HEAP))
			old.owner = model_owners;
		model_add(old.owner, p, size, align, false);
	}
}

static void construct(void *object)
{
	*(u8 *)object = CONSTRUCTED;
}

static void deferred_free(void *arg, u64 heartbeat, bool force)
{
	struct owner *owner = arg;

	might_sleep();
	CHECK(heartbeat > owner->heartbeat);
	owner->heartbeat = heartbeat;
	if (model_live)
		free_block(model_take(heartbeat), 0);
}

static bool create_heap(struct owner *owner)
{
	unsigned int choice = next();

	owner->args = (struct shalloc_heap_args) {
		.flags = choice % 16,
		.limit = choice & 16 ? (next() + 1) * PAGE_SIZE : 0,
		.deferred_free = choice & 32 ? deferred_free : NULL,
		.arg = owner,
	};
	if (choice & 64 && !(choice & SHALLOC_HEAP_GUARDED))
		owner->args.reserve = min(next() * 1000UL, owner->args.limit ?: SIZE_MAX);
	owner->heap = shalloc_heap_create("fuzz heap", &owner->args);
	CHECK(owner->heap || was_short);
	return owner->heap;
}

static bool create_cache(struct owner *owner)
{
	unsigned int choice = next();

	owner->size = next_size();
	owner->align = choice & 1 ? BIT(next() % 15) : 0;
	owner->constructed = choice & 2;
	owner->flags = (choice & 4 ? SLAB_HWCACHE_ALIGN : 0) | (choice & 8 ? SLAB_RED_ZONE : 0) |
		       (choice & 16 ? SLAB_TYPESAFE_BY_RCU : 0) | (choice > 240 ? SLAB_ACCOUNT : 0);
	owner->cache = shalloc_cache_create("fuzz cache", owner->size, owner->align, owner->flags,
					    owner->constructed ? construct : NULL);
	CHECK(owner->cache || was_short || !owner->size || owner->size > KMALLOC_MAX_SIZE - 16);
	return owner->cache;
}

static bool create_pool(struct owner *owner)
{
	owner->size = next_size();
	owner->count = next() + 1;
	if (!afford(size_mul(owner->size, owner->count), 1))
		return false;
	owner->pool = shalloc_pool_create("fuzz pool", owner->size, owner->count);
	CHECK(owner->pool || was_short || !owner->size || owner->size > KMALLOC_MAX_SIZE);
	return owner->pool;
}

static void forget(const void *p)
{
}

static void end_owner(struct owner *owner, bool keep_blocks)
{
	if (owner->kind == OWNER_HEAP) {
		model_disown(owner, keep_blocks ? NULL : forget);
		(keep_blocks ? shalloc_heap_delete : shalloc_heap_destroy)(owner->heap);
	} else {
		model_disown(owner, shfree);
		shalloc_cache_destroy(owner->cache);
		shalloc_pool_destroy(owner->pool);
	}
	*owner = (struct owner){};
}

static void op_create_or_end(void)
{
	static bool (*const create[])(struct owner *) = { create_heap, create_cache, create_pool };
	struct owner *owner = &model_owners[next() % (MODEL_OWNERS - 1) + 1];
	unsigned int choice = next();

	nmi_after = 0;
	if (owner->kind)
		end_owner(owner, choice & 1);
	else if (create[choice % 3](owner))
		owner->kind = OWNER_HEAP + choice % 3;
	else
		*owner = (struct owner){};
}

static void op_reclaim(void)
{
	struct owner *owner = next_owner();
	unsigned int choice = next();

	if (choice % 4 == 0)
		shalloc_collect(choice & 4);
	else if (choice % 4 == 1)
		shalloc_heap_collect(owner->heap, choice & 4);
	else if (choice % 4 == 2)
		rig_shrink(choice);
	else
		rig_oom();
}

static void op_pass_time(void)
{
	native_skip_time(next() * 8);
	native_run_work();
}

static void op_audit(void)
{
	struct owner *owner = next_owner();

	nmi_after = 0;
	shortage = 0;
	if (owner->kind == OWNER_HEAP)
		model_audit(owner);
}

static void move_to(unsigned int cpu)
{
	native_cpu_leave();
	CHECK(native_cpu_take(cpu));
}

static void op_move(void)
{
	move_to(next() % RIG_CPUS);
}

static void op_trace(void)
{
	rig_trace(next() % 4 == 1);
}

static void op_run_short(void)
{
	shortage = next16() * 0x10001;
}

static void op_arm_nmi(void)
{
	nmi_after = next() + 1;
	nmi_choice = next() | 1;
}

/* Of a NO_SERIALIZE heap, an NMI would be a second user. */
static bool has_solo_heap(void)
{
	unsigned int i, flags = 0;

	for (i = 0; i < MODEL_OWNERS; i++)
		flags |= model_owners[i].args.flags;
	return flags & SHALLOC_HEAP_NO_SERIALIZE;
}

static void step(void)
{
	struct block block;

	if (!nmi_after || --nmi_after || has_solo_heap())
		return;
	current->in_nmi = true;
	if (nmi_choice & 2) {
		alloc_nolock(nmi_choice / 4 * 8, 0);
	} else if (model_live) {
		block = model_take(nmi_choice / 4);
		if (block.foreign)
			model_add(block.owner, block.p, block.size, 1, false);
		else
			shfree(block.p);
	}
	current->in_nmi = false;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	rig_boot();
	native_supply_hook = supply;
	native_step_hook = step;
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static void (*const ops[])(void) = {
		op_alloc, op_alloc_many, op_alloc_placed, op_alloc_other, op_alloc_bulk,
		op_free, op_free_bulk, op_realloc, op_create_or_end, op_reclaim, op_pass_time,
		op_audit, op_move, op_run_short, op_arm_nmi, op_trace,
	};
	unsigned int i;

	input = data;
	input_end = data + size;
	budget = MAX_BYTES;
	model_owners[0].kind = OWNER_HEAP;
	prandom_seed_state(&current->random, native_machine.seed | 1);
	move_to(0);

	while (input < input_end) {
		was_short = false;
		ops[next() % ARRAY_SIZE(ops)]();
		CHECK(!preempt_count());
	}

	nmi_after = 0;
	nmi_choice = 0;
	shortage = 0;
	model_audit(model_owners);
	while (model_live)
		free_block(model_take(0), 0);
	for (i = 1; i < MODEL_OWNERS; i++)
		end_owner(&model_owners[i], false);
	rig_check_empty();
	return 0;
}
