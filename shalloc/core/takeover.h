/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TAKEOVER_H
#define SHALLOC_TAKEOVER_H

#include "core/local.h"

/* What to do with a local heap that is taken over. Each includes those before it. */
enum shalloc_chore {
	CHORE_NONE,
	CHORE_RECEIVE,		/* take in its remote frees */
	CHORE_RETIRE,		/* release its empty pages */
	CHORE_TRIM,		/* and the empty slices of the others */
};

/* All under shalloc_mutex. */
bool shalloc_local_take(struct shalloc_local *local, enum shalloc_chore chore);
bool shalloc_local_hurry(struct shalloc_local *local);
void shalloc_local_collect(struct shalloc_local *local);
void shalloc_local_open(struct shalloc_local *local);
void shalloc_local_knock(struct shalloc_local *local);

void shalloc_heap_open(struct shalloc_heap *heap);
void shalloc_heap_choose_paths(struct shalloc_heap *heap);

struct shalloc_local *shalloc_page_lock(struct shalloc_page *page, unsigned long *flags);

#endif /* SHALLOC_TAKEOVER_H */
