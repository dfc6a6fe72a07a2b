/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SHELF_H
#define SHALLOC_SHELF_H

#include "core/page.h"
#include "memory/class.h"

/* The rack for pages of @class, which if that is CLASS_LARGE have so many @slices. */
static inline unsigned int shalloc_rack(unsigned int class, unsigned int slices)
{
	return class + (class == CLASS_LARGE ? slices % SHELF_LARGE_RACKS : 0);
}

/* For anybody, as hints. */
static inline bool shalloc_shelf_is_bare(const struct shalloc_shelf *shelf)
{
	return !READ_ONCE(shelf->slices);
}

static inline bool shalloc_shelf_has_shed(const struct shalloc_shelf *shelf, unsigned int rack)
{
	return shelf->nr_racks && READ_ONCE(shelf->shed[rack]);
}

/* Whether large blocks can earn it no more room. */
static inline bool shalloc_shelf_is_maxed(const struct shalloc_shelf *shelf)
{
	return data_race(shelf->quota) >= SHELF_LARGE_SLICES;
}

size_t shalloc_shelf_bytes(unsigned int nr_racks);
void shalloc_shelf_init(struct shalloc_shelf *shelf, void *memory, unsigned int nr_racks);

/* With preemption off, in any context. */
void shalloc_shelf_put(struct shalloc_page *page, bool worth_keeping);
struct shalloc_page *shalloc_shelf_take(struct shalloc_shelf *shelf, unsigned int class);
struct shalloc_page *shalloc_shelf_take_large(struct shalloc_shelf *shelf, unsigned int slices,
					      size_t align, int nid);

/* In any context. */
void shalloc_shelf_earn(struct shalloc_page *page);
unsigned int shalloc_shelf_rob(struct shalloc_shelf *shelf, bool keep_quota);

/* These may sleep. */
void shalloc_shelf_clear(struct shalloc_shelf *shelf);
void shalloc_shelf_age(struct shalloc_shelf *shelf);

#endif /* SHALLOC_SHELF_H */
