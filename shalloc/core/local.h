/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_LOCAL_H
#define SHALLOC_LOCAL_H

#include "core/freelist.h"
#include "core/page.h"

/*
 * Tokens, beside a CPU's gate and __SHALLOC_TOKEN_NO_SERIALIZE. Holders of shalloc_mutex
 * write them, and the owner may clear TOKEN_IDLE_PROBE. The two bits are added to a
 * token, and keep only the inline paths out.
 */
#define TOKEN_NOBODY	0UL	/* shared, or taken over */
#define TOKEN_SLOWPATH_ONLY	1UL	/* something must see each call */
#define TOKEN_IDLE_PROBE	4UL	/* the timer asks the owner for a magic of life */

/* The current page of a class that has none. It is never written. */
extern struct shalloc_page shalloc_no_page;

/* The token, as the out-of-line paths see it. */
static __always_inline unsigned long shalloc_local_token(struct shalloc_local *local)
{
	/* Pairs with the release in shalloc_local_open(). */
	return smp_load_acquire(&local->token) & ~(TOKEN_SLOWPATH_ONLY | TOKEN_IDLE_PROBE);
}

/* With preemption off. Returns whether we are inside, with a @pass for __shalloc_leave(). */
static __always_inline bool shalloc_local_enter(struct shalloc_local *local,
						struct __shalloc_saved_gate *saved)
{
	*saved = __shalloc_close_gate();
	if (likely(shalloc_local_token(local) == (unsigned long)saved->gate))
		return true;
	__shalloc_leave(*saved);
	return false;
}

/* As __shalloc_owns_local(), for a heap that is hooked. A knock keeps the caller out. */
static __always_inline bool shalloc_admits_hooked(struct shalloc_local *local,
						  struct shalloc_local *gate)
{
	/* Pairs with the release in shalloc_local_open(). */
	return __shalloc_acquire_eq(&local->token, (unsigned long)gate + TOKEN_SLOWPATH_ONLY);
}

unsigned long shalloc_local_lock(struct shalloc_local *local) __acquires(&local->lock);
bool shalloc_local_trylock(struct shalloc_local *local, unsigned long *flags);
void shalloc_local_unlock(struct shalloc_local *local, unsigned long flags)
	__releases(&local->lock);

/* For anybody: whether remote frees are waiting. */
static inline bool shalloc_local_has_mail(struct shalloc_local *local)
{
	return READ_ONCE(local->backlog) || !llist_empty(&local->inbox);
}

/* A beat is the owner's sign of life. */
static __always_inline void shalloc_local_beat(struct shalloc_local *local)
{
	/* A sweep reads this only to guess whether the owner is idle. */
	data_race(local->beats++);
}

/* The node that a local heap's pages should be on. */
static inline int shalloc_local_node(const struct shalloc_local *local)
{
	return shalloc_memory_node(local->cpu >= 0 ? cpu_to_node(local->cpu) : local->nid);
}

/* The rest is for the owner. */
struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class);

/* A page with a block on @free, or NULL. */
static __always_inline struct shalloc_page *shalloc_local_page(struct shalloc_local *local,
							       unsigned int class)
{
	struct shalloc_page *page = local->cur[class];

	if (page->free && likely(!(data_race(local->token) & TOKEN_IDLE_PROBE))) {
		shalloc_local_beat(local);
		return page;
	}
	return shalloc_local_refill(local, class);
}

void shalloc_local_receive(struct shalloc_local *local);
void shalloc_local_retire(struct shalloc_local *local, unsigned int class);
void shalloc_local_park(struct shalloc_local *local, unsigned int class);
void shalloc_local_trim(struct shalloc_local *local, struct shalloc_page *page);

size_t shalloc_local_bytes(unsigned int nr_classes, bool emergency);
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap,
			unsigned int nr_classes, bool emergency);

#endif /* SHALLOC_LOCAL_H */
