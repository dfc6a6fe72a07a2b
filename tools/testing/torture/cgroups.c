// SPDX-License-Identifier: GPL-2.0
/*
 * Threads allocate for cgroups that come and go, and free one another's blocks. Their
 * pauses are about as long as it takes a cgroup's empty heap to end.
 */

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/memcontrol.h>
#include <linux/module.h>

#include "torture.h"

#if SERVES_CGROUPS

#define NR_PAYERS	2
#define NR_TRADED	256
#define OBJECT_SIZE	200
#define MOST_IN_BURST	1500

static struct mem_cgroup *payers[NR_PAYERS];	/* each with a reference */
static DEFINE_MUTEX(payers_mutex);
static struct shalloc_cache *cache;
static unsigned long *traded[NR_TRADED];

static void replace_payer(struct mem_cgroup *memcg)
{
	static unsigned int turn;

	mutex_lock(&payers_mutex);
	swap(payers[turn++ % NR_PAYERS], memcg);
	mutex_unlock(&payers_mutex);
	mem_cgroup_put(memcg);
}

static int add_payer(const char *unused, const struct kernel_param *param)
{
	replace_payer(get_mem_cgroup_from_mm(current->mm));
	return 0;
}

static const struct kernel_param_ops payer_ops = { .set = add_payer };
module_param_cb(payer, &payer_ops, NULL, 0200);
MODULE_PARM_DESC(payer, "The writer's cgroup takes the place of the oldest");

static struct mem_cgroup *get_payer(struct rnd_state *random)
{
	struct mem_cgroup *memcg;

	mutex_lock(&payers_mutex);
	memcg = payers[below(random, NR_PAYERS)];
	if (memcg)
		css_get(&memcg->css);
	mutex_unlock(&payers_mutex);
	return memcg;
}

/* The charges of a cgroup that is removed pass to its parent. */
static void check_charge(void *block, struct mem_cgroup *payer)
{
	struct mem_cgroup *charged;

	rcu_read_lock();
	charged = folio_memcg(virt_to_folio(block));
	rcu_read_unlock();
	if (charged != payer && !percpu_ref_is_dying(&payer->css.refcnt))
		fault("a block is charged to the wrong cgroup\n");
	score(DID_CHARGED);
}

static void release(unsigned long *block)
{
	if (block && *block != ~(unsigned long)block)
		fault("a charged block has been overwritten\n");
	shfree(block);
}

static void burst(struct rnd_state *random, struct mem_cgroup *payer)
{
	struct mem_cgroup *outer = set_active_memcg(payer);
	unsigned int n = below(random, MOST_IN_BURST);
	gfp_t gfp = (one_in(random, 2) ? GFP_KERNEL : GFP_NOWAIT) | __GFP_NOWARN;
	bool objects = one_in(random, 2);

	while (n--) {
		unsigned long *block = objects ? shalloc_cache_alloc(cache, gfp) :
			shalloc(sizeof(long) + below(random, SZ_512), gfp | __GFP_ACCOUNT);

		if (!block)
			continue;
		if (shalloc_owns(block))
			check_charge(block, payer);
		*block = ~(unsigned long)block;
		release(xchg(&traded[below(random, NR_TRADED)], block));
		cond_resched();
	}
	set_active_memcg(outer);
}

static void release_all(void)
{
	unsigned int i;

	for (i = 0; i < NR_TRADED; i++)
		release(xchg(&traded[i], NULL));
}

static int run_spender(void *number)
{
	struct rnd_state random;
	struct mem_cgroup *payer;

	seed_random(&random, STREAM_SPENDER + (unsigned long)number);
	while (!kthread_should_stop()) {
		payer = atomic_read(&calms) ? NULL : get_payer(&random);
		if (payer)
			burst(&random, payer);
		mem_cgroup_put(payer);
		if (one_in(&random, 2))
			release_all();
		msleep(below(&random, 200));
	}
	return 0;
}

int cgroups_start(void)
{
	unsigned long i;
	int error = 0;

	cache = shalloc_cache_create("charged", OBJECT_SIZE, 0, SLAB_ACCOUNT, NULL);
	if (!cache)
		return -ENOMEM;
	for (i = 0; i < NR_SPENDERS && !error; i++)
		error = spawn(run_spender, (void *)i, "spender");
	return error;
}

/* After the threads have stopped. */
void cgroups_stop(void)
{
	release_all();
	shalloc_cache_destroy(cache);
}

/* When nobody can write the parameter any more. */
void cgroups_exit(void)
{
	unsigned int i;

	for (i = 0; i < NR_PAYERS; i++)
		mem_cgroup_put(payers[i]);
}

#endif
