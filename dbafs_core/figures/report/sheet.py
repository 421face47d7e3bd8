"""Text, tables and drawings flowing down matplotlib pages."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from dbafs_core.figures.report.canvas import WIDTH_IN, BackdropSource, Panel
from dbafs_core.figures.report.document import Drawing, Link
from dbafs_core.figures.style import ACCENT, GRID, MUTED

TABLE_POINTS, COLUMN_GAP_IN, ROW_GAP_IN = 7.5, 0.11, 0.06
LINE_IN_PER_POINT = 1.4 / 72
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=k?m\b)")
_NUMBER = re.compile(r"[-\d,.]+( m| min|%)?")


class Sheet:
    """Writes from the top down, and starts a page when the next piece does not fit."""

    def __init__(
        self, width_in: float, height_in: float, margin_in: float, backdrop: BackdropSource | None
    ) -> None:
        self._backdrop = backdrop
        self.pages: list[Figure] = []
        self.height_in, self.margin_in = height_in, margin_in
        self._width_in, self._left_in = width_in, (width_in - WIDTH_IN) / 2
        self.new_page()

    def new_page(self) -> None:
        self.pages.append(Figure((self._width_in, self.height_in), facecolor="white"))
        self.top_in = self.margin_in

    def make_room(self, height_in: float) -> bool:
        """Start a new page unless this much fits or the page is empty; say whether one began."""
        full = self.top_in + height_in > self.height_in - self.margin_in
        if full := full and self.top_in > self.margin_in:
            self.new_page()
        return full

    def paragraph(self, text: str, points: float, after_in: float, **font: Any) -> None:
        for line in wrap(text, WIDTH_IN, points, font.get("weight", "normal")):
            self.make_room(points * LINE_IN_PER_POINT)
            self.put(self.pages[-1], 0, self.top_in, line, points, **font)
            self.top_in += points * LINE_IN_PER_POINT
        self.top_in += after_in

    def drawing(self, drawing: Drawing) -> None:
        self.make_room(drawing.height_in)
        drawing.draw(Panel(self.pages[-1], self._left_in, self.top_in, self._backdrop))
        self.top_in += drawing.height_in + 0.05

    @staticmethod
    def table_height_in(table: pd.DataFrame) -> float:
        """Without the lines that wrapping may add."""
        return (len(table) + 1) * (TABLE_POINTS * LINE_IN_PER_POINT + ROW_GAP_IN)

    def table(self, table: pd.DataFrame) -> None:
        heading, rows = list(map(str, table.columns)), cell_texts(table)
        widths_in = _column_widths_in(heading, rows)
        write_row = self._row_writer(widths_in, numeric_columns(table))
        write_heading = partial(write_row, heading, "bold", [""] * len(heading))
        self.make_room(0.6)
        write_heading()
        for row, urls in zip(rows, cell_urls(table), strict=True):
            lines = [
                wrap(cell, width - COLUMN_GAP_IN, TABLE_POINTS)
                for cell, width in zip(row, widths_in, strict=True)
            ]
            if self.make_room(max(map(len, lines)) * TABLE_POINTS * LINE_IN_PER_POINT):
                write_heading()
            write_row(["\n".join(each) for each in lines], "normal", urls)
        self.top_in += 0.08

    def put(
        self, page: Figure, left: float, top: float, text: str, points: float, **font: Any
    ) -> None:
        """One line, by inches from the left margin and from the top of the page."""
        baseline_in = self.height_in - top - points / 72
        x, y = (self._left_in + left) / self._width_in, baseline_in / self.height_in
        page.text(x, y, text, size=points, **font)

    def _row_writer(
        self, widths_in: Sequence[float], numeric: Sequence[bool]
    ) -> Callable[[Sequence[str], str, Sequence[str]], None]:
        edges_in, line_in = np.cumsum([0, *widths_in]), TABLE_POINTS * LINE_IN_PER_POINT

        def write(cells: Sequence[str], weight: str, urls: Sequence[str]) -> None:
            for column, cell in enumerate(cells):
                right = numeric[column]
                left = edges_in[column + 1] - COLUMN_GAP_IN if right else edges_in[column]
                font = {"ha": "right" if right else "left", "weight": weight}
                if urls[column]:
                    font |= {"url": urls[column], "color": ACCENT}
                for number, line in enumerate(cell.split("\n")):
                    top = self.top_in + number * line_in
                    self.put(self.pages[-1], left, top, line, TABLE_POINTS, **font)
            self.top_in += line_in * max(cell.count("\n") + 1 for cell in cells) + ROW_GAP_IN
            self._rule(self.top_in - ROW_GAP_IN * 0.6, MUTED if weight == "bold" else GRID)

        return write

    def _rule(self, top_in: float, colour: str) -> None:
        ends = np.array([self._left_in, self._left_in + WIDTH_IN]) / self._width_in
        y = 1 - top_in / self.height_in
        self.pages[-1].add_artist(Line2D(ends, [y, y], color=colour, linewidth=0.5))


def cell_texts(table: pd.DataFrame) -> list[list[str]]:
    return [
        ["–" if pd.isna(cell) else str(cell) for cell in row] for row in table.astype(object).values
    ]


def cell_urls(table: pd.DataFrame) -> list[list[str]]:
    return [[cell.url if isinstance(cell, Link) else "" for cell in row] for row in table.values]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    """Which columns read best aligned to the right. The first never does: it names the row."""
    numeric = [all(map(_NUMBER.fullmatch, map(str, cells.dropna()))) for _, cells in table.items()]
    return [False, *numeric[1:]]


def wrap(text: str, width_in: float, points: float, weight: str = "normal") -> list[str]:
    """Lines that fit, broken at spaces or, in a word that is too long, anywhere."""
    lines = []
    for rest in text.split("\n"):
        while (fitting := _fitting(rest, width_in, points, weight)) < len(rest):
            space = _SPACE_BEFORE_UNIT.sub("_", rest).rfind(" ", 0, fitting + 1)
            lines.append(rest[: space if space > 0 else fitting])
            rest = rest[len(lines[-1]) :].lstrip(" ")
        lines.append(rest)
    return lines


def _fitting(text: str, width_in: float, points: float, weight: str) -> int:
    ends_in = np.cumsum([points * _letter_in_per_point(letter, weight) for letter in text])
    return max(1, int(np.searchsorted(ends_in, width_in + 1e-6)))


def _width_in(text: str, weight: str) -> float:
    lines = text.split("\n")
    return TABLE_POINTS * max(sum(_letter_in_per_point(c, weight) for c in line) for line in lines)


@lru_cache(maxsize=4096)
def _letter_in_per_point(letter: str, weight: str) -> float:
    # Between two bars, so that the letter's own margins count.
    font = FontProperties(weight=weight, size=100)
    with_letter, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{letter}|", "||")
    )
    return (with_letter - without) / 7200


def _column_widths_in(heading: list[str], rows: list[list[str]]) -> list[float]:
    """Spare room is shared out; a lack of it falls on the widest columns, which then wrap."""
    needed = [[_width_in(cell, "normal") for cell in row] for row in rows]
    widths = (
        np.max([[_width_in(cell, "bold") for cell in heading], *needed], axis=0) + COLUMN_GAP_IN
    )
    spare = WIDTH_IN + COLUMN_GAP_IN - widths.sum()
    if spare >= 0:
        return (widths + spare / len(widths)).tolist()
    ascending = np.sort(widths)
    room_left = WIDTH_IN + COLUMN_GAP_IN - np.cumsum(ascending) + ascending
    widest = (room_left / np.arange(len(widths), 0, -1)).max()
    return np.minimum(widths, max(widest, 1.0)).tolist()
