# SPDX-License-Identifier: GPL-2.0
"""Run the KUnit suites in a guest, and let the kernel's kunit.py read them."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator, Sequence

import kernels
import modules
from guest import Guest
from verdict import Tally


def _cases(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for case in group["test_cases"]:
        yield prefix + case["name"], case["status"]
    for child in group["sub_groups"]:
        yield from _cases(child, f"{prefix}{child['name']}.")


def _parse(console: str) -> list[tuple[str, str]]:
    tool = kernels.source() / "tools/testing/kunit/kunit.py"
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder, "results.json")
        subprocess.run([sys.executable, "-B", tool, "parse",
                        f"--json={results}"], input=console, text=True,
                       capture_output=True)
        if not results.exists():
            return []
        return list(_cases(json.loads(results.read_text()), ""))


def guest_for(name: str, options: Sequence[str] = ()) -> Guest:
    """The UML kernel, or the debug kernel with four CPUs on two nodes.

    FILTER in the environment picks cases, as kunit.filter_glob does.
    """
    kernel = kernels.get(name)
    glob = os.environ.get("FILTER")
    return Guest(kernel, modules.build(kernel, ["kunit"], options),
                 memory=768, nodes=[("0-1", 768), ("2-3", 768)],
                 args=[f"kunit.filter_glob={glob}"] if glob else [],
                 timeout=1200)


def run(tally: Tally, guest: Guest, parameters: str = "",
        afterwards: str = "") -> str:
    """Load shalloc with `parameters`, then the suites. SEED repeats a run."""
    title = f"KUnit on {guest.kernel.name} {parameters}".strip()
    seed = f"seed={os.environ['SEED']}" if os.environ.get("SEED") else ""
    console = guest.run(title, f"""
        mount -t cgroup2 cgroup2 /sys/fs/cgroup
        load shalloc {parameters} && load shalloc_kunit {seed} || exit
        rmmod shalloc_kunit
        {afterwards}
        rmmod shalloc
        """, show=r"seed|EXPECTATION|ASSERTION|Expected")
    cases = [case for case in _parse(console) if case[1] != "SKIP"]
    for name, status in cases:
        tally.add(f"{title}: {name}", status == "PASS")
    tally.judge(title, console, len(cases))
    return console
