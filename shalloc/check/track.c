// SPDX-License-Identifier: GPL-2.0
/*
 * What the recorded stacks need to hear of from the kernel: modules that go, and KASAN's
 * reports. Under track=1, also the blocks that reach kfree().
 */

#include <linux/module.h>
#include <linux/slab.h>
#include <trace/events/kmem.h>

#include "check/meta.h"
#include "check/report.h"
#include "check/rule.h"
#include "check/sample.h"
#include "check/stack.h"
#include "check/track.h"
#include "kernel/kver.h"
#include "memory/refcount.h"

#ifdef CONFIG_MODULES

static void mark_sample(const struct shalloc_sample *sample, void *used)
{
	__set_bit(sample->stack, used);
}

static void mark_block(const struct shalloc_block_meta *meta, size_t size, void *used)
{
	struct shalloc_block_meta copy = data_race(*meta);

	__set_bit(copy.alloc_stack, used);
	__set_bit(copy.free_stack, used);
}

/* A report shows the stacks of a block that is free too, if its heap is checked. */
static void mark_page(struct shalloc_page *page, void *used)
{
	shalloc_page_visit_meta(page, data_race(page->heap)->checked, mark_block, used);
}

static void collect_stacks(void)
{
	static DECLARE_BITMAP(used, NR_STACKS);
	struct shalloc_heap *heap;

	bitmap_zero(used, NR_STACKS);
	shalloc_samples_visit(mark_sample, used);
	for_each_heap_pinned(heap) {
		if (heap->has_meta)
			shalloc_heap_visit_pages(heap, mark_page, used);
	}
	shalloc_stacks_collect(used);
}

/* Init code goes just after MODULE_STATE_LIVE, and the rest just after _GOING. */
static int on_module(struct notifier_block *self, unsigned long state, void *module)
{
	bool going = state == MODULE_STATE_GOING;

	if (state != MODULE_STATE_LIVE && !going)
		return NOTIFY_DONE;
	mutex_lock(&shalloc_stacks_mutex);
	if (shalloc_stacks && shalloc_frames_save_names(module, !going) && going)
		collect_stacks();
	mutex_unlock(&shalloc_stacks_mutex);
	return NOTIFY_OK;
}

#else

#define on_module NULL

#endif

/* After the report of the module's leaks, which can then name its code as the kernel does. */
static struct notifier_block module_notifier = { .notifier_call = on_module, .priority = -1 };

static struct shalloc_page *page_of(const void *p)
{
	return virt_addr_valid(p) ? shalloc_page_of_slice(virt_to_page((void *)p)) : NULL;
}

/* The block stays live. What kfree() will do to the slice is made up for in advance. */
static void on_kfree(void *unused, unsigned long caller, const void *p)
{
	struct shalloc_page *page = page_of(p);

	if (!page)
		return;
	if (!SHALLOC_KFREE_REFUSES_PAGES)
		shalloc_slice_compensate(virt_to_page((void *)p), 1);
	shalloc_report(REPORT_KFREE, page, p);
}

/* In two steps, as sparse does not know __has_include. */
#ifdef CONFIG_KASAN_GENERIC
#if __has_include("trace/events/error_report.h")
#include <trace/events/error_report.h>
#endif
#endif

#if defined(CONFIG_KASAN_GENERIC) && defined(_TRACE_ERROR_REPORT_H)

/* KASAN knows a block of ours only as part of a page. Add what we know to its report. */
static void on_error_report(void *unused, enum error_detector detector, unsigned long address)
{
	struct shalloc_page *page;

	page = detector == ERROR_DETECTOR_KASAN ? page_of((void *)address) : NULL;
	if (page)
		shalloc_report_history(page, (void *)address);
}

static void watch_kasan(bool on)
{
	if (on)
		register_trace_error_report_end(on_error_report, NULL);
	else
		unregister_trace_error_report_end(on_error_report, NULL);
}

#else

static void watch_kasan(bool on)
{
}

#endif

int __init shalloc_track_init(void)
{
	int error = shalloc_track ? shalloc_stacks_init() : 0;

	error = error ?: shalloc_rules_start();
	if (error)
		return error;
	register_module_notifier(&module_notifier);
	watch_kasan(true);
	if (shalloc_track && register_trace_kfree(on_kfree, NULL))
		pr_notice("this kernel has no tracepoints, so kfree() is not watched\n");
	return 0;
}

/* Before the heaps go. */
void shalloc_track_stop(void)
{
	unregister_module_notifier(&module_notifier);
	watch_kasan(false);
	if (shalloc_track)
		unregister_trace_kfree(on_kfree, NULL);
	if (shalloc_track || IS_ENABLED(CONFIG_KASAN_GENERIC))
		tracepoint_synchronize_unregister();
}

/* After they have gone, and their leaks have been named. */
void shalloc_track_exit(void)
{
	shalloc_rules_stop();
	shalloc_samples_exit();
	shalloc_stacks_exit();
}
