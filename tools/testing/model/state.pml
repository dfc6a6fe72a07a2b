/* SPDX-License-Identifier: GPL-2.0 */
/* One heap's structures, named as in types.h, and what must hold of them. */

#define PAGES		2
#define BLOCKS		2	/* in a page */
#define NIL		255

/* Local heaps: CPU 0's, and a node's. CPU 1 has none, so all its frees are remote. */
#define OWN		0
#define SHARED		1
#define LOCALS		2

/* A CPU's gate at rest is its number, and so is the token that lets it in. */
#define GATE_CLOSED	2
#define TOKEN_NOBODY	3

/* Contexts: each CPU's task, then its interrupt; last, the holder of shalloc_mutex. */
#define USERS		4
#define WORKER		USERS
#define cpu		(me / 2)
#define in_interrupt	(me % 2)

#define BIT(n)		(1 << (n))
#define RANGE(a, b)	(BIT((b) + 1) - BIT(a))
#define first_of(p)	((p) * BLOCKS)
#define last_of(p)	(first_of(p) + BLOCKS - 1)
#define blocks_of(p)	RANGE(first_of(p), last_of(p))
#define used_of(p)	(page[p].countdown + page[p].bias)
#define is_empty(p)	(page[p].free == NIL && page[p].local_free == NIL)

mtype = { SPARE, CURRENT, QUEUED, FULL };

typedef Page {
	mtype state = SPARE;
	byte owner;
	byte free = NIL;
	byte local_free = NIL;
	byte countdown;
	short bias;
	byte remote_head;	/* an offset; with the count, one word */
	byte remote_count;
	byte remote_tail;
	byte node = NIL
}

typedef Local {
	byte token;
	byte inbox = NIL;
	byte backlog = NIL;
	byte cur = NIL;
	bool dirty;
	bool locked
}

Page page[PAGES];
Local heap[LOCALS];
byte link[PAGES * BLOCKS];	/* the slot in each block */
byte gate[2];
bool called;			/* CALL_TIMER */
bool deleted;

/* The machine. Each is a mask of contexts. */
byte interrupted;
byte irqs_off;
byte preempt_off;
byte holdouts;			/* those that the grace period waits for */

/* What only the checks know. */
byte live;			/* blocks that callers hold */
byte in_flight;			/* blocks of calls that have yet to let go of the page */
byte posted;			/* pages whose notice has yet to be acted on */
byte entered;			/* local heaps that have an owner at work */
byte busy;			/* contexts inside a call */
byte allocating;		/* of those, the ones that allocate */
bool freed;			/* the heap itself */
bool quiet;			/* no call has overlapped this sweep */

/* These are always zero. They put a fault's name into the text of its assertion. */
hidden byte fault_block_lost, fault_block_given_twice, fault_two_owners,
	    fault_page_released_in_use, fault_page_in_inbox_twice, fault_heap_used_after_free,
	    fault_wake_up_lost, fault_sweep_unfinished, fault_cpu_shut_out;

#define check(holds, fault)	assert(fault || (holds))

/* A mutant runs without one step of the protocol. check.py numbers them. */
#define with(step)	(omitted != step)

/*
 * A call is one atomic sequence, which each step breaks by waiting for timeout:
 * that comes when all contexts wait, and lets any one of them go on. So Spin
 * stores no state between steps. An interrupt runs to its end.
 */
#define may_run		(timeout && !(interrupted & BIT(me)))

/* Starts a step that needs the heap. */
inline next_step()
{
	may_run;
	check(!freed, fault_heap_used_after_free)
}

/* Add the list that starts at @head, in page p, to the mask @seen. */
inline mark(head)
{
	b = head;
	do
	:: b == NIL -> break
	:: else ->
		check(blocks_of(p) & BIT(b) & ~seen, fault_block_given_twice);
		seen = seen | BIT(b);
		b = link[b]
	od
}

/* With no call under way and no timer set, nothing may be left to do. */
inline audit()
{
	byte l, p, b, seen, used;

	for (l : 0 .. LOCALS - 1) {
		check(heap[l].inbox == NIL && heap[l].backlog == NIL, fault_wake_up_lost)
	}
	check(heap[OWN].token == gate[0], fault_cpu_shut_out);
	for (p : 0 .. PAGES - 1) {
		if
		:: page[p].state != SPARE ->
			seen = live;
			mark(page[p].free);
			mark(page[p].local_free);
			check((seen & blocks_of(p)) == blocks_of(p), fault_block_lost);
			used = 0;
			for (b : first_of(p) .. last_of(p)) {
				used = used + (live >> b & 1)
			}
			check(used == used_of(p), fault_block_lost);
			check(used > 0 && page[p].state != CURRENT, fault_wake_up_lost)
		:: else
		fi
	}
	check(freed || !deleted || live, fault_wake_up_lost);
	l = 0; p = 0; b = 0; seen = 0; used = 0
}
