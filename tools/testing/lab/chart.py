# SPDX-License-Identifier: GPL-2.0
"""Draw the manual's charts as SVG, with Matplotlib.

The distribution's Matplotlib belongs to the distribution's Python, which need
not be the one that runs the rigs. So this module runs again under that one.
"""

import importlib
import json
import math
import os
import sys
import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any, Callable, Mapping, NamedTuple, Optional, Sequence

from .host import TOP, need, output

SYSTEM_PYTHON = "/usr/bin/python3"
# A ratio and its colour in a heat map. Those in between are blended.
SHADES = {0.5: "#ca3c32", 1: "#f4a582", 1.5: "#f7f7f7", 4: "#92c5de",
          16: "#4393c3"}
LONGEST_BAR = 3
# A flame graph's colours, and the letters that fit in its width.
FLAMES = ("#f6c177", "#f2a65a", "#ee8f5b")
FLAME_LETTERS = 110


class HeatMap(NamedTuple):
    title: str
    row_title: str
    rows: Sequence[str]
    column_title: str
    columns: Sequence[str]
    ratios: Sequence[Sequence[Optional[float]]]     # by row, then column


# By a panel's title, then by group, then by bar.
Bars = Mapping[str, Mapping[str, Mapping[str, float]]]


def heat_maps(panels: Sequence[Sequence[HeatMap]]) -> str:
    """Rows of panels."""
    return _drawn("heat_maps", panels)


def bars(panels: Bars) -> str:
    """Panels side by side, which have the same groups and bars."""
    return _drawn("bars", panels)


def flames(folded: Sequence[str]) -> str:
    """A flame graph of lines such as "outer;inner BYTES"."""
    return _drawn("flames", sorted((frames.split(";"), int(size))
                                   for frames, size in map(str.split, folded)))


def _drawn(kind: str, panels: object) -> str:
    need("python3-matplotlib")
    with tempfile.NamedTemporaryFile("w") as data:
        json.dump(panels, data)
        data.flush()
        return output([SYSTEM_PYTHON if os.path.exists(SYSTEM_PYTHON)
                       else sys.executable, "-B", "-m", __name__, kind,
                       data.name], TOP / "tools")


def _draw_heat_maps(figure: Any, panels: Any) -> None:
    colours = importlib.import_module("matplotlib.colors")
    scale = colours.LogNorm(min(SHADES), max(SHADES), clip=True)
    shades = colours.LinearSegmentedColormap.from_list("ratios", [
        (float(scale(ratio)), colour) for ratio, colour in SHADES.items()])
    maps = [HeatMap(*panel) for row in panels for panel in row]
    figure.set_size_inches(
        len(panels[0]) * (1 + 0.33 * max(len(maps[0].columns), 8)),
        len(panels) * (1 + 0.18 * len(maps[0].rows)))
    grid = figure.subplots(len(panels), len(panels[0]), squeeze=False)
    for axes, panel in zip(grid.flat, maps):
        axes.imshow([[ratio or math.nan for ratio in row]
                     for row in panel.ratios], cmap=shades, norm=scale,
                    aspect="auto", interpolation="nearest")
        axes.set(title=panel.title, xlabel=panel.column_title,
                 ylabel=panel.row_title)
        axes.set_xticks(range(len(panel.columns)), panel.columns)
        axes.set_yticks(range(len(panel.rows)), panel.rows)
        for y, row in enumerate(panel.ratios):
            for x, ratio in enumerate(row):
                if ratio:
                    axes.text(x, y, f"{ratio:.1f}", ha="center", va="center")


def _draw_bars(figure: Any, panels: Bars) -> None:
    groups = next(iter(panels.values()))
    names = list(next(iter(groups.values())))
    step = len(names) + 1
    figure.set_size_inches(4 * len(panels), 1 + 0.115 * step * len(groups))
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (title, groups) in zip(grid.flat, panels.items()):
        for n, name in enumerate(names):
            ratios = [group[name] for group in groups.values()]
            axes.bar_label(axes.barh(
                range(n, step * len(groups), step),
                [min(ratio, LONGEST_BAR) for ratio in ratios], label=name),
                [f"{'» ' * (ratio > LONGEST_BAR)}{ratio:.1f}"
                 for ratio in ratios], padding=2)
        axes.axvline(1, color="lightgrey", zorder=0)
        axes.set(title=title, xlim=(0, LONGEST_BAR + 0.4),
                 ylim=(step * len(groups) - 1, -1))
        axes.set_yticks([step * (n + 0.5) - 1 for n in range(len(groups))],
                        list(groups))
    axes.legend(loc="lower right")


def _draw_flames(figure: Any, stacks: Sequence[tuple[list[str], int]]) -> None:
    total = sum(size for _, size in stacks)
    depths = max(len(frames) for frames, _ in stacks)
    figure.set_size_inches(7.5, 0.18 * depths)
    axes = figure.subplots()
    for depth in range(depths):
        left = 0
        for path, group in groupby(stacks, lambda one: one[0][:depth + 1]):
            size = sum(size for _, size in group)
            if len(path) > depth:
                axes.barh(depth, size, 1, left, edgecolor="white",
                          color=FLAMES[len(path[-1]) % len(FLAMES)])
                label = f" {path[-1]} ({size / 1e6:.1f} MB)"
                axes.text(left, depth, label[:FLAME_LETTERS * size // total],
                          va="center")
            left += size
    axes.set(xlim=(0, total), ylim=(-0.5, depths - 0.5))
    axes.set_axis_off()


def _main(kind: str, data: str) -> None:
    # Text stays text, and the same figures give the same file.
    importlib.import_module("matplotlib").rcParams.update({
        "svg.fonttype": "none", "svg.hashsalt": "shalloc", "font.size": 7,
        "font.sans-serif": ["DejaVu Sans"]})
    figure = importlib.import_module("matplotlib.figure").Figure(
        constrained_layout=True)
    draw: dict[str, Callable[[Any, Any], None]] = {
        "bars": _draw_bars, "heat_maps": _draw_heat_maps,
        "flames": _draw_flames}
    draw[kind](figure, json.loads(Path(data).read_text()))
    figure.savefig(sys.stdout, format="svg", metadata=dict.fromkeys(
        ["Date", "Creator", "Format", "Type"]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
