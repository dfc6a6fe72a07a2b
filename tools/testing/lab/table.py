# SPDX-License-Identifier: GPL-2.0
"""Write a table, for a terminal and for the manual alike."""

import re
from typing import Sequence

Rows = Sequence[Sequence[str]]      # the first is the header

FIGURE = re.compile(r"[-+]?\d[\d.,]*%?( / .*| \+.*)?")


def render(rows: Rows) -> str:
    """In reStructuredText, with figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    rule = ["=" * width for width in widths]
    return "".join("  ".join(
        cell.rjust(width) if FIGURE.fullmatch(cell) else cell.ljust(width)
        for cell, width in zip(row, widths)).rstrip() + "\n"
        for row in (rule, rows[0], rule, *rows[1:], rule))


def show(title: str, rows: Rows) -> None:
    print(f"\n{title}\n\n{render(rows)}", end="", flush=True)
