#!/usr/bin/env python3
"""Makes docs/browser.svg and docs/heap_map.svg from real screens of the browser. It needs a build, tmux and php."""
import re
import sys
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Iterator

DOCS = Path(__file__).resolve().parents[2] / "docs"
sys.dont_write_bytecode = True
sys.path.insert(0, str(DOCS.parent / "tests" / "e2e"))

from harness import LEAKY, Target  # noqa: E402
from terminal import Terminal  # noqa: E402

COLUMNS, ROWS = 80, 24
CELL_WIDTH, CELL_HEIGHT, FONT_SIZE, BASELINE, PADDING = 9, 18, 15, 14, 12
BACKGROUND, FOREGROUND = "#16181d", "#d8dce3"
PALETTE = ["#16181d", "#f0776f", "#7fcf8b", "#f2c866", "#77aaf0", "#d493e8", "#6cc9d6", "#d8dce3"]


@dataclass(frozen=True)
class Style:
    colour: str = FOREGROUND
    bold: bool = False
    dim: bool = False
    underline: bool = False
    reverse: bool = False


def restyle(style: Style, code: int) -> Style:
    flags = {1: "bold", 2: "dim", 4: "underline", 7: "reverse"}
    if code in flags:
        return replace(style, **{flags[code]: True})
    if 30 <= code <= 39:
        return replace(style, colour=PALETTE[code - 30] if code < 38 else FOREGROUND)
    return Style() if code == 0 else style


def runs(screen: str) -> Iterator[tuple[int, int, str, Style]]:
    """The row, column, text and style of each run in the output of `tmux capture-pane -e`."""
    style = Style()
    for row, line in enumerate(screen.splitlines()):
        column = 0
        for place, part in enumerate(re.split(r"\x1b\[([\d;]*)m", line)):
            if place % 2:
                for code in part.split(";"):
                    style = restyle(style, int(code or 0))
            elif part:
                yield row, column, part, style
                column += len(part)


def shapes(screen: str) -> Iterator[str]:
    for row, column, text, style in runs(screen):
        x, y, width = column * CELL_WIDTH, row * CELL_HEIGHT, len(text) * CELL_WIDTH
        if style.reverse:
            yield f'<rect x="{x}" y="{y}" width="{width}" height="{CELL_HEIGHT}" fill="{style.colour}"/>'
        if style.underline:
            yield f'<rect x="{x}" y="{y + CELL_HEIGHT - 2}" width="{width}" height="1" fill="{style.colour}"/>'
        if shown := text.rstrip():
            more = ' font-weight="bold"' * style.bold + ' opacity=".5"' * style.dim
            yield (f'<text x="{x}" y="{y + BASELINE}" textLength="{len(shown) * CELL_WIDTH}" '
                   f'fill="{BACKGROUND if style.reverse else style.colour}"{more}>{escape(shown)}</text>')


def picture(screens: list[str], across: int = 1) -> str:
    width, height = COLUMNS * CELL_WIDTH + 2 * PADDING, ROWS * CELL_HEIGHT + 2 * PADDING
    down = -(-len(screens) // across)
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{across * (width + PADDING) - PADDING}" '
             f'height="{down * (height + PADDING) - PADDING}" font-size="{FONT_SIZE}" xml:space="preserve" '
             'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" style="white-space: pre">']
    for number, screen in enumerate(screens):
        x, y = number % across * (width + PADDING), number // across * (height + PADDING)
        lines += [f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="8" fill="{BACKGROUND}"/>',
                  f'<g transform="translate({x + PADDING} {y + PADDING})">', *shapes(screen), "</g>"]
    return "\n".join([*lines, "</svg>", ""])


def main() -> None:
    with Target(LEAKY) as target, Terminal(COLUMNS, ROWS) as terminal:
        terminal.start("browse", target.pid)
        terminal.wait_for("Where the memory is")
        terminal.press("2")
        terminal.wait_for("cut here", "q quit")
        (DOCS / "browser.svg").write_text(picture([terminal.screen("-e", "-N")]), encoding="utf-8")
        terminal.press("5", "End", "Enter")
        terminal.wait_for("pinned", "q quit")
        (DOCS / "heap_map.svg").write_text(picture([terminal.screen("-e", "-N")]), encoding="utf-8")


if __name__ == "__main__":
    main()
