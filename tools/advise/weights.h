/* SPDX-License-Identifier: GPL-2.0 */
/* Written by "make test-advise PARTS=fit". */
{
	/* Linux 6.12 */
	[CALLS] = 60.1,
	[CACHE_CALLS] = -4.01,
	[POOL_CALLS] = -4.56,
	[PASSED_CALLS] = -10.8,
	[SLOW_FREES] = 132,
	[SCATTERED_FREES] = 7.52,
	[SLOW_ALLOCS] = 151,
	[RCU_FREES] = 96.7,
	[FRESH_BYTES] = 0.406,
	[GROWN_BYTES] = -0.294,
	[LARGE_CALLS] = 331,
	[ZEROED_BYTES] = 0.051,
	[SLACK_BYTES] = 0.169,
},
{
	/* Linux 7.3 */
	[CALLS] = 54.6,
	[CACHE_CALLS] = 5.1,
	[POOL_CALLS] = 5.51,
	[PASSED_CALLS] = -14.1,
	[SLOW_FREES] = -9.28,
	[SCATTERED_FREES] = 161,
	[SLOW_ALLOCS] = 97.4,
	[RCU_FREES] = -25.2,
	[FRESH_BYTES] = 0.328,
	[GROWN_BYTES] = -0.249,
	[LARGE_CALLS] = 764,
	[ZEROED_BYTES] = 0.048,
	[SLACK_BYTES] = 0.144,
},
