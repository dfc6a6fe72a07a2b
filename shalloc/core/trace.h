/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM shalloc

#if !defined(SHALLOC_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define SHALLOC_TRACE_H

#include <linux/tracepoint.h>

#include "testing.h"
#include "tunables.h"

TRACE_EVENT_FN(shalloc_alloc,
	       TP_PROTO(unsigned long call_site, const void *ptr, unsigned int asked,
			unsigned int size, const char *heap),
	       TP_ARGS(call_site, ptr, asked, size, heap),
	       TP_STRUCT__entry(__field(unsigned long, call_site)
				__field(const void *, ptr)
				__field(unsigned int, asked)
				__field(unsigned int, size)
				__array(char, heap, NAME_SIZE)),
	       TP_fast_assign(__entry->call_site = call_site;
			      __entry->ptr = ptr;
			      __entry->asked = asked;
			      __entry->size = size;
			      memcpy(__entry->heap, heap, NAME_SIZE);),
	       TP_printk("call_site=%pS ptr=%p asked=%u block_size=%u heap=%s",
			 (void *)__entry->call_site, __entry->ptr, __entry->asked, __entry->size,
			 __entry->heap),
	       shalloc_trace_start, shalloc_trace_stop);

TRACE_EVENT_FN(shalloc_free,
	       TP_PROTO(unsigned long call_site, const void *ptr, unsigned int size,
			const char *heap),
	       TP_ARGS(call_site, ptr, size, heap),
	       TP_STRUCT__entry(__field(unsigned long, call_site)
				__field(const void *, ptr)
				__field(unsigned int, size)
				__array(char, heap, NAME_SIZE)),
	       TP_fast_assign(__entry->call_site = call_site;
			      __entry->ptr = ptr;
			      __entry->size = size;
			      memcpy(__entry->heap, heap, NAME_SIZE);),
	       TP_printk("call_site=%pS ptr=%p block_size=%u heap=%s",
			 (void *)__entry->call_site, __entry->ptr, __entry->size, __entry->heap),
	       shalloc_trace_start, shalloc_trace_stop);

#endif /* SHALLOC_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH core
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
