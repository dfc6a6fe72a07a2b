# SPDX-License-Identifier: GPL-2.0
"""The bounds of each search. Within them, every order of steps is tried."""

from typing import NamedTuple, Union

TASK0, IRQ0, TASK1, IRQ1 = 1, 2, 4, 8
CPU0 = TASK0 | IRQ0
CPU1 = TASK1 | IRQ1
ALL = CPU0 | CPU1


class Heap(NamedTuple):
    """The settings that shalloc.pml reads."""

    warm_up: int            # allocations on CPU 0 before anything else
    task0: int = 0          # calls of each context
    irq0: int = 0
    task1: int = 0
    irq1: int = 0
    may_allocate: int = 0   # the contexts that may make each kind of call
    may_free: int = ALL
    may_rob: int = 0
    overlap: int = ALL      # those whose calls may overlap a hold of the mutex
    shelves: bool = False   # empty pages may be kept
    checked: bool = False   # local frees go to cold
    patient: bool = False   # a full page waits for two frees, not one
    collects: int = 0       # sweeps that wait for their own grace periods
    pressures: int = 0      # sweeps by IPI
    walks: int = 0
    deletions: int = 0
    closes: int = 0         # deletions with a sweep by IPI, as of a cache


class Batch(NamedTuple):
    """The settings that batch.pml reads."""

    blocks: int             # calls of shfree_rcu(), each by a task of its own
    strangers: int
    waits: int              # tasks that call shalloc_batches_wait()


MODELS = {Heap: "shalloc", Batch: "batch"}

# The largest come first, so that the small ones fill the time beside them.
SCENARIOS: dict[str, Union[Heap, Batch]] = {
    "crowd": Heap(1, task0=2, walks=1, collects=1, pressures=1,
                  may_allocate=TASK0, may_free=0),
    "restock": Heap(3, task0=3, may_allocate=TASK0, shelves=True),
    "remote": Heap(3, task0=1, task1=2, may_allocate=TASK0, may_free=TASK1),
    "ipi": Heap(1, task0=1, irq0=1, may_allocate=TASK0, pressures=1),
    "take-over": Heap(1, task0=1, irq0=1, may_allocate=CPU0),
    "backlog": Heap(4, irq0=1, task1=2, may_allocate=IRQ0, may_free=TASK1,
                    overlap=IRQ0, patient=True),
    "senders": Heap(4, task0=1, task1=2, irq1=1, may_allocate=TASK0,
                    overlap=0),
    "close-remote": Heap(2, task0=1, task1=1, closes=1, shelves=True),
    "inbox": Heap(4, task0=1, task1=3, may_allocate=TASK0, may_free=TASK1,
                  overlap=0, collects=1),
    "thief": Heap(3, task0=2, task1=1, may_free=TASK0, may_rob=TASK1,
                  shelves=True),
    "checked": Heap(3, task0=3, task1=1, may_allocate=TASK0, overlap=0,
                    checked=True),
    "shared": Heap(0, task0=1, task1=1, irq1=1, may_allocate=CPU1),
    "waiters": Batch(blocks=1, strangers=0, waits=2),
    "strangers": Batch(blocks=1, strangers=1, waits=1),
    "deletion": Heap(2, task0=1, task1=1, deletions=1),
    "batch": Batch(blocks=2, strangers=0, waits=1),
    "gate": Heap(3, task0=1, irq0=2, may_allocate=CPU0, overlap=0),
    "refile": Heap(4, task0=4, may_allocate=TASK0, overlap=0),
    "merge": Heap(1, task0=1, walks=1, collects=1),
    "shelf": Heap(3, task0=3, irq0=1, may_allocate=TASK0, may_free=TASK0,
                  may_rob=IRQ0, overlap=0, shelves=True),
    "close": Heap(1, task0=1, closes=1, shelves=True),
}
