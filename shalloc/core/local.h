/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_LOCAL_H
#define SHALLOC_LOCAL_H

#include "core/node.h"

/*
 * A token is its CPU's gate, __SHALLOC_TOKEN_NO_SERIALIZE, or TOKEN_NOBODY. The two bits
 * may be added to it, and keep only the inline paths out. Holders of shalloc_mutex write
 * tokens, but only the owner clears TOKEN_IDLE_PROBE.
 */
#define TOKEN_NOBODY		0UL	/* taken over */
#define TOKEN_SLOWPATH_ONLY	1UL	/* a check or a tracepoint must see each call */
#define TOKEN_IDLE_PROBE	4UL	/* the owner must pass through the slow path once */

/* The current page of a class that has none. It is never written. */
extern struct shalloc_page shalloc_no_page;

/* The token, as the out-of-line paths see it. */
static __always_inline unsigned long shalloc_local_token(struct shalloc_local *local)
{
	/* Pairs with the release in shalloc_local_open(). */
	return smp_load_acquire(&local->token) & ~(TOKEN_SLOWPATH_ONLY | TOKEN_IDLE_PROBE);
}

/*
 * Close the gate, and return the local heap of @heap that the caller is then inside, or
 * NULL. Only a call @by_user enters that of a NO_SERIALIZE heap. Preemption is off, and
 * __shalloc_leave() must follow either way.
 */
static __always_inline struct shalloc_local *
shalloc_enter(struct shalloc_heap *heap, bool by_user, struct __shalloc_saved_gate *saved)
{
	struct shalloc_local *local = raw_cpu_ptr(heap->front.locals);

	*saved = __shalloc_close_gate();
	if (likely(shalloc_local_token(local) == (unsigned long)saved->gate))
		return local;
	local = heap->single_local;
	if (local && by_user && shalloc_local_token(local) == __SHALLOC_TOKEN_NO_SERIALIZE)
		return local;
	return NULL;
}

/*
 * Close the gate, and return whether the caller is then inside @local with exactly @flags, 0 or
 * TOKEN_SLOWPATH_ONLY, in its token. For the short paths in api/, which leave any other token
 * to the general path. __shalloc_leave() must follow either way.
 */
static __always_inline bool shalloc_enter_exactly(struct shalloc_local *local, unsigned long flags,
						  struct __shalloc_saved_gate *saved)
{
	*saved = __shalloc_close_gate();
	/* The kernel is compiled to believe that any pointer may be NULL. */
	if (!local)
		__builtin_unreachable();
	return __shalloc_owns_local(local, (void *)saved->gate + flags);
}

/* These are for whoever is inside @local. They are legal in any context, unless they say. */

void shalloc_local_clear_probe(struct shalloc_local *local);

/* The inline paths count nothing, so this is how the timer learns that a CPU is not idle. */
static __always_inline void shalloc_local_touch(struct shalloc_local *local)
{
	/* A sweep reads this only as a hint. */
	data_race(local->nr_slowpath++);
	if (unlikely(data_race(local->token) & TOKEN_IDLE_PROBE))
		shalloc_local_clear_probe(local);
}

struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class,
					  struct shalloc_node *node, bool nowait);

/*
 * The current page of @class, with a block on @free, or NULL. If the CPU has none it
 * adopts one of @node's, or of its own node's if that is NULL, and so takes that lock; with
 * @nowait it only tries it. This also tells the timer that the CPU is not idle.
 */
static __always_inline struct shalloc_page *
shalloc_local_page(struct shalloc_local *local, unsigned int class, struct shalloc_node *node,
		   bool nowait)
{
	struct shalloc_page *page = local->cur[class];

	shalloc_local_touch(local);
	return page->free ? page : shalloc_local_refill(local, class, node, nowait);
}

/*
 * Pop a block from the current @page. If it was borrowed, change @page to the one that it
 * lies in, since no other is sure to live as long as the block.
 */
static __always_inline void *shalloc_local_pop(struct shalloc_page **page)
{
	void *block = shalloc_freelist_pop(*page);

	if ((*page)->has_borrowed)
		*page = shalloc_page_of_block(block);
	return block;
}

void shalloc_local_adopt(struct shalloc_local *local, struct shalloc_page *page);
void shalloc_local_adopt_new(struct shalloc_local *local, struct shalloc_page *page,
			     struct shalloc_local *gate);
bool shalloc_local_adopt_freed(struct shalloc_local *local, struct shalloc_page *page);
bool shalloc_local_evict(struct shalloc_local *local, bool current_too);
void shalloc_return_borrowed(struct shalloc_page *page);

/* For anybody. */
void shalloc_local_mark_used(struct shalloc_local *local);
size_t shalloc_local_bytes(const struct shalloc_heap *heap);
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap, int cpu);
void shalloc_local_unlink(struct shalloc_local *local);
void shalloc_cpus_init(void);

#endif /* SHALLOC_LOCAL_H */
