/* SPDX-License-Identifier: GPL-2.0 */
/* Page p's remote list and REMOTE_HELD, and its release: freelist.[ch], page.c and heap.c. */

/* shalloc_node_notify(). */
inline notify()
{
	if
	:: track_surplus ->
		step();
		if
		:: !has_surplus ->
			has_surplus = true;
			step();
			on_surplus_list = with(LIST_SURPLUS)
		:: else
		fi
	:: else
	fi;
	step();
	timer = true
}

inline notify_if(condition)
{
	if
	:: condition -> notify()
	:: else
	fi
}

/* shalloc_remote_push(). Its loop ends with one compare-and-swap. Sets held. */
inline remote_push(blocks)
{
	step();
	if
	:: !with(COMPARE_ON_PUSH) -> n = page[p].remote; step(); page[p].remote = n; n = 0
	:: else
	fi;
	d_step {
		check(page[p].state != SPARE, fault_page_released_in_use);
		page[p].remote = page[p].remote | blocks;
		held = (page[p].missing == 1 && with(CARRY)) ||
		       (!page[p].missing && !with(CARRY_ONCE));
		page[p].missing = (page[p].missing -> page[p].missing - 1 : 0);
		if
		:: held -> hand_over(NOBODY, me)
		:: else
		fi
	}
}

/* shalloc_page_arm(). Sets held if it fails. */
inline arm(nr_remote)
{
	step();
	d_step {
		held = count(page[p].remote) >= (nr_remote) && with(COMPARE_ON_ARM);
		if
		:: !held ->
			page[p].missing = (count(page[p].remote) < (nr_remote) ->
					   (nr_remote) - count(page[p].remote) : 1);
			hand_over(me, NOBODY)
		:: else
		fi
	}
}

/* shalloc_page_disarm(). Sets held. */
inline disarm()
{
	step();
	d_step {
		held = page[p].missing || !with(COMPARE_ON_DISARM);
		if
		:: held ->
			page[p].missing = (with(DISARM) -> 0 : page[p].missing);
			hand_over(NOBODY, me)
		:: else
		fi
	}
}

/* take_remote(), and putting that list on @free. */
inline take_remote()
{
	step();
	n = page[p].remote;
	if
	:: !with(EXCHANGE) -> step()
	:: else
	fi;
	d_step {
		page[p].remote = 0;
		page[p].free = page[p].free | n;
		page[p].used = page[p].used - count(n);
		n = 0
	}
}

/* shalloc_freelist_collect(). */
inline collect()
{
	if
	:: !page[p].free -> take_remote()
	:: else
	fi
}

/* shalloc_freelist_pop(). The borrowed blocks are near the head. */
inline pop()
{
	d_step {
		n = page[p].free & ~blocks_of(p);
		block = (n -> first_of(n) : first_of(page[p].free));
		check(page[p].free && !(live & BIT(block)), fault_block_given_twice);
		page[p].free = page[p].free & ~BIT(block);
		page[p].used++;
		n = 0
	}
}

/* shalloc_page_release(), of a page that we hold. */
inline release()
{
	step();
	d_step {
		check((page[p].free | page[p].remote) == blocks_of(p), fault_page_released_in_use);
		hand_over(me, NOBODY);
		page[p].free = 0; page[p].remote = 0; page[p].used = 0;
		page[p].owner = NONE;
		page[p].state = SPARE;
		released = released | BIT(p)
	};
	notify_if(with(NOTIFY_ON_RELEASE))
}
