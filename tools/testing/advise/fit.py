# SPDX-License-Identifier: GPL-2.0
"""Fit the weights of shalloc-advise's estimate on modules/patterns.c.

Each pattern is watched, and then counted with and without the header. The
weights make the relative errors least.
"""

import hashlib
import re
import statistics
from pathlib import Path
from typing import Sequence

from ..consumers import outside, subjects
from ..lab import kernels, verdict
from ..lab.guest import Guest
from ..lab.host import CACHE, TOP, cached
from ..lab.kernels import Kernel
from ..lab.table import show
from ..lab.verdict import Tally
from . import guests
from .program import HERE

# In the order of the rows of weights: without sheaves, and with.
KERNELS = ("6.12", "latest")
# The last figure of each is its number of blocks.
PATTERNS = [f"{pattern} 20000" for pattern in (
    "kmalloc direct burst 64 1", "kmalloc direct burst 300 4",
    "kmalloc direct burst 1100 2", "kmalloc direct burst 4096 3",
    "kmalloc direct burst 96 20000", "kmalloc direct burst 96 2000",
    "kmalloc direct burst 600 20000", "kmalloc direct burst 1000 1000",
    "kmalloc direct shuffled 200 20000", "kmalloc direct queue 200 128",
    "kmalloc direct random 40 2000", "kmalloc direct burst 20000 2",
    "kmalloc batched random 48 4000", "kmalloc batched burst 150 20000",
    "kmalloc called random 100 2000", "passed direct burst 64 1",
    "fixed direct burst 32 1", "fixed direct burst 120 4",
    "fixed direct queue 400 16", "fixed direct random 120 500",
    "cache direct burst 232 1", "cache direct burst 400 20000",
    "cache direct shuffled 32 5000", "cache direct random 104 1000",
    "cache called burst 500 20000", "mempool direct burst 128 1",
    "mempool direct burst 300 64")]
# Big blocks, and runs so short that starting and giving back count.
PATTERNS += [
    "kmalloc direct burst 2000 900 900", "kmalloc direct burst 4096 2000 2000",
    "kmalloc direct burst 8000 200 200", "kmalloc direct burst 100000 2 2000",
    "kmalloc direct burst 500000 20 20", "kmalloc direct burst 200 1 1000",
    "fixed direct burst 120 1500 1500", "cache direct burst 64 1000 1000",
    "cache direct queue 700 30 3000"]

# A smaller saving counts as this much in a relative error: it is mostly noise.
LEAST_SAVING = 300000
# Draws towards zero the weights that the patterns cannot tell apart.
RIDGE = 1e-2

SETUP = """
    . /drive.sh; . /watch.sh
    P=/sys/module/patterns/parameters BUSY=/sys/module/meter/parameters/busy
    enter_cgroup && mount_tracefs && for module in $MODULES; do
        load $module || exit
    done
    """
# As test-consumers does it, so that the allocators start from rest.
COUNT = """
    for _ in 1 2 3; do
        before=$(cat $BUSY); echo >$P/run; sleep 7; after=$(cat $BUSY)
        log "busy: $((after - before))"
    done
    """
WATCH = "advise '{}' patterns -- sh -c \"echo >$P/run\"\n"


def _run(kernel: Kernel, title: str, modules: Sequence[Path],
         action: str) -> str:
    """The console of a guest that does `action` for each warm pattern."""
    guest = guests.equipped(Guest(
        kernel, modules, {"drive.sh": outside.HERE / "guest/drive.sh"}, cpus=1,
        accel="icount", timeout=3600))
    script = (f"MODULES='{' '.join(module.stem for module in modules)}'" +
              SETUP + "".join(
                  f"echo {pattern} >$P/shape && echo >$P/run && sleep 7 || "
                  f"exit\n{action.format(pattern)}" for pattern in PATTERNS))
    inputs = [kernel.image, *modules]
    if action == WATCH:
        inputs.append(TOP / "tools/advise/estimate.c")
    digest = hashlib.sha256(script.encode() + b"".join(
        path.read_bytes() for path in inputs)).hexdigest()[:12]
    name = f"baselines/patterns-{kernel.series}-{digest}"
    with cached(name) as folder:
        if folder:
            (folder / "console").write_text(verdict.run_cleanly(
                guest, f"patterns on {kernel.name}, {title}", script))
    return (CACHE / name / "console").read_text()


def _counts(kernel: Kernel, title: str, modules: Sequence[Path]) -> list[int]:
    meter = outside.build_alone(kernel, "the meter",
                                outside.read(outside.HERE / "meter")).module
    rounds = [*map(int, re.findall(
        r"busy: (\d+)", _run(kernel, title, [meter, *modules], COUNT)))]
    return [statistics.median_low(rounds[i:i + 3])
            for i in range(0, len(rounds), 3)]


def _sources(line: str = "") -> dict[str, str]:
    return {**outside.read(HERE / "modules", "patterns.c"),
            "Kbuild": f"obj-m += patterns.o\n{line}"}


def unconverted(kernel: Kernel) -> tuple[list[dict[str, float]], list[int]]:
    """Each pattern's factors, and its instructions."""
    plain = outside.build_alone(kernel, "patterns", _sources()).modules
    reports = guests.reports_in(_run(kernel, "watched", plain, WATCH))
    return ([reports[pattern]["instructions_saved"]["factors"]
             for pattern in PATTERNS], _counts(kernel, "unconverted", plain))


def converted(kernel: Kernel) -> list[int]:
    built = outside.build(kernel, "patterns by header",
                          _sources(subjects.KBUILD_LINE))
    return _counts(kernel, "converted",
                   [outside.shalloc(kernel), built.module])


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return sum(a * b for a, b in zip(first, second))


def solve(rows: Sequence[Sequence[float]],
          savings: Sequence[float]) -> list[float]:
    """Least squares, by improving one weight at a time."""
    scales = [max(abs(saving), LEAST_SAVING) for saving in savings]
    columns = [[value / scale for value, scale in zip(column, scales)]
               for column in zip(*rows)]
    rest = [saving / scale for saving, scale in zip(savings, scales)]
    weights = [0.0] * len(columns)
    for _ in range(20000):
        for i, column in enumerate(columns):
            norm = _dot(column, column) or 1
            pull = _dot(column, rest) / norm - RIDGE * weights[i]
            step = pull / (1 + RIDGE)
            weights[i] += step
            rest = [left - step * value for left, value in zip(rest, column)]
    return weights


def refit(tally: Tally) -> None:
    text = ("/* SPDX-License-Identifier: GPL-2.0 */\n"
            '/* Written by "make test-advise PARTS=fit". */\n')
    for kernel in map(kernels.get, KERNELS):
        factors, theirs = unconverted(kernel)
        savings = [a - b for a, b in zip(theirs, converted(kernel))]
        rows = [[*each.values()] for each in factors]
        weights = solve(rows, savings)
        title = f"Linux {kernel.series}: millions of instructions saved"
        show(title, [
            ["pattern", "measured", "fitted"],
            *([pattern, f"{saving / 1e6:.2f}",
               f"{_dot(row, weights) / 1e6:.2f}"]
              for pattern, saving, row in zip(PATTERNS, savings, rows))])
        text += f"{{\n\t/* Linux {kernel.series} */\n" + "".join(
            f"\t[{name.upper()}] = {round(weight, 3):g},\n"
            for name, weight in zip(factors[0], weights)) + "},\n"
    (TOP / "tools/advise/weights.h").write_text(text)
    tally.add("the weights are in tools/advise/weights.h", True)
