/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model of a heap: who makes which calls.
 * check.py runs this, and Documentation/model.rst says what it shows.
 */

#include "common.pml"
#include "state.pml"
#include "page.pml"
#include "node.pml"
#include "local.pml"
#include "sweep.pml"

/* The variables of the inlines. Each is cleared after use, as stale values multiply states. */
#define REGISTERS	byte l, p, n, seen, batch, late; bool held

#define may_call(who)	(calls[me] && ((who) & BIT(me)) && may_run(me))

proctype user(byte me)
{
	REGISTERS;
	byte token, block = NONE;
	bool was_closed;

end:	do
	:: atomic {
		if
		:: may_call(may_allocate) && !deleted && !ended ->
			calls[me]--;
			start_call();
			using = using | BIT(me);
			allocating = allocating | BIT(me);
			allocate()

		/* Any live block, whoever allocated it. A free is legal even in an NMI. */
		:: may_call(may_free) && live && !ended ->
			calls[me]--;
			start_call();
			using = using | BIT(me);
			/* A page's two blocks are alike. */
			pick_page(p, (live & blocks_of(0) -> 1 : 0) | (live & blocks_of(1) -> 2 : 0));
			block = first_of(live & blocks_of(p));
			live = live & ~BIT(block);
			free_block()

		:: may_call(may_evict) && loc[cpu].on_lru && !loc[cpu].gate_closed ->
			calls[me]--;
			start_call();
			evict_for_other_heap()
		fi;
		end_call()
	   }
	od
}

/* The shrinker, or another heap that is about to grow. It holds no mutex. */
proctype shrinker(byte me)
{
	REGISTERS;

end:	do
	:: atomic {
		calls[me] && on_surplus_list;
		calls[me]--;
		start_call();
		shrink_surplus();
		end_call()
	   }
	od
}

#define gp_is_over	(!loc[0].holdouts && !loc[1].holdouts && !end_holdouts)
#define may_end		(!deleted && !ended && !allocating && !freeze)

/* One process stands for all holders of shalloc_mutex. Each time round is one hold. */
proctype sweeper(byte me)
{
	REGISTERS;
	byte level;
	bool may_ipi, waited;

end:	do
	:: atomic {
		if
		:: timer && !ended && (timer_overlaps || !busy) ->
			start_call();
			timer = false;
			level = SWEEP_TIMER
		:: after_gp && gp_is_over && !freed ->
			start_call();
			after_gp = false;
			waited = true
		:: pressures && !ended ->
			pressures--;
			start_call();
			may_ipi = true
		:: deletions && may_end ->
			deletions--;
			start_call();
			mark_deleted()
		:: closes && may_end ->
			closes--;
			start_call();
			mark_deleted();
			may_ipi = true
		/* shalloc_heap_destroy(). */
		:: destroys && may_end && !using && (!pinned || !with(WAIT_FOR_PINS)) ->
			destroys--;
			start_call();
			pins_stopped = true;
			ended = true;
			waited = true
		:: walks && !freeze && !deleted && !ended ->
			walks--;
			start_call();
			start_freeze()
		:: freeze == FREEZING && (gp_is_over || !with(WAIT_ON_FREEZE)) ->
			start_call();
			end_freeze()
		:: freeze == FROZEN ->
			start_call();
			thaw()
		fi;

		if
		:: ended && waited -> waited = false; free_heap()
		:: !ended && (level || may_ipi || waited) ->
			quiet = may_ipi && busy == BIT(me);
			level = (may_ipi -> SWEEP_COLLECT : level);
			if
			:: level -> begin()
			:: else
			fi;
			advance()
		:: else
		fi;
		end_call()
	   }
	od
}

/* An interrupt stops its CPU's task wherever that is. */
proctype scheduler()
{
end:	do
	:: turn ! (may_run(0) -> 0 : NONE)
	:: turn ! 1
	:: turn ! (may_run(2) -> 2 : NONE)
	:: turn ! 3
	:: turn ! SWEEPER
	:: turn ! SHRINKER
	od
}

/* Where a page starts; see scenarios.py. */
#define START_CURRENT	1
#define START_LISTED	3
#define START_UNOWNED	5

hidden byte place[2], nr_live[2];

inline start_page()
{
	page[p].used = nr_live[p];
	page[p].free = blocks_of(p) & ~((BIT(nr_live[p]) - 1) << (BLOCKS * p));
	live = live | (blocks_of(p) & ~page[p].free);
	if
	:: place[p] == START_UNOWNED ->
		page[p].state = (page[p].free -> PARTIAL : FULL);
		page[p].missing = (page[p].free -> 1 : reuse_after);
		listed = listed | (page[p].free -> BIT(p) : 0)
	:: else ->
		l = (place[p] - 1) % 2;
		page[p].owner = l;
		page[p].holder = OWNER(l);
		loc[l].dirty = true;
		loc[l].on_lru = true;
		timer = true;
		if
		:: place[p] < START_LISTED -> make_current()
		:: else -> make_partial(); page[p].state = (page[p].free -> PARTIAL : FULL)
		fi
	fi
}

init
{
	byte l, p;

	atomic {
		c_code {
			omitted = setting("omitted");
			place[0] = setting("page0_place");
			place[1] = setting("page1_place");
			nr_live[0] = setting("page0_live");
			nr_live[1] = setting("page1_live");
			now.calls[0] = setting("task0");
			now.calls[1] = setting("irq0");
			now.calls[2] = setting("task1");
			now.calls[3] = setting("irq1");
			now.calls[SHRINKER] = setting("shrinks");
			track_surplus = setting("shrinks") != 0;
			may_allocate = setting("may_allocate");
			may_free = setting("may_free");
			may_evict = setting("may_evict");
			may_borrow = setting("may_borrow");
			may_adopt = setting("may_adopt");
			may_release = setting("may_release");
			reuse_after = setting("reuse_after");
			timer_overlaps = setting("timer_overlaps");
			now.pressures = setting("pressures");
			now.walks = setting("walks");
			now.deletions = setting("deletions");
			now.closes = setting("closes");
			now.destroys = setting("destroys");
		};
		for (p : 0 .. 1) {
			if
			:: place[p] -> start_page()
			:: else
			fi
		}
		has_surplus = track_surplus;
		on_surplus_list = track_surplus;
		for (p : 0 .. SWEEPER - 1) {
			run user(p)
		}
		run sweeper(SWEEPER);
		run shrinker(SHRINKER);
		run scheduler()
	}
}
