# SPDX-License-Identifier: GPL-2.0
"""The core in user space: native.py build | test | fuzz | bench."""

import sys

from ..lab import verdict
from ..lab.host import TOP
from . import checks, compare, programs


def build(_: verdict.Tally) -> None:
    print(programs.library().relative_to(TOP))


COMMANDS = {"build": build, "test": checks.test, "fuzz": checks.fuzz,
            "bench": compare.bench}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in COMMANDS:
        sys.exit(__doc__)
    verdict.main(COMMANDS[sys.argv[1]], score=sys.argv[1] in ("test", "fuzz"))
