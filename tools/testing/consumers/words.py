# SPDX-License-Identifier: GPL-2.0
"""Tests of what SHALLOC_CONVERT's two words do when a module runs."""

import re

from ..lab import kernels
from ..lab.guest import Guest
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside, subjects
from .outside import HERE, INCLUDE

# How much more than with SLUB 200 idle caches may hold.
IDLE_KIB = 1024

WEIGH = r"""
. /measure.sh
settle() { sleep 2; }
load shalloc
check "twins.ko loads" load twins
rmmod twins
for step in 0 8; do
    load idle
    before=$(free_pages)
    echo $step >/sys/module/idle/parameters/step
    log "figure: $(((before - $(free_pages)) * 4))"
    [ $WAY != auto ] || check "idle caches have no heap" stat_is heaps 2
    check "idle.ko unloads" rmmod idle
done
"""


def _sites(tally: Tally, kernel: Kernel, word: str) -> None:
    title = f"sites by {word} on {kernel.name}"
    built = outside.build(kernel, f"sites by {word}",
                          outside.read(HERE / "sites"), ["W=1"], word)
    tally.add("\n".join([f"{title}: no warning", *built.warnings]),
              not built.warnings)
    tally.run(Guest(kernel, [outside.shalloc(kernel), *built.modules],
                    {"sites.sh": HERE / "guest/sites.sh"}, cpus=2,
                    timeout=1200),
              title, f"WAY={word}; . /sites.sh\n")


def _weigh(tally: Tally, kernel: Kernel, word: str) -> list[int]:
    """KiB for caches of one size, and of many. With no word, on SLUB."""
    files = {**outside.read(HERE / "optional"),
             **outside.read(INCLUDE / "linux", "shalloc_optional.h")}
    title = f"optional by {word or 'kmalloc'}"
    built = (outside.build(kernel, title, files, ["W=1"], word) if word else
             outside.build_alone(kernel, title, files, ["W=1"]))
    tally.add("\n".join([f"{title} on {kernel.name}: no warning",
                         *built.warnings]), not built.warnings)
    console = tally.run(
        Guest(kernel, [outside.shalloc(kernel), *built.modules],
              {"measure.sh": HERE / "guest/measure.sh"}),
        f"{title} on {kernel.name}", f"WAY={word or 'none'}\n{WEIGH}")
    return [*map(int, re.findall(r"figure: (-?\d+)", console))]


def _idle_caches(tally: Tally, kernel: Kernel) -> None:
    theirs, ours = (_weigh(tally, kernel, word) for word in ("", "auto"))
    for sizes, slub, auto in zip(("one size", "200 sizes"), theirs, ours):
        tally.add(f"200 idle caches of {sizes} on {kernel.name}: {auto} KiB "
                  f"by auto, and {slub} with SLUB", auto <= slub + IDLE_KIB)


def test(tally: Tally) -> None:
    for kernel in map(kernels.get, choice.selected(["6.12", "latest"])):
        for word in subjects.WORDS:
            _sites(tally, kernel, word)
        if kernel.stock:
            _idle_caches(tally, kernel)
