/* SPDX-License-Identifier: GPL-2.0 */
/* What is done to local heap l: fast.h, local.h and local.c. */

#define is_queued(p)	(page[p].state == QUEUED && page[p].owner == l)
#define has_queue	(is_queued(0) || is_queued(1))
#define has_mail	(heap[l].backlog != NIL || heap[l].inbox != NIL)

inline become_owner()
{
	check(!(entered & BIT(l)), fault_two_owners);
	entered = entered | BIT(l)
}

inline preempt_enable()
{
	preempt_off = preempt_off & ~BIT(me);
	holdouts = holdouts & ~BIT(me)
}

/* preempt_disable() and shalloc_local_enter(), which sets inside. */
inline enter()
{
	next_step();
	d_step {
		preempt_off = preempt_off | (with(PREEMPT_OFF) -> BIT(me) : 0);
		inside = heap[l].token == gate[cpu]
	};
	if
	:: inside ->
		next_step();
		d_step {
			gate[cpu] = (with(CLOSE_GATE) -> GATE_CLOSED : cpu);
			become_owner()
		}
	:: else
	fi
}

/* The gate is the CPU's, so this step needs no heap. */
inline leave()
{
	may_run;
	d_step {
		gate[cpu] = (with(OPEN_GATE) -> cpu : gate[cpu]);
		entered = entered & ~BIT(l);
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
	acquire()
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

/* Inside a step, as are the next three. */
inline make_current()
{
	n = used_of(p);
	page_set(CURRENT, n, n + 1);
	n = 0;
	heap[l].cur = p
}

inline retire()
{
	p = heap[l].cur;
	heap[l].cur = NIL;
	settle();
	p = 0
}

inline mark_dirty(reason)
{
	if
	:: !heap[l].dirty && with(reason) -> heap[l].dirty = true; owed = WAKE_ON_DIRTY
	:: else
	fi
}

inline refile()
{
	check(used_of(p) >= 0, fault_block_given_twice);
	if
	:: page[p].state == CURRENT ||
	   (page[p].state == FULL && heap[l].cur == NIL && !has_queue) ->
		make_current();
		mark_dirty(DIRTY_ON_REFILE)
	:: else -> settle()
	fi
}

inline push()
{
	next_step();
	d_step {
		link[block] = page[p].local_free;
		page[p].local_free = block;
		in_flight = in_flight & ~BIT(block);
		page[p].countdown--;
		if
		:: !page[p].countdown -> refile()
		:: else
		fi
	};
	wake_if_owed()
}

inline receive()
{
	take_remote();
	next_step();
	d_step {
		check(old_count, fault_block_given_twice);
		link[tail] = (with(MEND_TAIL) -> page[p].local_free : link[tail]);
		page[p].local_free = first_of(p) + old_head;
		page[p].bias = page[p].bias - old_count;
		refile();
		tail = 0;
		old_head = 0;
		old_count = 0
	};
	wake_if_owed()
}

/* INBOX_BATCH is 1, so that two pages make a backlog. */
inline drain()
{
	next_step();
	d_step {
		if
		:: heap[l].backlog != NIL -> p = heap[l].backlog
		:: else -> p = heap[l].inbox; heap[l].inbox = NIL
		fi;
		node = (p == NIL -> 0 : page[p].node)
	};
	if
	:: p != NIL ->
		receive();
		next_step();
		d_step {
			node = (with(READ_NODE_FIRST) -> node : page[p].node);
			heap[l].backlog = (with(KEEP_BACKLOG) -> node : NIL);
			node = 0;
			p = 0
		}
	:: else -> p = 0
	fi
}

/* Inside a step: pop from the current page, if it has a block that may be had. */
inline pop_current(may_swap)
{
	p = heap[l].cur;
	if
	:: p != NIL && page[p].free == NIL && may_swap ->
		page[p].free = page[p].local_free;
		page[p].local_free = NIL
	:: else
	fi;
	if
	:: p != NIL && page[p].free != NIL -> pop()
	:: else
	fi;
	p = 0
}

/* shalloc_local_refill(), once shalloc_local_swap() has failed. */
inline refill()
{
	next_step();
	d_step {
		mark_dirty(DIRTY_ON_REFILL);
		if
		:: heap[l].cur != NIL && is_empty(heap[l].cur) -> retire()
		:: else
		fi
	};
	wake_if_owed();
	drain();
	next_step();
	if
	:: heap[l].cur == NIL && is_queued(0) -> p = 0; make_current()
	:: heap[l].cur == NIL && is_queued(1) -> p = 1; make_current()
	:: else
	fi;
	d_step { pop_current(true) }
}

/* from_some_local(), or take() in an NMI. The inline path is its first steps. */
inline from_local()
{
	if
	:: cpu == 0 -> l = OWN; enter()
	:: else
	fi;
	if
	:: !inside ->
		l = SHARED;
		may_run && (!heap[l].locked || (nmi && with(TRYLOCK)));
		d_step {
			preempt_enable();
			if
			:: !heap[l].locked -> acquire(); holding = true
			:: else
			fi
		}
	:: else
	fi;
	if
	:: inside || holding ->
		next_step();
		d_step { pop_current(!has_mail) };
		if
		:: block == NIL -> refill()
		:: else
		fi;
		if
		:: inside -> leave()
		:: else -> unlock()
		fi
	:: else
	fi
}

/* __shfree_inline() and put_owned(). The caller enables preemption after a send. */
inline put_owned()
{
	enter();
	if
	:: inside -> push(); leave()
	:: else -> send(block, block)
	fi
}
