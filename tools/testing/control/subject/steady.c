// SPDX-License-Identifier: GPL-2.0
/* A second module, which no rule is written for. */

#include "leaky.c"
