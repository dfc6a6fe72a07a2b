/* SPDX-License-Identifier: GPL-2.0 */
/* The two kinds of list. Whatever a lockless reader may see is stored atomically. */
#ifndef NATIVE_LIST_H
#define NATIVE_LIST_H

struct list_head {
	struct list_head *next, *prev;
};

#define LIST_HEAD_INIT(name)	{ .next = &(name), .prev = &(name) }
#define LIST_HEAD(name)		struct list_head name = LIST_HEAD_INIT(name)
#define list_entry		container_of

static inline void INIT_LIST_HEAD(struct list_head *head)
{
	WRITE_ONCE(head->next, head);
	head->prev = head;
}

static inline bool list_empty(const struct list_head *head)
{
	return READ_ONCE(head->next) == head;
}

static inline void list_add(struct list_head *item, struct list_head *after)
{
	*item = (struct list_head){ .next = after->next, .prev = after };
	item->next->prev = item;
	WRITE_ONCE(after->next, item);
}

static inline void list_add_tail(struct list_head *item, struct list_head *head)
{
	list_add(item, head->prev);
}

static inline void list_add_rcu(struct list_head *item, struct list_head *after)
{
	*item = (struct list_head){ .next = after->next, .prev = after };
	/* Pairs with the acquire in native_list_step(). */
	smp_store_release(&after->next, item);
	item->next->prev = item;
}

static inline void list_del(struct list_head *item)
{
	item->next->prev = item->prev;
	WRITE_ONCE(item->prev->next, item->next);
	*item = (struct list_head){};
}

static inline void list_move(struct list_head *item, struct list_head *head)
{
	list_del(item);
	list_add(item, head);
}

static inline void list_move_tail(struct list_head *item, struct list_head *head)
{
	list_del(item);
	list_add_tail(item, head);
}

static inline void list_del_init(struct list_head *item)
{
	list_del(item);
	INIT_LIST_HEAD(item);
}

#define list_first_entry(head, type, member)	container_of((head)->next, type, member)
#define list_prev_entry(pos, member)	container_of((pos)->member.prev, typeof(*(pos)), member)
#define list_last_entry(head, type, member)	container_of((head)->prev, type, member)
#define list_first_entry_or_null(head, type, member) \
	(list_empty(head) ? NULL : list_first_entry(head, type, member))

/* C11 has no address dependencies, so this acquires. */
#define native_list_step(pos, from, member, way) \
	container_of(__atomic_load_n(&(from)->way, __ATOMIC_ACQUIRE), typeof(*(pos)), member)
#define native_list_more(pos, head, member) \
	((uintptr_t)(pos) + offsetof(typeof(*(pos)), member) != (uintptr_t)(head))
#define native_list_each_safe(pos, ahead, head, member, way)				\
	for ((pos) = native_list_step(pos, head, member, way);				\
	     native_list_more(pos, head, member) &&					\
	     ((ahead) = native_list_step(pos, &(pos)->member, member, way)); (pos) = (ahead))
#define native_list_each(pos, head, member, way)					\
	for ((pos) = native_list_step(pos, head, member, way);				\
	     native_list_more(pos, head, member);					\
	     (pos) = native_list_step(pos, &(pos)->member, member, way))

#define list_for_each_entry(pos, head, member)		native_list_each(pos, head, member, next)
#define list_for_each_entry_reverse(pos, head, member)	native_list_each(pos, head, member, prev)
#define list_for_each_entry_lockless	list_for_each_entry
#define list_for_each_entry_safe(pos, ahead, head, member) \
	native_list_each_safe(pos, ahead, head, member, next)
#define list_for_each_entry_safe_reverse(pos, ahead, head, member) \
	native_list_each_safe(pos, ahead, head, member, prev)

struct llist_node {
	struct llist_node *next;
};

struct llist_head {
	struct llist_node *first;
};

#define LLIST_HEAD(name)	struct llist_head name = {}
#define llist_empty(head)	(!READ_ONCE((head)->first))
#define llist_entry		container_of
#define llist_del_all(head)	xchg(&(head)->first, NULL)
#define native_llist_entry(p, pos, member) \
	({ void *_item = (p); _item ? container_of(_item, typeof(*(pos)), member) : NULL; })
#define llist_for_each_entry(pos, first, member)					\
	for ((pos) = native_llist_entry(first, pos, member); (pos);			\
	     (pos) = native_llist_entry((pos)->member.next, pos, member))
#define llist_for_each_entry_safe(pos, ahead, first, member)				\
	for ((ahead) = native_llist_entry(first, pos, member);				\
	     ((pos) = (ahead)) &&							\
	     ((ahead) = native_llist_entry((pos)->member.next, pos, member), true);)

/* Returns whether the list was empty. */
static inline bool llist_add(struct llist_node *item, struct llist_head *head)
{
	struct llist_node *seen = READ_ONCE(head->first);

	do {
		item->next = seen;
	} while (!try_cmpxchg(&head->first, &seen, item));
	return !seen;
}

static inline struct llist_node *llist_del_first(struct llist_head *head)
{
	struct llist_node *item;

	do {
		/* Pairs with the compare-and-swap in llist_add(). */
		item = smp_load_acquire(&head->first);
	} while (item && !try_cmpxchg(&head->first, &item, item->next));
	return item;
}

#endif /* NATIVE_LIST_H */
