// SPDX-License-Identifier: GPL-2.0
/* Look at blocks from outside the allocator. */

#include <linux/delay.h>
#include <linux/kasan.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/shalloc.h>

#include "witness.h"

/* Short of what RCU calls a stall. */
#define READER_MOST	(15 * HZ)

/* These run before the frees, which so come well after their grace period. */
#define SLOW_CALLBACKS	200
#define SLOW_MS		5

struct witness_blocks witness_blocks;
EXPORT_SYMBOL_GPL(witness_blocks);

static long answer;
static bool reading, with_frees, inside;
static DECLARE_COMPLETION(begun);

static int run_command(const char *text, const struct kernel_param *param)
{
	const struct witness_command *command;
	long args[4] = {};
	char name[16];

	if (sscanf(text, "%15s %ld %ld %ld %ld", name, args, args + 1, args + 2, args + 3) < 1)
		return -EINVAL;
	for (command = param->arg; command->name; command++) {
		if (!strcmp(name, command->name)) {
			answer = command->run(args);
			return min(answer, 0L);
		}
	}
	return -EINVAL;
}

static int show_answer(char *buffer, const struct kernel_param *param)
{
	return sysfs_emit(buffer, "%ld\n", answer);
}

const struct kernel_param_ops witness_command_ops = { .set = run_command, .get = show_answer };
EXPORT_SYMBOL_GPL(witness_command_ops);

static long count_blocks(bool (*matches)(const void *block, long arg), long arg)
{
	long i, n = 0;

	for (i = 0; i < witness_blocks.count; i++)
		n += matches(witness_blocks.at[i], arg);
	return n;
}

/* A free block has a link or a struct rcu_head at its start, and KASAN has poisoned it. */
static bool is_stamped(const void *block, long seed)
{
	struct stamp stamp = stamp_of_seed(witness_blocks.size, seed);
	long at;

	kasan_disable_current();
	at = stamp_diff(&stamp, block, sizeof(struct rcu_head), stamp.size);
	kasan_enable_current();
	return at == STAMP_INTACT;
}

static bool is_on_node(const void *block, long nid)
{
	return page_to_nid(virt_to_page((void *)block)) == nid;
}

static bool is_allocated(const void *block, long unused)
{
	return page_ref_count(virt_to_page((void *)block));
}

static long count_intact(const long *args)
{
	return count_blocks(is_stamped, WITNESS_SEED);
}

static long count_wiped(const long *args)
{
	return count_blocks(is_stamped, 0);
}

static long count_on_node(const long *args)
{
	return count_blocks(is_on_node, args[0]);
}

static long count_held(const long *args)
{
	return count_blocks(is_allocated, 0);
}

static void dawdle(struct rcu_head *head)
{
	mdelay(SLOW_MS);
}

static void queue_frees(void)
{
	static struct rcu_head heads[SLOW_CALLBACKS];
	void (*free_rcu)(void *p, void *head) = symbol_get(__shfree_rcu);
	unsigned int i;

	for (i = 0; i < SLOW_CALLBACKS; i++)
		call_rcu(&heads[i], dawdle);
	if (free_rcu) {
		for (i = 0; i < witness_blocks.count; i++)
			free_rcu(witness_blocks.at[i], witness_blocks.at[i]);
		symbol_put(__shfree_rcu);
	}
}

static void run_reader(struct work_struct *work)
{
	unsigned long end = jiffies + READER_MOST;

	rcu_barrier();
	rcu_read_lock();
	if (with_frees)
		queue_frees();
	WRITE_ONCE(inside, true);
	complete(&begun);
	while (READ_ONCE(reading) && time_before(jiffies, end))
		cpu_relax();
	WRITE_ONCE(inside, false);
	pr_info("witness: the reader is done\n");
	rcu_read_unlock();
}

static DECLARE_WORK(reader, run_reader);

static long start_reader(unsigned long cpu, bool frees)
{
	if (reading || cpu >= nr_cpu_ids || !cpu_online(cpu))
		return -EINVAL;
	with_frees = frees;
	WRITE_ONCE(reading, true);
	schedule_work_on(cpu, &reader);
	wait_for_completion(&begun);
	return 0;
}

/*
 * read CPU: shfree_rcu() all blocks inside an RCU reader, which lasts until
 * "end_read". The probe could not, since unloading it takes a grace period.
 */
static long start_read(const long *args)
{
	return start_reader(args[0], true);
}

/* hold CPU: the same reader, but it frees nothing. */
static long start_hold(const long *args)
{
	return start_reader(args[0], false);
}

/* Whether the reader has yet to give up. */
static long is_reading(const long *args)
{
	return READ_ONCE(inside);
}

static long end_read(const long *args)
{
	WRITE_ONCE(reading, false);
	flush_work(&reader);
	return 0;
}

static struct witness_command commands[] = {
	{ "intact", count_intact },
	{ "wiped", count_wiped },
	{ "on_node", count_on_node },
	{ "held", count_held },
	{ "read", start_read },
	{ "hold", start_hold },
	{ "reading", is_reading },
	{ "end_read", end_read },
	{}
};
module_param_cb(do, &witness_command_ops, commands, 0600);

static void __exit witness_exit(void)
{
	end_read(NULL);
	rcu_barrier();
}
module_exit(witness_exit);

MODULE_DESCRIPTION("Looks at shalloc's blocks from outside, for its tests");
MODULE_LICENSE("GPL");
