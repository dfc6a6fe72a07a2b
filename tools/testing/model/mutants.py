# SPDX-License-Identifier: GPL-2.0
"""Each step that the model can leave out, and what must then go wrong."""

from typing import NamedTuple


class Mutant(NamedTuple):
    scenario: str
    fault: str


MUTANTS = {
    # The gate, and the lock of a shared local heap.
    "CLOSE_GATE": Mutant("inbox", "two owners"),
    "OPEN_GATE": Mutant("inbox", "cpu shut out"),
    "LOCK": Mutant("shared", "two owners"),
    "IRQS_OFF": Mutant("shared", "deadlock"),
    "TRYLOCK": Mutant("shared", "deadlock"),

    # Remote free.
    "COMPARE_ON_SEND": Mutant("senders", "block lost"),
    "RELINK": Mutant("senders", "block given twice"),
    "RECORD_TAIL": Mutant("senders", "block given twice"),
    "NOTIFY": Mutant("senders", "block lost"),
    "NOTIFY_ONLY_FIRST": Mutant("deletion", "page released in use"),

    # The inbox.
    "READ_NODE_FIRST": Mutant("senders", "block lost"),
    "READ_TAIL_FIRST": Mutant("senders", "block given twice"),
    "EXCHANGE": Mutant("senders", "block lost"),
    "MEND_TAIL": Mutant("senders", "block given twice"),
    "KEEP_BACKLOG": Mutant("senders", "block lost"),

    # Take-over.
    "TAKE_TOKEN": Mutant("take-over", "two owners"),
    "GRACE_ON_TAKE": Mutant("take-over", "two owners"),
    "SECOND_ROUND": Mutant("senders", "sweep unfinished"),
    "CLEAR_DIRTY": Mutant("take-over", "sweep unfinished"),
    "RETIRE": Mutant("take-over", "wake up lost"),
    "RETURN_TOKEN": Mutant("take-over", "cpu shut out"),

    # Deletion.
    "WAIT_UNTIL_SPENT": Mutant("deletion", "heap used after free"),
    "GRACE_ON_REAP": Mutant("deletion", "heap used after free"),
    "PREEMPT_OFF": Mutant("walk", "heap used after free"),

    # Calls to the worker.
    "DIRTY_ON_REFILL": Mutant("walk", "wake up lost"),
    "DIRTY_ON_REFILE": Mutant("walk", "wake up lost"),
    "WAKE_ON_DIRTY": Mutant("walk", "wake up lost"),
    "WAKE_ON_NOTICE": Mutant("deletion", "wake up lost"),
    "WAKE_ON_RELEASE": Mutant("deletion", "wake up lost"),
    "WAKE_ON_DELETE": Mutant("walk", "wake up lost"),
    "WAKE_AGAIN": Mutant("take-over", "wake up lost"),
    "CLEAR_CALL_FIRST": Mutant("deletion", "wake up lost"),
}
