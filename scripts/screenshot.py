#!/usr/bin/env python3
"""Turn `tmux capture-pane -ep` on standard input into an SVG on standard output.

The README's picture is `mrctop demo --cache-size 16MiB` at 110x30, after about 240,000 events:

    tmux capture-pane -ep | scripts/screenshot.py | rsvg-convert -z 1.5 -o assets/screen.png
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape

WIDTH, HEIGHT, MARGIN = 9, 18, 12
PAPER, INK = ("#ffffff", "#222222") if "--light" in sys.argv else ("#16181d", "#dcdfe4")
SIXTEEN = "000 c33 3a3 b90 36d b4b 0aa ccc 777 f55 5d5 ee5 58f f5f 5ee fff".split()
BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


@dataclass(frozen=True)
class Pen:
    color: str = INK
    bold: bool = False
    dim: bool = False
    reverse: bool = False


def color_of(index: int) -> str:
    if index < 16:
        return f"#{SIXTEEN[index]}"
    if index >= 232:
        return "#" + f"{8 + 10 * (index - 232):02x}" * 3
    levels = ((index - 16) // 6**power % 6 for power in (2, 1, 0))
    return "#" + "".join(f"{level and 55 + 40 * level:02x}" for level in levels)


def restyled(pen: Pen, codes: Iterator[int]) -> Pen:
    for code in codes:
        if code == 0:
            pen = Pen()
        elif code == 38:
            next(codes)
            pen = replace(pen, color=color_of(next(codes)))
        elif code == 39:
            pen = replace(pen, color=INK)
        elif code // 10 in (3, 9):
            pen = replace(pen, color=color_of(code % 10 + (8 if code >= 90 else 0)))
        else:
            pen = Pen(pen.color, pen.bold or code == 1, pen.dim or code == 2, pen.reverse or code == 7)
    return pen


def cell(glyph: str, x: int, y: int, pen: Pen) -> Iterator[str]:
    if pen.reverse:
        yield f'<rect x="{x}" y="{y}" width="{WIDTH + 0.5}" height="{HEIGHT}" fill="{pen.color}"/>'
    paint = f'fill="{PAPER if pen.reverse else pen.color}" opacity="{0.55 if pen.dim else 1}"'
    if 0x2800 <= ord(glyph) <= 0x28FF:
        for bit, (column, row) in enumerate(BRAILLE_DOTS):
            if ord(glyph) >> bit & 1:
                yield f'<circle cx="{x + 2.25 + 4.5 * column}" cy="{y + 2.25 + 4.5 * row}" r="1.4" {paint}/>'
    elif glyph != " ":
        weight = "bold" if pen.bold else "normal"
        yield f'<text x="{x}" y="{y + 14}" font-weight="{weight}" {paint}>{escape(glyph)}</text>'


def main() -> None:
    pen, shapes, columns = Pen(), list[str](), 0
    lines = sys.stdin.read().splitlines()
    for row, line in enumerate(lines):
        column = 0
        for codes, glyph in re.findall(r"\x1b\[([\d;]*)m|(.)", line):
            if glyph:
                shapes.extend(cell(glyph, MARGIN + column * WIDTH, MARGIN + row * HEIGHT, pen))
                column += 1
            else:
                pen = restyled(pen, (int(code or 0) for code in codes.split(";")))
        columns = max(columns, column)
    size = f'width="{2 * MARGIN + columns * WIDTH}" height="{2 * MARGIN + len(lines) * HEIGHT}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="DejaVu Sans Mono" font-size="15">')
    print(f'<rect {size} fill="{PAPER}"/>', *shapes, "</svg>", sep="\n")


if __name__ == "__main__":
    main()
