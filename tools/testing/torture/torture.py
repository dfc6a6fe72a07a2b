# SPDX-License-Identifier: GPL-2.0
"""Run shalloc_torture.ko in a guest: KERNEL=, DURATION=, SEED=, PARAMS=."""

import os
import random
import re
import shlex
from pathlib import Path

from ..lab import kernels, modules, verdict
from ..lab.guest import Guest
from ..lab.host import LabError
from ..lab.kernels import Kernel
from ..lab.verdict import Tally

FOLDER = "tools/testing/torture"


def _number(name: str, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and int(text) < 2**32):
        raise LabError(f"{name}={text} is not a whole number below 2^32")
    return int(text)


def run(tally: Tally, kernel: Kernel, seconds: int, parameters: str = "",
        show: str = "torture: FAULT") -> None:
    """One run on four CPUs and two nodes. `parameters` are shalloc's."""
    if kernel.arch == "um":
        raise LabError("torture needs nodes and hotplug, and UML has neither")
    seed = _number("SEED", random.randrange(2**32))
    # Short grace periods make for many more sweeps, and for closer races.
    args = ["rcupdate.rcu_expedited=1", *["preempt=full"] * (seed % 2)]
    guest = Guest(kernel, modules.build(kernel, [FOLDER]),
                  {"torture.sh": Path(__file__).with_name("guest.sh")},
                  nodes=[("0-1", 1024), ("2-3", 256)], args=args,
                  timeout=seconds + 600)
    title = f"torture on {kernel.name} {parameters}".strip()
    print(f"{title}: {seconds} s, SEED={seed}", flush=True)
    script = (f". /torture.sh && torture {seconds} {seed} "
              f"{shlex.join(parameters.split())}")
    console = guest.run(title, script, show)
    tally.judge(title, console)
    tally.add(f"{title}: no task is left on a dying CPU",
              not re.search(r"pid: \d+, name: (?!migration/)", console))


def main(tally: Tally) -> None:
    seconds = _number("DURATION", 600)
    run(tally, kernels.chosen(), seconds, os.environ.get("PARAMS", ""),
        show="torture: ")


if __name__ == "__main__":
    verdict.main(main)
