/* SPDX-License-Identifier: GPL-2.0 */
/* What the owner does to local heap l, and how it becomes that: fast.h, local.h and local.c. */

#define is_queued(p)	(page[p].state == QUEUED && page[p].owner == l)
#define has_queue	(is_queued(0) || is_queued(1))
#define cur_is_empty	(heap[l].cur == NIL || is_empty(heap[l].cur))

inline become_owner()
{
	check(!(entered & BIT(l)), fault_two_owners);
	entered = entered | BIT(l)
}

inline preempt_disable()
{
	preempt_off = preempt_off | (with(PREEMPT_OFF) -> BIT(me) : 0)
}

inline preempt_enable()
{
	preempt_off = preempt_off & ~BIT(me);
	for (n : 0 .. WAITERS - 1) {
		waiter[n].holdouts = waiter[n].holdouts & ~BIT(me)
	}
	n = 0
}

/*
 * On CPU 0, at the start of a step: close the gate, and read the token without
 * the bits @ignored. Sets inside. An interrupt leaves the gate as it found it,
 * so reading and closing it are one step.
 */
inline enter(ignored)
{
	d_step {
		preempt_disable();
		pass = gate;
		gate = (with(CLOSE_GATE) && with(CLOSE_FIRST) -> GATE_CLOSED : gate)
	};
	next_step();
	token = heap[l].token;
	if
	:: !with(CLOSE_FIRST) -> next_step(); gate = GATE_CLOSED
	:: else
	fi;
	d_step {
		inside = (token & ~(ignored)) == pass;
		knocked = inside && (token & TOKEN_KNOCK);
		if
		:: inside -> become_owner()
		:: else -> gate = (with(RESTORE_GATE) -> pass : GATE_OPEN)
		fi;
		pass = 0;
		token = 0
	}
}

/* The gate is the CPU's, so this step needs no heap. */
inline leave()
{
	may_run;
	d_step {
		gate = (with(OPEN_GATE) -> GATE_OPEN : gate);
		entered = entered & ~BIT(l);
		inside = false;
		knocked = false;
		preempt_enable()
	}
}

/* Inside a step. */
inline acquire()
{
	heap[l].locked = with(LOCK);
	irqs_off = irqs_off | (with(IRQS_OFF) -> BIT(me) : 0);
	become_owner()
}

inline lock()
{
	may_run && !heap[l].locked;
	d_step { acquire() }
}

inline unlock()
{
	next_step();
	d_step {
		heap[l].locked = false;
		irqs_off = irqs_off & ~BIT(me);
		entered = entered & ~BIT(l)
	}
}

/* If marking is set. */
inline mark_dirty()
{
	if
	:: marking ->
		next_step();
		heap[l].dirty = true;
		marking = false;
		wake(WAKE_ON_DIRTY)
	:: else
	fi
}

/* Inside a step, as are the next three. What others can see of them is left to follow_up(). */
inline make_current()
{
	n = used_of(p);
	page_set(CURRENT, n, n + 1);
	n = 0;
	heap[l].cur = p;
	marking = !heap[l].dirty && with(DIRTY_ON_CURRENT)
}

/* make_full(), for the current page if there is one. */
inline drop_current(reason)
{
	if
	:: heap[l].cur != NIL && with(reason) ->
		n = used_of(heap[l].cur);
		page[heap[l].cur].state = FULL;
		page[heap[l].cur].countdown = reuse_after;
		page[heap[l].cur].bias = n - reuse_after;
		n = 0
	:: else
	fi;
	heap[l].cur = NIL
}

inline settle()
{
	n = used_of(p);
	if
	:: n && !is_empty(p) -> page_set(QUEUED, n, n)
	:: n && is_empty(p) -> page_set(FULL, n, reuse_after)
	:: else -> page_set(FULL, 0, 1); leavers = BIT(p)
	fi;
	n = 0
}

inline refile()
{
	check(used_of(p) >= 0, fault_block_given_twice);
	if
	:: p == heap[l].cur -> make_current()
	:: p != heap[l].cur && page[p].state == FULL &&
	   (cur_is_empty || !with(REPLACE_ONLY_EMPTY)) && (used_of(p) || !has_queue) ->
		drop_current(FILE_ON_REFILE);
		make_current()
	:: else -> settle()
	fi
}

inline follow_up()
{
	mark_dirty();
	if
	:: leavers -> shelf_put()
	:: else
	fi
}

/* Inside a step: __shalloc_push_on(), and __shalloc_page_due(). */
inline push_on(list)
{
	link[block] = (with(LINK_ON_PUSH) -> list : NIL);
	list = block;
	in_flight = in_flight & ~BIT(block);
	page[p].countdown--;
	if
	:: !page[p].countdown && with(REFILE_WHEN_DUE) -> refile()
	:: else
	fi
}

/* Inside the step of the exchange: the rest of receive_page(). */
inline receive_page()
{
	check(old_count, fault_block_given_twice);
	link[tail] = (with(MEND_TAIL) -> page[p].cold : link[tail]);
	page[p].cold = first_of(p) + old_head;
	page[p].bias = page[p].bias - old_count;
	n = used_of(p);
	if
	:: page[p].state == FULL && reuse_after > BLOCKS - n ->
		page_set(FULL, n, reuse_after - (BLOCKS - n))
	:: else -> refile()
	fi;
	n = 0;
	tail = 0;
	old_head = 0;
	old_count = 0
}

/* shalloc_local_receive(). INBOX_BATCH is 1, so that two pages make a backlog. */
inline receive()
{
	next_step();
	d_step {
		if
		:: heap[l].backlog != NIL -> p = heap[l].backlog
		:: else -> p = heap[l].inbox; heap[l].inbox = NIL
		fi;
		node = (p == NIL -> 0 : page[p].node);
		tail = (p == NIL -> 0 : page[p].remote_tail)
	};
	if
	:: p != NIL ->
		take_remote();
		d_step { receive_page() };
		if
		:: !with(READ_NODE_FIRST) -> next_step(); node = page[p].node
		:: else
		fi;
		p = 0;
		follow_up();
		next_step();
		d_step {
			heap[l].backlog = (with(KEEP_BACKLOG) -> node : NIL);
			marking = node != NIL && !heap[l].dirty && with(DIRTY_ON_BACKLOG);
			node = 0
		};
		mark_dirty()
	:: else -> p = 0
	fi
}

/* The step before has read the token. */
inline answer_knock()
{
	next_step();
	d_step {
		if
		:: (heap[l].token == token || !with(COMPARE_ON_ANSWER)) && with(ANSWER) ->
			heap[l].token = token & ~TOKEN_KNOCK
		:: else
		fi;
		token = 0
	};
	receive()
}

/* shalloc_local_refill(). With a block on free and no knock, it only beats. */
inline refill()
{
	next_step();
	heap[l].beat = true;
	if
	:: heap[l].token & TOKEN_KNOCK -> token = heap[l].token; answer_knock()
	:: else
	fi;
	if
	:: cur_is_empty ->
		d_step { drop_current(FILE_ON_REFILL) };
		if
		:: !has_queue -> receive()
		:: else
		fi
	:: else
	fi;
	if
	:: heap[l].cur == NIL ->
		if
		:: is_queued(0) -> p = 0
		:: is_queued(1) -> p = 1
		:: else -> shelf_take()
		fi;
		if
		:: p != NIL -> d_step { make_current() }
		:: else
		fi;
		p = 0;
		mark_dirty()
	:: else
	fi;
	d_step {
		p = heap[l].cur;
		if
		:: p != NIL && (page[p].free == NIL || !with(WARM_ONLY_EMPTY)) ->
			page[p].free = page[p].cold;
			page[p].cold = (with(CLEAR_COLD) -> NIL : page[p].cold)
		:: else
		fi;
		p = 0
	}
}

#define has_free	(heap[l].cur != NIL && page[heap[l].cur].free != NIL)

/* from_some_local(), or take() in an NMI. An inline path that misses has changed nothing. */
inline from_local()
{
	if
	:: cpu == 0 -> l = OWN; enter(TOKEN_KNOCK)
	:: else
	fi;
	if
	:: !inside ->
		l = SHARED;
		d_step { preempt_enable() };
		may_run && (!heap[l].locked || (nmi && with(TRYLOCK)));
		d_step {
			if
			:: !heap[l].locked -> acquire(); holding = true
			:: else
			fi
		}
	:: else
	fi;
	if
	:: inside || holding ->
		if
		:: inside && !nmi && !knocked && has_free	/* the inline path */
		:: else -> refill()
		fi;
		d_step {
			if
			:: has_free -> p = heap[l].cur; pop(); p = 0
			:: else
			fi;
			check(overlap || !(heap[l].token & TOKEN_KNOCK), fault_knock_unanswered);
			worked = worked || (spared && inside)
		};
		if
		:: inside -> leave()
		:: else -> unlock(); holding = false
		fi
	:: else
	fi
}

/* from_new_page(), and the end of shalloc_grow_publish(). */
inline from_new_page()
{
	new_page();
	if
	:: block != NIL && l == OWN -> next_step(); enter(TOKEN_KNOCK)
	:: else
	fi;
	if
	:: inside -> receive(); leave()
	:: else
	fi
}

/* __shfree_as(), which a knock keeps out, or put_owned() for a free that is checked. */
inline put()
{
	if
	:: cpu == 0 -> enter((checked -> TOKEN_KNOCK : 0))
	:: else -> preempt_disable()
	fi;
	if
	:: inside ->
		d_step {
			if
			:: checked -> push_on(page[p].cold)
			:: else -> push_on(page[p].free)
			fi;
			block = NIL;
			p = 0
		};
		follow_up();
		leave()
	:: else -> send(block, block)
	fi
}
