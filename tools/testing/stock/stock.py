# SPDX-License-Identifier: GPL-2.0
"""Test shalloc from outside, on a kernel that needs no KUnit (KERNEL=)."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from ..lab import kernels, modules, verdict
from ..lab.guest import Guest
from ..lab.host import LabError
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import stale

FOLDERS = ["tools/example", "tools/testing/stock"]
SCRIPTS = {f"stock/{path.name}": path
           for path in Path(__file__).with_name("guest").glob("*.sh")}


@dataclass(frozen=True)
class Boot:
    """A guest whose last suite ends in a panic, which saves a boot."""
    name: str
    nodes: Sequence[tuple[str, int]]
    args: Sequence[str]
    suites: Sequence[str]       # functions in guest/, less "suite_"
    panic_test: str
    panic_pattern: str


BOOTS = [
    Boot("two nodes", [("0-2", 512), ("3", 256)],
         ["init_on_alloc=1", "init_on_free=0", "isolcpus=3"],
         ["unload", "debugfs", "reclaim", "cgroup", "charges",
          "init_on_alloc", "reports", "panic"],
         "panic=1 turns a report into a panic",
         r"Kernel panic - not syncing: shalloc: invalid free"),
    Boot("three nodes", [("0-1", 320), ("2-3", 0), ("", 128)],
         ["init_on_alloc=0", "init_on_free=1"],
         ["nodes", "init_on_free", "oom", "readers", "fortify"],
         "FORTIFY_SOURCE stops a write of one byte too many",
         r"detected buffer overflow(.|\n)*probe_memset(.|\n)*Kernel panic"),
]


def _script(suites: Sequence[str]) -> str:
    return "\n".join([*(f". /{name}" for name in SCRIPTS), "set_up",
                      *(f"suite_{suite}" for suite in suites)])


def _counted(tally: Tally, kernel: Kernel, built: Sequence[Path]) -> None:
    """One CPU whose clock counts instructions, and so repeats its shortages.

    KASAN pads each block and multiplies each cost, so no figure holds there.
    """
    suites = ["flags"] if kernel.has("KASAN") else [
        "meminfo", "costs", "flags", "strays"]
    guest = Guest(kernel, built, SCRIPTS, cpus=1,
                  nodes=[("0", 384), ("", 64)], accel="icount", timeout=1200,
                  args=["init_on_alloc=0", "init_on_free=0"])
    title = f"{kernel.name}, counted"
    tally.judge(title, guest.run(title, _script(suites), "^figure: "))


def _probes_pass(tally: Tally, kernel: Kernel) -> None:
    """Each asks for something newer, so one that fails here is wrong."""
    header = modules.headers(kernel) / "generated/shalloc.h"
    found = dict(re.findall(r"SHALLOC_HAS_(\w+) (\d)", header.read_text()))
    failed = [name for name, has in found.items() if has != "1"]
    tally.add(" ".join([f"{kernel.name}: each probe passes", *failed]),
              bool(found) and not failed)


def run(tally: Tally, kernel: Kernel) -> None:
    if kernel.arch == "um":
        raise LabError("these tests need nodes, and UML has none")
    built = modules.build(kernel, FOLDERS)
    built += stale.consumers(tally, kernel)
    if kernel.name == "latest":
        _probes_pass(tally, kernel)
    _counted(tally, kernel, built)
    for boot in BOOTS:
        title = f"{kernel.name}, {boot.name}"
        guest = Guest(kernel, built, SCRIPTS, nodes=boot.nodes,
                      args=boot.args, timeout=1200)
        console = tally.run(guest, title, _script(boot.suites))
        if "fortify" in boot.suites and kernel.older_than("5.16"):
            tally.skip(f"{title}: {boot.panic_test}", "nor does it kmalloc's")
            continue
        ending = console.partition("lab: done")[2]
        tally.add(f"{title}: {boot.panic_test}",
                  bool(re.search(boot.panic_pattern, ending)))


if __name__ == "__main__":
    verdict.main(lambda tally: run(tally, kernels.chosen()))
