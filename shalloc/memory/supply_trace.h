/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM shalloc

#if !defined(SHALLOC_SUPPLY_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define SHALLOC_SUPPLY_TRACE_H

#include <linux/tracepoint.h>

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

#endif /* SHALLOC_SUPPLY_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH memory
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE supply_trace
#include <trace/define_trace.h>
