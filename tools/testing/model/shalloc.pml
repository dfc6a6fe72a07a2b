/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model of a heap: who makes which calls.
 * check.py runs this, and Documentation/model.rst says what it shows.
 */

#include "common.pml"
#include "state.pml"
#include "page.pml"
#include "shelf.pml"
#include "local.pml"
#include "takeover.pml"
#include "sweep.pml"

/* The variables of the inlines. Each is cleared after use, as stale values multiply states. */
#define REGISTERS \
	byte l, p, n, node, tail, old_head, old_count, leavers; \
	bool first, marking, at_shelf

#define may_call(who) \
	(!warm_up && calls[me] && ((who) & BIT(me)) && may_run && \
	 ((overlap & BIT(me)) || !(busy & BIT(HOLDER))))

/* An interrupt stops its CPU's task wherever that is. */
inline start_call()
{
	d_step {
		if
		:: warm_up -> alone = true
		:: else -> calls[me]--
		fi;
		busy = busy | BIT(me);
		interrupted = interrupted | (in_interrupt -> BIT(me - 1) : 0);
		quiet = false
	}
}

inline end_call()
{
	may_run;
	d_step {
		if
		:: (allocating & BIT(me)) && block != NIL ->
			live = live | BIT(block);
			in_flight = in_flight & ~BIT(block)
		:: else
		fi;
		preempt_enable();
		warm_up = (warm_up -> warm_up - 1 : 0);
		allocating = allocating & ~BIT(me);
		busy = busy & ~BIT(me);
		interrupted = interrupted & ~(in_interrupt -> BIT(me - 1) : 0);
		alone = false;
		block = NIL; l = 0; p = 0; nmi = false
	}
}

proctype user(byte me; byte omitted)
{
	REGISTERS;
	byte pass, token, block = NIL;
	bool inside, knocked, holding, sent, nmi;

	do
	:: atomic {
		(warm_up && me == 0 && may_run) || (may_call(may_allocate) && !deleted);
		if
		:: in_interrupt -> nmi = true
		:: !in_interrupt || !(irqs_off & BIT(me - 1))
		fi;
		allocating = allocating | BIT(me);
		start_call();
		from_local();
		if
		:: block == NIL && !nmi -> from_new_page()
		:: else
		fi;
		end_call()
	   }

	/* Any live block, whoever allocated it. A free is legal even in an NMI. */
	:: atomic {
		may_call(may_free) && live;
		block = 0;
		do
		:: live & BIT(block) -> break
		:: live >> (block + 1) -> block++
		od;
		live = live & ~BIT(block);
		in_flight = in_flight | BIT(block);
		p = block / BLOCKS;
		l = page[p].owner;
		start_call();
		put();
		end_call()
	   }

	/* shalloc_shelf_rob(), by an allocation that is short of slices. */
	:: atomic {
		may_call(may_rob) && !deleted && (heap[OWN].shelf || heap[SHARED].shelf);
		if
		:: heap[OWN].shelf -> l = OWN
		:: heap[SHARED].shelf -> l = SHARED
		fi;
		allocating = allocating | BIT(me);
		start_call();
		preempt_disable();
		shelf_release(false, WAKE_ON_ROB);
		end_call()
	   }
	od
}

#define may_lock	(may_run && !warm_up && !freed && !(busy & ~overlap))
#define may_cut_in(who)	(calls[who] && (overlap & BIT(who)))
#define may_wait(who)	(may_lock && !waiter[who].errand)
#define may_end		(may_lock && !allocating && !held)

/* One process stands for all holders of shalloc_mutex. Each time round is one hold. */
proctype holder(byte me; byte omitted)
{
	REGISTERS;
	mtype:errand errand;
	byte rounds, chore;
	bool resumed, found, idle, unfinished, again;

	do
	:: atomic {
		if
		:: may_lock && called -> errand = TIMER; called = !with(CLEAR_CALL_FIRST)
		:: may_wait(WORKER) && grace_called -> errand = GRACE; grace_called = false
		:: may_lock && wait_is_over(WORKER) -> end_wait(WORKER)
		:: may_lock && wait_is_over(COLLECTOR) -> end_wait(COLLECTOR)
		:: may_lock && wait_is_over(WALKER) -> end_wait(WALKER)
		:: may_wait(COLLECTOR) && collects -> errand = COLLECT; collects--
		:: may_lock && pressures -> errand = PRESSURE; pressures--
		:: may_wait(WALKER) && walks && !deleted -> errand = WALK; walks--
		:: may_end && deletions -> errand = DELETE; deletions--
		:: may_end && closes -> errand = CLOSE; closes--
		fi;
		d_step {
			alone = !busy && !(may_cut_in(0) || may_cut_in(1) || may_cut_in(2) ||
					   may_cut_in(3));
			busy = busy | BIT(me)
		};
		if
		:: errand == DELETE || errand == CLOSE -> mark_deleted()
		:: else
		fi;
		if
		:: errand == DELETE
		:: errand == WALK -> walk()
		:: else ->
			if
			:: errand != GRACE && !resumed && !buried -> begin()
			:: else
			fi;
			finish()
		fi;
		if
		:: !with(CLEAR_CALL_FIRST) && errand == TIMER ->
			may_run;
			called = again
		:: else
		fi;
		d_step {
			busy = busy & ~BIT(me);
			alone = false;
			errand = 0; l = 0; resumed = false; again = false
		}
	   }
	od
}

#define has_work \
	(called || grace_called || waiter[WORKER].errand || waiter[COLLECTOR].errand || \
	 waiter[WALKER].errand)

init
{
	byte omitted, i;

	atomic {
		c_code {
			Pinit->omitted = setting("omitted");
			now.warm_up = setting("warm_up");
			now.calls[0] = setting("task0");
			now.calls[1] = setting("irq0");
			now.calls[2] = setting("task1");
			now.calls[3] = setting("irq1");
			now.may_allocate = setting("may_allocate");
			now.may_free = setting("may_free");
			now.may_rob = setting("may_rob");
			now.overlap = setting("overlap");
			now.shelves = setting("shelves");
			now.checked = setting("checked");
			now.patient = setting("patient");
			now.collects = setting("collects");
			now.pressures = setting("pressures");
			now.walks = setting("walks");
			now.deletions = setting("deletions");
			now.closes = setting("closes");
		};
		heap[OWN].token = GATE_OPEN;
		for (i : 0 .. USERS - 1) {
			run user(i, omitted)
		}
		run holder(HOLDER, omitted)
	};

	/* At rest this can always run, so any end state is a deadlock. */
	do
	:: atomic { timeout && !busy && (!has_work || freed); d_step { audit() } }
	od
}
