/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GIVER_H
#define GIVER_H

#include <linux/mempool.h>

struct item {
	long key;
	struct rcu_head rcu;
};

extern mempool_t *giver_pool;

struct item *give_by_tail_call(void);
struct item *give_for_rcu(void);
struct item *give_from_pool(void);
struct item *give_on_loan(void);
void giver_return(struct item *item);
void giver_keep_to_itself(void);

#endif /* GIVER_H */
