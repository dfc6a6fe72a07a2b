// SPDX-License-Identifier: GPL-2.0
/* The definitions of the tracepoints for blocks. */

#define CREATE_TRACE_POINTS
#include "core/trace.h"
