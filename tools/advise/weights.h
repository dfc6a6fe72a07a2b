/* SPDX-License-Identifier: GPL-2.0 */
/* Written by "make test-advise PARTS=fit". */
{
	/* Linux 6.12 */
	[CALLS] = 64.6,
	[CACHE_CALLS] = -13.4,
	[POOL_CALLS] = -6.98,
	[PASSED_CALLS] = -12.4,
	[SLOW_FREES] = 124,
	[SCATTERED_FREES] = -5.8,
	[SLOW_ALLOCS] = 162,
	[RCU_FREES] = 99.4,
	[FRESH_BYTES] = 0.439,
	[GROWN_BYTES] = -0.311,
	[LARGE_CALLS] = 1.01e+03,
	[SLACK_BYTES] = 0.197,
},
{
	/* Linux 7.3 */
	[CALLS] = 57,
	[CACHE_CALLS] = -4.5,
	[POOL_CALLS] = 3.99,
	[PASSED_CALLS] = -13.6,
	[SLOW_FREES] = 112,
	[SCATTERED_FREES] = 159,
	[SLOW_ALLOCS] = -35,
	[RCU_FREES] = -19.6,
	[FRESH_BYTES] = 0.349,
	[GROWN_BYTES] = -0.209,
	[LARGE_CALLS] = 1.42e+03,
	[SLACK_BYTES] = 0.168,
},
