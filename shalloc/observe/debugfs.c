// SPDX-License-Identifier: GPL-2.0
/* The files under /sys/kernel/debug/shalloc. A reader holds up no allocation and no reclaim. */

#include <linux/debugfs.h>
#include <linux/seq_file.h>

#include "api/api.h"
#include "check/fault.h"
#include "check/profile.h"
#include "check/report.h"
#include "check/sample.h"
#include "compat/compat.h"
#include "core/local.h"
#include "core/usage.h"
#include "observe/debugfs.h"
#include "reclaim/batch.h"
#include "reclaim/worker.h"

static struct dentry *folder;

/* What tools/drgn needs, and debugging information does not tell. */
static struct {
	unsigned long page_size;
	unsigned long nodes;		/* of each heap */
	unsigned long sample_slots;
} shalloc_geometry __used;

static void put(struct seq_file *file, const char *key, u64 value)
{
	seq_printf(file, "%s %llu\n", key, value);
}

static void show_reports(struct seq_file *file)
{
	static const char *const keys[NR_REPORT_KINDS] = {
		[REPORT_DOUBLE_FREE]	= "reports_double_free",
		[REPORT_INVALID_FREE]	= "reports_invalid_free",
		[REPORT_CORRUPTED_LIST]	= "reports_corrupted_free_list",
		[REPORT_OVERFLOW]	= "reports_overflow",
		[REPORT_USE_AFTER_FREE]	= "reports_use_after_free",
		[REPORT_KFREE]		= "reports_passed_to_kfree",
		[REPORT_LEAK]		= "reports_leak",
	};
	unsigned int kind;
	u64 total = 0;

	for (kind = 0; kind < NR_REPORT_KINDS; kind++) {
		long count = atomic_long_read(&shalloc_report_counts[kind]);

		put(file, keys[kind], count);
		total += count;
	}
	put(file, "reports", total);
}

static void show_stats(struct seq_file *file, struct shalloc_usage *usage)
{
	u64 heaps = 0, kmalloc_calls = 0;
	struct shalloc_heap *heap;
	int cpu;

	for_each_heap_pinned(heap) {
		shalloc_heap_usage(heap, usage);
		heaps++;
	}
	for_each_possible_cpu(cpu)
		kmalloc_calls += per_cpu(shalloc_kmalloc_calls, cpu);

	put(file, "held_bytes", atomic_long_read(&shalloc_totals.held));
	put(file, "peak_held_bytes", atomic_long_read(&shalloc_totals.peak));
	put(file, "metadata_bytes", atomic_long_read(&shalloc_totals.metadata));
	put(file, "page_bytes", usage->page_bytes);
	put(file, "live_bytes", usage->live_bytes);
	put(file, "live_blocks", usage->live_blocks);
	put(file, "pages", usage->pages);
	put(file, "shelved_bytes", usage->empty_bytes);
	put(file, "damaged_pages", usage->damaged_pages);
	put(file, "heaps", heaps);
	put(file, "failures", atomic_long_read(&shalloc_failures));
	put(file, "kmalloc_calls", kmalloc_calls);
	put(file, "timer_armed", shalloc_timer_armed());
	put(file, "samples_dropped", atomic_long_read(&shalloc_samples_dropped));
	show_reports(file);
	shalloc_compat_show_counts(file);
}

static void add_by_class(struct shalloc_page *page, void *rows)
{
	shalloc_usage_add(page, (struct shalloc_usage *)rows + data_race(page->class));
}

static void show_classes(struct seq_file *file, struct shalloc_usage *rows)
{
	struct shalloc_heap *heap;
	unsigned int class;

	for_each_heap_pinned(heap) {
		if (heap->kind == KIND_HEAP)
			shalloc_heap_visit_pages(heap, add_by_class, rows);
	}
	seq_puts(file, "class  size   pages  page_bytes     blocks live_blocks  live_bytes\n");
	for (class = 1; class <= CLASS_LARGE; class++) {
		struct shalloc_usage *row = &rows[class];

		shalloc_usage_clamp(row);
		if (class == CLASS_LARGE)
			seq_puts(file, "large     0");
		else
			seq_printf(file, "%5u %5u", class, shalloc_class_sizes[class]);
		seq_printf(file, " %7llu %11llu %10llu %11llu %11llu\n", row->pages,
			   row->page_bytes, row->blocks, row->live_blocks, row->live_bytes);
	}
}

/* The row after the CPUs' is for the pages that no CPU owns. */
static void add_by_cpu(struct shalloc_page *page, void *rows)
{
	struct shalloc_local *local = READ_ONCE(page->local);

	shalloc_usage_add(page, (struct shalloc_usage *)rows +
				(local && local->cpu >= 0 ? local->cpu : nr_cpu_ids));
}

static void show_cpus(struct seq_file *file, struct shalloc_usage *rows)
{
	struct shalloc_heap *heap;
	unsigned int cpu;

	for_each_heap_pinned(heap)
		shalloc_heap_visit_pages(heap, add_by_cpu, rows);
	seq_puts(file, "   cpu node online   pages  page_bytes live_blocks  live_bytes\n");
	for (cpu = 0; cpu <= nr_cpu_ids; cpu++) {
		struct shalloc_usage *row = &rows[cpu];

		shalloc_usage_clamp(row);
		if (cpu == nr_cpu_ids)
			seq_puts(file, "shared    -      -");
		else if (cpu_possible(cpu))
			seq_printf(file, "%6u %4d %6d", cpu, cpu_to_node(cpu), cpu_online(cpu));
		else
			continue;
		seq_printf(file, " %7llu %11llu %11llu %11llu\n", row->pages, row->page_bytes,
			   row->live_blocks, row->live_bytes);
	}
}

static void show_segment(struct seq_file *file, struct shalloc_segment *segment, const char *heap)
{
	unsigned int free = segment->slices - bitmap_weight(segment->claimed, segment->slices);

	seq_printf(file, "%4d %6u %6u %5u %7u %5u %s\n", segment->arena->nid,
		   segment->slices, data_race(segment->backed), free, data_race(segment->longest),
		   data_race(segment->users), heap);
}

static void show_segments(struct seq_file *file, struct shalloc_usage *unused)
{
	struct shalloc_segment *segment;
	struct shalloc_heap *heap;
	struct shalloc_node *node;
	unsigned int cursor;

	seq_puts(file, "node slices backed  free longest pages heap\n");
	for_each_heap_pinned(heap) {
		heap_for_each_node(node, heap, cursor) {
			shalloc_arena_begin_walk(&node->arena);
			arena_for_each_segment(segment, &node->arena) {
				show_segment(file, segment, heap->name);
				cond_resched();
			}
			shalloc_arena_end_walk(&node->arena);
		}
	}
}

static void show_heap(struct seq_file *file, struct shalloc_heap *heap)
{
	static const char *const kinds[] = {
		[KIND_HEAP] = "heap", [KIND_CACHE] = "cache", [KIND_POOL] = "pool",
		[KIND_SLAB] = "slab",
	};
	unsigned long limit = heap->account.limit;
	struct shalloc_stats stats;

	shalloc_heap_read_stats(heap, &stats);
	seq_printf(file, "%-20s %-5s %c%c%c%c%c%c %7u %11llu %11llu %11llu %11lu %11lu %8llu\n",
		   heap->name, kinds[heap->kind], heap->no_serialize ? 'n' : '-',
		   heap->secure ? 's' : '-', heap->guarded ? 'g' : '-',
		   heap->account.gfp ? 'a' : '-', heap->typesafe ? 't' : '-',
		   heap->deleted ? 'd' : '-', heap->front.object_size,
		   stats.held_bytes, stats.live_bytes, stats.live_blocks,
		   limit == ULONG_MAX ? 0 : limit * PAGE_SIZE, heap->account.reserve * PAGE_SIZE,
		   stats.failures);
}

static void show_heaps(struct seq_file *file, struct shalloc_usage *unused)
{
	struct shalloc_heap *heap;

	seq_printf(file, "%-20s %-5s %-6s %7s %11s %11s %11s %11s %11s %8s\n", "name", "kind",
		   "flags", "size", "held_bytes", "live_bytes", "live_blocks", "limit", "reserve",
		   "failures");
	for_each_heap_pinned(heap)
		show_heap(file, heap);
}

static int sites_show(struct seq_file *file, void *unused)
{
	shalloc_batches_wait_timeout();
	return shalloc_profile_show_sites(file);
}
DEFINE_SHOW_ATTRIBUTE(sites);

static int profile_show(struct seq_file *file, void *unused)
{
	shalloc_batches_wait_timeout();
	return shalloc_profile_show(file);
}
DEFINE_SHOW_ATTRIBUTE(profile);

static const struct table {
	const char *name;
	void (*show)(struct seq_file *file, struct shalloc_usage *rows);
} tables[] = {
	{ "stats", show_stats },
	{ "classes", show_classes },
	{ "cpus", show_cpus },
	{ "segments", show_segments },
	{ "heaps", show_heaps },
};

static int table_show(struct seq_file *file, void *unused)
{
	const struct table *table = file->private;
	struct shalloc_usage *rows;

	rows = kvcalloc(max_t(unsigned int, nr_cpu_ids, CLASS_LARGE) + 1, sizeof(*rows),
			GFP_KERNEL);
	if (!rows)
		return -ENOMEM;
	shalloc_batches_wait_timeout();
	table->show(file, rows);
	kvfree(rows);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(table);

static int collect_set(void *unused, u64 value)
{
	if (value != 1)
		return -EINVAL;
	shalloc_collect(true);
	return 0;
}
DEFINE_DEBUGFS_ATTRIBUTE(collect_fops, NULL, collect_set, "%llu\n");

void __init shalloc_debugfs_init(void)
{
	unsigned int i;

	shalloc_geometry.page_size = PAGE_SIZE;
	shalloc_geometry.nodes = 2 * nr_node_ids;
	shalloc_geometry.sample_slots = BIT(SAMPLE_BITS) + SAMPLE_PROBES;

	folder = debugfs_create_dir("shalloc", NULL);
	for (i = 0; i < ARRAY_SIZE(tables); i++)
		debugfs_create_file(tables[i].name, 0400, folder, (void *)&tables[i], &table_fops);
	debugfs_create_file("sites", 0400, folder, NULL, &sites_fops);
	debugfs_create_file("profile", 0400, folder, NULL, &profile_fops);
	debugfs_create_file_unsafe("collect", 0200, folder, NULL, &collect_fops);
	shalloc_compat_debugfs(folder);
	shalloc_fault_debugfs(folder);
}

void shalloc_debugfs_exit(void)
{
	debugfs_remove_recursive(folder);
}
