# SPDX-License-Identifier: GPL-2.0
"""The benchmark's results as reStructuredText tables, and as a chart."""

import textwrap
from statistics import geometric_mean, median
from typing import NamedTuple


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
COLOURS = ["#0b5cad", "#8fbce8", "#d9730d", "#4d9a5b", "#8d68b8", "#808080"]

# The chart's measures, in pixels; a bar ends at MOST times the base.
LABELS, UNIT, MOST, BAR, TOP_EDGE = 80, 100, 3, 10, 60
PANEL = UNIT * MOST + 60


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
    rows.append([MEAN, *(f"{mean:.2f}" for mean in means.values())])
    widths = [max(map(len, column)) for column in zip(*rows)]
    rule = ["=" * width for width in widths]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip()
                     for row in [rule, rows[0], rule, *rows[1:], rule])


def _without_best(results: Results) -> str:
    """One lopsided workload can carry a mean."""
    ratios = _ratios(results, 0)
    best = min(results, key=lambda workload: ratios[workload]["shalloc"])
    means = _ratios({workload: row for workload, row in results.items()
                     if workload != best}, 0)[MEAN]
    listed = ", ".join(f"{name} {mean:.2f}" for name, mean in means.items())
    return textwrap.fill(f"Without {best}, where shalloc does best against "
                         f"{BASE}, the mean ratios of time are: {listed}.", 79)


def tables(results: Results, method: str) -> str:
    parts = [textwrap.fill(
        f"{method} The spread is half the range. The last row is the "
        f"geometric mean of the ratios to {BASE}; lower is better.", 79)]
    for field, title in enumerate(TITLES):
        parts += [f"{title}:", _table(results, field)]
    if len(results) > 1:
        parts.append(_without_best(results))
    if "redis" in results:
        ratio = _ratios(results, 0)["redis"]
        parts.append("Secure mode changes Redis's time by "
                     f"{ratio['secure'] / ratio['shalloc'] - 1:+.0%}.")
    return "\n\n".join(parts) + "\n"


def _text(x: float, y: float, text: str, size: int = 12) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" font-size="{size}">{text}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return (f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" '
            f'height="{height:.0f}" fill="{colour}"/>')


def chart(results: Results) -> str:
    """A panel for time and one for memory, with a bar for each allocator."""
    names = list(next(iter(results.values())))
    group = BAR * (len(names) + 1)
    width = LABELS + PANEL * len(TITLES)
    height = TOP_EDGE + group * (len(results) + 1)
    shapes = [_box(0, 0, width, height, "white")]
    for i, name in enumerate(names):
        shapes += [_box(LABELS + i * 100, 10, BAR, BAR, COLOURS[i]),
                   _text(LABELS + i * 100 + 15, 19, name)]
    for i, workload in enumerate([*results, MEAN]):
        shapes.append(_text(5, TOP_EDGE + group * (i + 0.5), workload))

    for field, title in enumerate(SHORT_TITLES):
        left = LABELS + PANEL * field
        shapes += [_text(left, 48, f"{title} over {BASE}'s (lower is better)"),
                   _box(left + UNIT, TOP_EDGE - 4, 1, height, "#cccccc")]
        for i, row in enumerate(_ratios(results, field).values()):
            for j, ratio in enumerate(row.values()):
                y = TOP_EDGE + group * i + BAR * j
                length = UNIT * min(ratio, MOST)
                label = f"{'» ' if ratio > MOST else ''}{ratio:.2f}"
                shapes += [_box(left, y, length, BAR - 1, COLOURS[j]),
                           _text(left + length + 4, y + BAR - 2, label, 9)]
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" '
            f'height="{height}" font-family="sans-serif">\n' +
            "\n".join(shapes) + "\n</svg>\n")
