# SPDX-License-Identifier: GPL-2.0
"""Speed and memory beside kmalloc. PARTS and LENSES pick what is run."""

import os
import re
from typing import Sequence

from ..lab import kernels, modules, verdict
from ..lab.guest import Guest
from ..lab.host import LabError
from . import tables
from .tables import Results

PARTS = ("speed", "zeroing", "secure", "heaps", "scaling", "memory")
UNITS = {"instructions": "Instructions", "emulated": "Emulated nanoseconds",
         "uml": "Nanoseconds under UML"}


def guest_for(lens: str, zeroing: bool = False) -> Guest:
    kernel = kernels.get("uml") if lens == "uml" else kernels.chosen()
    guest = Guest(kernel, modules.build(kernel, ["tools/testing/bench"]),
                  cpus=2, memory=1536, args=[f"init_on_alloc={zeroing:d}"],
                  accel="threads", timeout=1500)
    if lens == "instructions":
        guest.accel = "icount"
        # 6.1 hangs under icount with more.
        guest.cpus = 1 if kernel.name == "6.1" else 2
    return guest


def results_in(console: str) -> Results:
    return {(case, who): int(value) for case, who, value in
            re.findall(r"bench: (\S+) (\S+) (-?\d+)", console)}


def measure(guest: Guest, title: str,
            runs: Sequence[str]) -> dict[str, Results]:
    """Boot once. Each run is a part of the module, then shalloc's options."""
    script = "sleep 3\n"
    for run in runs:
        part, _, options = run.partition(" ")
        script += f"""
            log "bench: run {run}"
            load shalloc {options} && load shalloc_bench part={part} &&
                rmmod shalloc_bench shalloc || exit
            """
    console = verdict.run_cleanly(guest, title, script)
    sections = console.split("bench: run ")[1:]
    return dict(zip(runs, map(results_in, sections)))


def through(lens: str, parts: Sequence[str]) -> None:
    counted = lens == "instructions"
    heading = f"{UNITS[lens]} for an allocation and its free"
    wanted = {"speed": ["speed"], "secure": ["speed secure=1"],
              "heaps": ["heaps"],
              "scaling": ["scaling", "latency"] if counted else []}
    runs = [run for part in parts for run in wanted.get(part, [])]
    got = measure(guest_for(lens), f"bench {lens}", runs) if runs else {}

    for run, mode in (("speed", "zeroing off"), ("speed secure=1", "secure")):
        if run in got:
            tables.show(f"{heading}: {mode}",
                        tables.speed(got[run], mode, counted))
    if "heaps" in got:
        tables.show(f"{heading}: heaps, caches and pools",
                    tables.heaps(got["heaps"], counted))
    if "scaling" in got:
        tables.show(f"{heading}: churn as the heap grows",
                    tables.scaling(got["scaling"]))
        tables.show("Instructions in a single call, the clock's included",
                    tables.latency(got["latency"]))
    if "zeroing" in parts:
        got = measure(guest_for(lens, zeroing=True), f"bench {lens} zeroing",
                      ["speed"])
        tables.show(f"{heading}: zeroing on",
                    tables.speed(got["speed"], "zeroing on", counted))


def memory() -> None:
    guest = guest_for("emulated")
    guest.memory = 1024
    results = measure(guest, "bench memory", ["memory"])["memory"]
    # As many threads on a small host would spend their time spinning.
    guest.cpus, guest.accel = 64, "icount"
    # A timed release would hide what the CPUs hold.
    run = "cpus release_ms=1000000"
    results.update(measure(guest, "bench 64 CPUs", [run])[run])
    tables.show("Memory, as the drop in free pages", tables.memory(results))


def chosen(variable: str, choices: Sequence[str]) -> Sequence[str]:
    words = os.environ.get(variable, "").replace(",", " ").split()
    for word in words:
        if word not in choices:
            raise LabError(f"{variable} has {word!r}, which is not one of "
                           f"{' '.join(choices)}")
    return words or choices


def bench(tally: verdict.Tally) -> None:
    parts = chosen("PARTS", PARTS)
    for lens in chosen("LENSES", list(UNITS)):
        through(lens, parts)
    if "memory" in parts:
        memory()


if __name__ == "__main__":
    verdict.main(bench, score=False)
