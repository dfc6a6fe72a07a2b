# SPDX-License-Identifier: GPL-2.0
"""Read meter.ko's samples, and find the slab allocator's share of them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from typing import Sequence

# The innermost frame is first. A module's read "function [module]".
Stack = tuple[str, ...]

INTERRUPT = re.compile(r"asm_(sysvec|common_interrupt)")
ENTRY = re.compile(r"_*(kv?(malloc|realloc|free(?!_skb))|kmemdup|kstrdup|"
                   r"kmem_cache_(alloc|free)|ksize|slab_free)")
BATCHES = re.compile(r"kv?free_rcu_|rcu_free_sheaf|fill_page_cache_func")
CALLBACKS = re.compile(r"rcu_(do_batch|core)")
DRAINING = "free_pcppages_bulk"
# Inodes and vmalloc() stay the kernel's.
BEYOND_US = re.compile(r"kmem_cache_alloc_lru|.*(free_inode|inode_free_call)|"
                       r"_*vmalloc|vfree")


def parse(text: str) -> list[Stack]:
    """Each stack as far as the interrupt, if any, in which it was taken."""
    names = dict(re.findall(r"(\w+)=([^;]*);", text))
    return [tuple(takewhile(lambda name: not INTERRUPT.match(name),
                            (names[frame.partition("=")[0]]
                             for frame in line.split(";")[:-1])))
            for line in text.splitlines()]


def _module_of(frame: str) -> str:
    return frame.partition(" [")[2].rstrip("]")


def _called_by(stack: Stack, modules: Sequence[str]) -> bool:
    """Whether it is in the slab allocator, for one of these modules."""
    entry = ""
    for frame in stack:
        if _module_of(frame) in modules:
            return bool(ENTRY.match(entry))
        if not frame.startswith("mempool_"):
            entry = frame
    return False


def _deferred(stack: Stack) -> bool:
    """Whether it frees after a grace period, with no sign of for whom."""
    return (any(map(BATCHES.match, stack)) or
            any(ENTRY.match(callee) and CALLBACKS.match(caller)
                for callee, caller in zip(stack, stack[1:])))


@dataclass(frozen=True)
class Cost:
    """Instructions in the slab allocator, on objects that we can serve."""
    direct: float
    drains: float       # the part of that which empties a CPU's lists of pages
    deferred: float     # for the whole kernel
    all_drains: float   # likewise


def cost(stacks: Sequence[Stack], modules: Sequence[str],
         instructions: int) -> Cost:
    """`stacks` are samples of that many instructions."""
    names = [module.replace("-", "_") for module in modules]
    weight = instructions / len(stacks)
    within = [stack for stack in stacks
              if not any(map(BEYOND_US.match, stack))]
    direct = [stack for stack in within if _called_by(stack, names)]
    deferred = [stack for stack in within
                if _deferred(stack) and not _called_by(stack, names)]
    drains, all_drains = ([stack for stack in part if DRAINING in stack]
                          for part in (direct, stacks))
    return Cost(*(weight * len(part) for part in (
        direct, drains, deferred, all_drains)))


def spent(before: Cost, after: Cost) -> float:
    """The module's cost. Work that its conversion only moves was not its own.

    That is a free by RCU that is still made, or the draining of other code's
    pages, which a slab's free sets off and which would else come later.
    """
    drains_saved = max(0, before.all_drains - after.all_drains)
    return (before.direct - max(0, before.drains - drains_saved) +
            max(0, before.deferred - after.deferred))


def profile(stacks: Sequence[Stack], instructions: int) -> str:
    """Thousands of instructions by function: with its callees, and its own."""
    weight = instructions / len(stacks) / 1000
    own = Counter(stack[0] if stack else "(user space)" for stack in stacks)
    whole = Counter(frame for stack in stacks
                    for frame in set(stack or ["(user space)"]))
    return "     whole        own\n" + "".join(
        f"{count * weight:10,.0f} {own[name] * weight:10,.0f}  {name}\n"
        for name, count in whole.most_common())
