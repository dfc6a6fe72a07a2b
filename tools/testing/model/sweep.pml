/* SPDX-License-Identifier: GPL-2.0 */
/* What one hold of shalloc_mutex does: sweep.c, reap.c and lifecycle.c. */

/* After the warm-up, only an allocation can put anything into the shared local heap. */
#define last_local	(may_allocate -> SHARED : OWN)

/* Two loads, into found, unless that is set. */
inline look_for_mail()
{
	if
	:: !found -> may_run; found = heap[l].backlog != NIL
	:: else
	fi;
	if
	:: !found -> may_run; found = heap[l].inbox != NIL
	:: else
	fi
}

inline untidy()
{
	if
	:: !found -> may_run; found = heap[l].dirty
	:: else
	fi;
	look_for_mail()
}

/* Into chore. Free choice stands for whether the owner is behind with its mail. */
inline timer_chore()
{
	may_run;
	d_step {
		idle = !heap[l].beat;
		heap[l].beat = false;
		check(!(idle && worked), fault_busy_taken_for_idle);
		spared = spared && l != OWN;
		worked = false
	};
	untidy();
	if
	:: found && idle -> chore = CHORE_RETIRE
	:: found && !idle ->
		may_run;
		if
		:: heap[l].backlog != NIL || (l == SHARED && heap[l].inbox != NIL) ->
			chore = CHORE_RECEIVE
		:: l == OWN || heap[l].backlog == NIL -> knock()
		fi
	:: else
	fi;
	idle = false
}

#define by_timer	(errand == TIMER && !deleted)
#define by_ipi		(errand == PRESSURE || errand == CLOSE)

/* Under pressure, a local heap that is tidy may be taken over to be trimmed. */
inline begin()
{
	sweeping = true;
	quiet = (by_timer -> quiet : busy == BIT(me));
	for (l : 0 .. last_local) {
		if
		:: by_timer -> timer_chore()
		:: !by_timer -> untidy(); chore = (found -> CHORE_RETIRE : CHORE_NONE)
		:: by_ipi -> chore = CHORE_RETIRE
		fi;
		found = false;
		if
		:: chore -> take(chore); chore = CHORE_NONE
		:: else
		fi;
		shelf_release(by_timer, WAKE_ON_RELEASE)
	}
}

/* Into found. */
inline holds_free_memory()
{
	for (l : 0 .. last_local) {
		untidy();
		if
		:: !found && shelves && with(WATCH_SHELF) -> may_run; found = heap[l].shelf != 0
		:: else
		fi
	}
	if
	:: !found -> may_run; found = released
	:: else
	fi
}

#define is_spent	(page[0].state == SPARE && page[1].state == SPARE && !released)

inline bury_if_spent()
{
	if
	:: deleted && !held ->
		may_run;
		d_step {
			if
			:: is_spent || !with(WAIT_UNTIL_SPENT) ->
				check(!live, fault_page_released_in_use);
				draw(TICKET_GRAVE, GRACE_ON_REAP);
				buried = true
			:: else
			fi
		}
	:: else
	fi
}

/* Sets unfinished. */
inline advance()
{
	for (l : 0 .. last_local) {
		if
		:: heap[l].chore && !is_outside && by_ipi && with(HURRY) -> hurry()
		:: else
		fi;
		if
		:: heap[l].chore && is_outside -> collect()
		:: else
		fi;
		unfinished = unfinished || heap[l].chore
	}
	may_run;
	released = false;
	if
	:: !unfinished ->
		sweeping = false;
		holds_free_memory();
		if
		:: found ->
			check(!quiet, fault_sweep_unfinished);
			found = false;
			again = !with(CLEAR_CALL_FIRST);
			wake(WAKE_AGAIN)
		:: else
		fi;
		quiet = false;
		bury_if_spent()
	:: else -> check(!(quiet && by_ipi), fault_sweep_unfinished)
	fi
}

/* shalloc_reap(). */
inline reap()
{
	if
	:: buried && !(unserved & TICKET_GRAVE) -> may_run; freed = true
	:: else -> unfinished = unfinished || (buried && with(WATCH_GRAVES))
	fi
}

/* One round of finish(). Where that runs out of waits, it calls the worker, which goes on. */
inline finish()
{
	if
	:: sweeping && !buried -> advance()
	:: else
	fi;
	reap();
	if
	:: unfinished && errand == GRACE -> start_wait(WORKER)
	:: unfinished && errand == COLLECT -> start_wait(COLLECTOR)
	:: else -> grace_called = grace_called || (unfinished && with(WAKE_FOR_GRACE))
	fi;
	unfinished = false
}

/* shalloc_heap_seize(), a look at the pages, and shalloc_heap_yield(). */
inline walk()
{
	l = OWN;
	if
	:: !resumed -> held = true; take(CHORE_NONE)
	:: else
	fi;
	if
	:: !resumed && !is_outside && with(WAIT_ON_SEIZE) -> start_wait(WALKER)
	:: else ->
		for (l : 0 .. last_local) {
			take(CHORE_RECEIVE);
			collect()
		}
		l = OWN;
		lock();
		unlock();
		held = false;
		if
		:: with(YIELD) -> open()
		:: else
		fi
	fi
}

/* Others may be freeing, but not allocating. */
inline mark_deleted()
{
	deleted = true;
	l = OWN;
	open();
	wake(WAKE_ON_DELETE)
}
