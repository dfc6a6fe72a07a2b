# SPDX-License-Identifier: GPL-2.0
"""Test the ways to convert a module, on the kernel's own modules too."""

import argparse
import dataclasses
import re
import statistics
from pathlib import Path

from ..lab import kernels, verdict
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import cocci, header, outside
from .workloads import NULL_BLK, SQUASHFS, XT_RECENT, Workload

WORKLOADS = (NULL_BLK, SQUASHFS, XT_RECENT)
KBUILD_LINE = "subdir-ccflags-y += -include linux/shalloc_compat.h\n"
LEAST_SHARE = 0.95


def _figures(console: str, key: str) -> list[int]:
    return [int(n) for n in re.findall(rf"figure: \w+ {key} (\d+)", console)]


def _build(tally: Tally, kernel: Kernel, workload: Workload, way: str) -> Path:
    """`way` is "kmalloc", "header" or "Coccinelle"."""
    sources = workload.sources()
    if way == "header":
        sources["Kbuild"] += KBUILD_LINE
    elif way == "Coccinelle":
        sources = cocci.converted(sources)
    title = f"{workload.name} by {way}"
    built = outside.build(kernel, title, sources)
    if way != "kmalloc":
        faults = built.warnings + built.kernel_frees()
        tally.add("\n".join([f"{title} on {kernel.name}: builds with no "
                             "warning and no way to kfree", *faults]),
                  not faults)
    return built.module


def _stress(tally: Tally, kernel: Kernel, workload: Workload,
            way: str) -> None:
    title = f"{workload.name} by {way} on {kernel.name}"
    guest = workload.guest(kernel, _build(tally, kernel, workload, way))
    console = tally.run(guest, title,
                        f". /workload.sh; stress {workload.name}")
    ours = _figures(console, "shalloc_calls")
    theirs = _figures(console, "kmalloc_calls")
    calls = sum(ours + theirs)
    tally.add(f"{title}: we served {sum(ours)} of its {calls} calls",
              bool(theirs) and sum(ours) > max(1000, LEAST_SHARE * calls))


def _measure(tally: Tally, workload: Workload, way: str) -> tuple[int, str]:
    """The median round's instructions, and the table's cells."""
    kernel = kernels.get("6.12")
    guest = workload.guest(kernel, _build(tally, kernel, workload, way))
    console = tally.run(
        dataclasses.replace(guest, cpus=1, accel="icount"),
        f"{workload.name} by {way}, counted",
        f". /workload.sh; check runs measure {workload.name} {way}")
    rounds = _figures(console, "instructions") or [0]
    middle = statistics.median_low(rounds)
    spread = (max(rounds) - min(rounds)) / (middle or 1)
    kib = sum(_figures(console, "pages")) * 4
    return middle, f"{middle:14,} {spread:7.2%} {kib:10,}"


def load(tally: Tally) -> None:
    stock = kernels.get("6.12")
    for workload in WORKLOADS:
        _stress(tally, stock, workload, "header")
    _stress(tally, stock, SQUASHFS, "Coccinelle")
    _stress(tally, kernels.get("debug"), NULL_BLK, "header")


def compare(tally: Tally) -> None:
    rows = ["module     allocator   instructions  spread memory KiB  change"]
    for workload in WORKLOADS:
        theirs, cells = _measure(tally, workload, "kmalloc")
        rows.append(f"{workload.name:10} kmalloc   {cells}")
        ours, cells = _measure(tally, workload, "header")
        rows.append(f"{workload.name:10} shalloc   {cells} "
                    f"{ours / (theirs or 1) - 1:+7.2%}")
    print("", *rows, "", sep="\n")


def main() -> None:
    parts = {"header": header.test, "coccinelle": cocci.test, "load": load,
             "compare": compare}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts,
                        help="run only this part")
    chosen = parser.parse_args().part

    def work(tally: Tally) -> None:
        for name in [chosen] if chosen else parts:
            parts[name](tally)

    verdict.main(work)


if __name__ == "__main__":
    main()
