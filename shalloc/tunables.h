/* SPDX-License-Identifier: GPL-2.0 */
/* Every figure that is a matter of judgement, and the reason for it. */
#ifndef SHALLOC_TUNABLES_H
#define SHALLOC_TUNABLES_H

#include <linux/mm.h>
#include <linux/sizes.h>

#define TO_SLICES(bytes)	DIV_ROUND_UP(bytes, PAGE_SIZE)

/* Beyond this a segment is hard to come by, and no cheaper to manage. */
#define SEGMENT_MAX_SLICES	(SZ_2M / PAGE_SIZE)

/* A new segment adds at most this share to a heap, which bounds what lies unused. */
#define SEGMENT_GROWTH_DIVISOR	48

/* Nor is it larger than what the heap has taken since it last paused for this long. */
#define SEGMENT_GROWTH_PAUSE	(HZ / 4)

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

/* Released pages that an arena takes in for one search, or for one step of shrinking. */
#define ARENA_DRAIN_BATCH	128

/* Free slices that may lie in runs too short for a page of a good size: so many, and a share. */
#define ARENA_FRAGMENT_SLICES	TO_SLICES(SZ_1M)
#define ARENA_FRAGMENT_DIVISOR	256

/* Descriptors that an arena keeps for its next pages while it shrinks. */
#define ARENA_SPARES		16

/* A CPU's first page of a class has one slice, and each next one so many times as much. */
#define PAGE_GROWTH_FACTOR	4

/* That goes on up to this many blocks and slices, so that a change of pages is rare. */
#define PAGE_ENOUGH_BLOCKS	32
#define PAGE_ENOUGH_SLICES	4U

/*
 * But a page is at most a share of a CPU's budget, and fits a mask of its slices. A cache,
 * which has one class, may have twice the share where the budget is large.
 */
#define PAGE_OF_BUDGET(budget)		((budget) / 8)
#define CACHE_PAGE_OF_BUDGET(budget)	(((budget) - (unsigned int)BUDGET_MIN_SLICES / 2) / 4)
#define PAGE_MAX_SLICES		(PAGE_SIZE == SZ_4K ? 64U : PAGE_USUAL_SLICES)

/*
 * A large class has pages of up to this many slices, where a descriptor is 0.3% of a
 * page, as long as one page for each CPU is no more than that share of the class.
 */
#define PAGE_USUAL_SLICES	16U
#define PAGE_CLASS_DIVISOR	8

/* A page fills a small segment if no more than this share of that is then left over. */
#define PAGE_REST_DIVISOR	64

/* Under a limit or a reserve, a page grows until no more than this share of it is left over. */
#define PAGE_WASTE_DIVISOR	16

/* Bounds each loop over a page's blocks, and a bitmap of them on the stack. */
#define PAGE_MAX_BLOCKS		2048

/*
 * A full page is used again once this share of it is free. Otherwise random frees
 * would have each allocation change pages.
 */
#define PAGE_REUSE_SHIFT	3

/*
 * What all CPUs together may own, and so keep from one another: a fixed part, and a
 * share of what the module holds. Each CPU's budget is its part of that, within bounds.
 */
#define BUDGET_BASE_SLICES	TO_SLICES(SZ_2M)
#define BUDGET_HELD_DIVISOR	32
#define BUDGET_MIN_SLICES	TO_SLICES(SZ_256K)
#define BUDGET_MAX_SLICES	TO_SLICES(SZ_4M)

/* Of a heap's limit or reserve, all CPUs together may own this share. */
#define BUDGET_LIMIT_DIVISOR	16

/* Full pages of its own in which a CPU looks for remote frees, before it asks its node. */
#define LOCAL_PROBES		2

/* Pages that a CPU gives up in one go, with preemption off. */
#define LOCAL_EVICT_BATCH	16

/*
 * Blocks that all CPUs together may borrow in a class, and the bounds for one CPU.
 * With N, a table that is replaced at random leaves the CPU once in N + 1 calls. But
 * each block can keep a slice from being freed.
 */
#define BORROW_TOTAL		32U
#define BORROW_MIN		4U
#define BORROW_MAX		16U
#define BORROW_BYTES		SZ_32K

/* Pages that are handled in one hold of a node's lock. */
#define NODE_BATCH		16

/* Batches of its node's inbox that an allocation reads before it makes a page. */
#define NODE_DRAIN_ROUNDS	64

/* Partial pages of a class that a node keeps from other nodes, as SLUB's min_partial. */
#define NODE_MIN_PARTIAL	4

/*
 * Lists for the empty pages of large blocks, four to each doubling of their size, and
 * the pages that a search looks at in one. A page serves a block up to a quarter smaller.
 */
#define NODE_LARGE_LISTS	28
#define NODE_LARGE_PROBES	8
#define NODE_LARGE_SLACK	4

/*
 * The free memory that a node keeps while another heap grows: a share of its own size,
 * which must exceed SEGMENT_GROWTH_DIVISOR's, and a little more.
 */
#define SURPLUS_DIVISOR		24
#define SURPLUS_KEPT_SLICES	TO_SLICES(SZ_16K)

/* It keeps this much more from its own classes, which would else trade pages for ever. */
#define SURPLUS_OWN_SLICES	TO_SLICES(SZ_2M)

/* Batches that one allocation reclaims, and the nodes that it or the shrinker looks at. */
#define SURPLUS_ROUNDS		64
#define SURPLUS_PROBES		32

/* Batches for an allocation that cannot block, unless it would fail for want of more. */
#define SURPLUS_ATOMIC_ROUNDS	6

/* How often statistics start again, if free blocks were moved under them. */
#define USAGE_TRIES		3

/* Blocks that a bulk call handles with preemption off. */
#define BULK_BATCH		64

/* Interrupts that look for a CPU outside its local heaps, before a grace period must do. */
#define IPI_TRIES		16

/* How long shfree_rcu() gathers blocks, and the bytes on one CPU that end that early. */
#define RCU_GATHER_TIME		(HZ / 10)
#define RCU_GATHER_BYTES	SZ_256K

/*
 * The lists of a batch. Its worker takes from each in turn, so that so many cache misses
 * overlap. Blocks within so many bytes share a list, and can be freed together.
 */
#define RCU_LISTS		8
#define RCU_LIST_BYTES		SZ_16K

/* So many bytes on one CPU during one grace period are a flood, and worth expediting. */
#define RCU_FLOOD_BYTES		SZ_2M

/* How long statistics wait for those blocks: many grace periods, but no slow reader. */
#define RCU_WAIT_TIMEOUT	(HZ / 2)

/*
 * Where kfree() takes a block of ours in silence, we look for that so often, and a second
 * less often for each so many bytes that we hold.
 */
#define AUDIT_INTERVAL		(3 * HZ)
#define AUDIT_BYTES_PER_SECOND	SZ_1G

/* The least release_ms, so that the timer cannot spin. */
#define RELEASE_MIN_MS		10U

/* Pressure takes every CPU's pages away; do that no more often than this. */
#define PRESSURE_INTERVAL	(HZ / 4)

/* Less than this is no reason to call off the OOM killer. */
#define OOM_WORTHWHILE_SLICES	(SZ_1M / PAGE_SIZE)

/* Nor is it called off more often in a row, unless this long has passed since the last time. */
#define OOM_MAX_REPEATS		2
#define OOM_REPEAT_TIME		(10 * HZ)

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

/* Different stacks that can be recorded, and different frames in them. */
#define STACK_BITS		13
#define FRAME_BITS		13

/* The innermost frames of a stack that are kept. With these, it fills a cache line. */
#define STACK_FRAMES		29

/* The stacks that the report of a leak shows. */
#define LEAK_STACKS		8

/* Room for 4 GiB of live blocks under sample=65536, and the slots in which one may lie. */
#define SAMPLE_BITS		16
#define SAMPLE_PROBES		16

/* The same for the call sites that fail=sites has failed. */
#define FAILED_SITE_BITS	12
#define FAILED_SITE_PROBES	32

/* Names that "control" can have a rule for, and the bytes in one write to it. */
#define MAX_RULES		32
#define MAX_RULES_TEXT		1024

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

/* A cgroup gets a heap once it has made so many charged calls on one CPU in this time. */
#define CGROUP_MIN_CALLS	512
#define CGROUP_COUNT_TIME	HZ

/* The counts that a CPU keeps for that. */
#define CGROUP_COUNT_BITS	5

/* Room for such heaps, and the slots in which one may lie. Further cgroups use kmalloc(). */
#define CGROUP_TABLE_BITS	6
#define CGROUP_PROBES		4

/* Bytes of a name that are kept, with its terminator, after escaping. */
#define NAME_SIZE		48

#endif /* SHALLOC_TUNABLES_H */
