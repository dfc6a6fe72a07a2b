/* SPDX-License-Identifier: GPL-2.0 */
{ [CALLS] = 60, [SLOW_FREES] = 150 },
{ [CALLS] = 40, [SLOW_FREES] = 100 },
