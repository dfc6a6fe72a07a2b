# SPDX-License-Identifier: GPL-2.0
"""The benchmark's results as reStructuredText tables, and as a chart."""

import textwrap
from statistics import geometric_mean, median
from typing import NamedTuple

from ..lab import chart
from ..lab.table import render


class Sample(NamedTuple):
    seconds: float
    mebibytes: float


# By workload, then by allocator.
Results = dict[str, dict[str, list[Sample]]]

# By field of a Sample.
TITLES = ["Time in seconds", "Peak resident memory in MiB"]
SHORT_TITLES = ["Time", "Peak memory"]
DIGITS = [3, 1]

BASE = "mimalloc"
MEAN = "mean ratio"


def _ratios(results: Results, field: int) -> dict[str, dict[str, float]]:
    """Each median over the base's, and last their geometric means."""
    rows = {}
    for workload, row in results.items():
        middle = {name: median(sample[field] for sample in samples)
                  for name, samples in row.items()}
        rows[workload] = {name: middle[name] / middle[BASE] for name in row}
    return {**rows, MEAN: {
        name: geometric_mean(row[name] for row in rows.values())
        for name in middle}}


def _cell(values: list[float], digits: int) -> str:
    spread = (max(values) - min(values)) / 2 / median(values)
    return f"{median(values):.{digits}f} ±{spread:.0%}"


def _table(results: Results, field: int) -> str:
    means = _ratios(results, field)[MEAN]
    rows = [["workload", *means]]
    rows += [[workload, *(_cell([sample[field] for sample in samples],
                                DIGITS[field]) for samples in row.values())]
             for workload, row in results.items()]
    rows.append([MEAN, *(f"{mean:.1f}" for mean in means.values())])
    return render(rows).rstrip()


def _without_best(results: Results) -> str:
    """One lopsided workload can carry a mean."""
    ratios = _ratios(results, 0)
    best = min(results, key=lambda workload: ratios[workload]["shalloc"])
    means = _ratios({workload: row for workload, row in results.items()
                     if workload != best}, 0)[MEAN]
    listed = ", ".join(f"{name} {mean:.1f}" for name, mean in means.items())
    return textwrap.fill(f"Without {best}, where shalloc does best against "
                         f"{BASE}, the mean ratios of time are: {listed}.", 79)


def tables(results: Results, method: str) -> str:
    parts = [textwrap.fill(
        f"{method} A difference within the spread, which is half the range, "
        f"is noise. The last row is the geometric mean over {BASE}'s.", 79)]
    for field, title in enumerate(TITLES):
        parts += [f"{title}:", _table(results, field)]
    if len(results) > 1:
        parts.append(_without_best(results))
    return "\n\n".join(parts) + "\n"


def picture(results: Results) -> str:
    """A panel for time and one for memory, with a bar for each allocator."""
    return chart.bars({
        f"{title} over {BASE}'s (lower is better)": _ratios(results, field)
        for field, title in enumerate(SHORT_TITLES)})
