/* SPDX-License-Identifier: GPL-2.0 */
/*
 * shalloc: a kernel allocator with per-CPU heaps and sharded free lists.
 *
 * This is the one header that a consumer includes. Names that start with two
 * underscores, and the fields of any structure without kernel-doc, serve the
 * inline paths and are not part of the interface.
 */
#ifndef _LINUX_SHALLOC_H
#define _LINUX_SHALLOC_H

#include <linux/shalloc/block.h>
#include <linux/shalloc/cache.h>
#include <linux/shalloc/compat.h>
#include <linux/shalloc/heap.h>
#include <linux/shalloc/pool.h>
#include <linux/shalloc/typed.h>

#endif /* _LINUX_SHALLOC_H */
