# SPDX-License-Identifier: GPL-2.0
"""Each step that the model can leave out, and what must then go wrong."""

from typing import NamedTuple


class Mutant(NamedTuple):
    scenario: str
    fault: str


MUTANTS = {
    # The gate.
    "CLOSE_GATE": Mutant("nested", "two owners"),
    "CLOSE_FIRST": Mutant("nested", "two owners"),
    "READ_TOKEN": Mutant("adopt", "two owners"),
    "RESTORE_GATE": Mutant("nested", "two owners"),
    "OPEN_GATE": Mutant("close", "cpu shut out"),

    # A page's remote list, and REMOTE_HELD.
    "COMPARE_ON_PUSH": Mutant("adopt", "block lost"),
    "EXCHANGE": Mutant("surplus", "block lost"),
    "CARRY": Mutant("close", "page stranded"),
    "CARRY_ONCE": Mutant("adopt", "two holders"),
    "COMPARE_ON_ARM": Mutant("adopt", "page stranded"),
    "COMPARE_ON_DISARM": Mutant("claim", "two holders"),
    "DISARM": Mutant("claim", "two holders"),

    # Giving a page up.
    "LIST_FULL": Mutant("nested", "page stranded"),
    "CLEAR_OWNER": Mutant("adopt", "page stranded"),
    "OWNER_FIRST": Mutant("claim", "page stranded"),
    "COUNT_LOCAL_FREES": Mutant("claim", "page stranded"),
    "QUEUE_ON_ABANDON": Mutant("adopt", "page stranded"),

    # The inbox, filing, and the next owner.
    "QUEUE_ON_FREE": Mutant("close", "page stranded"),
    "LOCK_NODE": Mutant("claim", "page stranded"),
    "TRYLOCK": Mutant("nested", "deadlock"),
    "KEEP_PENDING": Mutant("claim", "page stranded"),
    "UNLIST_ON_FILE": Mutant("own-pages", "block lost"),
    "LIST_PARTIAL": Mutant("adopt", "page stranded"),
    "MARK_PARTIAL": Mutant("adopt", "two holders"),
    "FILE_AGAIN": Mutant("adopt", "page stranded"),
    "ADOPT_ONLY_FULL": Mutant("adopt", "two holders"),
    "STATE_LAST": Mutant("claim", "two holders"),

    # Borrowed blocks.
    "RETURN_ON_COUNT": Mutant("borrow", "false double free"),
    "RETURN_ON_EVICT": Mutant("walk", "page released in use"),
    "RETURN_ON_FREEZE": Mutant("walk", "block lost"),
    "QUEUE_ON_RETURN": Mutant("walk", "page stranded"),
    "FIND_HOME": Mutant("borrow", "page released in use"),

    # Take-over.
    "TAKE_TOKEN": Mutant("stale-owner", "two owners"),
    "GRACE_ON_TAKE": Mutant("stale-owner", "two owners"),
    "SEND_IPI": Mutant("ipi", "sweep unfinished"),
    "LOOK_AT_GATE": Mutant("ipi", "two owners"),
    "CLEAR_DIRTY": Mutant("ipi", "sweep unfinished"),
    "EVICT_ON_DRAIN": Mutant("adopt", "wake up lost"),
    "DRAIN_ON_SWEEP": Mutant("close", "sweep unfinished"),
    "RETURN_TOKEN": Mutant("adopt", "cpu shut out"),
    "PROBE_ON_OPEN": Mutant("stale-owner", "two holders"),
    "COMPARE_ON_PROBE": Mutant("abandon", "two owners"),
    "TOKEN_ON_EVICT": Mutant("destroy", "two owners"),

    # Sweeps and walks that overlap.
    "CLOSED_FOR_DRAIN": Mutant("walk", "two owners"),
    "CLOSED_FOR_FREEZE": Mutant("walk", "two owners"),
    "WAIT_ON_FREEZE": Mutant("walk", "two owners"),
    "THAW": Mutant("walk", "cpu shut out"),

    # The list of nodes with a surplus.
    "LIST_SURPLUS": Mutant("destroy", "surplus hidden"),
    "CLEAR_SURPLUS_BIT": Mutant("destroy", "surplus hidden"),
    "LOOK_AGAIN": Mutant("destroy", "surplus hidden"),
    "NOTIFY_ON_DRAIN": Mutant("surplus", "surplus hidden"),
    "NOTIFY_ON_RELEASE": Mutant("release", "surplus hidden"),

    # The end of a heap.
    "END_ONLY_EMPTY": Mutant("close", "page released in use"),
    "GRACE_ON_END": Mutant("close", "heap used after free"),
    "PREEMPT_OFF": Mutant("close", "heap used after free"),
    "PIN": Mutant("destroy", "heap used after free"),
    "REFUSE_PIN": Mutant("destroy", "heap used after free"),
    "HEED_PINS": Mutant("surplus", "heap used after free"),
    "WAIT_FOR_PINS": Mutant("destroy", "heap used after free"),
    "FORGET": Mutant("destroy", "heap used after free"),
    "UNLINK": Mutant("destroy", "heap used after free"),
    "LOCK_LRU": Mutant("destroy", "heap used after free"),

    # Calls to the worker.
    "MARK_DIRTY": Mutant("adopt", "wake up lost"),
    "WAKE_ON_DIRTY": Mutant("adopt", "wake up lost"),
    "NOTIFY_ON_QUEUE": Mutant("close", "wake up lost"),
    "NOTIFY_ON_TRIM": Mutant("surplus", "wake up lost"),
    "WAKE_ON_DELETE": Mutant("surplus", "wake up lost"),
    "WAKE_IF_PINNED": Mutant("surplus", "wake up lost"),
    "WAKE_FOR_CPUS": Mutant("adopt", "wake up lost"),
    "WAKE_FOR_END": Mutant("close", "wake up lost"),
    "WATCH_CPUS": Mutant("adopt", "wake up lost"),
    "WATCH_NODE": Mutant("close", "wake up lost"),
    "CLEAR_WORK_FIRST": Mutant("close", "wake up lost"),

    # Batches.
    "NOTIFY_ON_ADD": Mutant("proxies", "wake up lost"),
    "LOOK_AT_PROXIES": Mutant("proxies", "wake up lost"),
    "TAKE_AT_ONCE": Mutant("batch", "block lost"),
    "TAKE_FIRST": Mutant("batch", "freed under a reader"),
    "GRACE_ON_BATCH": Mutant("proxies", "freed under a reader"),
    "START_ON_WAIT": Mutant("proxies", "wait ended early"),
    "QUEUEING": Mutant("proxies", "wait ended early"),
    "FLUSH": Mutant("proxies", "wait ended early"),
    "FLUSH_IF_EMPTY": Mutant("proxies", "wait ended early"),
    "FLUSH_FLOOD": Mutant("flood", "wait ended early"),
    "FLOOD_LAST": Mutant("flood", "wait ended early"),
}
