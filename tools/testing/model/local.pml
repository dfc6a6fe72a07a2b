/* SPDX-License-Identifier: GPL-2.0 */
/* Calls on a CPU, and the pages of local heap l: fast.h, local.[ch] and free_slow.[ch]. */

/* __shalloc_close_gate(). */
inline close_gate()
{
	preempt_disable();
	l = cpu;
	was_closed = loc[l].gate_closed;
	loc[l].gate_closed = with(CLOSE_GATE)
}

inline come_inside()
{
	check(loc[l].inside == NONE, fault_two_owners);
	loc[l].inside = me
}

#define is_inside	(loc[l].inside == me)

/* The look at the token in shalloc_enter(), for a caller that has closed the gate. */
inline try_token(reason)
{
	token = loc[l].token;
	if
	:: !was_closed && ((token & TOKEN_GATE) || !with(reason)) -> come_inside()
	:: else -> token = 0
	fi
}

/* shalloc_enter(). */
inline enter()
{
	if
	:: with(CLOSE_FIRST) -> close_gate(); step(); try_token(READ_TOKEN)
	:: else ->
		token = loc[cpu].token;
		step();
		close_gate();
		if
		:: !was_closed && (token & TOKEN_GATE) -> come_inside()
		:: else
		fi
	fi
}

/* __shalloc_leave(). */
inline leave()
{
	pause();
	d_step {
		loc[l].inside = (is_inside -> NONE : loc[l].inside);
		loc[l].gate_closed = (was_closed && with(RESTORE_GATE)) || !with(OPEN_GATE);
		was_closed = false; token = 0
	}
}

/* shalloc_local_touch(). */
inline touch()
{
	if
	:: token & TOKEN_PROBE ->
		step();
		loc[l].token = (loc[l].token == token || !with(COMPARE_ON_PROBE) ->
				TOKEN_GATE : loc[l].token)
	:: else
	fi;
	token = 0
}

/* shalloc_return_borrowed(), for the current page. */
inline return_borrowed()
{
	do
	:: loc[l].cur != NONE && (page[loc[l].cur].free & ~blocks_of(loc[l].cur)) ->
		d_step {
			p = loc[l].cur;
			batch = BIT(first_of(page[p].free & ~blocks_of(p)));
			page[p].free = page[p].free & ~batch;
			page[p].used++;
			p = 1 - p
		};
		remote_push(batch);
		batch = 0;
		if
		:: held && with(QUEUE_ON_RETURN) -> queue_page()
		:: else -> held = false; p = 0
		fi
	:: else -> break
	od
}

/* disown(). */
inline disown()
{
	hand_over(OWNER(l), me);
	step();
	page[p].owner = (with(CLEAR_OWNER) && with(OWNER_FIRST) -> NONE : page[p].owner);
	late = (with(OWNER_FIRST) -> 0 : p + 1);
	abandon();
	if
	:: late -> step(); page[late - 1].owner = NONE; late = 0
	:: else
	fi
}

/* shalloc_local_evict(), when there is a page to evict. */
inline evict()
{
	if
	:: loc[l].list ->
		pick_page(p, loc[l].list);
		loc[l].list = loc[l].list & ~BIT(p)
	:: else ->
		if
		:: with(RETURN_ON_EVICT) -> return_borrowed()
		:: else
		fi;
		p = loc[l].cur;
		loc[l].cur = NONE
	fi;
	disown()
}

#define owns_pages	(loc[l].list || loc[l].cur != NONE)

inline make_current()
{
	page[p].state = CURRENT;
	loc[l].cur = p
}

inline make_partial()
{
	page[p].state = PARTIAL;
	loc[l].list = loc[l].list | BIT(p)
}

/* make_full(), of the current page if there is one. */
inline make_full()
{
	if
	:: loc[l].cur != NONE ->
		page[loc[l].cur].state = FULL;
		loc[l].list = loc[l].list | (with(LIST_FULL) -> BIT(loc[l].cur) : 0);
		loc[l].cur = NONE
	:: else
	fi
}

/* shalloc_local_adopt() and shalloc_local_adopt_freed(), with own() and meet_budget(). */
inline adopt(may_be_current)
{
	loc[l].on_lru = true;
	if
	:: !loc[l].dirty ->
		step();
		loc[l].dirty = with(MARK_DIRTY);
		step();
		timer = timer || with(WAKE_ON_DIRTY)
	:: else
	fi;
	step();
	d_step {
		check(!(listed & BIT(p)), fault_two_holders);
		hand_over(me, OWNER(l));
		page[p].owner = l;
		if
		:: may_be_current && loc[l].cur == NONE -> make_current()
		:: else -> make_partial()
		fi;
		p = 0
	};
	if
	:: loc[l].list && (may_evict & BIT(me)) -> evict()
	:: true
	fi
}

/* Only an NMI can interrupt the holder of the node's lock, and it does not wait. */
#define may_lock_node	(!in_interrupt || node_lock != me - 1 || !with(TRYLOCK))

#define worth_reusing(i) \
	(page[i].remote && BLOCKS - page[i].used + count(page[i].remote) >= reuse_after)
#define may_reuse(i) \
	((loc[l].list & BIT(i)) && (page[i].state == PARTIAL || worth_reusing(i)) -> BIT(i) : 0)

/* shalloc_local_refill(). */
inline refill()
{
	step();
	if
	:: loc[l].cur != NONE && worth_reusing(loc[l].cur)
	:: else ->
		make_full();
		n = may_reuse(0) | may_reuse(1);
		if
		:: n ->
			pick_page(p, n);
			loc[l].list = loc[l].list & ~BIT(p);
			make_current();
			p = 0; n = 0
		:: !n && (listed || has_inbox) && may_lock_node ->
			lock_node();
			find_page();
			unlock_node();
			if
			:: p != NONE -> adopt(true)
			:: else -> p = 0
			fi
		:: else
		fi
	fi
}

/* pop_block(), of which the inline path is a part. Sets block, and p to the page that gave it. */
inline pop_block()
{
	enter();
	if
	:: is_inside ->
		touch();
		if
		:: loc[l].cur == NONE || !page[loc[l].cur].free -> refill()
		:: else
		fi;
		if
		:: loc[l].cur != NONE ->
			p = loc[l].cur;
			collect();
			check(page[p].holder == OWNER(l), fault_two_holders);
			pop();
			/* shalloc_local_pop(). */
			p = (with(FIND_HOME) -> block / BLOCKS : p)
		:: else
		fi;
		leave();
		preempt_enable()
	:: else ->
		leave();
		preempt_enable();
		/* shalloc_node_alloc(). */
		if
		:: (listed || has_inbox) && may_lock_node ->
			lock_node();
			preempt_disable();
			find_page();
			if
			:: p != NONE -> collect(); pop(); file_page(); p = block / BLOCKS
			:: else -> p = 0
			fi;
			unlock_node();
			preempt_enable()
		:: else
		fi
	fi
}

/* shalloc_page_create() and use_new_page(). */
inline use_new_page()
{
	pick_page(p, in_state(SPARE));
	d_step {
		hand_over(NOBODY, me);
		released = released & ~BIT(p);
		page[p].state = FULL;
		page[p].free = blocks_of(p)
	};
	pop();
	step();
	enter();
	if
	:: is_inside -> token = 0; adopt(true)
	:: else -> abandon()
	fi;
	leave()
}

inline allocate()
{
	pop_block();
	if
	:: block != NONE && p != block / BLOCKS ->
		/* zero_rest() reads the page's descriptor. */
		step();
		check(page[p].state != SPARE, fault_page_released_in_use)
	:: block == NONE && in_state(SPARE) -> use_new_page()
	:: else
	fi;
	live = live | (block == NONE -> 0 : BIT(block));
	block = NONE
}

/* __shalloc_push() and __shalloc_page_free_slow(). */
inline free_local()
{
	d_step {
		check(page[p].holder == OWNER(l), fault_two_holders);
		page[p].free = page[p].free | BIT(block);
		page[p].used--;
		block = NONE
	};
	if
	:: page[p].state == CURRENT && page[p].used < 0 ->
		if
		:: with(RETURN_ON_COUNT) -> return_borrowed()
		:: else
		fi;
		check(page[loc[l].cur].used >= 0, fault_false_double_free)
	:: (page[p].state == PARTIAL && !page[p].used) ||
	   (page[p].state == FULL && BLOCKS - page[p].used >= reuse_after) ->
		loc[l].list = loc[l].list & ~BIT(p);
		if
		:: !page[p].used && may_release -> hand_over(OWNER(l), me); release()
		:: loc[l].cur == NONE || !page[loc[l].cur].free -> make_full(); make_current()
		:: loc[l].cur != NONE && page[loc[l].cur].free -> make_partial()
		fi
	:: else
	fi
}

/* shalloc_remote_push() and shalloc_pass_page_on(). */
inline free_remote()
{
	remote_push(BIT(block));
	block = NONE;
	if
	:: held && is_inside && may_adopt ->
		step();
		held = page[p].state != FULL && with(ADOPT_ONLY_FULL);
		if
		:: !held -> adopt(false)
		:: else
		fi
	:: true
	fi;
	if
	:: held && with(QUEUE_ON_FREE) -> queue_page()
	:: else -> held = false
	fi
}

/*
 * __shfree_named(), and shalloc_free_blocks() if that misses. A miss changes nothing,
 * so the gate need not open between the two.
 */
inline free_block()
{
	close_gate();
	step();
	held = page[p].owner == l;
	step();
	try_token(READ_TOKEN);
	/* Only the inline path trusts what it read before the token. */
	held = is_inside && ((held && token == TOKEN_GATE) || page[p].owner == l);
	touch();
	if
	:: held -> held = false; free_local()
	/* shalloc_borrow(). */
	:: !held && is_inside && may_borrow && loc[l].cur != NONE && page[loc[l].cur].used > 0 ->
		page[loc[l].cur].free = page[loc[l].cur].free | BIT(block);
		page[loc[l].cur].used--;
		block = NONE
	:: !held -> free_remote()
	fi;
	p = 0;
	leave()
}

/* shalloc_local_evict_others(), after another heap has made a page. Our local heap is listed. */
inline evict_for_other_heap()
{
	close_gate();
	loc[l].lru_locked = with(LOCK_LRU);
	step();
	try_token(TOKEN_ON_EVICT);
	token = 0;
	if
	:: is_inside && owns_pages -> evict()
	:: else -> loc[l].on_lru = false
	fi;
	loc[l].lru_locked = false;
	leave()
}
