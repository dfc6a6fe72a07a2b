# SPDX-License-Identifier: GPL-2.0
"""The bounds of each search. Within them, every order of steps is tried."""

from typing import NamedTuple

CPU0 = 0b0011
CPU1 = 0b1100


class Scenario(NamedTuple):
    """The settings that shalloc.pml reads."""

    warm_up: int            # allocations on CPU 0 before anything else
    task0: int = 0          # calls of each context, allocations or frees
    irq0: int = 0
    task1: int = 0
    irq1: int = 0
    may_allocate: int = 0   # the contexts that do not only free
    overlap: bool = True    # sweeps run during calls, not only between them
    walks: int = 0
    pressures: int = 0
    deletions: int = 0


# The largest come first, so that the small ones fill the time beside them.
SCENARIOS = {
    "take-over": Scenario(3, task0=1, irq0=1, task1=1, may_allocate=CPU0),
    "inbox": Scenario(3, task0=2, irq0=2, task1=2, may_allocate=CPU0,
                      overlap=False),
    "deletion": Scenario(3, task0=1, irq0=1, task1=1, deletions=1),
    "walk": Scenario(2, task0=1, task1=2, may_allocate=CPU0, walks=1,
                     pressures=1, deletions=1),
    "shared": Scenario(0, task0=1, task1=2, irq1=1, may_allocate=CPU1),
    "senders": Scenario(4, task0=1, task1=2, irq1=1, may_allocate=CPU0,
                        overlap=False),
}
