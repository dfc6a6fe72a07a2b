# SPDX-License-Identifier: GPL-2.0
"""Check that the folders of shalloc/ depend one way, and no files in a circle.

A source and its header are one unit. It depends on another if it includes its
header, or if its object file needs a symbol that the other's defines.
"""

import graphlib
import re
from pathlib import Path
from typing import Iterator

from .host import TOP, output

# From the lowest. "." has module.c.
LAYERS = ("kernel", "memory", "check", "core", "reclaim", "api", "compat",
          "observe", ".")
# Constants and declarations, which any layer may include.
COMMON = {"tunables", "testing"}
# The one call that goes up; see memory/heap.h.
WAKE = "shalloc_wake_worker"

# For a unit and one that it depends on: how it does so.
Uses = dict[tuple[str, str], str]


def _unit(path: str | Path) -> str:
    return str(Path(path).with_suffix(""))


def _sources() -> list[Path]:
    root = TOP / "shalloc"
    paths = (path.relative_to(root) for path in sorted(root.rglob("*.[ch]")))
    return [path for path in paths if path.parts[0] != "include"]


def read(objects: Path) -> Uses:
    """`objects` is where shalloc/ was built."""
    uses: Uses = {}
    defined: dict[str, str] = {}
    needed: list[tuple[str, str]] = []
    for path in _sources():
        text = (TOP / "shalloc" / path).read_text()
        for name in re.findall(r'(?m)^#\s*include "(.*)"', text):
            uses[_unit(path), _unit(name)] = f"includes {name}"
        built = objects / path.with_suffix(".o")
        if path.suffix == ".c" and built.exists():
            for line in output(["nm", "-gP", built]).splitlines():
                symbol, kind = line.split()[:2]
                if kind == "U":
                    needed.append((_unit(path), symbol))
                else:
                    defined[symbol] = _unit(path)
    for unit, symbol in needed:
        if symbol in defined and symbol != WAKE:
            uses[unit, defined[symbol]] = f"uses {symbol}"
    return {(user, used): how for (user, used), how in uses.items()
            if user != used and used not in COMMON}


def faults(uses: Uses) -> Iterator[str]:
    def folder(unit: str) -> str:
        return str(Path(unit).parent)

    order: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for (user, used), how in uses.items():
        order.add(user, used)
        if not {folder(user), folder(used)} <= set(LAYERS):
            yield f"{user} {how}, and one of them is in no layer"
        elif LAYERS.index(folder(user)) < LAYERS.index(folder(used)):
            yield f"{user} {how}, but {used} is in a higher layer"
    try:
        order.prepare()
    except graphlib.CycleError as circle:
        units = circle.args[1][::-1]
        yield "a circle: " + ", ".join(
            f"{user} {uses[user, used]}"
            for user, used in zip(units, units[1:]))


def sees_faults(uses: Uses) -> bool:
    """Whether it knows of real calls, and objects to them turned round."""
    return all(
        uses.get((user, used), "").startswith("uses ") and any(
            word in fault for fault in faults({**uses, (used, user): ""}))
        for user, used, word in (("core/page", "memory/arena", "higher"),
                                 ("core/node", "core/page", "circle")))
