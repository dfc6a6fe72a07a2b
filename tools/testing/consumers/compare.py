# SPDX-License-Identifier: GPL-2.0
"""Count each workload's instructions and memory, on kmalloc and on shalloc."""

import dataclasses
import functools
import hashlib
import os
import re
import statistics
from pathlib import Path
from typing import Iterator, Sequence

from ..lab import kernels, verdict
from ..lab.guest import Guest, log_of
from ..lab.host import CACHE, TOP, cached
from ..lab.kernels import Kernel
from ..lab.table import render
from ..lab.verdict import Tally
from . import choice, outside, stacks, subjects, workloads
from .outside import HERE
from .workloads import Workload

KERNELS = ("6.12", "latest")

# On 6.12 these should save so much by "auto". On any kernel, a module should
# save by "auto" within a point of what it saves by "all".
TARGETS = {"ipset": 0.185, "openvswitch": 0.125, "nftables": 0.2}
BEHIND_ALL = 0.01
MORE_MEMORY = 0.02
MORE_MEMORY_KIB = 512

COLUMNS = ("Module", "SLUB", "Spread", "Slab", "auto", "all",
           "SLUB KiB", "auto KiB", "all KiB")


@dataclasses.dataclass(frozen=True)
class Figures:
    instructions: int   # the mean of the middle third of the rounds
    spread: float       # between the rounds
    kib: int
    slab: stacks.Cost


@functools.cache
def _meter(kernel: Kernel) -> Path:
    return outside.build_alone(kernel, "the meter",
                               outside.read(HERE / "meter")).module


def _guest(kernel: Kernel, workload: Workload,
           modules: Sequence[Path]) -> Guest:
    guest = subjects.guest(kernel, [workload], modules)
    return dataclasses.replace(
        guest, modules=[*guest.modules, _meter(kernel)], cpus=1,
        files={**guest.files, "measure.sh": HERE / "guest/measure.sh"},
        accel="icount")


def _digest(guest: Guest) -> str:
    digest = hashlib.sha256()
    for part in guest.kernel.image, *guest.modules, *guest.files.values():
        digest.update(part.encode() if isinstance(part, str) else
                      part.read_bytes())
    return digest.hexdigest()[:12]


def _title(kernel: Kernel, workload: Workload, allocator: str) -> str:
    return f"{workload.name} on {kernel.name} with {allocator}, counted"


def _run(guest: Guest, workload: Workload, allocator: str,
         folder: Path, control: str = "") -> None:
    """Leave the console's text and the samples in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    console = verdict.run_cleanly(
        dataclasses.replace(guest,
                            options=["-debugcon", f"file:{folder}/samples"]),
        _title(guest.kernel, workload, allocator),
        f". /setup.sh; . /measure.sh; . /workloads/{workload.name}.sh; "
        f"measure {allocator} '{control}'")
    (folder / "console").write_text(console)


def _read(kernel: Kernel, workload: Workload, allocator: str,
          folder: Path) -> Figures:
    """Also write the profile, beside the guest's log."""
    console = (folder / "console").read_text()
    rounds = [*map(int, re.findall(r"figure: instructions (\d+)", console))]
    pages, = re.findall(r"figure: pages (-?\d+)", console)
    third = len(rounds) // 3
    middle = round(statistics.mean(sorted(rounds)[third:-third]))
    samples = stacks.parse((folder / "samples").read_text())
    log = log_of(_title(kernel, workload, allocator))
    outside.put(log.parent,
                {f"{log.stem}.profile": stacks.profile(samples, middle)})
    return Figures(middle, (max(rounds) - min(rounds)) / middle,
                   4 * int(pages),
                   stacks.cost(samples, workload.modules, middle))


def on_kmalloc(kernel: Kernel, workload: Workload) -> Figures:
    """No change to shalloc changes these, so each such guest is run once."""
    guest = _guest(kernel, workload, subjects.unconverted(kernel, workload))
    name = f"baselines/{workload.name}-{kernel.series}-{_digest(guest)}"
    with cached(name) as folder:
        if folder:
            _run(guest, workload, "kmalloc", folder)
    return _read(kernel, workload, "kmalloc", CACHE / name)


def on_shalloc(kernel: Kernel, workload: Workload,
               word: str = "auto", control: str = "") -> Figures:
    modules = subjects.converted(kernel, workload, word).modules
    folder = outside.folder_of(kernel, f"{workload.name} counted by {word}")
    _run(_guest(kernel, workload, [outside.shalloc(kernel), *modules]),
         workload, word, folder, control)
    return _read(kernel, workload, word, folder)


def _misses(kernel: Kernel, name: str, theirs: Figures,
            ours: Sequence[Figures]) -> Iterator[str]:
    auto, every = (1 - one.instructions / theirs.instructions for one in ours)
    least = TARGETS.get(name, 0) if kernel.series == "6.12" else 0
    most = theirs.kib + max(MORE_MEMORY_KIB, int(theirs.kib * MORE_MEMORY))
    if auto < least:
        yield f"saves less than {least:.1%}"
    if auto < every - BEHIND_ALL:
        yield "saves over a point less by auto than by all"
    if max(one.kib for one in ours) > most:
        yield f"holds more than {most:,} KiB"


def _row(name: str, theirs: Figures, ours: Sequence[Figures]) -> list[str]:
    spent = stacks.spent(theirs.slab, ours[-1].slab)
    return [name, f"{theirs.instructions / 1e6:.1f}",
            f"{max(one.spread for one in (theirs, *ours)):.1%}",
            f"{spent / theirs.instructions:.1%}",
            *(f"{1 - one.instructions / theirs.instructions:.1%}"
              for one in ours),
            *(f"{one.kib:,}" for one in (theirs, *ours))]


def _compare(tally: Tally, kernel: Kernel) -> str:
    """A table in reStructuredText, which reads well on a terminal too."""
    rows, notes = [], []
    for workload in workloads.chosen():
        title = f"{workload.name} on {kernel.name}"
        if reason := subjects.obstacle(kernel, workload):
            tally.skip(title, reason)
            notes.append(f"``{workload.package}`` does not build for this "
                         "kernel, with or without shalloc.")
            continue
        theirs = on_kmalloc(kernel, workload)
        ours = [on_shalloc(kernel, workload, word) for word in subjects.WORDS]
        rows.append(_row(workload.name, theirs, ours))
        tally.add(f"{title}: the samples find it in the slab allocator",
                  theirs.slab.direct > 0)
        verdict.note(" ".join(rows[-1]))
        for miss in _misses(kernel, workload.name, theirs, ours):
            verdict.note(f"missed: {title} {miss}")
    return "\n\n".join([f"On Linux {kernel.series}:",
                        render([COLUMNS, *rows]).rstrip(), *notes]) + "\n"


def test(tally: Tally) -> None:
    """A missed target is shown, and fails no test."""
    tables = []
    for kernel in map(kernels.get, choice.selected(KERNELS)):
        if not kernel.stock:
            tally.skip(f"counting on {kernel.name}", "it is no stock kernel")
            continue
        tables.append(_compare(tally, kernel))
        if os.environ.get("MANUAL") == "1" and kernel.name in KERNELS:
            page = TOP / f"Documentation/modules-{kernel.name}.inc"
            page.write_text(tables[-1])
    print("\nMillions of instructions in a round, the share that is saved, "
          "and memory.\n", *tables, sep="\n")
