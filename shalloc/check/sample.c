// SPDX-License-Identifier: GPL-2.0
/*
 * The live blocks that were sampled, ours and the kernel's, in a table by address.
 *
 * Only frees that may be of a sample look here. For a block of ours, the magic of its
 * slice counts the samples in it, and so turns the inline free away until the last has
 * gone. For one of the kernel's, a converted free looks at shalloc_kernel_samples.
 *
 * Other code may free one of the kernel's unseen. Its sample goes when the module is
 * given that address again, or when a reader finds that the slab has gone.
 */

#include <linux/random.h>

#include "check/guard.h"
#include "check/sample.h"
#include "check/stack.h"

#define NR_SLOTS	(BIT(SAMPLE_BITS) + SAMPLE_PROBES)
#define MAX_IN_SLICE	(__SHALLOC_NR_MAGICS / __SHALLOC_MAGIC_SAMPLED - 1)

DEFINE_PER_CPU(u64, shalloc_sample_seed);
atomic_long_t shalloc_samples_dropped;
atomic_t shalloc_kernel_samples[1 << TRIAL_TABLE_BITS];

static struct shalloc_sample *shalloc_samples;

/* A block's sample is in one of the SAMPLE_PROBES slots from this one on. */
static struct shalloc_sample *first_slot(const void *block)
{
	return shalloc_samples + hash_ptr(block, SAMPLE_BITS);
}

static struct shalloc_sample *find(const void *block, const void *holding)
{
	struct shalloc_sample *slot = first_slot(block), *end = slot + SAMPLE_PROBES;

	for (; slot < end; slot++) {
		if (READ_ONCE(slot->block) == holding)
			return slot;
	}
	return NULL;
}

/* Add @change to the samples that the block's slice counts. A count that is full stays so. */
static void count_in_slice(const void *block, int change)
{
	struct page *slice = virt_to_page((void *)block);
	struct list_head *old = READ_ONCE(slice->lru.next);
	unsigned long count;

	do {
		count = ((unsigned long)old - (unsigned long)__shalloc_magics) /
			(__SHALLOC_MAGIC_SAMPLED * sizeof(*old));
		if (count >= MAX_IN_SLICE || (!count && change < 0))
			return;
	} while (!try_cmpxchg(&slice->lru.next, &old, old + change * __SHALLOC_MAGIC_SAMPLED));
}

static void count_sample(const void *block, bool kernels, int change)
{
	if (kernels)
		atomic_add(change, &shalloc_kernel_samples[hash_32((unsigned long)block,
								   TRIAL_TABLE_BITS)]);
	else if (!is_vmalloc_addr(block))
		count_in_slice(block, change);
}

/* Empty a slot, if it still has @block. Of a free and a reader, only one gets to do it. */
static void remove(struct shalloc_sample *slot, const void *block)
{
	/* No block is at this address, so the slot is neither found nor free meanwhile. */
	if (!try_cmpxchg(&slot->block, &block, ZERO_SIZE_PTR))
		return;
	count_sample(block, slot->kernels, -1);
	WRITE_ONCE(slot->bytes, 0);
	/* Pairs with the compare-and-swap in shalloc_sample_add(). */
	smp_store_release(&slot->block, NULL);
}

/* @block is about to be freed, or has been. There has been a sample, so there is a table. */
void shalloc_sample_forget(const void *block)
{
	struct shalloc_sample *slot = ZERO_OR_NULL_PTR(block) ? NULL : find(block, block);

	if (slot)
		remove(slot, block);
}

/* For the caller that has just been given @block, if any. */
void shalloc_sample_add(const void *block, u32 bytes, u16 root, unsigned long caller)
{
	struct shalloc_sample *slot;
	struct shalloc_page *page;
	u16 stack;

	if (ZERO_OR_NULL_PTR(block))
		return;
	shalloc_sample_forget(block);
	stack = find(block, NULL) ? shalloc_stack_save(caller, root) : 0;
	do
		slot = stack ? find(block, NULL) : NULL;
	while (slot && cmpxchg(&slot->block, NULL, block));
	if (!slot)
		return atomic_long_inc(&shalloc_samples_dropped);

	page = shalloc_page_of(block);
	if (page)
		WRITE_ONCE(page->sampled, true);
	WRITE_ONCE(slot->stack, stack);
	WRITE_ONCE(slot->kernels, !page);
	count_sample(block, !page, 1);
	/* Pairs with the acquire in read_slot(). */
	smp_store_release(&slot->bytes, bytes);
}

/* Copy a slot. Returns whether that is a whole sample. */
static bool read_slot(struct shalloc_sample *slot, struct shalloc_sample *copy)
{
	copy->block = READ_ONCE(slot->block);
	if (ZERO_OR_NULL_PTR(copy->block))
		return false;
	/* Pairs with the release in shalloc_sample_add(). */
	copy->bytes = smp_load_acquire(&slot->bytes);
	copy->stack = READ_ONCE(slot->stack);
	copy->kernels = READ_ONCE(slot->kernels);
	return copy->bytes && READ_ONCE(slot->block) == copy->block;
}

/* For a page that cannot be released meanwhile. */
void shalloc_page_visit_samples(struct shalloc_page *page, shalloc_sample_fn fn, void *arg)
{
	struct shalloc_sample *slot, copy;
	unsigned int i;

	for (i = 0; READ_ONCE(page->sampled) && i < page->nr_blocks; i++) {
		void *block = shalloc_page_block(page, i);
		unsigned long holes = READ_ONCE(page->holes);

		/* What lies in a hole is another page's. */
		if (holes && (holes & BIT((block - page->start) >> PAGE_SHIFT)))
			continue;
		slot = find(block, block);
		if (slot && read_slot(slot, &copy))
			fn(&copy, arg);
	}
}

/* Whether the memory of one of the kernel's blocks is still its allocator's. */
static bool may_be_live(const void *block)
{
	if (is_vmalloc_addr(block))
		return vmalloc_to_page(block);
	return !virt_addr_valid(block) || shalloc_is_kmalloc(block);
}

/* Call @fn with a copy of each sample. */
void shalloc_samples_visit(shalloc_sample_fn fn, void *arg)
{
	/* Pairs with the release in shalloc_samples_init(). */
	struct shalloc_sample *table = smp_load_acquire(&shalloc_samples), copy;
	unsigned int i;

	for (i = 0; table && i < NR_SLOTS; i++) {
		if (!read_slot(&table[i], &copy))
			continue;
		if (copy.kernels && !may_be_live(copy.block))
			remove(&table[i], copy.block);
		else
			fn(&copy, arg);
		cond_resched();
	}
}

static void drop_if_unwanted(const struct shalloc_sample *sample, void *arg)
{
	bool (*unwanted)(u16 root) = arg;

	if (!unwanted(shalloc_stacks[sample->stack].root))
		return;
	/* The block may be freed meanwhile, so reach its slice before that can be used again. */
	preempt_disable();
	shalloc_sample_forget(sample->block);
	preempt_enable();
}

/* Forget the samples of the rules that have stopped sampling. */
void shalloc_samples_drop(bool (*unwanted)(u16 root))
{
	/* See shalloc_sample(). */
	if (READ_ONCE(shalloc_samples))
		synchronize_rcu();
	shalloc_samples_visit(drop_if_unwanted, unwanted);
}

/* Make the table, unless it is there. One caller at a time. */
int shalloc_samples_init(void)
{
	int cpu;

	if (shalloc_samples)
		return 0;
	for_each_possible_cpu(cpu)
		per_cpu(shalloc_sample_seed, cpu) = get_random_u64();
	/* Pairs with the acquire in shalloc_samples_visit(). */
	smp_store_release(&shalloc_samples,
			  shalloc_table_alloc(NR_SLOTS, sizeof(*shalloc_samples)));
	return shalloc_samples ? 0 : -ENOMEM;
}

void shalloc_samples_exit(void)
{
	kvfree(shalloc_samples);
}
