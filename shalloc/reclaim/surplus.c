// SPDX-License-Identifier: GPL-2.0
/*
 * Free memory is kept for a while, so that a pattern that repeats finds its pages ready.
 * But before any heap takes a segment from the kernel, the nodes that have a surplus give
 * as much back. So all heaps together hold little more than they have needed at one time.
 */

#include "core/node.h"
#include "reclaim/surplus.h"

static DEFINE_RAW_SPINLOCK(surplus_lock);
static LIST_HEAD(surplus_nodes);

/*
 * Do one batch of work towards freeing @slices more slices into @node's arena. Release empty
 * pages if there are any, else file the inbox, and else trim partial pages. Returns false if
 * there is nothing left to try.
 */
bool shalloc_node_free_some(struct shalloc_node *node, unsigned long slices)
{
	if (!READ_ONCE(node->empty_slices) && shalloc_node_has_inbox(node)) {
		shalloc_node_drain_inbox(node);
		return true;
	}
	return shalloc_node_has_spare_pages(node) &&
	       shalloc_node_reclaim(node, RECLAIM_SPARSE, slices) >= 0;
}

/*
 * Give the kernel up to @most slices, but leave the node a surplus of @keep, which may be
 * negative. Returns the slices given back. Each batch of work decrements *@rounds, and the work
 * stops at zero.
 */
static unsigned long shrink_node(struct shalloc_node *node, unsigned long most, long keep,
				 int *rounds)
{
	unsigned long done = 0, n;

	for (; done < most && *rounds > 0; --*rounds) {
		long slices = min_t(long, shalloc_node_surplus(node) - keep, most - done);

		if (slices <= 0) {
			if (!shalloc_node_has_inbox(node))
				break;
			shalloc_node_drain_inbox(node);
			continue;
		}
		n = shalloc_arena_shrink_some(&node->arena, slices);
		done += n;
		if (n < slices && !shalloc_node_free_some(node, slices - n))
			break;
	}
	return done;
}

/* Give the kernel up to @most of @heap's free slices, surplus or not. Returns how many. */
unsigned long shalloc_heap_shrink(struct shalloc_heap *heap, unsigned long most)
{
	struct shalloc_node *node;
	unsigned long done = 0;
	unsigned int cursor;

	heap_for_each_node(node, heap, cursor) {
		int rounds = SURPLUS_ROUNDS;

		/* Keep nothing. LONG_MIN itself would overflow when it is subtracted. */
		done += shrink_node(node, most - done, LONG_MIN / 2, &rounds);
	}
	return done;
}

/*
 * About how many slices shalloc_heap_shrink() could give back. Pages that CPUs own take a sweep
 * to get, so they count as one slice in all.
 */
unsigned long shalloc_heap_count_free(struct shalloc_heap *heap)
{
	unsigned long count = !!atomic_long_read(&heap->account.held);
	struct shalloc_node *node;
	unsigned int cursor;

	heap_for_each_node(node, heap, cursor) {
		/* Nobody knows yet what an inbox holds. */
		count += shalloc_node_has_inbox(node) ? READ_ONCE(node->arena.backed) :
							max(shalloc_node_free_slices(node), 0L);
	}
	return count;
}

/* Under surplus_lock: move the nodes that shalloc_node_notify() has queued to surplus_nodes. */
static void take_new_nodes(void)
{
	struct shalloc_node *node;

	llist_for_each_entry(node, llist_del_all(&shalloc_new_surplus), surplus_llist)
		list_add(&node->surplus_list, &surplus_nodes);
}

static bool may_have_surplus(struct shalloc_node *node)
{
	return shalloc_node_has_inbox(node) || shalloc_node_surplus(node) > 0;
}

/*
 * Under surplus_lock: return true if @node may have a surplus, and otherwise take it off
 * surplus_nodes until shalloc_node_notify() adds it again. If a racing free has just given it a
 * surplus, it is listed again, but the result is still false.
 */
static bool keep_listed(struct shalloc_node *node)
{
	if (may_have_surplus(node))
		return true;
	list_del_init(&node->surplus_list);
	/* Pairs with the barrier before shalloc_node_notify(). */
	test_and_clear_bit(0, &node->has_surplus);
	if (may_have_surplus(node) && !test_and_set_bit(0, &node->has_surplus))
		list_add_tail(&node->surplus_list, &surplus_nodes);
	return false;
}

/* The next node in turn that may have a surplus, with its heap pinned, or NULL. */
static struct shalloc_node *next_victim(void)
{
	unsigned int left = SURPLUS_PROBES;
	struct shalloc_node *node = NULL;
	unsigned long flags;

	if (list_empty(&surplus_nodes) && llist_empty(&shalloc_new_surplus))
		return NULL;
	raw_spin_lock_irqsave(&surplus_lock, flags);
	take_new_nodes();
	while (!node && left-- && !list_empty(&surplus_nodes)) {
		node = list_first_entry(&surplus_nodes, struct shalloc_node, surplus_list);
		list_move_tail(&node->surplus_list, &surplus_nodes);
		if (!keep_listed(node) || !shalloc_heap_pin(node->heap))
			node = NULL;
	}
	raw_spin_unlock_irqrestore(&surplus_lock, flags);
	return node;
}

/*
 * Give the kernel up to @most slices of any heap's surplus, and return how many. @grower
 * is the node that is about to take a segment, or NULL for the shrinker.
 */
unsigned long shalloc_surplus_shrink(unsigned long most, struct shalloc_node *grower,
				     bool may_block)
{
	int rounds = may_block ? 4 * SURPLUS_ROUNDS : SURPLUS_ATOMIC_ROUNDS;
	struct shalloc_node *node, *first = NULL;
	unsigned int left = SURPLUS_PROBES;
	unsigned long done = 0;

	while (done < most && rounds > 0 && left-- && (node = next_victim())) {
		long keep = node == grower ? SURPLUS_OWN_SLICES : 0;
		unsigned long n = 0;

		/* The nodes come in turn, so meeting the first again ends the search. */
		if (node != first)
			n = shrink_node(node, most - done, keep, &rounds);
		/* Two heaps that grow at once must not go on taking each other's new segments. */
		if (n && node != grower)
			WRITE_ONCE(node->heap->account.recent, 0);
		shalloc_heap_unpin(node->heap);
		if (node == first)
			break;
		first = first ?: node;
		done += n;
	}
	return done;
}

/*
 * About how many slices shalloc_surplus_shrink() could give back, judging by the first few
 * nodes.
 */
unsigned long shalloc_surplus_count(void)
{
	unsigned int left = SURPLUS_PROBES;
	struct shalloc_node *node, *next;
	unsigned long flags, count = 0;

	if (list_empty(&surplus_nodes) && llist_empty(&shalloc_new_surplus))
		return 0;
	raw_spin_lock_irqsave(&surplus_lock, flags);
	take_new_nodes();
	list_for_each_entry_safe(node, next, &surplus_nodes, surplus_list) {
		if (keep_listed(node))
			count += max(shalloc_node_surplus(node), 0L);
		/* Nobody knows yet what an inbox holds. */
		if (shalloc_node_has_inbox(node))
			count += READ_ONCE(node->arena.backed);
		if (!--left)
			break;
	}
	raw_spin_unlock_irqrestore(&surplus_lock, flags);
	return count;
}

/* Take @node off the surplus list for good. Its heap is being freed, and has no user left. */
void shalloc_surplus_forget(struct shalloc_node *node)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&surplus_lock, flags);
	take_new_nodes();
	list_del_init(&node->surplus_list);
	/* With the bit set, shalloc_node_notify() never lists the node again. */
	set_bit(0, &node->has_surplus);
	raw_spin_unlock_irqrestore(&surplus_lock, flags);
}
