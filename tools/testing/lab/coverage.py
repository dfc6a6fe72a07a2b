# SPDX-License-Identifier: GPL-2.0
"""Measure which lines of shalloc/ the tests reach, with the kernel's GCOV.

Headers count too, with what the suites compile inline. build/coverage.txt
lists the lines that the tests miss.
"""

import base64
import gzip
import json
import re
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Iterator

from . import kernels, ktap, modules, verdict
from .host import TOP, LabError, output
from .table import show
from .verdict import Tally

GOAL = 95       # percent
OPTIONS = ["GCOV_PROFILE=y"]

# The kernel adds up the counts of a module that is loaded more than once.
SCRIPT = """
    load shalloc release_ms=20 track=1
    check "a parameter given at load is there" \\
        grep -qx 20 /sys/module/shalloc/parameters/release_ms
    for table in stats classes cpus segments heaps sites; do
        check "$table can be read" grep -q . "$DEBUGFS/$table"
    done
    mount_tracefs
    echo 1 >/sys/kernel/tracing/events/shalloc/enable
    check "the module unloads while it is traced" rmmod shalloc
"""
DUMP = """
    dmesg -n 1
    find /sys/kernel/debug/gcov -name '*.gcda' | while read -r file; do
        echo "gcda $file $(gzip <"$file" | base64 | tr -d '\\n')"
    done
    dmesg -n 7
"""

# For each file, whether each of its lines that have code was reached.
Lines = dict[str, dict[int, bool]]


def _read_counts(notes: Path, data: bytes) -> Iterator[tuple[str, int, bool]]:
    """Each line of shalloc/ in one object, and whether `data` says it ran."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copy(notes, Path(folder, "object.gcno")))
        if data:
            copy.with_suffix(".gcda").write_bytes(data)
        report = json.loads(output(["gcov", "--json-format", "--stdout",
                                    copy]))
    for source in report["files"]:
        # The build's sources are links into the checkout.
        path = Path(report["current_working_directory"],
                    source["file"]).resolve()
        if path.is_relative_to(TOP / "shalloc"):
            for line in source["lines"]:
                yield (str(path.relative_to(TOP)), line["line_number"],
                       line["count"] != 0)


def _add_counts(lines: Lines, console: str, objects: Path) -> None:
    dumps = {name: gzip.decompress(base64.b64decode(data)) for name, data in
             re.findall(rf"(?m)^gcda .*/{re.escape(objects.name)}/(\S+)\.gcda "
                        r"(\S+)$", console)}
    for notes in objects.rglob("*.gcno"):
        name = str(notes.relative_to(objects).with_suffix(""))
        # The build's folder keeps the objects of sources that have gone.
        if not (TOP / f"{name}.c").exists():
            continue
        for file, number, ran in _read_counts(notes, dumps.get(name, b"")):
            if name not in dumps:
                raise LabError(f"the guest sent no counts for {name}")
            lines[file][number] = lines[file].get(number) or ran


def _row(name: str, reached: int, total: int) -> list[str]:
    return [name, str(reached), str(total), f"{reached / total:.1%}"]


def _write_missed(lines: Lines) -> None:
    with open(TOP / "build/coverage.txt", "w") as missed:
        for name, seen in sorted(lines.items()):
            text = (TOP / name).read_text().splitlines()
            for number in sorted(n for n in seen if not seen[n]):
                print(f"{name}:{number}:{text[number - 1]}", file=missed)


def coverage(tally: Tally) -> None:
    # KASAN and kmemleak keep the debug kernel off the short paths.
    uml = ktap.guest_for("uml", OPTIONS)
    consoles = {"uml": [ktap.run(tally, uml, parameters, DUMP)
                        for parameters in ("", "secure=1")],
                "debug": ktap.on_debug(tally, OPTIONS, SCRIPT + DUMP)}
    lines: Lines = defaultdict(dict)
    for name in consoles:
        objects = modules.folder_for(kernels.get(name), OPTIONS)
        for console in consoles[name]:
            _add_counts(lines, console, objects)
    _write_missed(lines)

    reached = sum(sum(seen.values()) for seen in lines.values())
    total = sum(map(len, lines.values()))
    show("Lines reached; build/coverage.txt lists the others", [
        ["file", "reached", "lines", "share"],
        *(_row(name, sum(seen.values()), len(seen))
          for name, seen in sorted(lines.items())),
        _row("total", reached, total)])
    tally.add("the headers are counted",
              any(name.endswith(".h") and any(seen.values())
                  for name, seen in lines.items()))
    tally.add(f"the tests reach {GOAL}% of the core's lines",
              100 * reached >= GOAL * total)


if __name__ == "__main__":
    verdict.main(coverage)
