# SPDX-License-Identifier: GPL-2.0
"""Write the tables that Documentation/performance.rst includes.

Each has a column for every lens and kernel. Results are kept in build/, so
that those can be measured one at a time.
"""

import json
from statistics import geometric_mean
from typing import Callable

from ..lab.host import TOP
from ..lab.table import render
from . import grid, tables
from .tables import Results, Table, View

FOLDER = TOP / "Documentation" / "performance"
KEPT = TOP / "build" / "bench" / "manual"

Views = dict[View, Results]


def _views(name: str) -> Views:
    views = {}
    for path in KEPT.glob(f"{name}-*.json"):
        view, results = json.loads(path.read_text())
        views[View(*view)] = {(case, who): n for case, who, n in results}
    lenses = [*tables.UNITS, "memory"]
    return dict(sorted(views.items(), key=lambda item: (
        lenses.index(item[0].lens), item[0].version)))


def _short(thousandths: int) -> str:
    return f"{thousandths / 1000:,.{int(thousandths < 20000)}f}"


def _cell(results: Results, case: str) -> str:
    if (case, "shalloc") not in results:
        return ""
    theirs, ours = results[case, "kmalloc"], results[case, "shalloc"]
    return f"{_short(theirs)} / {_short(ours)} = {theirs / ours:.1f}"


def _contests(views: Views, cases: list[str]) -> Table:
    return [["case", *(view.label for view in views)],
            *([case, *(_cell(results, case) for results in views.values())]
              for case in cases)]


def _all_contests(views: Views) -> Table:
    return _contests(views, list(dict.fromkeys(
        case for results in sorted(views.values(), key=len, reverse=True)
        for case in tables.cases_in(results))))


def _workloads(views: Views) -> Table:
    return [*_all_contests(views), ["geometric mean", *(
        f"{geometric_mean(grid.ratios(results).values()):.1f}"
        for results in views.values())]]


def _timed(results: Results) -> Table:
    cases = tables.cases_in(results)
    ratios = [[results[case, "kmalloc"] / results[case, who] for case in cases]
              for who in ("shalloc", "floor")]
    return [["case", "SLUB", "shalloc", "floor", "SLUB / shalloc",
             "SLUB / floor"],
            *([case, *(_short(results[case, who])
                       for who in ("kmalloc", "shalloc", "floor")),
               *(f"{ratio:.2f}" for ratio in pair)]
              for case, *pair in zip(cases, *ratios)),
            ["geometric mean", "", "", "",
             *(f"{geometric_mean(column):.2f}" for column in ratios)]]


def _side_by_side(views: Views, table: Callable[[Results, View], Table],
                  labels: int, columns: slice) -> Table:
    """The first `labels` columns of a table, then others from each view."""
    each = {view: table(results, view) for view, results in views.items()}
    rows: dict[tuple[str, ...], list[str]] = {
        tuple(row[:labels]): [] for one in each.values() for row in one}
    for view, (header, *body) in each.items():
        cells = {tuple(row[:labels]): row[columns] for row in body}
        cells[tuple(header[:labels])] = [f"{view.series}: {title}"
                                         for title in header[columns]]
        for key, row in rows.items():
            row += cells.get(key, [""] * len(header[columns]))
    return [[*key, *row] for key, row in rows.items()]


def _files(name: str, views: Views) -> dict[str, Table]:
    counted = {view: results for view, results in views.items()
               if not view.lens.startswith(("uml", "emulated"))}
    if name in ("speed", "zeroing", "secure", "rcu"):
        return {name: _all_contests(views)}
    if name == "workloads":
        timed = {view: views.pop(view) for view in list(views)
                 if view.lens == "uml"}
        return {**({name: _workloads(views)} if views else {}),
                **{"timed": _timed(results) for results in timed.values()}}
    if not counted:
        return {}
    if name == "grid":
        (FOLDER / "grid.svg").write_text(grid.heat_map(counted))
        return {"grid": _side_by_side(counted, grid.summary, 1, slice(1, 2)),
                "landmarks": _contests(counted, list(grid.LANDMARKS))}
    if name == "scenarios":
        return {name: _side_by_side(counted, tables.scenarios, 1, slice(1, 4))}
    columns = slice(2, 4 if next(iter(counted)).lens == "memory" else 5)
    return {name: _side_by_side(counted, tables.TABLES[name][1], 2, columns)}


def record(name: str, view: View, results: Results) -> None:
    """Keep the results of a run, and rewrite the tables that show them."""
    KEPT.mkdir(parents=True, exist_ok=True)
    FOLDER.mkdir(exist_ok=True)
    (KEPT / f"{name}-{view.lens}-{view.series}.json").write_text(json.dumps(
        [view, [[*key, value] for key, value in results.items()]]))
    for file, table in _files(name, _views(name)).items():
        (FOLDER / f"{file}.inc").write_text(render(table))
