# SPDX-License-Identifier: GPL-2.0
"""The grid's worst points, its means, and its heat map."""

import math
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from . import tables
from .tables import Results, Table, View

KINDS = {"block": "blocks", "cache": "caches", "typesafe": "type-safe caches"}
WORST = 12      # points shown
FEW = 40        # up to so many points, all are shown

# Ordinary patterns of a driver, in which a page can empty again and again.
LANDMARKS = ("block-4096-2-burst", "block-1024-5-burst", "cache-4096-1-burst",
             "cache-232-128-queue", "cache-256-128-queue")
POINT_TARGET = 1.5

# The map's measures, in pixels.
WIDE, HIGH, LEFT, ABOVE, GAP = 34, 17, 62, 62, 14
# A ratio and its colour. Those in between are blended.
SHADES = [(0.5, (202, 60, 50)), (1, (244, 165, 130)), (1.5, (247, 247, 247)),
          (4, (146, 197, 222)), (16, (67, 147, 195))]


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
            tables.show(f"{view.heading}: {title}", tables.contests(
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
    tables.show("The grid, in SLUB's figure over shalloc's",
                summary(results, view))

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"grid-{view.lens}-{view.series}.svg"
    path.write_text(heat_map({view: results}))
    path.with_suffix(".txt").write_text(tables.render(
        tables.contests(results, dict.fromkeys(ratio, target))))
    print(f"\nEvery point is in {path}, and in .txt beside it.", flush=True)


def _colour(ratio: float) -> str:
    ratio = min(max(ratio, SHADES[0][0]), SHADES[-1][0])
    (low, first), (high, second) = next(
        pair for pair in zip(SHADES, SHADES[1:]) if ratio <= pair[1][0])
    share = math.log(ratio / low, high / low)
    return "#" + "".join(f"{round(a + (b - a) * share):02x}"
                         for a, b in zip(first, second))


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{more}>{text}</text>'


def heat_map(grids: dict[View, Results]) -> str:
    """A column of panels for each view, and a row of them for each kind."""
    points = {Point.named(case) for results in grids.values()
              for case in tables.cases_in(results)}
    kinds = [kind for kind in KINDS if any(p.kind == kind for p in points)]
    sizes = sorted({point.size for point in points})
    columns = sorted({(point.order, point.flight) for point in points})
    wide = LEFT + WIDE * max(len(columns), 8) + GAP
    high = ABOVE + HIGH * len(sizes) + GAP
    end, start = ' text-anchor="end"', ' text-anchor="start"'
    shapes = []

    def panel(left: int, top: int, kind: str, ratio: dict[str, float]) -> None:
        for i, size in enumerate(sizes):
            shapes.append(_text(left - 6, top + HIGH * i + 12, f"{size:,}",
                                end))
        shapes.append(_text(left - 6, top - 6, "bytes", end))
        for j, (order, flight) in enumerate(columns):
            x = left + WIDE * j
            shapes.append(_text(x + WIDE / 2, top - 6, f"{flight:,}"))
            if not j or columns[j - 1][0] != order:
                shapes.append(_text(x + 4, top - 21, f"in a {order} of",
                                    start))
            row = ""
            for i, size in enumerate(sizes):
                value = ratio.get(f"{kind}-{size}-{flight}-{order}")
                if value is not None:
                    y = top + HIGH * i
                    row += (f'<rect x="{x}" y="{y}" width="{WIDE - 1}" height='
                            f'"{HIGH - 1}" fill="{_colour(value)}"/>' +
                            _text(x + WIDE / 2, y + 12, f"{value:.1f}"))
            shapes.append(row)

    for j, (view, results) in enumerate(grids.items()):
        for i, kind in enumerate(kinds):
            left, top = wide * j + LEFT, high * i + ABOVE
            shapes.append(_text(
                left, top - 40, f"{KINDS[kind].capitalize()}, Linux "
                f"{view.series}",
                f'{start} font-size="13" font-weight="bold"'))
            panel(left, top, kind, ratios(results))
    return (f'<svg xmlns="http://www.w3.org/2000/svg" '
            f'width="{wide * len(grids)}" height="{high * len(kinds)}" '
            'font-family="sans-serif" font-size="11" text-anchor="middle">\n'
            '<rect width="100%" height="100%" fill="white"/>\n' +
            "\n".join(shapes) + "\n</svg>\n")
