// SPDX-License-Identifier: GPL-2.0
/* What is freed in another file counts as freed. */

static void state_drop(struct state *old)
{
	kfree(old->name);
	kvfree(old->table);
	kfree_rcu(old, rcu);
}
