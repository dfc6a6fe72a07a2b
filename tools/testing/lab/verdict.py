# SPDX-License-Identifier: GPL-2.0
"""Decide from its console whether a guest passed, and keep the score.

Guests print KTAP, and so does the score.
"""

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
    r"overflow|use after free|passed to kfree|leak|refused|broken invariant)")

# What guest/lib.sh prints before its first result, to tell them from KUnit's.
CHECKS_BEGIN = "KTAP version 1\n# lab: checks\n"


def results(console: str) -> list[tuple[str, str, str]]:
    """The name of each check, "pass", "fail" or "skip", and why it skipped.

    A module that tests by itself cannot know a result's number, and says
    "lab: pass NAME" or "lab: fail NAME".
    """
    found = []
    begun = False
    for line in console.splitlines():
        begun |= line.endswith(CHECKS_BEGIN.splitlines()[-1])
        if said := re.search(r"lab: (pass|fail) (.*)", line):
            found.append((said[2], said[1], ""))
        elif begun and (said := re.search(
                r"(not ok|\bok) \d+ (.*?)( # SKIP ?(.*))?$", line)):
            found.append((said[2], "fail" if said[1] != "ok" else
                          "skip" if said[3] else "pass", said[4] or ""))
    return found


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


def note(text: str) -> None:
    """Print lines that are no result."""
    for line in text.splitlines():
        print(f"# {line}", flush=True)


class Tally:
    def __init__(self) -> None:
        self.passed = 0
        self.failed = 0
        self.skipped = 0
        self.failures: list[str] = []

    @property
    def total(self) -> int:
        return self.passed + self.failed + self.skipped

    def _print(self, result: str, name: str, directive: str = "") -> None:
        """Further lines of `name` explain the result."""
        name, _, details = name.partition("\n")
        if not self.total:
            print("KTAP version 1")
        print(f"{result} {self.total + 1} {name.replace('#', '')}{directive}",
              flush=True)
        note(details)

    def add(self, name: str, ok: bool) -> None:
        self._print("ok" if ok else "not ok", name)
        self.passed += ok
        self.failed += not ok
        if not ok:
            self.failures.append(name.partition("\n")[0])

    def skip(self, name: str, why: str = "") -> None:
        """For a test that cannot test its subject here."""
        self._print("ok", name, f" # SKIP {why}".rstrip())
        self.skipped += 1

    def record(self, name: str, result: str, why: str = "") -> None:
        """`result` is "pass", "skip", or else a failure."""
        if result == "skip":
            self.skip(name, why)
        else:
            self.add(name, result == "pass")

    def close(self) -> None:
        for name in self.failures:
            note(f"FAILED: {name}")
        print(f"{self.passed} passed, {self.failed} failed" +
              (f", {self.skipped} skipped" if self.skipped else ""))

    def judge(self, title: str, console: str, other_tests: int = 0) -> None:
        """Count a guest's checks, and one more for its conduct as a whole."""
        checks = results(console)
        for name, result, why in checks:
            self.record(f"{title}: {name}", result, why)
        ran = [result for _, result, _ in checks if result != "skip"]
        faults = alarms(console)[:10]
        if "lab: done" not in console:
            faults.append("the guest did not finish; its last lines:")
            faults += console.splitlines()[-15:]
        if not ran and not other_tests:
            faults.append("the guest ran no test")
        self.add(f"{title}: finishes with no unexpected warning", not faults)
        if faults or "fail" in ran:
            note("\n".join([*faults, f"see {log_of(title).relative_to(TOP)}"]))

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
        if not score:
            sys.exit(1)
        tally.add("the command comes to its end", False)
    except KeyboardInterrupt:
        sys.exit(130)
    if score:
        tally.close()
    sys.exit(bool(tally.failed or (score and not tally.passed)))
