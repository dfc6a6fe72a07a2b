/* SPDX-License-Identifier: GPL-2.0 */
/* What both models share with check.py: faults, mutants and settings. */

#define BIT(n)		(1 << (n))

/* These are always zero. They put a fault's name into the text of its assertion. */
hidden byte fault_block_lost, fault_block_given_twice, fault_two_owners, fault_two_holders,
	    fault_page_released_in_use, fault_page_stranded, fault_surplus_hidden,
	    fault_false_double_free,
	    fault_heap_used_after_free, fault_wake_up_lost, fault_sweep_unfinished,
	    fault_cpu_shut_out, fault_freed_under_a_reader, fault_wait_ended_early;

#define check(holds, fault)	assert(fault || (holds))

/* A mutant runs without one step of the protocol. check.py numbers them. */
#include "mutants.h"
hidden byte omitted;
#define with(step)	(omitted != step)

/* Settings come from the environment, so that one verifier runs all scenarios. */
c_decl {
	\#include <stdlib.h>
	\#define setting(name) (getenv(name) ? atoi(getenv(name)) : 0)
}
