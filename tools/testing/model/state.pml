/* SPDX-License-Identifier: GPL-2.0 */
/* A heap's state, how its contexts take turns, and what must hold between calls. */

/* Two pages of two blocks. Sets of pages, of blocks and of contexts are masks. */
#define BLOCKS		2
#define blocks_of(p)	(3 << (BLOCKS * (p)))
#define count(set)	(((set) & 1) + ((set) >> 1 & 1) + ((set) >> 2 & 1) + ((set) >> 3))
#define first_of(set)	((set) & 1 -> 0 : ((set) & 2 -> 1 : ((set) & 4 -> 2 : 3)))
#define NONE		15

/* The contexts. Each CPU has a task, and then an interrupt. */
#define SWEEPER		4
#define SHRINKER	5
#define cpu		(me / 2)
#define in_interrupt	(me < SWEEPER && me % 2)

/* enum shalloc_page_state. */
#define SPARE		0
#define CURRENT		1
#define PARTIAL		2
#define FULL		3
#define EMPTY		4

/* Who holds a page, if no context does. */
#define NOBODY		6
#define INBOX		7
#define NODE		8
#define OWNER(l)	(9 + (l))

typedef page_t {
	unsigned free : 4;		/* also stands for local_free */
	unsigned remote : 4;
	unsigned missing : 2;		/* frees until REMOTE_HELD is set; 0 if it is */
	unsigned state : 3;
	unsigned owner : 4 = NONE;	/* a CPU, here and in struct page */
	unsigned holder : 4 = NOBODY;	/* only the checks know this */
	short used
};

#define TOKEN_NOBODY	0
#define TOKEN_GATE	1
#define TOKEN_PROBE	2

/* A CPU, and its local heap. */
typedef local_t {
	bit gate_closed;
	unsigned token : 2 = TOKEN_GATE;
	unsigned cur : 4 = NONE;
	unsigned list : 2;
	bit dirty;
	bit on_lru;			/* among the local heaps that its CPU evicts from */
	bit lru_locked;
	bit taken;
	bit outside;
	bit must_drain;
	unsigned holdouts : 4;		/* whom the grace period of gp_state waits for */
	unsigned inside : 4 = NONE	/* only the checks know this */
};

page_t page[2];
local_t loc[2];				/* "local" is a word of Promela's */

/* The node, and its arena. */
byte inbox, inbox_pending, listed, released;
byte node_lock = NONE;
bit has_surplus, on_surplus_list, surplus_lock;

#define in_state(wanted) \
	((page[0].state == (wanted) -> 1 : 0) | (page[1].state == (wanted) -> 2 : 0))
#define has_inbox	(inbox_pending || inbox)
#define has_surplus_now	(has_inbox || in_state(EMPTY) || released)

/* The heap. */
bit timer, after_gp;			/* WORK_TIMER and WORK_AFTER_GP */
bit pinned, pins_stopped, deleted, ended, freed;
byte sweep_level, end_holdouts;

#define THAWED		0
#define FREEZING	1
#define FROZEN		2
byte freeze;

/* The machine, and what only the checks know. */
byte busy, allocating, using, interrupted, preempt_off;
byte live;
bit quiet;				/* no call has overlapped this sweep */

/* The bounds; see scenarios.py. */
byte calls[6], pressures, walks, deletions, closes, destroys;
hidden byte may_allocate, may_free, may_evict, may_borrow, may_adopt, may_release;
hidden byte reuse_after, timer_overlaps, track_surplus;

/*
 * Each call is one atomic sequence, which stops only where it waits for its turn. So others
 * run only at a pause(), and one comes before each access that can race. A pause() must not
 * be the first statement of one option among several: Spin would never choose it.
 */
chan turn = [0] of { byte };

#define may_run(who)	(!(interrupted & BIT(who)))

inline pause()
{
	turn ? eval(me)
}

/* The same, before an access to the heap. */
inline step()
{
	pause();
	check(!freed, fault_heap_used_after_free)
}

inline wait_until(condition)
{
	pause();
	may_run(me) && (condition)
}

inline preempt_disable()
{
	preempt_off = preempt_off | (with(PREEMPT_OFF) -> BIT(me) : 0)
}

/* An interrupt holds grace periods up until it ends. */
inline preempt_enable()
{
	preempt_off = preempt_off & ~BIT(me);
	loc[0].holdouts = loc[0].holdouts & preempt_off;
	loc[1].holdouts = loc[1].holdouts & preempt_off;
	end_holdouts = end_holdouts & preempt_off
}

inline pick_page(choice, set)
{
	if
	:: (set) & 1 -> choice = 0
	:: (set) & 2 -> choice = 1
	fi
}

/* Page p passes from one holder to the next. */
inline hand_over(from, to)
{
	check(page[p].holder == (from), fault_two_holders);
	page[p].holder = (to)
}

#define unused(i)	(page[i].state == SPARE -> blocks_of(i) : page[i].free | page[i].remote)
#define is_queued(i)	((inbox | inbox_pending) & BIT(i))

/* Somebody will use the free blocks of page i, and hear of it by its last free. */
#define is_reachable(i) \
	(page[i].state == SPARE || \
	 (page[i].owner != NONE -> \
	  page[i].holder == OWNER(page[i].owner) && \
	  (loc[page[i].owner].cur == i || (loc[page[i].owner].list & BIT(i))) : \
	  is_queued(i) || (page[i].state == EMPTY && (listed & BIT(i))) || \
	  (page[i].holder == NOBODY && page[i].missing && \
	   page[i].missing <= page[i].used - count(page[i].remote) && \
	   ((listed & BIT(i)) || count(unused(i)) < reuse_after))))

#define is_counted(i)	(page[i].state == SPARE || page[i].used + count(page[i].free) == BLOCKS)

#define may_enter(i) \
	(!loc[i].gate_closed && \
	 (loc[i].taken -> loc[i].must_drain || freeze : loc[i].token & TOKEN_GATE))

#define has_owned_page	(page[0].owner != NONE || page[1].owner != NONE)

/* No call is under way. */
inline audit()
{
	check(!(unused(0) & unused(1)) && !(live & (unused(0) | unused(1))),
	      fault_block_given_twice);
	check((live | unused(0) | unused(1)) == 15 && is_counted(0) && is_counted(1),
	      fault_block_lost);
	check(is_reachable(0) && is_reachable(1), fault_page_stranded);
	check(may_enter(0) && may_enter(1), fault_cpu_shut_out);
	check(timer || after_gp || !(has_owned_page || has_surplus_now || (deleted && !live)),
	      fault_wake_up_lost);
	check(after_gp || !(loc[0].must_drain || loc[1].must_drain), fault_wake_up_lost);
	check(on_surplus_list || !has_surplus_now || !track_surplus, fault_surplus_hidden)
}

inline start_call()
{
	busy = busy | BIT(me);
	interrupted = interrupted | (in_interrupt -> BIT(me - 1) : 0);
	quiet = false
}

inline end_call()
{
	d_step {
		preempt_enable();
		busy = busy & ~BIT(me);
		using = using & ~BIT(me);
		allocating = allocating & ~BIT(me);
		interrupted = interrupted & ~(in_interrupt -> BIT(me - 1) : 0);
		if
		:: !busy && !ended -> audit()
		:: !busy && ended -> check(freed || after_gp, fault_wake_up_lost)
		:: else
		fi;
		l = 0; p = 0
	}
}
