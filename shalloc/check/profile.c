// SPDX-License-Identifier: GPL-2.0
/* Live blocks, summed up by stack: the files "profile" and "sites", and the stacks of a leak. */

#include <linux/seq_file.h>
#include <linux/sort.h>

#include "check/meta.h"
#include "check/profile.h"
#include "check/sample.h"
#include "check/stack.h"

struct row {
	u64 bytes;
	u32 blocks;
	u16 stack;
};

struct profile {
	u16 root;			/* for add_kernels() */
	unsigned int count;		/* of the rows, once they are merged */
	struct row rows[NR_STACKS];	/* until then, by stack */
};

/* An empty profile, with the stacks locked. NULL if there is no memory, or no stack. */
static struct profile *begin(void)
{
	struct profile *profile = NULL;

	mutex_lock(&shalloc_stacks_mutex);
	if (shalloc_stacks)
		profile = kvzalloc(sizeof(*profile), GFP_KERNEL);
	if (!profile)
		mutex_unlock(&shalloc_stacks_mutex);
	return profile;
}

static void end(struct profile *profile)
{
	mutex_unlock(&shalloc_stacks_mutex);
	kvfree(profile);
}

static void add(struct profile *profile, u16 stack, u64 bytes)
{
	struct row *row = &profile->rows[stack % NR_STACKS];

	row->stack = stack % NR_STACKS;
	row->blocks++;
	row->bytes += bytes;
}

static void add_sample(const struct shalloc_sample *sample, void *profile)
{
	add(profile, sample->stack, sample->bytes);
}

static void add_kernels(const struct shalloc_sample *sample, void *arg)
{
	struct profile *profile = arg;

	if (sample->kernels && shalloc_stacks[sample->stack].root == profile->root)
		add_sample(sample, profile);
}

static void add_samples_of(struct shalloc_page *page, void *profile)
{
	shalloc_page_visit_samples(page, add_sample, profile);
}

static void add_block(const struct shalloc_block_meta *meta, size_t size, void *profile)
{
	add(profile, READ_ONCE(meta->alloc_stack), size);
}

static void add_blocks_of(struct shalloc_page *page, void *profile)
{
	shalloc_page_visit_meta(page, false, add_block, profile);
}

static const struct shalloc_stack *stack_of(const void *row)
{
	return &shalloc_stacks[((const struct row *)row)->stack];
}

/* How much of a frame's name is its function. */
static int function_length(const char *name)
{
	return strcspn(name, "+ ");
}

/* Rows are equal if they pass through the same functions, at whatever offsets. */
static int by_functions(const void *a, const void *b)
{
	const struct shalloc_stack *x = stack_of(a), *y = stack_of(b);
	int i, order = x->root - y->root;

	for (i = 0; !order && i < STACK_FRAMES; i++) {
		const char *one, *other;

		if (x->frames[i] == y->frames[i])
			continue;
		if (!x->frames[i] || !y->frames[i])
			return x->frames[i] - y->frames[i];
		one = shalloc_frame_name(x->frames[i]);
		other = shalloc_frame_name(y->frames[i]);
		order = function_length(one) - function_length(other) ?:
			memcmp(one, other, function_length(one));
	}
	return order;
}

static int by_site(const void *a, const void *b)
{
	return stack_of(a)->frames[0] - stack_of(b)->frames[0];
}

static int by_stack(const void *a, const void *b)
{
	return stack_of(a) - stack_of(b);
}

static int largest_first(const void *a, const void *b)
{
	const struct row *x = a, *y = b;

	return (x->bytes < y->bytes) - (x->bytes > y->bytes);
}

/* Make one row of those that @compare calls equal, and put the largest first. */
static void merge(struct profile *profile, cmp_func_t compare)
{
	struct row *rows = profile->rows;
	unsigned int i, n = 0, count = 0;

	for (i = 0; i < NR_STACKS; i++) {
		if (rows[i].blocks)
			rows[n++] = rows[i];
	}
	sort(rows, n, sizeof(*rows), compare, NULL);
	for (i = 0; i < n; i++) {
		if (count && !compare(&rows[count - 1], &rows[i])) {
			rows[count - 1].bytes += rows[i].bytes;
			rows[count - 1].blocks += rows[i].blocks;
		} else {
			rows[count++] = rows[i];
		}
	}
	sort(rows, count, sizeof(*rows), largest_first, NULL);
	profile->count = count;
}

#define for_each_row(row, profile) \
	for ((row) = (profile)->rows; (row) < (profile)->rows + (profile)->count; (row)++)

/* The samples as folded stacks: "name;outer;inner bytes". */
int shalloc_profile_show(struct seq_file *file)
{
	struct profile *profile = begin();
	struct row *row;
	int i;

	if (!profile)
		return READ_ONCE(shalloc_stacks) ? -ENOMEM : 0;
	shalloc_samples_visit(add_sample, profile);
	merge(profile, by_functions);
	for_each_row(row, profile) {
		const struct shalloc_stack *stack = stack_of(row);

		seq_puts(file, shalloc_frame_name(stack->root));
		for (i = STACK_FRAMES - 1; i >= 0; i--) {
			const char *name = shalloc_frame_name(stack->frames[i]);

			if (stack->frames[i])
				seq_printf(file, ";%.*s", function_length(name), name);
		}
		seq_printf(file, " %llu\n", row->bytes);
	}
	end(profile);
	return 0;
}

static bool records_stacks(const struct shalloc_heap *heap)
{
	return shalloc_track || heap->checked;
}

/* The blocks that have a stack in their record, by its innermost frame. */
int shalloc_profile_show_sites(struct seq_file *file)
{
	struct profile *profile = begin();
	struct shalloc_heap *heap;
	struct row *row;

	seq_puts(file, "live_bytes live_blocks site module\n");
	if (!profile)
		return READ_ONCE(shalloc_stacks) ? -ENOMEM : 0;
	for_each_heap_pinned(heap) {
		if (records_stacks(heap))
			shalloc_heap_visit_pages(heap, add_blocks_of, profile);
	}
	merge(profile, by_site);
	for_each_row(row, profile)
		seq_printf(file, "%10llu %11u %s\n", row->bytes, row->blocks,
			   shalloc_frame_name(stack_of(row)->frames[0]));
	end(profile);
	return 0;
}

/* Log where the blocks of a leak came from: each site, and the stacks of the largest. */
static void print_rows(struct profile *profile, bool exact)
{
	struct row *row;

	for_each_row(row, profile) {
		const char *site = shalloc_frame_name(stack_of(row)->frames[0]);
		bool among_largest = row < profile->rows + LEAK_STACKS;

		if (exact)
			pr_err("leak: %u blocks, %llu bytes from %s\n", row->blocks, row->bytes,
			       site);
		else if (among_largest)
			pr_err("leak: about %llu bytes from %s\n", row->bytes, site);
		if (among_largest && stack_of(row)->frames[1])
			shalloc_stack_print(row->stack);
	}
}

/* After the report of a heap's leak. */
void shalloc_profile_print_leaks(struct shalloc_heap *heap)
{
	struct profile *profile = begin();

	if (!profile)
		return;
	if (records_stacks(heap)) {
		shalloc_heap_visit_pages(heap, add_blocks_of, profile);
		merge(profile, by_stack);
		print_rows(profile, true);
		memset(profile, 0, sizeof(*profile));
	}
	if (!heap->checked) {
		shalloc_heap_visit_pages(heap, add_samples_of, profile);
		merge(profile, by_stack);
		print_rows(profile, false);
	}
	end(profile);
}

/* A module is going. Other code may have freed its blocks of the kernel's, so this is a hint. */
void shalloc_profile_print_kernels(const char *module, u16 root)
{
	struct profile *profile = begin();

	if (!profile)
		return;
	profile->root = root;
	shalloc_samples_visit(add_kernels, profile);
	merge(profile, by_stack);
	if (profile->count)
		pr_err("leak: module %s was not seen to free these blocks of the kernel's\n",
		       module);
	print_rows(profile, false);
	end(profile);
}
