/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model of one CPU's batch: batch.h and batch.c. Each statement, or each
 * atomic sequence, is a step. Sets of blocks are masks.
 */

#include "common.pml"

/* The two lists. */
#define BLOCKS		0
#define STRANGERS	1

byte omitted;
byte list[2];
bool queueing;			/* the mutex */
bool timer;			/* one of the delayed works is pending */

/* The batch's work. A run of it clears the first two as it starts. */
bool pending, inserted, running;
byte runs;			/* that have ended */

/* What only the checks know. */
byte given;			/* blocks whose shfree_rcu() has returned */
byte read;			/* blocks that a reader is looking at */
byte freed;
byte busy;			/* calls under way, and the delayed works */

/* shalloc_batch_add(). A reader has found the block at the last moment. */
proctype adder(byte block; byte which)
{
	bool first;

	atomic {
		first = !list[which];
		list[which] = list[which] | block;
		read = read | block
	};
	atomic {
		timer = timer || (first && with(ANNOUNCE));
		given = given | block;
		busy--
	};
	read = read & ~block
}

/* shalloc_batches_start(). queue_work() marks a work as pending before it inserts it. */
inline start()
{
	atomic { !queueing; queueing = with(QUEUEING) };
	found = list[BLOCKS] != 0;
	found = found || (list[STRANGERS] && with(LOOK_AT_STRANGERS));
	if
	:: atomic { found && !pending -> pending = true };
		inserted = true
	:: !found || pending
	fi;
	queueing = false
}

/* on_gathered(). */
proctype gatherer()
{
	bool found;

end:	do
	:: atomic { timer -> timer = false; busy++ };
		start();
		atomic { busy--; found = false }
	od
}

inline take(which)
{
	if
	:: with(TAKE_AT_ONCE) -> atomic { taken = taken | list[which]; list[which] = 0 }
	:: else -> taken = taken | list[which]; list[which] = 0
	fi
}

inline synchronize_rcu()
{
	holdouts = (with(GRACE_ON_BATCH) -> read : 0);
	atomic { !(holdouts & read); holdouts = 0 }
}

/* free_batch(). A work never runs twice at once. */
proctype worker()
{
	byte taken, holdouts;

end:	do
	:: atomic { inserted -> inserted = false; pending = false; running = true };
		if
		:: !with(TAKE_FIRST) -> synchronize_rcu()
		:: else
		fi;
		take(STRANGERS);
		take(BLOCKS);
		if
		:: taken && with(TAKE_FIRST) -> synchronize_rcu()
		:: else
		fi;
		atomic {
			check(!(taken & read), fault_freed_under_a_reader);
			check(!(taken & freed), fault_block_given_twice);
			freed = freed | taken;
			taken = 0
		};
		atomic { running = false; runs++ }
	od
}

/* shalloc_batches_wait(). flush_work() waits for the runs that are inserted or under way. */
proctype waiter()
{
	byte earlier, last;
	bool found;

	earlier = given;
	if
	:: with(START_ON_WAIT) -> start()
	:: else
	fi;
	last = (found || with(FLUSH_IF_EMPTY) -> runs + running + inserted : 0);
	atomic {
		runs >= last || !with(FLUSH);
		check(!(earlier & ~freed), fault_wait_ended_early);
		busy--;
		earlier = 0; last = 0; found = false
	}
}

init
{
	byte blocks, strangers, waits, i;

	atomic {
		c_code {
			now.omitted = setting("omitted");
			Pinit->blocks = setting("blocks");
			Pinit->strangers = setting("strangers");
			Pinit->waits = setting("waits");
		};
		busy = blocks + strangers + waits;
		run gatherer();
		run worker();
		for (i : 1 .. blocks + strangers) {
			run adder(BIT(i), i > blocks)
		}
		for (i : 1 .. waits) {
			run waiter()
		}
	};

	/* If nobody can move before all is at rest, that is a deadlock. */
	timeout && !busy && !running;
	check(!list[BLOCKS] && !list[STRANGERS], fault_wake_up_lost);
	check(freed == given, fault_block_lost)
}
