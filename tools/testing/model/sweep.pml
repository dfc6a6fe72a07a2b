/* SPDX-License-Identifier: GPL-2.0 */
/* What holders of shalloc_mutex do: takeover.c, sweep.c and lifecycle.c. */

/* enum shalloc_sweep_level. */
#define SWEEP_NONE	0
#define SWEEP_TIMER	1
#define SWEEP_COLLECT	2

#define for_each_local	for (l : 0 .. 1)

/* shalloc_local_take(). The grace period waits for whoever has preemption off after the store. */
inline take()
{
	if
	:: !loc[l].taken ->
		step();
		d_step {
			loc[l].taken = true;
			loc[l].token = (with(TAKE_TOKEN) -> TOKEN_NOBODY : loc[l].token);
			loc[l].holdouts = (with(GRACE_ON_TAKE) -> preempt_off : 0)
		}
	:: else
	fi
}

/* shalloc_local_is_outside(). Of its IPIs, only the last counts. */
inline learn_outside()
{
	if
	:: !loc[l].outside && !loc[l].holdouts -> loc[l].outside = true
	:: !loc[l].outside && !waited && may_ipi ->
		step();
		loc[l].outside = (!loc[l].gate_closed || !with(LOOK_AT_GATE)) && with(SEND_IPI)
	:: loc[l].outside || (!waited && !may_ipi)
	fi
}

/* shalloc_local_open(). */
inline open()
{
	if
	:: !loc[l].taken || !((loc[l].must_drain && with(CLOSED_FOR_DRAIN)) ||
			      (freeze && with(CLOSED_FOR_FREEZE))) ->
		step();
		d_step {
			loc[l].taken = false; loc[l].outside = false; loc[l].holdouts = 0;
			loc[l].token = (with(RETURN_TOKEN) -> TOKEN_GATE : loc[l].token) |
				       (with(PROBE_ON_OPEN) -> TOKEN_PROBE : 0)
		}
	:: else
	fi
}

/* shalloc_local_drain(). */
inline drain()
{
	come_inside();
	loc[l].dirty = !with(CLEAR_DIRTY);
	do
	:: owns_pages && with(EVICT_ON_DRAIN) -> evict()
	:: else -> break
	od;
	loc[l].inside = NONE;
	loc[l].must_drain = false;
	open()
}

/* begin(). The timer is free to find a CPU idle or not. */
inline begin()
{
	level = (deleted -> SWEEP_COLLECT : level);
	sweep_level = (sweep_level > level -> sweep_level : level);
	for_each_local {
		step();
		if
		:: loc[l].dirty -> loc[l].must_drain = true; take()
		:: loc[l].dirty && level == SWEEP_TIMER -> open()
		:: else
		fi
	}
	l = 0; level = 0
}

/* shrink_nodes(). The timer is free to find an empty page stale or not. */
inline shrink_node()
{
	do
	:: step();
		if
		:: has_inbox && with(DRAIN_ON_SWEEP) -> lock_node(); drain_inbox(); unlock_node()
		:: else -> break
		fi
	od;
	do
	:: sweep_level == SWEEP_TIMER -> break
	:: true ->
		lock_node();
		if
		:: in_state(EMPTY) -> reclaim_one(false); unlock_node()
		:: else -> unlock_node(); break
		fi
	od;
	step();
	released = 0
}

/* holds_free_memory(), and the wake-up that follows. */
inline wake_again()
{
	step();
	held = (loc[0].dirty || loc[1].dirty) && with(WATCH_CPUS);
	if
	:: !held ->
		lock_node();
		held = has_surplus_now && with(WATCH_NODE);
		unlock_node()
	:: else
	fi;
	if
	:: !with(CLEAR_WORK_FIRST) -> step(); timer = held
	:: else -> timer = timer || held
	fi;
	held = false
}

/* end_if_empty(). */
inline end_if_empty()
{
	if
	:: deleted && ((in_state(SPARE) == 3 && !released) || !with(END_ONLY_EMPTY)) ->
		step();
		if
		:: pinned && with(HEED_PINS) -> timer = timer || with(WAKE_IF_PINNED)
		:: else ->
			check(!live, fault_page_released_in_use);
			pins_stopped = true;
			ended = true;
			end_holdouts = (with(GRACE_ON_END) -> preempt_off : 0)
		fi
	:: else
	fi
}

/* shalloc_heap_free(), with shalloc_local_unlink() and shalloc_surplus_forget(). */
inline free_heap()
{
	for_each_local {
		wait_until(!loc[l].lru_locked);
		loc[l].on_lru = loc[l].on_lru && !with(UNLINK)
	}
	wait_until(!surplus_lock);
	on_surplus_list = on_surplus_list && !with(FORGET);
	has_surplus = true;
	pause();
	freed = true
}

#define cpus_left	(loc[0].must_drain || loc[1].must_drain)

/* advance(), and what shalloc_sweep_locked() leaves to the worker. */
inline advance()
{
	if
	:: sweep_level != SWEEP_NONE ->
		for_each_local {
			if
			:: loc[l].must_drain ->
				learn_outside();
				if
				:: loc[l].outside -> drain()
				:: else
				fi
			:: else
			fi
		}
		l = 0;
		shrink_node();
		if
		:: !cpus_left -> sweep_level = SWEEP_NONE; wake_again(); end_if_empty()
		:: else
		fi
	:: else
	fi;
	after_gp = after_gp || (cpus_left && with(WAKE_FOR_CPUS)) || (ended && with(WAKE_FOR_END));
	check(!may_ipi || !quiet ||
	      !(loc[0].dirty || loc[1].dirty || has_owned_page || has_surplus_now),
	      fault_sweep_unfinished);
	may_ipi = false; waited = false; quiet = false
}

/* mark_deleted(). */
inline mark_deleted()
{
	deleted = true;
	for_each_local {
		open()
	}
	l = 0;
	timer = timer || with(WAKE_ON_DELETE)
}

/* shalloc_heap_freeze(), up to its wait. */
inline start_freeze()
{
	freeze = FREEZING;
	for_each_local {
		take()
	}
}

/* The rest of it. A walk then reads each page's lists. */
inline end_freeze()
{
	freeze = FROZEN;
	for_each_local {
		come_inside();
		if
		:: with(RETURN_ON_FREEZE) -> return_borrowed()
		:: else
		fi;
		loc[l].inside = NONE
	}
}

/* The walk's last look, and shalloc_heap_thaw(). */
inline thaw()
{
	check(loc[0].inside == NONE && loc[1].inside == NONE, fault_two_owners);
	check(!(page[0].free & blocks_of(1)) && !(page[1].free & blocks_of(0)), fault_block_lost);
	freeze = THAWED;
	for_each_local {
		if
		:: with(THAW) -> open()
		:: else
		fi
	}
}
