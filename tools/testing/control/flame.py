# SPDX-License-Identifier: GPL-2.0
"""Draw folded stacks as a flame graph, for the manual."""

from html import escape
from itertools import groupby
from typing import Iterator, Sequence

WIDTH, ROW, LETTER = 720, 17, 6.7       # pixels
SHADES = ("#f6c177", "#f2a65a", "#ee8f5b")

Stack = tuple[list[str], int]


def _boxes(stacks: Sequence[Stack], depth: int, left: float, scale: float,
           bottom: int) -> Iterator[str]:
    deeper = [stack for stack in stacks if len(stack[0]) > depth]
    for name, group in groupby(deeper, lambda stack: stack[0][depth]):
        within = list(group)
        size = sum(size for _, size in within)
        width, top = size * scale, bottom - (depth + 1) * ROW
        label = f"{name} ({size / 1e6:.1f} MB)"
        yield (f'<rect x="{left:.1f}" y="{top}" width="{width:.1f}" '
               f'height="{ROW}" fill="{SHADES[len(name) % len(SHADES)]}" '
               f'stroke="white"><title>{escape(label)}</title></rect>')
        if shown := label[:max(0, int((width - 6) / LETTER))]:
            yield (f'<text x="{left + 3:.1f}" y="{top + 12}">'
                   f'{escape(shown)}</text>')
        yield from _boxes(within, depth + 1, left, scale, bottom)
        left += width


def draw(lines: Sequence[str]) -> str:
    stacks = sorted((frames.split(";"), int(size))
                    for frames, size in map(str.split, lines))
    height = ROW * max(len(frames) for frames, _ in stacks)
    scale = WIDTH / sum(size for _, size in stacks)
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
        f'height="{height}" font-family="monospace" font-size="11">',
        *_boxes(stacks, 0, 0, scale, height), "</svg>\n"])
