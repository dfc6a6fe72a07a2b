// SPDX-License-Identifier: GPL-2.0
/* New pages for a local heap: how large they are, and whether they may be kept. */

#include "core/grow.h"
#include "core/local.h"
#include "core/shelf.h"

/* The most slices for a page of blocks of @size. */
static unsigned long most_slices(size_t size, bool busy)
{
	size_t bytes = size * (busy ? PAGE_AMPLE_BLOCKS : PAGE_USUAL_BLOCKS);

	return clamp(roundup_pow_of_two(DIV_ROUND_UP(bytes, PAGE_SIZE)), PAGE_USUAL_SLICES,
		     PAGE_MAX_SLICES);
}

/* Whether the next page should be twice as large as one of @slices. */
static bool doubles(struct shalloc_growth *growth, unsigned int slices, unsigned int decent)
{
	if (slices < max(decent, PAGE_SMALL_SLICES))
		return true;
	WRITE_ONCE(growth->made, READ_ONCE(growth->made) + 1);
	return READ_ONCE(growth->made) % PAGE_REPEATS == 0;
}

/*
 * A class's pages grow with their number. It is busy if it has to make a page
 * while it has lately shed one: those grow faster, and are worth a new segment.
 */
static struct shalloc_page *create_shared(struct shalloc_local *local, struct shalloc_arena *arena,
					  struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	struct shalloc_growth *growth = &local->growth[shape->class];
	bool busy = shalloc_shelf_has_shed(&local->shelf, shape->class);
	unsigned int decent = DIV_ROUND_UP(shape->size * PAGE_DECENT_BLOCKS, PAGE_SIZE);
	unsigned int order = READ_ONCE(growth->order), slices;
	struct shalloc_heap *heap = local->heap;
	struct shalloc_page *page;

	shape->target = min(BIT(order), most_slices(shape->size, busy));
	if (busy && heap->account.limit == ULONG_MAX && !READ_ONCE(heap->account.reserve))
		shape->decent = decent;
	page = shalloc_page_create(heap, arena, shape, gfp, grow);
	if (!page)
		return NULL;

	order = max_t(unsigned int, order, order_base_2(page->slices));
	order += busy || doubles(growth, BIT(order), decent);
	WRITE_ONCE(growth->order, min_t(unsigned int, order, ilog2(PAGE_MAX_SLICES)));
	/* A busy class has got the best page that there is. Another may have taken less. */
	slices = busy ? page->slices : shalloc_page_slices(shape->size, shape->target);
	WRITE_ONCE(growth->least, min3(slices, decent, (unsigned int)PAGE_MAX_SLICES));
	return page;
}

/* An unpublished page from the arena of @nid, for callers that use @local. */
struct shalloc_page *shalloc_grow_create(struct shalloc_local *local, int nid,
					 struct shalloc_shape *shape, gfp_t gfp, bool grow)
{
	struct shalloc_heap *heap = local->heap;
	struct shalloc_arena *arena = &heap->nodes[nid]->arena;

	if (shape->class == CLASS_LARGE)
		return shalloc_page_create(heap, arena, shape, gfp, grow);
	return create_shared(local, arena, shape, gfp, grow);
}

void shalloc_grow_publish(struct shalloc_local *local, struct shalloc_page *page)
{
	struct shalloc_segment *segment = page->segment;
	struct shalloc_heap *heap = local->heap;
	struct __shalloc_saved_gate saved;

	if (segment->pfmemalloc) {
		local = heap->nodes[segment->arena->nid]->pfmemalloc;
	} else if (heap->max_shelf_slices && !segment->foreign &&
		   (local == heap->single_local || segment->arena->nid == shalloc_local_node(local))) {
		page->shelf = &local->shelf;
		shalloc_shelf_earn(page);
	}
	if (page->class == CLASS_LARGE)
		return shalloc_page_publish(page, NULL);
	shalloc_page_publish(page, local);

	/* If we can, make it current now, or the class may never get away from its last page. */
	preempt_disable();
	if (shalloc_local_enter(local, &saved)) {
		if (shalloc_local_has_mail(local))
			shalloc_local_receive(local);
		__shalloc_leave(saved);
	}
	preempt_enable();
}

/*
 * In the worker: make the pages that shalloc_nolock() has missed. They reach a
 * CPU through its inbox. If there is no memory, the next miss asks again.
 */
void shalloc_grow_wanted(void)
{
	gfp_t gfp = GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN | __GFP_NOMEMALLOC;
	struct shalloc_local *local;
	unsigned int cursor, class;

	heap_for_each_local(local, &shalloc_default_heap, cursor) {
		unsigned long wanted = READ_ONCE(local->wanted);

		for_each_set_bit(class, &wanted, __SHALLOC_NR_CLASSES) {
			struct shalloc_shape shape = {
				.size = shalloc_class_sizes[class],
				.align = shalloc_natural_align(shalloc_class_sizes[class]),
				.class = class,
			};
			struct shalloc_page *page;

			/* First, or a miss on the new page would call nobody. */
			clear_bit(class, &local->wanted);
			page = shalloc_grow_create(local, shalloc_local_node(local), &shape, gfp,
						   true);
			if (!page)
				continue;
			/* It arrives empty, and must not be shed for being small. */
			WRITE_ONCE(local->growth[class].least, 0);
			shalloc_grow_publish(local, page);
		}
	}
}
