/* SPDX-License-Identifier: GPL-2.0 */
#ifndef NATIVE_MISS_H
#define NATIVE_MISS_H

struct shalloc_heap;

void *miss_alloc(size_t size, gfp_t gfp, struct shalloc_heap *heap);
void miss_free(const void *p, struct page *slice);

static inline void *or_errno(void *block)
{
	if (unlikely(!block))
		errno = ENOMEM;
	return block;
}

#endif /* NATIVE_MISS_H */
