#!/usr/bin/env python3
"""Draw a terminal's screen as a picture. Needs Pillow and the DejaVu Sans Mono font.

    tmux capture-pane -ep | scripts/screenshot.py screen.png [--light]
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from PIL import Image, ImageColor, ImageDraw, ImageFont

Color = tuple[int, ...]

WIDTH, HEIGHT, MARGIN, FONT_SIZE = 10, 20, 12, 16
PAPER, INK = ((255, 255, 255), (34, 34, 34)) if "--light" in sys.argv else ((22, 24, 29), (220, 223, 228))
SIXTEEN = ["000", "c33", "3a3", "b90", "36d", "b4b", "0aa", "ccc", "777", "f55", "5d5", "ee5", "58f", "f5f", "5ee", "fff"]
BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]

# As terminals do, these are drawn to the cell's edges: the arms to the left, right, top and bottom.
BOX_ARMS = {"─": "lr", "│": "tb", "┤": "ltb", "└": "rt", "┬": "lrb", "┼": "lrtb"}


@dataclass(frozen=True)
class Pen:
    color: Color = INK
    bold: bool = False
    dim: bool = False
    reverse: bool = False


@cache
def font(bold: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype("DejaVuSansMono-Bold.ttf" if bold else "DejaVuSansMono.ttf", FONT_SIZE)


def color_of(index: int) -> Color:
    if index < 16:
        return ImageColor.getrgb(f"#{SIXTEEN[index]}")
    if index >= 232:
        return (8 + 10 * (index - 232),) * 3
    levels = ((index - 16) // 6**power % 6 for power in (2, 1, 0))
    return tuple(level and 55 + 40 * level for level in levels)


def faded(color: Color, share: float) -> Color:
    return tuple(round(paper + share * (level - paper)) for level, paper in zip(color, PAPER))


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


def draw_cell(canvas: ImageDraw.ImageDraw, glyph: str, x: int, y: int, pen: Pen) -> None:
    color = faded(pen.color, 0.6 if pen.dim else 1)
    if pen.reverse or glyph == "░":
        canvas.rectangle((x, y, x + WIDTH - 1, y + HEIGHT - 1), color if pen.reverse else faded(color, 0.35))
    if 0x2800 <= ord(glyph) <= 0x28FF:
        for bit, (column, row) in enumerate(BRAILLE_DOTS):
            if ord(glyph) >> bit & 1:
                left, top = x + 1 + column * WIDTH // 2, y + 1 + row * HEIGHT // 4
                canvas.rectangle((left, top, left + 2, top + 2), color)
    elif glyph in BOX_ARMS:
        middle_x, middle_y = x + WIDTH // 2, y + HEIGHT // 2
        ends = {"l": (x, middle_y), "r": (x + WIDTH, middle_y), "t": (middle_x, y), "b": (middle_x, y + HEIGHT)}
        for arm in BOX_ARMS[glyph]:
            canvas.line([(middle_x, middle_y), ends[arm]], color)
    elif glyph != "░":
        canvas.text((x, y), glyph, PAPER if pen.reverse else color, font(pen.bold))


def picture(capture: str, columns: int) -> Image.Image:
    lines, pen = capture.splitlines(), Pen()
    image = Image.new("RGB", (2 * MARGIN + columns * WIDTH, 2 * MARGIN + len(lines) * HEIGHT), PAPER)
    canvas = ImageDraw.Draw(image)
    for row, line in enumerate(lines):
        column = 0
        for codes, glyph in re.findall(r"\x1b\[([\d;]*)m|(.)", line):
            if glyph:
                draw_cell(canvas, glyph, MARGIN + column * WIDTH, MARGIN + row * HEIGHT, pen)
                column += 1
            else:
                pen = restyled(pen, (int(code or 0) for code in codes.split(";")))
    return image


if __name__ == "__main__":
    screen = sys.stdin.read()
    picture(screen, max(map(len, re.sub(r"\x1b\[[\d;]*m", "", screen).splitlines()))).save(sys.argv[1])
