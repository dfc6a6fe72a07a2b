/* SPDX-License-Identifier: GPL-2.0 */
/* The three kinds of list. Whatever a lockless reader may see is stored atomically. */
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
	*head = (struct list_head)LIST_HEAD_INIT(*head);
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

#define list_last_entry(head, type, member)	container_of((head)->prev, type, member)
#define list_first_entry_or_null(head, type, member) \
	(list_empty(head) ? NULL : container_of((head)->next, type, member))

/* C11 has no address dependencies, so this acquires. */
#define native_list_step(pos, from, member, way) \
	container_of(__atomic_load_n(&(from)->way, __ATOMIC_ACQUIRE), typeof(*(pos)), member)
#define native_list_more(pos, head, member) \
	((uintptr_t)(pos) + offsetof(typeof(*(pos)), member) != (uintptr_t)(head))
#define native_list_each_safe(pos, ahead, head, member, way)				\
	for ((pos) = native_list_step(pos, head, member, way);				\
	     native_list_more(pos, head, member) &&					\
	     ((ahead) = native_list_step(pos, &(pos)->member, member, way)); (pos) = (ahead))

#define list_for_each_entry(pos, head, member)						\
	for ((pos) = native_list_step(pos, head, member, next);				\
	     native_list_more(pos, head, member);					\
	     (pos) = native_list_step(pos, &(pos)->member, member, next))
#define list_for_each_entry_lockless	list_for_each_entry
#define list_for_each_entry_safe(pos, ahead, head, member) \
	native_list_each_safe(pos, ahead, head, member, next)
#define list_for_each_entry_safe_reverse(pos, ahead, head, member) \
	native_list_each_safe(pos, ahead, head, member, prev)

struct hlist_node {
	struct hlist_node *next, **pprev;
};

struct hlist_head {
	struct hlist_node *first;
};

#define HLIST_HEAD(name)	struct hlist_head name = {}
#define hlist_empty(head)	(!READ_ONCE((head)->first))
#define hlist_entry		container_of
#define hlist_entry_safe(p, type, member) \
	({ void *_item = (p); _item ? container_of(_item, type, member) : NULL; })

/* Make @link point to @item, which may be NULL. */
static inline void native_hlist_join(struct hlist_node **link, struct hlist_node *item)
{
	WRITE_ONCE(*link, item);
	if (item)
		item->pprev = link;
}

static inline void hlist_add_head(struct hlist_node *item, struct hlist_head *head)
{
	native_hlist_join(&item->next, head->first);
	native_hlist_join(&head->first, item);
}

static inline void hlist_del(struct hlist_node *item)
{
	native_hlist_join(item->pprev, item->next);
	*item = (struct hlist_node){};
}

static inline void hlist_move_list(struct hlist_head *from, struct hlist_head *to)
{
	native_hlist_join(&to->first, from->first);
	from->first = NULL;
}

#define native_chain_each(pos, first, member)						\
	for ((pos) = hlist_entry_safe(first, typeof(*(pos)), member); (pos);		\
	     (pos) = hlist_entry_safe((pos)->member.next, typeof(*(pos)), member))
#define hlist_for_each_entry(pos, head, member)	native_chain_each(pos, (head)->first, member)
#define hlist_for_each_entry_safe(pos, ahead, head, member)				\
	for ((ahead) = (head)->first;							\
	     ((pos) = hlist_entry_safe(ahead, typeof(*(pos)), member)) &&		\
	     ((ahead) = (ahead)->next, true);)

struct llist_node {
	struct llist_node *next;
};

struct llist_head {
	struct llist_node *first;
};

#define LLIST_HEAD(name)	struct llist_head name = {}
#define llist_empty		hlist_empty
#define llist_entry		container_of
#define llist_del_all(head)	xchg(&(head)->first, NULL)
#define llist_for_each_entry_safe(pos, ahead, first, member)				\
	for ((ahead) = hlist_entry_safe(first, typeof(*(pos)), member);			\
	     ((pos) = (ahead)) &&							\
	     ((ahead) = hlist_entry_safe((pos)->member.next, typeof(*(pos)), member), true);)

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
