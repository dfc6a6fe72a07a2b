/* SPDX-License-Identifier: GPL-2.0 */
/* The tracepoints for segments and pages. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM shalloc

#if !defined(SHALLOC_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define SHALLOC_EVENTS_H

#include <linux/tracepoint.h>

#include "tunables.h"

DECLARE_EVENT_CLASS(shalloc_segment,
		    TP_PROTO(unsigned long pfn, unsigned int slices, int node),
		    TP_ARGS(pfn, slices, node),
		    TP_STRUCT__entry(__field(unsigned long, pfn)
				     __field(unsigned int, slices)
				     __field(int, node)),
		    TP_fast_assign(__entry->pfn = pfn;
				   __entry->slices = slices;
				   __entry->node = node;),
		    TP_printk("pfn=%#lx slices=%u node=%d", __entry->pfn, __entry->slices,
			      __entry->node));

DEFINE_EVENT(shalloc_segment, shalloc_segment_get,
	     TP_PROTO(unsigned long pfn, unsigned int slices, int node),
	     TP_ARGS(pfn, slices, node));

DEFINE_EVENT(shalloc_segment, shalloc_segment_put,
	     TP_PROTO(unsigned long pfn, unsigned int slices, int node),
	     TP_ARGS(pfn, slices, node));

TRACE_EVENT(shalloc_page_refill,
	    TP_PROTO(const char *heap, unsigned int size, unsigned int blocks,
		     unsigned int slices, int node),
	    TP_ARGS(heap, size, blocks, slices, node),
	    TP_STRUCT__entry(__array(char, heap, NAME_SIZE)
			     __field(unsigned int, size)
			     __field(unsigned int, blocks)
			     __field(unsigned int, slices)
			     __field(int, node)),
	    TP_fast_assign(memcpy(__entry->heap, heap, NAME_SIZE);
			   __entry->size = size;
			   __entry->blocks = blocks;
			   __entry->slices = slices;
			   __entry->node = node;),
	    TP_printk("heap=%s block_size=%u blocks=%u slices=%u node=%d", __entry->heap,
		      __entry->size, __entry->blocks, __entry->slices, __entry->node));

#endif /* SHALLOC_EVENTS_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH memory
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
