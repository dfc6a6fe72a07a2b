/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzer knows to be true: which blocks are live, whose they are, and what they hold. */
#ifndef NATIVE_MODEL_H
#define NATIVE_MODEL_H

#include "rig.h"

#define MODEL_BLOCKS	2048
#define MODEL_OWNERS	6

/* What a constructor leaves in an object, and what must be there when it is freed. */
#define CONSTRUCTED	0xc7

enum owner_kind {
	OWNER_NONE,
	OWNER_HEAP,
	OWNER_CACHE,
	OWNER_POOL,
};

/* The first is the default heap. */
struct owner {
	enum owner_kind kind;
	struct shalloc_heap *heap;
	struct shalloc_cache *cache;
	struct shalloc_pool *pool;
	struct shalloc_heap_args args;
	size_t size, align;		/* of a cache's or a pool's blocks */
	unsigned int count;		/* of a pool's */
	slab_flags_t flags;
	bool constructed;
	u64 heartbeat;
	unsigned int live;
};

struct block {
	void *p;
	size_t size;
	struct owner *owner;		/* NULL if it is kmalloc()'s, or its heap is deleted */
	struct stamp stamp;
	bool foreign;			/* kmalloc()'s, or in vmalloc space */
};

extern struct owner model_owners[MODEL_OWNERS];
extern unsigned int model_live;

/* Check a new block against the promises, and remember it. */
void model_add(struct owner *owner, void *p, size_t size, size_t align, bool zeroed);

/* Check a block and forget it, so that it may be freed. @n counts from the newest. */
struct block model_take(unsigned int n);

/* Pass each of @owner's blocks to @fn, and forget it. With no @fn, orphan them. */
void model_disown(struct owner *owner, void (*fn)(const void *p));

/* Compare a heap's walk and statistics with the model. */
void model_audit(struct owner *owner);

#endif /* NATIVE_MODEL_H */
