# SPDX-License-Identifier: GPL-2.0
"""Run the KUnit suites in a guest, and let the kernel's kunit.py read them."""

import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterator, Sequence

from . import kernels, modules
from .guest import Guest
from .verdict import CHECKS_BEGIN, Tally, results

KMEMLEAK = "/sys/kernel/debug/kmemleak"


def _cases(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for case in group["test_cases"]:
        yield prefix + case["name"], case["status"]
    for child in group["sub_groups"]:
        yield from _cases(child, f"{prefix}{child['name']}.")


def _parse(console: str, kernel: str) -> list[tuple[str, str]]:
    tool = kernels.source(kernel) / "tools/testing/kunit/kunit.py"
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "results.json")
        subprocess.run([sys.executable, "-B", tool, "parse",
                        f"--json={report}"], input=console, text=True,
                       capture_output=True, timeout=300)
        if not report.exists():
            return []
        return list(_cases(json.loads(report.read_text()), ""))


def guest_for(name: str, options: Sequence[str] = ()) -> Guest:
    """A UML kernel, or the debug kernel with four CPUs on two nodes."""
    kernel = kernels.get(name)
    # Each case waits for grace periods, and several provoke KASAN.
    args = ["rcupdate.rcu_expedited=1", "kasan_multi_shot", "printk.time=1"]
    return Guest(kernel, modules.build(kernel, ["kunit"], options),
                 cpus=4 if name == "debug" else 2,
                 memory=768, nodes=[("0-1", 768), ("2-3", 768)],
                 args=args if name == "debug" else ["kunit.autorun=1"],
                 timeout=1200)


def run(tally: Tally, guest: Guest, parameters: str = "",
        afterwards: str = "", boot: str = "", only: str = "") -> str:
    """Boot with `boot`, load shalloc with `parameters`, and run the suites.

    `only` picks cases as kunit.filter_glob does, and so does FILTER in the
    environment. SEED repeats a run. The script `afterwards` finds no module
    loaded.
    """
    title = " ".join(f"KUnit on {guest.kernel.name} {boot} {parameters}"
                     .split())
    seed = f"seed={os.environ['SEED']}" if os.environ.get("SEED") else ""
    glob = os.environ.get("FILTER") or only
    args = [*guest.args, *boot.split(),
            *([f"kunit.filter_glob={glob}"] if glob else [])]
    console = replace(guest, args=args).run(title, f"""
        mount -t cgroup2 cgroup2 /sys/fs/cgroup
        # A scan in the background would race with the case that wants one.
        [ ! -e {KMEMLEAK} ] || echo scan=off >{KMEMLEAK}
        load shalloc {parameters} && load shalloc_kunit {seed} || exit
        rmmod shalloc_kunit
        check "no block is left" stat_is live_blocks 0
        rmmod shalloc
        {afterwards}
        """, show=r"seed=|EXPECTATION|ASSERTION|Expected")
    cases = _parse(console.partition(CHECKS_BEGIN)[0], guest.kernel.name)
    reasons = dict(re.findall(r"ok \d+ (.*?) # SKIP ?(.*)", console))
    for name, status in cases:
        tally.record(f"{title}: {name}", status.lower(),
                     reasons.get(name.partition(".")[2], ""))
    if all(status == "SKIP" for _, status in cases):
        tally.add(f"{title}: some case ran", False)
    tally.judge(title, console)
    return console


def _panics(tally: Tally, guest: Guest) -> None:
    """The one test that cannot tell of its own success."""
    args = [*guest.args, "kunit.filter_glob=shalloc_secure_report"]
    console = replace(guest, args=args).run(
        "KUnit with panic=1", "load shalloc panic=1; load shalloc_kunit")
    tally.add("panic=1 turns a report into a panic",
              "Kernel panic - not syncing: shalloc: double free" in console)


def _guests_print_ktap(tally: Tally, guest: Guest) -> None:
    """A failure or a skip that went unseen would make every test worthless."""
    console = guest.run("KTAP", """
        check first true; (check second false); skip third "for a reason"
        check "a name is not in the log" eval '! logged second'
        """)
    wanted = [("first", "pass", ""), ("second", "fail", ""),
              ("third", "skip", "for a reason"),
              ("a name is not in the log", "pass", "")]
    tally.add("a guest's checks pass, fail and skip",
              results(console) == wanted)
    tally.add("and kunit.py reads them so",
              _parse(console, guest.kernel.name) ==
              [(name, result.upper()) for name, result, _ in wanted])


def on_uml(tally: Tally, name: str = "uml") -> None:
    guest = guest_for(name)
    run(tally, guest)
    run(tally, guest, "secure=1 track=1")
    # The rest differs in our code alone, and so needs only one of the kernels.
    if name != "uml":
        return
    # Secure mode has short paths that tracking turns off.
    run(tally, guest, "secure=1")
    if os.environ.get("FILTER"):
        return
    for boot in "init_on_alloc=1", "init_on_free=1":
        run(tally, guest, boot=boot, only="shalloc_secure_hardening")
    _panics(tally, guest)
    _guests_print_ktap(tally, guest)


def on_debug(tally: Tally, options: Sequence[str] = (),
             afterwards: str = "") -> list[str]:
    """Return the consoles. UML has no tracepoint for track=1 to use."""
    guest = guest_for("debug", options)
    return [run(tally, guest, "", afterwards),
            run(tally, guest, "secure=1 track=1", afterwards,
                "init_on_alloc=1 init_on_free=1", "shalloc_secure_*")]
