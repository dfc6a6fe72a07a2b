/* SPDX-License-Identifier: GPL-2.0 */
/* Every figure that is a matter of judgement, and the reason for it. */
#ifndef SHALLOC_TUNABLES_H
#define SHALLOC_TUNABLES_H

#include <linux/mm.h>
#include <linux/sizes.h>

/* Beyond this a segment is hard to come by, and no cheaper to manage. */
#define SEGMENT_MAX_SLICES	(SZ_2M / PAGE_SIZE)

/* A new segment adds this share to a heap, which bounds what lies unused. */
#define SEGMENT_GROWTH_DIVISOR	16

/* The page allocator may zero a segment: keep that short in atomic context. */
#define SEGMENT_ATOMIC_SLICES	(SZ_256K / PAGE_SIZE)

/*
 * Pages aligned to this many slices fill a segment from the top. Among the odd
 * sizes at the bottom, each would leave a gap.
 */
#define SEGMENT_TOP_ALIGN	8

/* From this order of slices on, an arena's bins are four times as fine. */
#define ARENA_FINE_ORDER	4

/* Segments tried in each bin, so that a search does not grow with the heap. */
#define ARENA_PROBES		4

/* A class's pages double up to this, where a descriptor is 0.3% of a page. */
#define PAGE_USUAL_SLICES	16UL

/*
 * They go on until they have this many blocks, or in a busy class that many, so
 * that a change of pages is rare; but not beyond a mask's width, or 256 KiB.
 */
#define PAGE_USUAL_BLOCKS	3
#define PAGE_AMPLE_BLOCKS	16
#define PAGE_MAX_SLICES		(PAGE_SIZE == SZ_4K ? 64UL : PAGE_USUAL_SLICES)

/* A page of this many blocks is never too small for its class. */
#define PAGE_DECENT_BLOCKS	32

/*
 * Once a page is that decent and has these slices, each size is made so many times.
 * A class's newest page, which may be all but unused, is then a small part of it.
 */
#define PAGE_SMALL_SLICES	4U
#define PAGE_REPEATS		4

/* Bounds each loop over a page's blocks, and a bitmap of them on the stack. */
#define PAGE_MAX_BLOCKS		2048

/*
 * A full page is used again once local frees have emptied this share of it.
 * Otherwise random frees would have each allocation change pages.
 */
#define PAGE_REUSE_SHIFT	3

/* Under a limit or a reserve, each CPU's page of a class is this share of its part. */
#define PAGE_BUDGET_DIVISOR	8

/* Pages collected from an inbox in one go, with preemption off. */
#define INBOX_BATCH		8

/* Batches that an allocation collects before it asks for a new page. */
#define INBOX_TRIES		16

/* Blocks that a bulk call handles with preemption off. */
#define BULK_BATCH		64

/* The most that a shelf keeps: enough for a thousand blocks of any class. */
#define SHELF_MAX_SLICES	(SZ_64M / PAGE_SIZE)
#define SHELF_RAM_DIVISOR	8

/* A large block is reused only for its very size, so those raise a quota less far. */
#define SHELF_LARGE_SLICES	(SZ_16M / PAGE_SIZE)

/* Racks for large blocks, and the pages that a search looks at in one. */
#define SHELF_LARGE_RACKS	16
#define SHELF_PROBES		16

/* Pages that leave a shelf in one go, with preemption off. */
#define SHELF_BATCH		8

/* Interrupts that look for a CPU outside its local heaps, before a grace period must do. */
#define HURRY_TRIES		16

/* How long shfree_rcu() gathers blocks, and the bytes on one CPU that end that early. */
#define RCU_GATHER_TIME		(HZ / 10)
#define RCU_GATHER_BYTES	SZ_256K

/* How long statistics wait for those blocks: many grace periods, but no slow reader. */
#define RCU_WAIT_TIMEOUT		(HZ / 2)

/* The least release_ms, so that the timer cannot spin. */
#define RELEASE_MIN_MS		10U

/* Pressure takes every CPU's pages away; do that no more often than this. */
#define PRESSURE_INTERVAL	(HZ / 4)

/* Less than this is no reason to call off the OOM killer. */
#define OOM_WORTHWHILE_SLICES	(SZ_1M / PAGE_SIZE)

/* Collections that a refused caller tries while others take what it frees. */
#define COLLECT_TRIES		8

/* Deletions that share the grace periods of one sweep. */
#define DELETE_BATCH		128

/* Allocations between two calls of deferred_free. heap.h documents it. */
#define DEFERRED_FREE_PERIOD	256

/* From this size on, a string instruction zeroes a block faster than a loop does. */
#define ZERO_STRING_MIN		512

/* From this size on, it pays to look whether a block is zero already. */
#define ZEROED_MARK_MIN		ZERO_STRING_MIN

/* Up to this size, secure mode finds a class in a table with a byte for each size. */
#define REDZONE_TABLE_MAX	1024

/* Call sites told apart under track=1: far more than a few modules have. */
#define TRACK_SITE_BITS		12

/* Blocks that a site of an "auto" module remembers in one round of its trial. */
#define TRIAL_BLOCKS		256

/* Room for the blocks of eight such sites at once. */
#define TRIAL_TABLE_BITS	11

/* A site that makes fewer than TRIAL_BLOCKS calls in this time is rare. */
#define TRIAL_FILL_TIME		(60 * HZ)

/* The first wait for a round's last blocks. The kernel's kfree_rcu() may take five seconds. */
#define TRIAL_WAIT_TIME		(6 * HZ)
#define TRIAL_MAX_DOUBLINGS	10

/* For so many blocks that have come back, one may stay out. */
#define TRIAL_RETURNS_PER_OUT	16

/* Calls on a cache of an "auto" module before it is worth a cache of ours. */
#define SHADOW_MIN_CALLS	256

/* Bytes of a name that are kept, with its terminator, after escaping. */
#define NAME_SIZE		48

#endif /* SHALLOC_TUNABLES_H */
