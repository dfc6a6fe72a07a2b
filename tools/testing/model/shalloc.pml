/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Remote free, the inbox, take-over and heap deletion: who makes which calls.
 * check.py runs this, and Documentation/model.rst says what it shows.
 */

#include "state.pml"
#include "page.pml"
#include "local.pml"
#include "sweep.pml"

/* The scenario. It comes from the environment, so that one verifier runs them all. */
byte warm_up;			/* allocations by CPU 0 before anybody else starts */
byte calls[USERS];		/* that each context may yet make */
byte may_allocate;		/* a mask of contexts; all may free */
bool overlap;			/* sweeps may run during calls, not only between them */
byte walks, pressures, deletions;

/* The variables of the inlines. */
#define REGISTERS \
	byte l, p, n, node, tail, old_head, old_count, owed, block = NIL; \
	bool inside, holding, first, sent, nmi

#define may_call	(!warm_up && calls[me] && may_run && (overlap || !(busy & BIT(WORKER))))

/* A step of its own. An interrupt stops its CPU's task wherever that is. */
inline start_call()
{
	if
	:: warm_up
	:: else -> calls[me]--
	fi;
	busy = busy | BIT(me);
	interrupted = interrupted | (in_interrupt -> BIT(me - 1) : 0);
	quiet = false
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
		block = NIL; l = 0; p = 0;
		inside = false; holding = false; first = false; sent = false; nmi = false
	}
}

proctype user(byte me; byte omitted)
{
	REGISTERS;

	do
	:: atomic {
		(warm_up && me == 0 && may_run) ||
		(may_call && (may_allocate & BIT(me)) && !deleted);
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
		may_call && live;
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
		put_owned();
		end_call()
	   }
	od
}

#define may_sweep	(may_run && !warm_up && !freed && (overlap || !busy))

/* One process stands for all holders of shalloc_mutex. */
proctype worker(byte me; byte omitted)
{
	REGISTERS;
	mtype:errand errand;
	byte rounds;
	bool found, again, taken[LOCALS];

	do
	:: atomic {
		may_sweep && (called || pressures || (walks && !deleted));
		if
		:: called -> errand = TIMER; called = !with(CLEAR_CALL_FIRST)
		:: pressures -> errand = PRESSURE; pressures--
		:: walks && !deleted -> errand = WALK; walks--
		fi;
		quiet = !busy;
		busy = busy | BIT(me);
		begin();
		finish();
		reap();
		if
		:: !with(CLEAR_CALL_FIRST) && errand == TIMER -> may_run; called = again
		:: else
		fi;
		busy = busy & ~BIT(me);
		errand = 0; l = 0; again = false; quiet = false
	   }

	/* mark_deleted(). Others may be freeing, but not allocating. */
	:: atomic {
		may_sweep && deletions && !allocating;
		deletions--;
		deleted = true;
		called = called || with(WAKE_ON_DELETE)
	   }
	od
}

c_decl {
	\#include <stdlib.h>
	\#define setting(name) (getenv(name) ? atoi(getenv(name)) : 0)
}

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
			now.overlap = setting("overlap");
			now.walks = setting("walks");
			now.pressures = setting("pressures");
			now.deletions = setting("deletions");
		};
		gate[1] = 1;
		heap[SHARED].token = TOKEN_NOBODY;
		for (i : 0 .. USERS - 1) {
			run user(i, omitted)
		}
		run worker(WORKER, omitted)
	};

	/* At rest this can always run, so any end state is a deadlock. */
	do
	:: atomic { timeout && !busy && (!called || freed); d_step { audit() } }
	od
}
