/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SAMPLE_H
#define SAMPLE_H

#define DROP(p)	kfree(p)

static inline void *grab(size_t size)
{
	return kmalloc(size, GFP_KERNEL);
}

#endif
