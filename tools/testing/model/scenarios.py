# SPDX-License-Identifier: GPL-2.0
"""The bounds of each search. Within them, every order of steps is tried."""

from typing import NamedTuple, Union

TASK0, IRQ0, TASK1, IRQ1 = 1, 2, 4, 8
CPU0 = TASK0 | IRQ0
CPU1 = TASK1 | IRQ1
ALL = CPU0 | CPU1

# Where a page starts: nowhere, with CPU 0 or 1, or with its node.
SPARE, CURRENT0, CURRENT1, LISTED0, LISTED1, UNOWNED = range(6)


class Page(NamedTuple):
    place: int = SPARE
    live: int = 0           # of its two blocks


class Heap(NamedTuple):
    """The settings that shalloc.pml reads."""

    page0: Page = Page()
    page1: Page = Page()
    task0: int = 0          # calls of each context
    irq0: int = 0
    task1: int = 0
    irq1: int = 0
    may_allocate: int = 0   # the contexts that may make each kind of call
    may_free: int = ALL
    may_evict: int = 0      # for another heap, or to meet their budget
    may_borrow: bool = False
    may_adopt: bool = False     # in a free
    may_release: bool = False   # an empty page need not be kept
    reuse_after: int = 1        # free blocks, for a full page
    timer_overlaps: bool = False    # else it starts only between calls
    pressures: int = 0      # sweeps by IPI
    shrinks: int = 0        # steps of taking the node's surplus
    walks: int = 0
    deletions: int = 0
    closes: int = 0         # deletions with a sweep by IPI, as of a cache
    destroys: int = 0


class Batch(NamedTuple):
    """The settings that batch.pml reads."""

    blocks: int             # calls of shfree_rcu(), each by a task of its own
    proxies: int = 0
    waits: int = 1          # tasks that call shalloc_batches_wait()
    floods: bool = False    # the second worker may be queued


MODELS = {Heap: "shalloc", Batch: "batch"}

SCENARIOS: dict[str, Union[Heap, Batch]] = {
    # Many things at once. They are first, so that the rest run beside them.
    "two-cpus": Heap(Page(CURRENT0, 1), Page(CURRENT1, 2), task0=1, task1=1,
                     may_allocate=ALL, may_evict=ALL, may_borrow=True,
                     may_adopt=True, may_release=True),
    "reclaim": Heap(Page(CURRENT0, 1), Page(UNOWNED, 1), task0=1, task1=1,
                    may_allocate=TASK0, may_free=TASK1, may_adopt=True,
                    pressures=1, shrinks=1),
    "sweeps": Heap(Page(CURRENT0, 1), Page(UNOWNED, 1), task0=2,
                   may_allocate=TASK0, may_borrow=True, timer_overlaps=True,
                   pressures=1, walks=1),

    # One CPU's own pages.
    "gate": Heap(Page(CURRENT0, 1), task0=1, irq0=2, may_allocate=CPU0),
    "own-pages": Heap(Page(CURRENT0, 2), Page(LISTED0, 2), task0=3,
                      may_allocate=TASK0, may_release=True),
    "remote": Heap(Page(CURRENT0, 2), task0=1, task1=2, irq1=1,
                   may_allocate=TASK0, may_free=CPU1),

    # A page's change of owner.
    "abandon": Heap(Page(CURRENT0, 2), task0=2, task1=1, may_evict=TASK0,
                    may_adopt=True, reuse_after=2),
    "inbox": Heap(Page(UNOWNED, 2), Page(UNOWNED, 2), task0=1, task1=3,
                  may_allocate=TASK0, may_free=TASK1),
    "claim": Heap(Page(UNOWNED, 1), task0=1, task1=1, may_allocate=ALL,
                  may_adopt=True),
    "nested": Heap(Page(UNOWNED, 1), task0=1, irq0=1, task1=1,
                   may_allocate=CPU0, may_free=TASK1),
    "adopt": Heap(Page(UNOWNED, 2), task0=1, task1=2, may_evict=TASK0,
                  may_adopt=True),
    "hand-over": Heap(Page(CURRENT0, 2), task0=2, task1=1, may_allocate=TASK1,
                      may_evict=TASK0, may_adopt=True),
    "borrow": Heap(Page(CURRENT0, 1), Page(UNOWNED, 1), task0=2, task1=1,
                   may_allocate=TASK0, may_borrow=True, timer_overlaps=True),

    # Take-over.
    "stale-owner": Heap(Page(CURRENT0, 1), task0=1, timer_overlaps=True),
    "take-over": Heap(Page(CURRENT0, 1), task0=1, irq0=1, may_allocate=CPU0,
                      timer_overlaps=True),
    "ipi": Heap(Page(CURRENT0, 1), task0=1, irq0=1, may_allocate=TASK0,
                pressures=1),
    "walk": Heap(Page(CURRENT0, 1), Page(UNOWNED, 1), task0=1,
                 may_borrow=True, walks=1),

    # The surplus, and a heap's end.
    "release": Heap(Page(LISTED0, 1), task0=1, may_release=True, shrinks=2),
    "surplus": Heap(Page(UNOWNED, 1), task0=1, shrinks=2, deletions=1),
    "deletion": Heap(Page(CURRENT0, 1), Page(UNOWNED, 1), task0=1, task1=1,
                     deletions=1, timer_overlaps=True, may_release=True),
    "close": Heap(Page(UNOWNED, 1), task0=1, closes=1),
    "destroy": Heap(Page(CURRENT0, 1), task0=1, may_free=0, may_evict=TASK0,
                    shrinks=1, destroys=1),

    "batch": Batch(blocks=2),
    "proxies": Batch(blocks=0, proxies=1),
    "waiters": Batch(blocks=1, waits=2),
    "flood": Batch(blocks=1, floods=True),
    "two-workers": Batch(blocks=2, waits=0, floods=True),
}
