# SPDX-License-Identifier: GPL-2.0
"""Speed and memory beside kmalloc. Documentation/performance.rst has the
variables that pick what is run."""

import itertools
import os
import re
from statistics import median_low
from typing import Iterator, NamedTuple, Optional, Sequence

from ..lab import kernels, modules, verdict
from ..lab.guest import Guest
from ..lab.host import TOP, LabError
from ..lab.kernels import Kernel
from . import grid, manual, tables
from .tables import Results, View

MEMORY_PARTS = ("waste", "memory", "peaks", "scenarios", "machine")
PARTS = ("speed", "zeroing", "secure", "heaps", "scaling", "grid", "workloads",
         "rcu", *MEMORY_PARTS)
# The CPUs and the nodes of the scenarios' machines.
MACHINES = ((8, 1), (8, 2), (4, 2), (2, 1), (1, 1))
SEEDS_PER_MACHINE = 40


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
    words: str = ""     # for shalloc_bench.ko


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
    guest = Guest(kernel, modules.build(kernel, ["tools/testing/bench"]),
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


def measure(guest: Guest, title: str, runs: Sequence[Run],
            first: str = "") -> list[Results]:
    """Boot once. `first` is a script."""
    words = f"counted={guest.accel == 'icount':d}"
    if cases():
        words += f" 'cases={cases()}'"
    script = f"{first}\nsleep 3\n" + "".join(f"""
        log "bench: run {run.name}"
        load shalloc {run.options} &&
            load shalloc_bench part={run.part} {words} {run.words} &&
            rmmod shalloc_bench shalloc || exit
        """ for run in runs)
    console = verdict.run_cleanly(guest, f"bench {title}", script)
    return [*map(results_in, console.split("bench: run ")[1:])]


def number(variable: str, default: int) -> int:
    text = os.environ.get(variable) or str(default)
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise LabError(f"{variable} is {text!r}, and not a positive number")
    return int(text)


def boots(lens: str) -> int:
    """Real times vary from boot to boot."""
    return number("BOOTS", 5) if lens == "uml" else 1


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


def scenarios(kernel: Kernel) -> Results:
    """Each run of SEEDS_PER_MACHINE seeds belongs to the next machine."""
    first = number("SEED", 1)
    seeds = range(first, first + number("SCENARIOS", 200))
    results: Results = {}
    for index, group in itertools.groupby(
            seeds, lambda seed: (seed - 1) // SEEDS_PER_MACHINE):
        some = list(group)
        cpus, nodes = MACHINES[index % len(MACHINES)]
        guest = guest_for(kernel, "emulated", Boot(cpus=cpus, memory=1024))
        if nodes > 1:
            half = cpus // 2
            guest.nodes = [(f"0-{half - 1}", 512), (f"{half}-{cpus - 1}", 512)]
        # The timer must not hide what a faster machine would hold.
        run = Run("scenarios", "scenarios", options="release_ms=1000000",
                  words=f"first_seed={some[0]} nr_seeds={len(some)}")
        results |= measure(
            guest, f"scenarios {kernel.series} from {some[0]}", [run])[0]
    return results


def peaks(kernel: Kernel) -> Results:
    results: Results = {}
    # The job must finish where there is little more memory than it needs.
    for cpus, mib, names in ((4, 320, "job"), (8, 1024, "moving-table,turns"),
                             (1, 1024, "flood")):
        guest = guest_for(kernel, "instructions", Boot(cpus=cpus, memory=mib))
        run = Run("peaks", "peaks", words=f"cases={names}")
        results |= measure(guest, f"peaks {kernel.series} {cpus}", [run])[0]
    return results


def machine(kernel: Kernel) -> Results:
    """A guest for each case and each allocator."""
    results: Results = {}
    for case, who in itertools.product(
            words_of("CASES") or ("spill", "huge-pages", "read", "stack"),
            ("kmalloc", "shalloc")):
        guest = guest_for(kernel, "instructions", Boot(cpus=1, memory=1024))
        first = ""
        if case == "spill":
            guest.nodes = [("0", 256), ("", 512)]
        elif case == "read":
            disk = kernel.own_modules("null_blk")
            guest.modules = [*guest.modules, *disk]
            guest.memory = 512
            guest.args = [*guest.args, "possible_cpus=255"]
            first = "; ".join(f"load {module.stem}" for module in disk)
        run = Run("machine", "machine", words=f"cases={case}-{who}")
        results |= measure(guest, f"{case} {who} {kernel.series}", [run],
                           first)[0]
    return results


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
    for part in peaks, scenarios, machine:
        if part.__name__ in parts:
            yield part.__name__, view, part(kernel)


def peers(lens: Optional[str] = None) -> Iterator[Kernel]:
    """The kernels whose SLUB a lens compares us with."""
    if lens == "uml":
        yield kernels.get("uml-fair")
    elif os.environ.get("KERNEL"):
        yield kernels.chosen()
    else:
        yield from map(kernels.get, ("6.12", "latest"))


def everything(parts: Sequence[str]) -> Iterator[tuple[str, View, Results]]:
    lenses = chosen("LENSES", [*tables.UNITS, "uml-latest"])
    # That is a second name of "uml".
    for lens in dict.fromkeys(name.partition("-")[0] for name in lenses):
        if any(runs_of(part, lens) for part in parts):
            for kernel in peers(lens):
                yield from through(lens, kernel, parts)
    if {*MEMORY_PARTS} & {*parts}:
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
