// SPDX-License-Identifier: GPL-2.0

/* Whoever includes this before <linux/mm.h> does without the inline path. */
#include <linux/shalloc.h>

#define SHOW_COSTS	show_costs_called
#define WAY		"called"
#include "cost.h"
