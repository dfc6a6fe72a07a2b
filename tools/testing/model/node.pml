/* SPDX-License-Identifier: GPL-2.0 */
/* The pages that no CPU owns: node.c and surplus.c. */

inline lock_node()
{
	wait_until(node_lock == NONE || !with(LOCK_NODE));
	check(!freed, fault_heap_used_after_free);
	node_lock = me
}

/* Whoever runs between the last access and this could as well have run before that access. */
inline unlock_node()
{
	node_lock = NONE
}

/* shalloc_node_queue_page(). */
inline queue_page()
{
	step();
	d_step {
		hand_over(me, INBOX);
		held = !inbox;
		inbox = inbox | BIT(p);
		p = 0
	};
	if
	:: held && with(NOTIFY_ON_QUEUE) -> held = false; notify()
	:: else -> held = false
	fi
}

/* shalloc_page_abandon(). */
inline abandon()
{
	page[p].state = FULL;
	arm(reuse_after - (with(COUNT_LOCAL_FREES) -> BLOCKS - page[p].used : 0));
	if
	:: held && with(QUEUE_ON_ABANDON) -> queue_page()
	:: else -> held = false
	fi;
	p = 0
}

/* unlist(), of a page that nobody else can hold meanwhile. */
inline unlist()
{
	listed = listed & ~BIT(p);
	page[p].state = FULL
}

/* file_page(). A partial page is heard of again at its last free. */
inline file_page()
{
	do
	:: step();
		seen = count(page[p].remote);
		if
		:: page[p].used == seen ->
			seen = 0;
			if
			:: may_release -> release()
			:: true ->
				hand_over(me, NODE);
				page[p].state = EMPTY;
				listed = listed | BIT(p)
			fi;
			break
		:: else
		fi;
		if
		:: page[p].used - seen < BLOCKS ->
			page[p].state = (with(MARK_PARTIAL) -> PARTIAL : FULL);
			listed = listed | (with(LIST_PARTIAL) -> BIT(p) : 0);
			seen++
		:: else -> seen = seen + reuse_after
		fi;
		arm(seen);
		seen = 0;
		if
		:: held && with(FILE_AGAIN) -> held = false; unlist()
		:: else -> held = false; break
		fi
	od;
	p = 0
}

/* drain_inbox(), with a NODE_BATCH of one page. */
inline drain_inbox()
{
	step();
	if
	:: !inbox_pending -> batch = inbox; inbox = 0
	:: else -> batch = inbox_pending
	fi;
	if
	:: batch ->
		pick_page(p, batch);
		batch = batch & ~BIT(p);
		hand_over(INBOX, me);
		if
		:: with(UNLIST_ON_FILE) -> unlist()
		:: else
		fi;
		file_page()
	:: else
	fi;
	step();
	inbox_pending = (with(KEEP_PENDING) -> batch : 0);
	held = batch || (track_surplus && has_surplus_now);
	batch = 0;
	if
	:: held && with(NOTIFY_ON_DRAIN) -> held = false; notify()
	:: else -> held = false
	fi
}

/* hold_page(). Sets held. If that fails, a free holds the page and may read its state. */
inline hold_page()
{
	if
	:: page[p].state == EMPTY -> hand_over(NODE, me); held = true
	:: else -> disarm()
	fi;
	if
	:: !held ->
		page[p].state = (with(STATE_LAST) -> page[p].state : FULL);
		step()
	:: else
	fi;
	unlist()
}

/* find_page(). Sets p to a page that we then hold, or to NONE. */
inline find_page()
{
	if
	:: !(listed & ~in_state(EMPTY)) && has_inbox -> drain_inbox()
	:: else
	fi;
	do
	:: listed ->
		pick_page(p, listed);
		hold_page();
		if
		:: held -> held = false; break
		:: else
		fi
	:: else -> p = NONE; break
	od
}

/* reclaim_one(). No slice of so small a page is ever spare, but trimming takes its remote list. */
inline reclaim_one(sparse_too)
{
	if
	:: in_state(EMPTY) ->
		pick_page(p, in_state(EMPTY));
		hand_over(NODE, me);
		unlist();
		release()
	:: !in_state(EMPTY) && listed && sparse_too ->
		pick_page(p, listed);
		hold_page();
		if
		:: held ->
			held = false;
			take_remote();
			file_page();
			notify_if(with(NOTIFY_ON_TRIM))
		:: else
		fi
	:: else
	fi;
	p = 0
}

/* next_victim() and keep_listed(). Sets held if the heap is then pinned. */
inline next_victim()
{
	surplus_lock = true;
	step();
	if
	:: has_surplus_now || listed ->
		step();
		held = !pins_stopped || !with(REFUSE_PIN);
		pinned = held && with(PIN)
	:: else ->
		on_surplus_list = false;
		step();
		has_surplus = !with(CLEAR_SURPLUS_BIT);
		step();
		if
		:: has_surplus_now && !has_surplus && with(LOOK_AGAIN) ->
			has_surplus = true;
			on_surplus_list = true
		:: else
		fi
	fi;
	surplus_lock = false
}

/* shalloc_surplus_shrink(), for one step of shrink_node(). */
inline shrink_surplus()
{
	next_victim();
	if
	:: held ->
		held = false;
		lock_node();
		if
		:: has_inbox -> drain_inbox()
		:: true -> reclaim_one(true)
		fi;
		unlock_node();
		step();
		pinned = false
	:: else
	fi
}
