# SPDX-License-Identifier: GPL-2.0
"""Decide from its console whether a guest passed, and keep the score."""

import re
import sys
from typing import Callable, NoReturn

from .guest import Guest, log_of
from .host import TOP, LabError

# A line that fails the run, unless it matches what the guest said to expect.
ALARM = re.compile(
    r"WARNING:|BUG:|Oops|Kernel panic|UBSAN:|general protection|"
    r"INFO: (task|rcu|possible|trying)|rcu: INFO|page allocation failure|"
    r"invoked oom-killer|kmemleak: (\d+ new|Cannot|Found|Trying)|ODEBUG:|"
    r"Unknown symbol|[Dd]eprecat|"
    r"shalloc: (double free|invalid free|corrupted free list|"
    r"overflow|passed to kfree|leak|refused|broken invariant)")


def alarms(console: str) -> list[str]:
    """The unexpected warnings. "lab: expect" sets a pattern, or clears it."""
    expected = ""
    found = []
    for line in console.splitlines():
        marker = re.search(r"lab: expect ?(.*)", line)
        if marker:
            expected = marker[1]
        elif ALARM.search(line) and not (expected and
                                         re.search(expected, line)):
            found.append(line)
    return found


def run_cleanly(guest: Guest, title: str, script: str) -> str:
    """For a guest that has no tests, but must finish without a warning."""
    console = guest.run(title, script)
    if "lab: done" not in console or alarms(console):
        raise LabError(f"{title} failed; see {log_of(title)}")
    return console


class Tally:
    def __init__(self) -> None:
        self.passed = 0
        self.failed = 0

    def add(self, name: str, ok: bool) -> None:
        print(f"{'ok  ' if ok else 'FAIL'} {name}", flush=True)
        self.passed += ok
        self.failed += not ok

    def judge(self, title: str, console: str, other_tests: int = 0) -> None:
        """Count a guest's checks, and one more for its conduct as a whole."""
        checks = re.findall(r"lab: (pass|fail) (.*)", console)
        for result, name in checks:
            self.add(f"{title}: {name}", result == "pass")
        faults = alarms(console)[:10]
        if "lab: done" not in console:
            faults.append("the guest did not finish; its last lines:")
            faults += console.splitlines()[-15:]
        if not checks and not other_tests:
            faults.append("the guest ran no test")
        self.add(f"{title}: finishes with no unexpected warning", not faults)
        if faults or any(result == "fail" for result, _ in checks):
            for line in [*faults, f"see {log_of(title).relative_to(TOP)}"]:
                print(f"     {line}", flush=True)

    def run(self, guest: Guest, title: str, script: str) -> str:
        console = guest.run(title, script)
        self.judge(title, console)
        return console


def main(work: Callable[[Tally], None], score: bool = True) -> NoReturn:
    """Run a command's work, print the score, and exit accordingly."""
    tally = Tally()
    try:
        work(tally)
    except LabError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        tally.failed += 1
    except KeyboardInterrupt:
        sys.exit(130)
    if score:
        print(f"{tally.passed} passed, {tally.failed} failed")
    sys.exit(bool(tally.failed or (score and not tally.passed)))
