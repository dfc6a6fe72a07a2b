// SPDX-License-Identifier: GPL-2.0
/*
 * kmalloc(), for the core's metadata: a free list for each size, under one lock.
 * A page of small blocks is never given back.
 */

#define SMALL_MAX	(PAGE_SIZE / 2)

struct kmem_cache {
	size_t size;
	void (*ctor)(void *object);
};

struct native_lock native_slab_lock;		/* for all below */
long native_slab_pages, native_blocks_out;
static void *free_blocks[SMALL_MAX / 8 + 1];

size_t kmalloc_size_roundup(size_t size)
{
	if (size > 128 && size <= 192)
		return 192;
	return size && size <= KMALLOC_MAX_SIZE ? roundup_pow_of_two(max(size, 8UL)) : size;
}

static void push(void **block, size_t size)
{
	ASAN_UNPOISON_MEMORY_REGION(block, size);
	if (NATIVE_CHECKS)
		memset(block, 0x6b, size);
	*block = free_blocks[size / 8];
	free_blocks[size / 8] = block;
	ASAN_POISON_MEMORY_REGION(block, size);
}

static void *pop(size_t size)
{
	/* In one page, descriptors would crowd into a third of the cache's sets. */
	unsigned int order = is_power_of_2(size) ? 0 : 2, i;
	void **block = free_blocks[size / 8];
	struct page *page;
	size_t offset;

	if (block) {
		ASAN_UNPOISON_MEMORY_REGION(block, size);
		free_blocks[size / 8] = *block;
		return block;
	}

	page = alloc_pages_node(NUMA_NO_NODE, GFP_NOWAIT, order);
	if (!page)
		return NULL;
	for (i = 0; i < BIT(order); i++) {
		page[i].slab = true;
		page[i].object_size = size;
	}
	native_slab_pages += BIT(order);
	for (offset = size; offset + size <= PAGE_SIZE << order; offset += size)
		push(page_address(page) + offset, size);
	return page_address(page);
}

static void *take_large(size_t size, gfp_t gfp, int nid)
{
	struct page *page = alloc_pages_node(nid, gfp, get_order(size));

	if (!page)
		return NULL;
	page->slab = true;
	page->order = get_order(size);
	return page_address(page);
}

void *kmalloc_node(size_t size, gfp_t gfp, int nid)
{
	size_t room = kmalloc_size_roundup(size);
	void *block = NULL;

	might_alloc(gfp);
	if (!size)
		return ZERO_SIZE_PTR;
	if (size > KMALLOC_MAX_SIZE ||
	    (NATIVE_CHECKS && native_supply_hook && !(gfp & __GFP_NOFAIL) &&
	     native_supply_hook() == NATIVE_EXHAUSTED))
		return NULL;

	if (room > SMALL_MAX)
		block = take_large(room, gfp, nid);
	native_lock(&native_slab_lock);
	if (room <= SMALL_MAX)
		block = pop(room);
	native_blocks_out += !!block;
	native_unlock(&native_slab_lock);
	if (!block)
		return NULL;

	if (want_init_on_alloc(gfp))
		memset(block, 0, room);
	ASAN_POISON_MEMORY_REGION(block + size, room - size);
	return block;
}

size_t ksize(const void *p)
{
	struct page *page;
	size_t size;

	if (ZERO_OR_NULL_PTR(p))
		return 0;
	page = virt_to_page(p);
	size = page->object_size ?: PAGE_SIZE << page->order;
	ASAN_UNPOISON_MEMORY_REGION(p, size);
	return size;
}

void kfree(const void *p)
{
	struct page *page;

	if (ZERO_OR_NULL_PTR(p))
		return;
	page = virt_to_page(p);
	if (NATIVE_CHECKS && (!virt_addr_valid(p) || !page->slab))
		panic("%s() of what is not kmalloc()'s", __func__);
	/* A read, by which AddressSanitizer catches a second free. */
	if (NATIVE_CHECKS)
		(void)READ_ONCE(*(const char *)p);

	native_lock(&native_slab_lock);
	native_blocks_out--;
	if (page->object_size)
		push((void *)p, page->object_size);
	native_unlock(&native_slab_lock);
	if (!page->object_size) {
		page->slab = false;
		ASAN_UNPOISON_MEMORY_REGION(p, PAGE_SIZE << page->order);
		for (unsigned int i = BIT(page->order); i--;)
			__free_page(page + i);
	}
}

void kfree_sensitive(const void *p)
{
	memzero_explicit((void *)p, ksize(p));
	kfree(p);
}

void *krealloc(const void *p, size_t size, gfp_t gfp)
{
	size_t old_size = ksize(p);
	void *block;

	if (size && size <= old_size) {
		if (want_init_on_alloc(gfp))
			memset((void *)p + size, 0, old_size - size);
		return (void *)p;
	}
	block = kmalloc(size, gfp);
	if (block && size && old_size)
		memcpy(block, p, old_size);
	if (block)
		kfree(p);
	return block;
}

struct kmem_cache *kmem_cache_create_usercopy(const char *name, unsigned int size,
					      unsigned int align, slab_flags_t flags,
					      unsigned int offset, unsigned int copied,
					      void (*ctor)(void *))
{
	struct kmem_cache *cache = kmalloc(sizeof(*cache), GFP_KERNEL);

	if (flags & SLAB_HWCACHE_ALIGN)
		align = max_t(unsigned int, align, cache_line_size());
	if (cache)
		*cache = (struct kmem_cache){ .size = ALIGN(size, align ?: 1), .ctor = ctor };
	return cache;
}

void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t gfp, int nid)
{
	void *object = kmalloc_node(cache->size, gfp, nid);

	if (object && cache->ctor)
		cache->ctor(object);
	return object;
}

size_t kmem_cache_alloc_bulk(struct kmem_cache *cache, gfp_t gfp, size_t n, void **objects)
{
	size_t done = 0;

	while (done < n && (objects[done] = kmem_cache_alloc(cache, gfp)))
		done++;
	if (done == n)
		return n;
	while (done--)
		kfree(objects[done]);
	return 0;
}
