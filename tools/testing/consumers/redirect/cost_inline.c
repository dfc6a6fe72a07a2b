// SPDX-License-Identifier: GPL-2.0
#define SHOW_COSTS	show_costs_inline
#define WAY		"inline"
#include "cost.h"
