# SPDX-License-Identifier: GPL-2.0
"""Speed and memory beside kmalloc. Documentation/performance.rst has the
variables that pick what is run."""

import os
import re
from pathlib import Path
from statistics import median_low
from typing import Iterator, NamedTuple, Optional, Sequence

from ..lab import kernels, modules, verdict
from ..lab.guest import Guest
from ..lab.host import TOP, LabError
from ..lab.kernels import Kernel
from . import grid, manual, tables
from .tables import Results, View

PARTS = ("speed", "zeroing", "secure", "heaps", "scaling", "grid", "workloads",
         "rcu", "waste", "memory")
BARRIERS = Path(__file__).with_name("x86-barriers.h")


class Boot(NamedTuple):
    """What sets guests apart. Runs that agree on it share one."""
    zeroing: bool = False
    cpus: int = 2
    memory: int = 1536


class Run(NamedTuple):
    name: str           # of its results
    part: str           # of shalloc_bench.ko
    boot: Boot = Boot()
    options: str = ""   # for shalloc.ko


def words_of(variable: str) -> list[str]:
    return os.environ.get(variable, "").replace(",", " ").split()


def chosen(variable: str, choices: Sequence[str]) -> Sequence[str]:
    for word in words_of(variable):
        if word not in choices:
            raise LabError(f"{variable} has {word!r}, which is not one of "
                           f"{' '.join(choices)}")
    return words_of(variable) or choices


def cases() -> str:
    words = words_of("CASES")
    if len(words) > 32 or not all(re.fullmatch(r"[\w*-]{1,40}", word)
                                  for word in words):
        raise LabError("CASES takes up to 32 names, such as table-2k or "
                       "'cache-4096-*'")
    return ",".join(words)


def zeroing(default: bool) -> bool:
    return chosen("ZEROING", ("1", "0") if default else ("0", "1"))[0] == "1"


def runs_of(part: str, lens: str) -> list[Run]:
    """What a part runs through a lens. Some have no use for a clock."""
    counted = lens == "instructions"
    plain = Boot(zeroing(False))
    runs = {
        "speed": [Run("speed", "speed")],
        "zeroing": [Run("zeroing", "speed", Boot(zeroing=True))],
        "secure": [Run("secure", "speed", options="secure=1")],
        "heaps": [Run("heaps", "heaps")],
        "workloads": [Run("workloads", "workloads",
                          Boot(zeroing(not counted)))],
    }
    if counted or cases():
        runs["grid"] = [Run("grid", "grid", plain)]
    if counted:
        runs["scaling"] = [Run("scaling", "scaling"),
                           Run("latency", "latency")]
        runs["rcu"] = [Run("rcu", "rcu", plain._replace(cpus=1))]
    return runs.get(part, [])


def guest_for(kernel: Kernel, lens: str, boot: Boot) -> Guest:
    options = ([f"KCFLAGS=-g0 -include {BARRIERS}"] if lens == "uml-latest"
               else [])
    guest = Guest(kernel,
                  modules.build(kernel, ["tools/testing/bench"], options),
                  cpus=boot.cpus, memory=boot.memory, timeout=3000,
                  args=[f"init_on_alloc={boot.zeroing:d}"], accel="threads")
    if lens == "instructions":
        guest.accel = "icount"
        if kernel.series == "6.1":
            guest.cpus = 1      # it hangs under icount with more
    if boot.cpus == 1:
        # Newer kernels count an idle CPU's softirqs as idle time, and that
        # would hide RCU's callbacks.
        guest.args = [*guest.args, "rcutree.use_softirq=0"]
    return guest


def results_in(console: str) -> Results:
    return {(case, who): int(value) for case, who, value in
            re.findall(r"(?m)bench: (\S+) (\S+) (-?\d+)$", console)}


def measure(guest: Guest, title: str, runs: Sequence[Run]) -> list[Results]:
    """Boot once."""
    words = f"counted={guest.accel == 'icount':d}"
    if cases():
        words += f" 'cases={cases()}'"
    script = "sleep 3\n" + "".join(f"""
        log "bench: run {run.name}"
        load shalloc {run.options} &&
            load shalloc_bench part={run.part} {words} &&
            rmmod shalloc_bench shalloc || exit
        """ for run in runs)
    console = verdict.run_cleanly(guest, f"bench {title}", script)
    return [*map(results_in, console.split("bench: run ")[1:])]


def boots(lens: str) -> int:
    """Real times vary from boot to boot."""
    count = os.environ.get("BOOTS") or "3"
    if not re.fullmatch(r"[1-9][0-9]*", count):
        raise LabError(f"BOOTS is {count!r}, and not a number of boots")
    return int(count) if lens.startswith("uml") else 1


def through(lens: str, kernel: Kernel,
            parts: Sequence[str]) -> Iterator[tuple[str, View, Results]]:
    wanted = [run for part in parts for run in runs_of(part, lens)]
    for boot in dict.fromkeys(run.boot for run in wanted):
        runs = [run for run in wanted if run.boot == boot]
        guest = guest_for(kernel, lens, boot)
        title = f"{lens} {kernel.series} {runs[0].name}"
        each = [measure(guest, title, runs) for _ in range(boots(lens))]
        for run, got in zip(runs, zip(*each)):
            yield run.name, View(lens, kernel.series, boot.zeroing), {
                key: median_low(one[key] for one in got) for key in got[0]}


def memory(kernel: Kernel,
           parts: Sequence[str]) -> Iterator[tuple[str, View, Results]]:
    view = View("memory", kernel.series, False)
    if "waste" in parts:
        guest = guest_for(kernel, "instructions", Boot())
        yield "waste", view, measure(guest, f"waste {kernel.series}",
                                     [Run("waste", "waste")])[0]
    if "memory" in parts:
        guest = guest_for(kernel, "emulated", Boot(memory=1024))
        results = measure(guest, f"memory {kernel.series}",
                          [Run("memory", "memory")])[0]
        if not cases() or "per-cpu" in words_of("CASES"):
            # As many threads on a small host would spend their time spinning.
            guest.cpus, guest.accel = 64, "icount"
            # A timed release would hide what the CPUs hold.
            run = Run("cpus", "cpus", options="release_ms=1000000")
            results |= measure(guest, f"64 CPUs {kernel.series}", [run])[0]
        yield "memory", view, results


def peers(lens: Optional[str] = None) -> Iterator[Kernel]:
    """The kernels whose SLUB a lens compares us with."""
    if lens and lens.startswith("uml"):
        yield kernels.get(lens)
    elif os.environ.get("KERNEL"):
        yield kernels.chosen()
    else:
        yield from map(kernels.get, ("6.12", "latest"))


def everything(parts: Sequence[str]) -> Iterator[tuple[str, View, Results]]:
    for lens in chosen("LENSES", list(tables.UNITS)):
        if any(runs_of(part, lens) for part in parts):
            for kernel in peers(lens):
                yield from through(lens, kernel, parts)
    if {"waste", "memory"} & {*parts}:
        for kernel in peers():
            yield from memory(kernel, parts)


def bench(tally: verdict.Tally) -> None:
    for_manual = chosen("MANUAL", ("0", "1"))[0] == "1"
    if for_manual and (cases() or words_of("ZEROING")):
        raise LabError("the manual's tables take neither CASES nor ZEROING")
    shown = False
    for name, view, results in everything(chosen("PARTS", PARTS)):
        if not results:
            continue
        shown = True
        if name == "grid":
            grid.report(results, view, TOP / "build" / "bench")
        else:
            tables.report(name, results, view)
        if for_manual:
            manual.record(name, view, results)
    if not shown:
        raise LabError("no case has all of these PARTS, LENSES and CASES")


if __name__ == "__main__":
    verdict.main(bench, score=False)
