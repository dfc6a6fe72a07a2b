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
         ["unload", "debugfs", "reclaim", "cgroup", "init_on_alloc",
          "reports", "panic"],
         "panic=1 turns a report into a panic",
         r"Kernel panic - not syncing: shalloc: invalid free"),
    Boot("three nodes", [("0-1", 320), ("2-3", 0), ("", 128)],
         ["init_on_alloc=0", "init_on_free=1"],
         ["nodes", "init_on_free", "oom", "fortify"],
         "FORTIFY_SOURCE stops a write of one byte too many",
         r"detected buffer overflow(.|\n)*probe_memset(.|\n)*Kernel panic"),
]


def run(tally: Tally, kernel: Kernel) -> None:
    if kernel.arch == "um":
        raise LabError("these tests need four CPUs, and UML has one")
    built = modules.build(kernel, FOLDERS)
    built += stale.consumers(tally, kernel)
    scripts = {f"stock/{path.name}": path
               for path in Path(__file__).with_name("guest").glob("*.sh")}
    for boot in BOOTS:
        title = f"{kernel.name}, {boot.name}"
        guest = Guest(kernel, built, scripts, nodes=boot.nodes,
                      args=boot.args, timeout=1200)
        console = tally.run(guest, title, "\n".join(
            [*(f". /{name}" for name in scripts), "set_up",
             *(f"suite_{suite}" for suite in boot.suites)]))
        ending = console.partition("lab: done")[2]
        tally.add(f"{title}: {boot.panic_test}",
                  bool(re.search(boot.panic_pattern, ending)))


if __name__ == "__main__":
    verdict.main(lambda tally: run(tally, kernels.chosen()))
