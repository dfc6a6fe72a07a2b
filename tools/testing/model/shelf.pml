/* SPDX-License-Identifier: GPL-2.0 */
/* The shelf of local heap l: shelf.c. Free choice stands for its quota and its periods. */

/* The bit in entered. */
#define AT_SHELF	BIT(LOCALS + l)

/* try_enter(), which sets at_shelf. */
inline try_shelf()
{
	may_run && (!heap[l].shelf_busy || with(SHELF_TRYLOCK));
	d_step {
		check(!freed, fault_heap_used_after_free);
		at_shelf = !heap[l].shelf_busy;
		if
		:: at_shelf ->
			check(!(entered & AT_SHELF), fault_two_at_a_shelf);
			entered = entered | AT_SHELF;
			heap[l].shelf_busy = with(SHELF_LOCK)
		:: else
		fi
	}
}

/* Inside the step that changes the shelf. */
inline leave_shelf()
{
	heap[l].shelf_busy = false;
	entered = entered & ~AT_SHELF;
	at_shelf = false
}

/* shalloc_shelf_put(), for the one page in leavers. */
inline shelf_put()
{
	if
	:: shelves -> try_shelf()
	:: else
	fi;
	if
	:: at_shelf ->
		next_step();
		if
		:: page[lowest(leavers)].state = SHELVED;
			n = leavers;
			/* Older pages may have to make way. */
			if
			:: leavers = 0
			:: heap[l].shelf -> leavers = heap[l].shelf; heap[l].shelf = 0
			fi;
			first = !heap[l].shelf;
			heap[l].shelf = heap[l].shelf | n;
			n = 0
		:: skip		/* it is shed */
		fi;
		leave_shelf();
		if
		:: first -> first = false; wake(WAKE_ON_SHELVE)
		:: else
		fi
	:: else -> leavers = (!shelves || with(RELEASE_IF_BUSY) -> leavers : 0)
	fi;
	release(WAKE_ON_RELEASE)
}

/* Enter the shelf unless it looks bare. The timer does not look. */
inline try_stocked_shelf(even_if_bare)
{
	if
	:: shelves && even_if_bare -> try_shelf()
	:: shelves && !even_if_bare ->
		next_step();
		if
		:: heap[l].shelf -> try_shelf()
		:: else
		fi
	:: else
	fi
}

/* shalloc_shelf_take(), into p. */
inline shelf_take()
{
	p = NIL;
	try_stocked_shelf(false);
	if
	:: at_shelf ->
		next_step();
		if
		:: heap[l].shelf & BIT(0) -> p = 0
		:: heap[l].shelf & BIT(1) -> p = 1
		:: else
		fi;
		d_step {
			heap[l].shelf = heap[l].shelf & ~(p != NIL && with(UNSHELVE) -> BIT(p) : 0);
			leave_shelf()
		}
	:: else
	fi
}

/* release_some(). Its callers try again, but may give up, so one try stands for all. */
inline shelf_release(only_stale, reason)
{
	try_stocked_shelf(only_stale);
	if
	:: at_shelf ->
		next_step();
		if
		:: leavers = heap[l].shelf
		:: only_stale -> leavers = heap[l].shelf & BIT(0)
		:: only_stale -> leavers = heap[l].shelf & BIT(1)
		fi;
		d_step {
			heap[l].shelf = heap[l].shelf & ~leavers;
			leave_shelf()
		};
		release(reason)
	:: else
	fi
}
