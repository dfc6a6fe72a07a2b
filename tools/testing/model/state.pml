/* SPDX-License-Identifier: GPL-2.0 */
/* One heap's structures, named as in types.h, and what must hold of them. */

#define PAGES		2
#define BLOCKS		2	/* in a page */
#define NIL		255

/* Local heaps: CPU 0's, and a node's. CPU 1 has none, so all its frees are remote. */
#define OWN		0
#define SHARED		1
#define LOCALS		2

/* CPU 0's gate at rest is also the token that lets it in. */
#define TOKEN_NOBODY	0
#define GATE_OPEN	1
#define GATE_CLOSED	2
#define TOKEN_KNOCK	4

#define CHORE_NONE	0
#define CHORE_RECEIVE	1
#define CHORE_RETIRE	2

/* Contexts: each CPU's task, then its interrupt; last, the holder of shalloc_mutex. */
#define USERS		4
#define HOLDER		USERS
#define cpu		(me / 2)
#define in_interrupt	(me % 2)

/* Who may be in shalloc_grace_wait(). */
#define WORKER		0
#define COLLECTOR	1
#define WALKER		2
#define WAITERS		3

#define RANGE(a, b)	(BIT((b) + 1) - BIT(a))
#define first_of(p)	((p) * BLOCKS)
#define last_of(p)	(first_of(p) + BLOCKS - 1)
#define blocks_of(p)	RANGE(first_of(p), last_of(p))
#define used_of(p)	(page[p].countdown + page[p].bias)
#define is_empty(p)	(page[p].free == NIL && page[p].cold == NIL)
#define lowest(pages)	((pages) & 1 -> 0 : 1)

mtype = { SPARE, CURRENT, QUEUED, FULL, SHELVED };
mtype:errand = { TIMER, GRACE, COLLECT, PRESSURE, WALK, DELETE, CLOSE };

typedef Page {
	mtype state = SPARE;
	byte owner;
	byte free = NIL;
	byte cold = NIL;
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
	byte shelf;		/* a mask of pages */
	byte chore;
	bool shelf_busy;
	bool beat;		/* beats != seen_beats */
	bool taken;
	bool dirty;
	bool locked
}

typedef Waiter {
	mtype:errand errand;	/* to go on with; zero if nobody waits */
	byte tickets;		/* drawn before the wait */
	byte holdouts		/* contexts that its grace period waits for */
}

Page page[PAGES];
Local heap[LOCALS];
Waiter waiter[WAITERS];
byte link[PAGES * BLOCKS];	/* the slot in each block */
byte gate = GATE_OPEN;
byte unserved;			/* a mask of tickets */
bool released;			/* the arena has pages that no sweep has absorbed */
bool called;			/* CALL_TIMER */
bool grace_called;		/* CALL_GRACE */
bool sweeping;			/* effort != EFFORT_NONE */
bool held;			/* holders != 0 */
bool deleted;
bool buried;

/* The scenario; scenarios.py explains it. */
byte warm_up, calls[USERS], may_allocate, may_free, may_rob, overlap;
byte collects, pressures, walks, deletions, closes;
bool shelves, checked, patient;

/* The machine. Each is a mask of contexts. */
byte interrupted;
byte irqs_off;
byte preempt_off;

/* What only the checks know. */
byte live;			/* blocks that callers hold */
byte in_flight;			/* blocks of calls that have yet to let go of the page */
byte posted;			/* pages whose notice has yet to be acted on */
byte entered;			/* local heaps that have an owner at work */
byte busy;			/* contexts inside a call */
byte allocating;		/* of those, the ones that allocate */
bool freed;			/* the heap itself */
bool quiet;			/* no call has overlapped a sweep that collects all */
bool spared;			/* the timer's last visit found CPU 0 busy */
bool worked;			/* and it has allocated since */

/*
 * A call is one atomic sequence, which each step breaks by waiting for timeout:
 * that comes when all contexts wait, and lets any one of them go on. So Spin
 * stores no state between steps, nor any while only one context can run. An
 * interrupt runs to its end.
 */
bool alone;
#define may_run		(alone || (timeout && !(interrupted & BIT(me))))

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

/* With no call under way and no work queued, nothing may be left to do. */
inline audit()
{
	byte l, p, b, seen, used;

	for (l : 0 .. LOCALS - 1) {
		check(heap[l].inbox == NIL && heap[l].backlog == NIL && heap[l].cur == NIL &&
		      !heap[l].shelf && !heap[l].chore, fault_wake_up_lost)
	}
	check(!released, fault_wake_up_lost);
	check((heap[OWN].token & ~TOKEN_KNOCK) == gate, fault_cpu_shut_out);
	for (p : 0 .. PAGES - 1) {
		if
		:: page[p].state != SPARE ->
			seen = live;
			mark(page[p].free);
			mark(page[p].cold);
			check((seen & blocks_of(p)) == blocks_of(p), fault_block_lost);
			used = 0;
			for (b : first_of(p) .. last_of(p)) {
				used = used + (live >> b & 1)
			}
			check(used == used_of(p), fault_block_lost);
			check(used > 0 && (page[p].state == QUEUED ||
					   (page[p].state == FULL && (patient || is_empty(p)))),
			      fault_page_stranded)
		:: else
		fi
	}
	check(freed || !deleted || live, fault_wake_up_lost);
	l = 0; p = 0; b = 0; seen = 0; used = 0
}
