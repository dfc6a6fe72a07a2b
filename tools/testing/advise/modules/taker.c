// SPDX-License-Identifier: GPL-2.0
/* Other code, which frees some of giver's blocks. It acts when its parameter is written. */

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "giver.h"

static int take(const char *text, const struct kernel_param *param)
{
	struct item *item = give_for_rcu();

	kfree_rcu(item, rcu);
	kvfree(give_by_tail_call());
	mempool_free(give_from_pool(), giver_pool);
	giver_return(give_on_loan());
	giver_keep_to_itself();
	return 0;
}

static const struct kernel_param_ops take_ops = { .set = take };
module_param_cb(take, &take_ops, NULL, 0200);

MODULE_DESCRIPTION("Frees for shalloc-advise to see");
MODULE_LICENSE("GPL");
