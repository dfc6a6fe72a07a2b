# SPDX-License-Identifier: GPL-2.0
"""Whole modules in real CPU time, on the fair UML."""

import os
import re
import statistics
from pathlib import Path

from ..lab import kernels, verdict
from ..lab.guest import Guest
from ..lab.host import TOP
from ..lab.kernels import Kernel
from ..lab.table import render, show
from ..lab.verdict import Tally
from . import outside, subjects, workloads
from .outside import HERE
from .workloads import Workload

# The least that each should save.
TARGETS = {"ipset": 0.15, "openvswitch": 0.15, "nftables": 0.10}
BOOTS = 3
PAIRS = 10      # of turns, in each boot

# The two builds of a module have one name, so each turn loads its own.
SCRIPT = """
. /drive.sh; . /workloads/%s.sh
enter_cgroup && load clock && load shalloc || exit
load() { insmod /$side/$1.ko; }
for _ in $(seq %d); do
    for side in kmalloc auto auto kmalloc; do
        start && log "figure: $side $(timed)" && stop || exit
    done
done
stat_is reports 0
"""


def _guest(kernel: Kernel, workload: Workload) -> Guest:
    sides = {"kmalloc": [next(kernel.headers.glob(f"net/**/{name}.ko"))
                         for name in workload.modules],
             "auto": subjects.converted(kernel, workload, "auto").modules}
    script: Path = HERE / f"guest/{workload.name}.sh"
    clock = outside.build_alone(kernel, "the clock",
                                outside.read(HERE / "clock"))
    return Guest(
        kernel, [outside.shalloc(kernel), clock.module],
        {"drive.sh": HERE / "guest/drive.sh", **workload.files(),
         f"workloads/{script.name}": script,
         **{f"{side}/{module.name}": module
            for side, modules in sides.items() for module in modules}},
        cpus=2, args=["init_on_alloc=1"], timeout=900)


def _row(kernel: Kernel, workload: Workload) -> list[str]:
    """A figure is the median of the pairs of neighbouring turns."""
    guest = _guest(kernel, workload)
    console = "".join(verdict.run_cleanly(
        guest, f"{workload.name} in real time",
        SCRIPT % (workload.name, PAIRS // 2)) for _ in range(BOOTS))
    theirs, ours = (
        [*map(int, re.findall(rf"figure: {side} (\d+)", console))]
        for side in ("kmalloc", "auto"))
    low, saved, high = statistics.quantiles(
        1 - one / other for one, other in zip(ours, theirs, strict=True))
    if saved < TARGETS[workload.name]:
        verdict.note(f"missed: {workload.name} saves less than "
                     f"{TARGETS[workload.name]:.0%} in real time")
    return [workload.name, str(len(ours)),
            *(f"{statistics.median(side) / 1e6:.1f}"
              for side in (theirs, ours)),
            f"{saved:.1%}", f"{low:.1%}", f"{high:.1%}"]


def test(tally: Tally) -> None:
    """A missed target is shown, and fails no test."""
    rows = [["Module", "Pairs", "SLUB ms", "auto ms", "Saved",
             "Lower quartile", "Upper quartile"]]
    chosen = [one for one in workloads.chosen() if one.name in TARGETS]
    for workload in chosen:
        rows.append(_row(kernels.get("uml-fair"), workload))
        tally.add(f"{workload.name} in real time: each turn has a figure",
                  rows[-1][1] == str(BOOTS * PAIRS))
    if chosen:
        show("The kernel's CPU time in a round", rows)
    if os.environ.get("MANUAL") == "1" and len(chosen) == len(TARGETS):
        (TOP / "Documentation/modules-timed.inc").write_text(render(rows))
