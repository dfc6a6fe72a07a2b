/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model of one CPU's batch: batch.h and batch.c. Each statement, or each
 * atomic sequence, is a step. Sets of blocks are masks.
 */

#include "common.pml"

/* The two lists. */
#define BLOCKS		0
#define PROXIES		1

byte list[2];
bool queueing;			/* the mutex */
bool timer;			/* one of the delayed works is pending */

/* The batch's two works. A run of one clears its first two flags as it starts. */
#define WORK		0
#define FLOOD_WORK	1

bool pending[2], inserted[2], running[2];
byte runs[2];			/* that have ended */
hidden byte floods;		/* whether a batch may count as a flood */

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
		timer = timer || (first && with(NOTIFY_ON_ADD));
		given = given | block;
		busy--
	};
	read = read & ~block
}

/* It marks a work as pending before it inserts it. */
inline queue_work(w)
{
	if
	:: atomic { !pending[w] -> pending[w] = true };
		inserted[w] = true
	:: pending[w]
	fi
}

/* shalloc_batches_start(). */
inline start()
{
	atomic { !queueing; queueing = with(QUEUEING) };
	found = list[BLOCKS] != 0;
	found = found || (list[PROXIES] && with(LOOK_AT_PROXIES));
	if
	:: found && floods -> queue_work(FLOOD_WORK); queue_work(WORK)
	:: found -> queue_work(WORK)
	:: else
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
proctype worker(byte w)
{
	byte taken, holdouts;

end:	do
	:: atomic { inserted[w] -> inserted[w] = false; pending[w] = false; running[w] = true };
		if
		:: !with(TAKE_FIRST) -> synchronize_rcu()
		:: else
		fi;
		take(PROXIES);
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
		atomic { running[w] = false; runs[w]++ }
	od
}

/* It waits for the runs that are inserted or under way. */
inline flush_work(w, reason)
{
	last = (with(reason) && (found || with(FLUSH_IF_EMPTY)) ->
		runs[w] + running[w] + inserted[w] : 0);
	atomic { runs[w] >= last; last = 0 }
}

/* shalloc_batches_wait(). */
proctype waiter()
{
	byte earlier, last;
	bool found;

	earlier = given;
	if
	:: with(START_ON_WAIT) -> start()
	:: else
	fi;
	if
	:: with(FLOOD_LAST) -> flush_work(WORK, FLUSH); flush_work(FLOOD_WORK, FLUSH_FLOOD)
	:: else -> flush_work(FLOOD_WORK, FLUSH_FLOOD); flush_work(WORK, FLUSH)
	fi;
	atomic {
		check(!(earlier & ~freed), fault_wait_ended_early);
		busy--;
		earlier = 0; found = false
	}
}

init
{
	byte blocks, proxies, waits, i;

	atomic {
		c_code {
			omitted = setting("omitted");
			floods = setting("floods");
			Pinit->blocks = setting("blocks");
			Pinit->proxies = setting("proxies");
			Pinit->waits = setting("waits");
		};
		busy = blocks + proxies + waits;
		run gatherer();
		run worker(WORK);
		run worker(FLOOD_WORK);
		for (i : 1 .. blocks + proxies) {
			run adder(BIT(i), i > blocks)
		}
		for (i : 1 .. waits) {
			run waiter()
		}
	};

	/* If nobody can move before all is at rest, that is a deadlock. */
	timeout && !busy && !running[WORK] && !running[FLOOD_WORK];
	check(!list[BLOCKS] && !list[PROXIES], fault_wake_up_lost);
	check(freed == given, fault_block_lost)
}
