# SPDX-License-Identifier: GPL-2.0
"""Count each workload's instructions and memory, on kmalloc and on shalloc."""

import dataclasses
import functools
import hashlib
import re
import statistics
from pathlib import Path
from typing import Sequence

from ..lab import kernels, verdict
from ..lab.guest import Guest, log_of
from ..lab.host import CACHE, cached
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside, stacks, subjects, workloads
from .outside import HERE
from .workloads import Workload

KERNELS = ("6.12", "latest")

# On 6.12 these should save so much, and the others half of what they spend in
# the slab allocator, zeroing aside. On no kernel should any be slower.
TARGETS = {"ipset": 0.18, "openvswitch": 0.12}
MORE_MEMORY = 0.02
MORE_MEMORY_KIB = 512

HEADING = (f"{'':12}{'million instructions':>24}{'slab share':>16}"
           f"{'':23}{'memory, KiB':>23}\n"
           f"{'module':12} kmalloc  shalloc spread    all  no zero"
           f"   saved target        kmalloc shalloc  target")


@dataclasses.dataclass(frozen=True)
class Figures:
    instructions: int   # of the median round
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
         folder: Path) -> None:
    """Leave the console's text and the samples in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    console = verdict.run_cleanly(
        dataclasses.replace(guest,
                            options=["-debugcon", f"file:{folder}/samples"]),
        _title(guest.kernel, workload, allocator),
        f". /setup.sh; . /measure.sh; . /workloads/{workload.name}.sh; "
        f"measure {allocator}")
    (folder / "console").write_text(console)


def _read(kernel: Kernel, workload: Workload, allocator: str,
          folder: Path) -> Figures:
    """Also write the profile, beside the guest's log."""
    console = (folder / "console").read_text()
    rounds = [*map(int, re.findall(r"figure: instructions (\d+)", console))]
    pages, = re.findall(r"figure: pages (-?\d+)", console)
    middle = statistics.median_low(rounds)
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


def on_shalloc(kernel: Kernel, workload: Workload) -> Figures:
    modules = subjects.converted(kernel, workload, "header").modules
    folder = outside.folder_of(kernel, f"{workload.name} counted")
    _run(_guest(kernel, workload, [outside.shalloc(kernel), *modules]),
         workload, "shalloc", folder)
    return _read(kernel, workload, "shalloc", folder)


def _row(kernel: Kernel, name: str, theirs: Figures, ours: Figures) -> str:
    # Frees by RCU that are left after the conversion were not the module's.
    spent = theirs.slab.direct + max(0, theirs.slab.deferred -
                                     ours.slab.deferred)
    share = spent / theirs.instructions
    avoidable = (spent - theirs.slab.zeroing) / theirs.instructions
    saved = 1 - ours.instructions / theirs.instructions
    target = TARGETS.get(name, avoidable / 2) if kernel.series == "6.12" else 0
    most = theirs.kib + max(MORE_MEMORY_KIB, int(theirs.kib * MORE_MEMORY))
    return (f"{name:12}{theirs.instructions / 1e6:8.1f}"
            f"{ours.instructions / 1e6:9.1f}"
            f"{max(theirs.spread, ours.spread):7.1%}{share:7.1%}"
            f"{avoidable:9.1%}{saved:8.1%}{target:7.1%} "
            f"{'met' if saved >= target else 'MISSED':7}"
            f"{theirs.kib:7,}{ours.kib:8,}{most:8,} "
            f"{'met' if ours.kib <= most else 'MISSED'}")


def test(tally: Tally) -> None:
    """A missed target is shown, and fails no test."""
    tables = []
    for kernel in map(kernels.get, choice.selected(KERNELS)):
        if not kernel.stock:
            print(f"skip counting on {kernel.name}: it is no stock kernel")
            continue
        tables += ["", f"Linux {kernel.series}", HEADING]
        for workload in workloads.chosen():
            if reason := subjects.obstacle(kernel, workload):
                tables.append(f"{workload.name:12}skipped: {reason}")
                continue
            tables.append(_row(kernel, workload.name,
                               on_kmalloc(kernel, workload),
                               on_shalloc(kernel, workload)))
            tally.add(f"{workload.name} on {kernel.name}: counted", True)
    print(*tables, "", sep="\n")
