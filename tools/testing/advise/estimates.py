# SPDX-License-Identifier: GPL-2.0
"""Hold the estimate against what test-consumers measures on real modules."""

import dataclasses
from typing import Any

from ..consumers import choice, compare, subjects, workloads
from ..consumers.workloads import Workload
from ..lab import kernels, verdict
from ..lab.kernels import Kernel
from ..lab.table import show
from ..lab.verdict import Tally
from . import guests


def watched(kernel: Kernel, workload: Workload) -> Any:
    """The report on a warm round of the load, on one CPU as it is counted."""
    guest = guests.equipped(subjects.guest(
        kernel, [workload], subjects.unconverted(kernel, workload)))
    load = f". /workloads/{workload.name}.sh"
    console = verdict.run_cleanly(
        dataclasses.replace(guest, cpus=1, accel="icount"),
        f"advise on {workload.name} on {kernel.name}", f"""
        . /setup.sh; . /watch.sh; {load}
        mount_tracefs && prepare && start && round && sleep 7 || exit
        advise round {','.join(workload.modules)} -- \\
            sh -c '. /lib.sh; . /drive.sh; {load}; round'
        """)
    return guests.reports_in(console).get("round")


def test(tally: Tally) -> None:
    """An estimate that misses is shown, and fails no test."""
    rows = [["module", "kernel", "verdict", "low", "high", "measured",
             "noise", ""]]
    for kernel in map(kernels.get, choice.selected(compare.KERNELS)):
        for workload in workloads.chosen():
            if reason := subjects.obstacle(kernel, workload):
                tally.skip(f"advise on {workload.name} on {kernel.name}",
                           reason)
                continue
            report = watched(kernel, workload)
            ok = bool(report) and report["verdict"] in (
                "convert", "stay") and not report["command_status"]
            tally.add(f"advise on {workload.name} on {kernel.name}: sees its "
                      "calls, loses none, and raises no alarm", ok)
            if not report:
                continue
            theirs = compare.on_kmalloc(kernel, workload)
            ours = compare.on_shalloc(kernel, workload)
            saved = theirs.instructions - ours.instructions
            noise = max(theirs.spread, ours.spread) * theirs.instructions
            low, high = (report["instructions_saved"][end]
                         for end in ("low", "high"))
            rows.append([workload.name, kernel.series, report["verdict"],
                         *(f"{n / 1e6:.2f}"
                           for n in (low, high, saved, noise)),
                         "inside" if low <= saved <= high else "OUTSIDE"])
    show("Millions of instructions that converting saves", rows)
