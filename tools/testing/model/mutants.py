# SPDX-License-Identifier: GPL-2.0
"""Each step that the model can leave out, and what must then go wrong."""

from typing import NamedTuple


class Mutant(NamedTuple):
    scenario: str
    fault: str


MUTANTS = {
    # The gate, and the lock of a shared local heap.
    "CLOSE_GATE": Mutant("gate", "two owners"),
    "CLOSE_FIRST": Mutant("ipi", "two owners"),
    "RESTORE_GATE": Mutant("gate", "two owners"),
    "OPEN_GATE": Mutant("gate", "cpu shut out"),
    "LOCK": Mutant("shared", "two owners"),
    "IRQS_OFF": Mutant("shared", "deadlock"),
    "TRYLOCK": Mutant("shared", "deadlock"),

    # Local free, refile and refill.
    "LINK_ON_PUSH": Mutant("refile", "block lost"),
    "REFILE_WHEN_DUE": Mutant("refile", "page stranded"),
    "REPLACE_ONLY_EMPTY": Mutant("refile", "page stranded"),
    "FILE_ON_REFILE": Mutant("refile", "page stranded"),
    "FILE_ON_REFILL": Mutant("refile", "page stranded"),
    "WARM_ONLY_EMPTY": Mutant("refile", "block lost"),
    "CLEAR_COLD": Mutant("checked", "block given twice"),

    # Remote free.
    "COMPARE_ON_SEND": Mutant("senders", "page in inbox twice"),
    "RELINK": Mutant("senders", "block given twice"),
    "RECORD_TAIL": Mutant("senders", "block given twice"),
    "NOTIFY": Mutant("senders", "block lost"),
    "NOTIFY_ONLY_FIRST": Mutant("senders", "page in inbox twice"),

    # The inbox.
    "READ_NODE_FIRST": Mutant("senders", "block lost"),
    "READ_TAIL_FIRST": Mutant("senders", "block given twice"),
    "EXCHANGE": Mutant("senders", "block lost"),
    "MEND_TAIL": Mutant("senders", "block given twice"),
    "KEEP_BACKLOG": Mutant("senders", "block lost"),

    # The shelf.
    "SHELF_LOCK": Mutant("shelf", "two at a shelf"),
    "SHELF_TRYLOCK": Mutant("shelf", "deadlock"),
    "RELEASE_IF_BUSY": Mutant("thief", "page stranded"),
    "UNSHELVE": Mutant("shelf", "page released in use"),
    "CLEAR_SHELF": Mutant("close", "sweep unfinished"),

    # The knock.
    "KNOCK": Mutant("refile", "busy taken for idle"),
    "ANSWER": Mutant("refile", "knock unanswered"),
    "COMPARE_ON_ANSWER": Mutant("take-over", "two owners"),

    # Take-over.
    "TAKE_TOKEN": Mutant("take-over", "two owners"),
    "GRACE_ON_TAKE": Mutant("take-over", "two owners"),
    "SERVE_ONLY_EARLIER": Mutant("close", "heap used after free"),
    "HURRY": Mutant("ipi", "sweep unfinished"),
    "LOOK_AT_GATE": Mutant("ipi", "two owners"),
    "SECOND_ROUND": Mutant("inbox", "sweep unfinished"),
    "CLEAR_DIRTY": Mutant("ipi", "sweep unfinished"),
    "RETIRE": Mutant("ipi", "wake up lost"),
    "RETURN_TOKEN": Mutant("take-over", "cpu shut out"),

    # Sweeps and walks that overlap.
    "MERGE_CHORES": Mutant("merge", "sweep unfinished"),
    "SHARE_TICKET": Mutant("merge", "two owners"),
    "WAIT_ON_SEIZE": Mutant("merge", "two owners"),
    "CLOSED_FOR_CHORE": Mutant("deletion", "two owners"),
    "CLOSED_FOR_HOLDER": Mutant("merge", "two owners"),
    "YIELD": Mutant("merge", "cpu shut out"),

    # The end of a heap.
    "WAIT_UNTIL_SPENT": Mutant("close", "page released in use"),
    "GRACE_ON_REAP": Mutant("close-remote", "heap used after free"),
    "PREEMPT_OFF": Mutant("close-remote", "heap used after free"),

    # Calls to the worker.
    "DIRTY_ON_CURRENT": Mutant("refile", "wake up lost"),
    "DIRTY_ON_BACKLOG": Mutant("backlog", "wake up lost"),
    "WAKE_ON_DIRTY": Mutant("refile", "wake up lost"),
    "WAKE_ON_NOTICE": Mutant("deletion", "wake up lost"),
    "WAKE_ON_RELEASE": Mutant("refile", "wake up lost"),
    "WAKE_ON_SHELVE": Mutant("thief", "wake up lost"),
    "WAKE_ON_ROB": Mutant("thief", "wake up lost"),
    "WAKE_ON_DELETE": Mutant("deletion", "wake up lost"),
    "WAKE_FOR_GRACE": Mutant("take-over", "wake up lost"),
    "WAKE_AGAIN": Mutant("take-over", "wake up lost"),
    "WATCH_SHELF": Mutant("thief", "wake up lost"),
    "WATCH_GRAVES": Mutant("close", "wake up lost"),
    "CLEAR_CALL_FIRST": Mutant("deletion", "wake up lost"),

    # Batches.
    "ANNOUNCE": Mutant("batch", "wake up lost"),
    "LOOK_AT_STRANGERS": Mutant("strangers", "wake up lost"),
    "TAKE_AT_ONCE": Mutant("batch", "block lost"),
    "TAKE_FIRST": Mutant("batch", "freed under a reader"),
    "GRACE_ON_BATCH": Mutant("batch", "freed under a reader"),
    "START_ON_WAIT": Mutant("batch", "wait ended early"),
    "QUEUEING": Mutant("batch", "wait ended early"),
    "FLUSH": Mutant("batch", "wait ended early"),
    "FLUSH_IF_EMPTY": Mutant("batch", "wait ended early"),
}
