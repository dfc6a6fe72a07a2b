/* SPDX-License-Identifier: GPL-2.0 */
/* What the holder of shalloc_mutex does: sweep.c, and the end of local.c. */

mtype:errand = { TIMER, PRESSURE, WALK };

inline synchronize_rcu(reason)
{
	may_run;
	holdouts = (with(reason) -> preempt_off : 0);
	may_run && !holdouts
}

/* Three loads, into found. */
inline untidy()
{
	may_run;
	found = heap[l].dirty;
	if
	:: !found -> may_run; found = heap[l].backlog != NIL
	:: else
	fi;
	if
	:: !found -> may_run; found = heap[l].inbox != NIL
	:: else
	fi
}

/* begin(). The timer may leave a local heap alone whose owner is at work. */
inline begin()
{
	for (l : 0 .. LOCALS - 1) {
		if
		:: errand == TIMER -> untidy()
		:: else -> found = true
		fi;
		if
		:: found ->
			found = false;
			if
			:: taken[l] = true
			:: errand == TIMER && !deleted && !quiet
			fi
		:: else
		fi;
		if
		:: l == OWN && taken[l] && with(TAKE_TOKEN) -> may_run; heap[l].token = TOKEN_NOBODY
		:: else
		fi
	}
	if
	:: taken[OWN] -> synchronize_rcu(GRACE_ON_TAKE)
	:: else
	fi
}

/* shalloc_local_drain(): the backlog, then the inbox. */
inline drain_all()
{
	rounds = (with(SECOND_ROUND) -> 2 : 1);
	do
	:: rounds ->
		lock();
		drain();
		rounds = rounds - (heap[l].backlog == NIL);
		unlock()
	:: else -> break
	od
}

/* shalloc_local_collect(), after its drain. */
inline collect()
{
	lock();
	heap[l].dirty = !with(CLEAR_DIRTY);
	unlock();
	may_run;
	if
	:: heap[l].cur != NIL && with(RETIRE) ->
		lock();
		may_run;
		d_step {
			if
			:: heap[l].cur != NIL -> retire()
			:: else
			fi
		};
		wake_if_owed();
		unlock()
	:: else
	fi
}

/* finish(); for a walk, the rest of shalloc_heap_seize(), and shalloc_heap_open(). */
inline finish()
{
	for (l : 0 .. LOCALS - 1) {
		if
		:: taken[l] ->
			drain_all();
			if
			:: errand != WALK -> collect()
			:: else
			fi;
			taken[l] = false;
			if
			:: l == OWN && with(RETURN_TOKEN) -> may_run; heap[l].token = 0
			:: else
			fi
		:: else
		fi;
		if
		:: errand != WALK && !again -> untidy(); again = found; found = false
		:: else
		fi
	}
	if
	:: again ->
		check(!quiet, fault_sweep_unfinished);
		wake(WAKE_AGAIN)
	:: else
	fi
}

#define is_spent	(page[0].state == SPARE && page[1].state == SPARE)

/* shalloc_reap(). */
inline reap()
{
	if
	:: deleted -> may_run
	:: else
	fi;
	if
	:: deleted && (is_spent || !with(WAIT_UNTIL_SPENT)) ->
		synchronize_rcu(GRACE_ON_REAP);
		check(!live, fault_heap_used_after_free);
		freed = true
	:: else
	fi
}
