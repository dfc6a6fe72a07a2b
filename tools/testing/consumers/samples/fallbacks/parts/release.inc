/* SPDX-License-Identifier: GPL-2.0 */
	kfree(one);
