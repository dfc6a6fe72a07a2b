/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is done to page p: page.c, freelist.h and freelist.c.
 *
 * A step has at most one access that can race. What only an owner writes is
 * folded in, as "two owners" is a fault of its own.
 */

inline wake(reason)
{
	next_step();
	called = called || with(reason)
}

/* shalloc_reuse_after(), for a page whose blocks are all used. */
#define reuse_after	(patient && !warm_up -> BLOCKS : 1)

inline page_set(to, used, count)
{
	page[p].state = to;
	page[p].bias = (used) - (count);
	page[p].countdown = count
}

/* shalloc_page_release(), for each page in the mask leavers. */
inline release(reason)
{
	do
	:: leavers ->
		next_step();
		d_step {
			p = lowest(leavers);
			leavers = leavers & ~BIT(p);
			check(!((live | in_flight) & blocks_of(p)) && !page[p].remote_count,
			      fault_page_released_in_use);
			page_set(SPARE, 0, 0);
			page[p].owner = 0;
			page[p].free = NIL;
			page[p].cold = NIL;
			for (n : first_of(p) .. last_of(p)) {
				link[n] = 0
			}
			released = true;
			n = 0;
			p = 0
		};
		wake(reason)
	:: else -> break
	od
}

/* Inside a step. The caller will write all over the block. */
inline pop()
{
	block = page[p].free;
	check(blocks_of(p) & BIT(block) & ~(live | in_flight), fault_block_given_twice);
	in_flight = in_flight | BIT(block);
	page[p].free = link[block];
	page[p].countdown++;
	link[block] = NIL
}

inline load_remote()
{
	old_head = page[p].remote_head;
	old_count = page[p].remote_count
}

/* shalloc_freelist_notify(). llist_add() is the kernel's, and counts as one step. */
inline notify(head, tail)
{
	next_step();
	page[p].remote_tail = (with(RECORD_TAIL) -> tail : page[p].remote_tail);
	next_step();
	d_step {
		l = page[p].owner;
		check(!(posted & BIT(p)), fault_page_in_inbox_twice);
		posted = posted | BIT(p);
		first = with(NOTIFY) && heap[l].inbox == NIL;
		if
		:: with(NOTIFY) -> page[p].node = heap[l].inbox; heap[l].inbox = p
		:: else
		fi;
		in_flight = in_flight & ~RANGE(head, tail)
	};
	if
	:: first -> first = false; wake(WAKE_ON_NOTICE)
	:: else
	fi
}

/* shalloc_freelist_send(), for the chain of the blocks from @head to @tail. */
inline send(head, tail)
{
	next_step();
	load_remote();
	link[tail] = first_of(p) + old_head;
	do
	:: !sent ->
		next_step();
		d_step {
			if
			:: (old_head == page[p].remote_head && old_count == page[p].remote_count) ||
			   !with(COMPARE_ON_SEND) ->
				page[p].remote_head = head - first_of(p);
				page[p].remote_count = old_count + tail - head + 1;
				first = !old_count || !with(NOTIFY_ONLY_FIRST);
				in_flight = in_flight & ~(first -> 0 : RANGE(head, tail));
				old_head = 0;
				old_count = 0;
				sent = true
			:: else ->
				load_remote();
				link[tail] = (with(RELINK) -> first_of(p) + old_head : link[tail])
			fi
		}
	:: else -> sent = false; break
	od;
	if
	:: first -> notify(head, tail)
	:: else
	fi
}

/* The exchange in shalloc_freelist_receive(); the list is then in old_head and old_count. */
inline take_remote()
{
	next_step();
	d_step {
		posted = posted & ~BIT(p);
		load_remote();
		page[p].remote_head = (with(EXCHANGE) -> 0 : old_head);
		page[p].remote_count = (with(EXCHANGE) -> 0 : old_count);
		/* Stale values only multiply states, but a mutant may read them. */
		if
		:: !omitted -> page[p].remote_tail = first_of(p); page[p].node = NIL
		:: else
		fi
	};
	if
	:: !with(EXCHANGE) ->
		next_step();
		page[p].remote_head = 0;
		page[p].remote_count = 0
	:: !with(READ_TAIL_FIRST) -> next_step(); tail = page[p].remote_tail
	:: else
	fi
}

/* Make a page for local heap l, pop a block, and publish it. Nobody sees it until it is sent. */
inline new_page()
{
	next_step();
	d_step {
		p = 0;
		do
		:: p < PAGES && page[p].state != SPARE -> p++
		:: else -> break
		od;
		if
		:: p < PAGES ->
			block = first_of(p);
			in_flight = in_flight | blocks_of(p);
			for (n : block + 1 .. last_of(p) - 1) {
				link[n] = n + 1
			}
			n = 0;
			link[block] = NIL;
			page[p].remote_tail = last_of(p);
			page[p].owner = l;
			page_set(FULL, BLOCKS, reuse_after)
		:: else
		fi
	};
	if
	:: block != NIL -> send((block + 1), last_of(p))
	:: else
	fi;
	p = 0;
	/* This call is for the sake of segments, which the model does not have. */
	next_step();
	called = true
}
