# SPDX-License-Identifier: GPL-2.0
"""Measure which lines of shalloc/ the tests reach, with the kernel's GCOV.

build/coverage.txt lists the lines that they miss.
"""

import base64
import gzip
import json
import re
import tempfile
from collections import defaultdict
from pathlib import Path

from . import kernels, ktap, modules, verdict
from .host import TOP, LabError, output
from .verdict import Tally

GOAL = 95       # percent
OPTIONS = ["SHALLOC_GCOV=y"]

# The kernel adds up the counts of a module that is loaded more than once.
SCRIPT = """
    load shalloc release_ms=20 track=1
    check "a parameter given at load is there" \\
        grep -qx 20 /sys/module/shalloc/parameters/release_ms
    for table in stats classes cpus segments heaps sites; do
        check "$table can be read" grep -q . "$DEBUGFS/$table"
    done
    mount -t tracefs none /sys/kernel/tracing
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


def _add_counts(lines: Lines, console: str, objects: Path) -> None:
    # By folder and name, since two layers can each have a put.c.
    dumps = re.findall(r"(?m)^gcda .*/(\w+/\w+)\.gcda (\S+)$", console)
    notes = {f"{path.parent.name}/{path.stem}": path
             for path in objects.rglob("*.gcno")}
    # These two have no code of their own.
    missing = (set(notes) - {name for name, _ in dumps} -
               {"shalloc/shalloc.mod", "core/trace"})
    if missing:
        raise LabError(f"the guest sent no counts for {' '.join(missing)}")

    with tempfile.TemporaryDirectory() as folder:
        for name, data in dumps:
            counts = Path(folder, f"{name.replace('/', '-')}.gcda")
            counts.write_bytes(gzip.decompress(base64.b64decode(data)))
            counts.with_suffix(".gcno").symlink_to(notes[name])
            report = output(["gcov", "--json-format", "--stdout", counts])
            for source in json.loads(report)["files"]:
                if not source["file"].endswith(f"{name}.c"):
                    continue
                seen = lines[str(notes[name].relative_to(objects.parent)
                                 .with_suffix(".c"))]
                for line in source["lines"]:
                    number = line["line_number"]
                    seen[number] = seen.get(number) or line["count"] != 0


def _row(name: str, reached: int, total: int) -> None:
    print(f"{name:<28} {reached:>7} {total:>6} {100 * reached / total:>6.1f}%")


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
        objects = modules.folder_for(kernels.get(name), OPTIONS) / "shalloc"
        for console in consoles[name]:
            _add_counts(lines, console, objects)
    lines = {name: seen for name, seen in lines.items() if seen}
    _write_missed(lines)

    print(f"{'file':<28} {'reached':>7} {'lines':>6} {'share':>7}")
    for name, seen in sorted(lines.items()):
        _row(name, sum(seen.values()), len(seen))
    reached = sum(sum(seen.values()) for seen in lines.values())
    total = sum(map(len, lines.values()))
    _row("total", reached, total)
    print("build/coverage.txt lists the lines that were missed")
    tally.add(f"the tests reach {GOAL}% of the core's lines",
              100 * reached >= GOAL * total)


if __name__ == "__main__":
    verdict.main(coverage)
