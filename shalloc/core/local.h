/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_LOCAL_H
#define SHALLOC_LOCAL_H

#include "core/page.h"

/* Tokens, beside a CPU's gate and __SHALLOC_TOKEN_SOLO. */
#define TOKEN_NOBODY	0UL	/* shared, or taken over */
#define TOKEN_HOOKED	1UL	/* added to a token, keeps only the inline paths out */

/* The current page of a class that has none. It is never written. */
extern struct shalloc_page shalloc_no_page;

/* The token, as the out-of-line paths see it. */
static __always_inline unsigned long shalloc_local_token(struct shalloc_local *local)
{
	/* Pairs with the release in shalloc_local_open(). */
	return smp_load_acquire(&local->token) & ~TOKEN_HOOKED;
}

/* With preemption off. Returns the gate for shalloc_local_leave(), or NULL. */
static __always_inline struct shalloc_local *shalloc_local_enter(struct shalloc_local *local)
{
	struct shalloc_local *gate = raw_cpu_read(__shalloc_gate);

	if (unlikely(shalloc_local_token(local) != (unsigned long)gate))
		return NULL;
	__shalloc_set_gate(&__shalloc_closed);
	return gate;
}

/* No barrier: a sweep sees what we wrote because it waits for a grace period. */
static __always_inline void shalloc_local_leave(struct shalloc_local *gate)
{
	__shalloc_set_gate(gate);
}

unsigned long shalloc_local_lock(struct shalloc_local *local) __acquires(&local->lock);
bool shalloc_local_trylock(struct shalloc_local *local, unsigned long *flags);
void shalloc_local_unlock(struct shalloc_local *local, unsigned long flags)
	__releases(&local->lock);
struct shalloc_local *shalloc_page_lock(struct shalloc_page *page, unsigned long *flags);

struct shalloc_page *shalloc_local_refill(struct shalloc_local *local, unsigned int class);

/* For the owner: a page with a block on @free, or NULL. */
static __always_inline struct shalloc_page *shalloc_local_page(struct shalloc_local *local,
							       unsigned int class)
{
	struct shalloc_page *page = local->cur[class];

	return likely(page->free) ? page : shalloc_local_refill(local, class);
}

/* For anybody: whether remote frees are waiting. */
static inline bool shalloc_local_has_mail(struct shalloc_local *local)
{
	return READ_ONCE(local->backlog) || !llist_empty(&local->inbox);
}

static __always_inline void shalloc_local_beat(struct shalloc_local *local)
{
	/* A sweep reads this only to guess whether the owner is idle. */
	data_race(local->beats++);
}

/* For the owner of a current page with nothing on @free: the slow path at its shortest. */
static __always_inline bool shalloc_local_swap(struct shalloc_local *local,
					       struct shalloc_page *page)
{
	if (!page->local_free || shalloc_local_has_mail(local))
		return false;
	shalloc_local_beat(local);
	page->free = page->local_free;
	page->local_free = NULL;
	return true;
}

size_t shalloc_local_bytes(unsigned int nr_classes);
void shalloc_local_init(struct shalloc_local *local, struct shalloc_heap *heap, int cpu,
			unsigned int nr_classes);
void shalloc_local_park(struct shalloc_local *local, unsigned int class);
bool shalloc_local_has_pages(struct shalloc_local *local);

bool shalloc_local_take(struct shalloc_local *local);
void shalloc_local_open(struct shalloc_local *local);
void shalloc_local_drain(struct shalloc_local *local);
void shalloc_local_collect(struct shalloc_local *local, bool trim);

#endif /* SHALLOC_LOCAL_H */
