# SPDX-License-Identifier: GPL-2.0
"""Run the converted modules under load on four CPUs, and check their data."""

import dataclasses
from pathlib import Path
from typing import Sequence

from ..lab import kernels
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside, subjects, workloads
from .outside import HERE
from .userland import Files
from .workloads import Workload

KERNELS = ("6.12", "6.1", "latest", "debug")
CHECKED = "track=1 secure=1"


def _build(tally: Tally, kernel: Kernel, workload: Workload,
           way: str) -> list[Path]:
    built = subjects.converted(kernel, workload, way)
    faults = built.warnings + built.kernel_frees()
    tally.add("\n".join([f"{workload.name} by {way} on {kernel.name}: builds "
                         "with no warning and no way to kfree", *faults]),
              not faults)
    return built.modules


def _stress(tally: Tally, kernel: Kernel, chosen: Sequence[Workload],
            way: str, settings: Sequence[str]) -> None:
    """All in one boot, once with each setting of shalloc's parameters."""
    modules = [module for workload in chosen
               for module in _build(tally, kernel, workload, way)]
    guest = subjects.guest(kernel, chosen, [outside.shalloc(kernel), *modules])
    script = f"WAY={way}; . /setup.sh; . /stress.sh\n" + "".join(
        f"(. /workloads/{workload.name}.sh; "
        f"stress '{f'{workload.name} {setting}'.strip()}' {setting})\n"
        for workload in chosen for setting in settings)
    files: Files = {**guest.files, "stress.sh": HERE / "guest/stress.sh"}
    tally.run(dataclasses.replace(guest, files=files),
              f"by {way} on {kernel.name}", script)


def _runnable(tally: Tally, kernel: Kernel) -> list[Workload]:
    found = []
    for workload in workloads.chosen():
        if not kernel.stock and not workload.debug:
            continue
        if reason := subjects.obstacle(kernel, workload):
            tally.skip(f"{workload.name} on {kernel.name}", reason)
        else:
            found.append(workload)
    return found


def test(tally: Tally) -> None:
    for kernel in map(kernels.get, choice.selected(KERNELS)):
        chosen = _runnable(tally, kernel)
        if chosen:
            _stress(tally, kernel, chosen, "auto", [""])
            _stress(tally, kernel, chosen, "all",
                    ["", CHECKED] if kernel.stock else [""])
        for workload in chosen:
            if workload.name == "squashfs" and kernel.name == "6.12":
                _stress(tally, kernel, [workload], "Coccinelle", [""])
