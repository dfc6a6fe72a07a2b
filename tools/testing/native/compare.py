# SPDX-License-Identifier: GPL-2.0
"""Measure the library beside other allocators, in turns within one run."""

import os
import platform
import re
import time
from pathlib import Path

from ..lab.host import TOP, LabError, find, need, say
from ..lab.verdict import Tally
from . import figures, programs
from .figures import Results, Sample
from .running import Settings, number, redis, run

PEERS = {"mimalloc": "libmimalloc-dev", "jemalloc": "libjemalloc2",
         "tcmalloc": "libtcmalloc-minimal4"}

# Each request pushes nine values on a list, or sets a random key.
REDIS_LOADS = [
    ["-n", "300000", "lpush", "list", *"123456789"],
    ["-n", "300000", "-r", "300000", "-d", "100", "-t", "set"],
]


def _allocators() -> dict[str, Settings]:
    need(*PEERS.values())
    ours = {"LD_PRELOAD": str(programs.library())}
    return {"shalloc": ours, "secure": {**ours, "SHALLOC_SECURE": "1"},
            **{name: {"LD_PRELOAD": str(find(package))}
               for name, package in PEERS.items()},
            # Debian links Redis with jemalloc: this puts glibc first.
            "glibc": {"LD_PRELOAD": "libc.so.6"}}


def _redis(settings: Settings) -> Sample:
    with redis(settings) as (server, _):
        start = time.monotonic()
        for load in REDIS_LOADS:
            server.benchmark("-P", "100", *load)
        seconds = time.monotonic() - start
        peak = server.proc("status").split("VmHWM:")[1].split()[0]
        return Sample(seconds, int(peak) / 1024)


def _sample(program: Path, workload: str, settings: Settings) -> Sample:
    if workload == "redis":
        return _redis(settings)
    seconds, peak = run([program, workload], settings).split()
    return Sample(float(seconds), int(peak) / 1024)


def _method(rounds: int, load: float) -> str:
    model = re.search(r"model name\s*: (.*)",
                      Path("/proc/cpuinfo").read_text())
    names = [Path(str(find(package))).resolve().name
             for package in PEERS.values()]
    return (f"Medians of {rounds} rounds on {len(os.sched_getaffinity(0))} "
            f"cores ({model[1] if model else platform.machine()}), with "
            f"{', '.join(names)} and {' '.join(platform.libc_ver())}. "
            f"The load average before the run was {load:.1f}.")


def bench(_: Tally) -> None:
    rounds = number("ROUNDS", 5, 1000)
    program = programs.plain("workloads.c")
    known = [*run([program], {}).split(), "redis"]
    workloads = os.environ.get("PARTS", "").replace(",", " ").split() or known
    publish = "1" in (os.environ.get("MANUAL"), os.environ.get("PUBLISH"))
    if set(workloads) - set(known):
        raise LabError(f"PARTS may name: {' '.join(known)}")
    if publish and workloads != known:
        raise LabError("MANUAL=1 needs all workloads: leave PARTS out")

    allocators = _allocators()
    names = list(allocators)
    load = os.getloadavg()[0]
    results: Results = {workload: {name: [] for name in names}
                        for workload in workloads}
    for turn in range(rounds):
        say(f"round {turn + 1} of {rounds}")
        first = turn % len(names)
        for workload in workloads:
            for name in names[first:] + names[:first]:
                results[workload][name].append(
                    _sample(program, workload, allocators[name]))

    text = figures.tables(results, _method(rounds, load))
    print(text, end="")
    if publish:
        (TOP / "Documentation/native-results.inc").write_text(text)
        (TOP / "Documentation/native.svg").write_text(
            figures.picture(results))
        say("wrote native-results.inc and native.svg in Documentation")
