/* SPDX-License-Identifier: GPL-2.0 */
/* Taking local heap l over, under shalloc_mutex: takeover.c and grace.c. */

/*
 * A ticket is a bit in unserved, and not a number, so that the states are finite.
 * A wait that began before the bit was last drawn does not serve it.
 */
#define TICKET_OWN	1
#define TICKET_GRAVE	2

#define is_outside	(l != OWN || !(unserved & TICKET_OWN))

inline draw(ticket, reason)
{
	unserved = unserved | (with(reason) -> ticket : 0);
	for (n : 0 .. WAITERS - 1) {
		waiter[n].tickets = waiter[n].tickets & ~ticket
	}
	n = 0
}

/* The first half of shalloc_grace_wait(), which ends a hold of the mutex. */
inline start_wait(who)
{
	may_run;
	d_step {
		waiter[who].errand = errand;
		waiter[who].tickets = unserved;
		waiter[who].holdouts = preempt_off
	}
}

#define wait_is_over(who)	(waiter[who].errand && !waiter[who].holdouts)

/* The second half, which begins another. */
inline end_wait(who)
{
	d_step {
		errand = waiter[who].errand;
		unserved = (with(SERVE_ONLY_EARLIER) -> unserved & ~waiter[who].tickets : 0);
		waiter[who].errand = 0;
		waiter[who].tickets = 0;
		resumed = true
	}
}

/* take(), and shalloc_local_take(). */
inline take(wanted)
{
	heap[l].chore = (heap[l].chore > wanted && with(MERGE_CHORES) -> heap[l].chore : wanted);
	if
	:: l == OWN && !heap[l].taken ->
		may_run;
		d_step {
			heap[l].taken = true;
			heap[l].token = (with(TAKE_TOKEN) -> TOKEN_NOBODY : heap[l].token);
			draw(TICKET_OWN, GRACE_ON_TAKE)
		}
	:: l == OWN && heap[l].taken && !with(SHARE_TICKET) -> unserved = unserved & ~TICKET_OWN
	:: else
	fi
}

/* shalloc_local_hurry(). Only its last IPI counts, and that may come between any two steps. */
inline hurry()
{
	may_run;
	unserved = unserved & ~(gate != GATE_CLOSED || !with(LOOK_AT_GATE) -> TICKET_OWN : 0)
}

/* shalloc_local_open(). */
inline open()
{
	if
	:: l == OWN && !(heap[l].taken && ((heap[l].chore && with(CLOSED_FOR_CHORE)) ||
					   (held && with(CLOSED_FOR_HOLDER)))) ->
		may_run;
		d_step {
			heap[l].taken = false;
			heap[l].token = (with(RETURN_TOKEN) -> GATE_OPEN : heap[l].token);
			spared = false;
			worked = false
		}
	:: else
	fi
}

/* shalloc_local_knock(). Between its load and its store, the owner can only clear the bit. */
inline knock()
{
	if
	:: l == OWN && !heap[l].taken ->
		may_run;
		heap[l].token = heap[l].token | (with(KNOCK) -> TOKEN_KNOCK : 0);
		spared = !overlap
	:: else
	fi
}

/* The backlog, then the inbox. */
inline receive_all()
{
	rounds = (with(SECOND_ROUND) -> 2 : 1);
	do
	:: rounds ->
		lock();
		receive();
		rounds = rounds - (heap[l].backlog == NIL);
		unlock()
	:: else -> break
	od
}

inline retire_all()
{
	lock();
	heap[l].dirty = !with(CLEAR_DIRTY);
	unlock();
	may_run;
	if
	:: heap[l].cur != NIL && with(RETIRE) ->
		lock();
		d_step {
			if
			:: heap[l].cur != NIL -> p = heap[l].cur; heap[l].cur = NIL; settle(); p = 0
			:: else
			fi
		};
		follow_up();
		unlock()
	:: else
	fi;
	if
	:: with(CLEAR_SHELF) -> shelf_release(false, WAKE_ON_RELEASE)
	:: else
	fi
}

/* shalloc_local_collect(). */
inline collect()
{
	receive_all();
	if
	:: heap[l].chore == CHORE_RETIRE -> retire_all()
	:: else
	fi;
	heap[l].chore = CHORE_NONE;
	open()
}
