# SPDX-License-Identifier: GPL-2.0
"""The grid's worst points, its means, and its heat map."""

from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from ..lab import chart
from ..lab.table import render, show
from . import tables
from .tables import Results, Table, View

KINDS = {"block": "blocks", "cache": "caches", "typesafe": "type-safe caches"}
WORST = 12      # points shown
FEW = 40        # up to so many points, all are shown

# Ordinary patterns of a driver, in which a page can empty again and again.
LANDMARKS = ("block-4096-2-burst", "block-1024-5-burst", "cache-4096-1-burst",
             "cache-232-128-queue", "cache-256-128-queue")
POINT_TARGET = 1.5


class Point(NamedTuple):
    kind: str
    size: int
    flight: int
    order: str

    @staticmethod
    def named(name: str) -> "Point":
        kind, size, flight, order = name.split("-")
        return Point(kind, int(size), int(flight), order)


def ratios(results: Results) -> dict[str, float]:
    """SLUB's time over ours, by point."""
    return {case: results[case, "kmalloc"] / results[case, "shalloc"]
            for case in tables.cases_in(results)}


def summary(results: Results, view: View) -> Table:
    ratio = ratios(results)
    judge = view.counted and not view.zeroing
    rows = [["figure", "value", "target"]]
    for kind, title in KINDS.items():
        values = [ratio[case] for case in ratio if case.startswith(kind)]
        if values:
            rows.append([f"geometric mean, {title}",
                         f"{geometric_mean(values):.2f}", ""])
    target = 3 if view.sheaves else 4
    rows += [
        ["geometric mean", *tables.judged(
            geometric_mean(ratio.values()), ">=",
            target if judge and len(ratio) > FEW else None)],
        ["worst point", *tables.judged(min(ratio.values()), ">=",
                                       POINT_TARGET if judge else None)],
        ["points", f"{len(ratio)}", ""],
        [f"points under {POINT_TARGET}",
         f"{sum(value < POINT_TARGET for value in ratio.values())}", ""]]
    if any(who == "pages" for _, who in results):
        making = sum(results[case, "pages"] > 0 for case in ratio)
        rows.append(["points that make pages when warm", f"{making}",
                     "0 MISSED" if making else "0"])
    return rows


def report(results: Results, view: View, folder: Path) -> None:
    ratio = ratios(results)
    target = POINT_TARGET if view.counted and not view.zeroing else None

    def points(title: str, cases: list[str]) -> None:
        if cases:
            show(f"{view.heading}: {title}", tables.contests(
                results, {case: target for case in cases}))

    if len(ratio) <= FEW:
        points("points of the grid", list(ratio))
    else:
        points("landmarks of the grid",
               [case for case in LANDMARKS if case in ratio])
        worst = sorted(ratio, key=ratio.__getitem__)[:WORST]
        points("the grid's worst points", worst)
        making = [case for case in ratio if results.get((case, "pages"))]
        making.sort(key=lambda case: -results[case, "pages"])
        points("the points that make most pages", making[:WORST])
    show("The grid, in SLUB's figure over shalloc's", summary(results, view))

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"grid-{view.lens}-{view.series}.svg"
    path.write_text(heat_map({view: results}))
    path.with_suffix(".txt").write_text(render(
        tables.contests(results, dict.fromkeys(ratio, target))))
    print(f"\nEvery point is in {path}, and in .txt beside it.", flush=True)


def heat_map(grids: dict[View, Results]) -> str:
    """A column of panels for each view, and a row of them for each kind."""
    points = {Point.named(case) for results in grids.values()
              for case in tables.cases_in(results)}
    sizes = sorted({point.size for point in points})
    columns = sorted({(point.order, point.flight) for point in points})

    def panel(kind: str, view: View) -> chart.HeatMap:
        ratio = ratios(grids[view])
        return chart.HeatMap(
            f"{KINDS[kind].capitalize()}, Linux {view.series}",
            "bytes", [f"{size:,}" for size in sizes], "blocks in flight",
            [f"{flight:,}\n{order}" for order, flight in columns],
            [[ratio.get(f"{kind}-{size}-{flight}-{order}")
              for order, flight in columns] for size in sizes])

    return chart.heat_maps([[panel(kind, view) for view in grids]
                            for kind in KINDS
                            if any(point.kind == kind for point in points)])
