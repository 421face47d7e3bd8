"""Find the row of column names among the titles, units and empty rows that people add."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

Row = Sequence[str]

ROWS_SEARCHED = 60
_ROWS_UNDER_A_PLAIN_HEADER = 8
_COORDINATE = re.compile(r"[-+]?\d+[.,]\d+([eE][-+]?\d+)?")
_NUMBER_OR_TIME = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|\d{1,4}[-/.:]\d{1,2}[-/.:]\d.*")


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and the row at which its values start."""

    names: tuple[str, ...]
    first_value_row: int
    notes: tuple[str, ...]


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A column's name without case, accents, spacing, punctuation or a unit in brackets."""
    bare = re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare))).casefold()


@lru_cache(maxsize=4096)
def name_words(name: str) -> tuple[str, ...]:
    """The words of a column's name in lower case: startLat and "Start lat" give start, lat."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def unnamed_column(number: int) -> str:
    """What a column with no name is called. The first has the number 1."""
    return f"(column {number})"


def find_header(
    rows: Sequence[Row], known_keys: Collection[str] = (), *, may_be_absent: bool = False
) -> Header | None:
    """The header among a table's first rows; None if they are all empty.

    A row with two of the `known_keys` (see `name_key`) is the header, whatever its shape. If the
    header `may_be_absent`, a row with coordinates is none, and the columns get numbers.
    """
    is_plain = _row_with_known_names(rows[:1], known_keys) == 0 and len(set(map(len, rows))) == 1
    needed = _ROWS_UNDER_A_PLAIN_HEADER if is_plain else ROWS_SEARCHED
    rows = [[cell.strip().strip('"') for cell in row] for row in rows[:needed]]
    if not any(map(any, rows)):
        return None
    index = _row_with_known_names(rows, known_keys)
    if index is None:
        index = _row_shaped_like_names(rows)
        if may_be_absent and _holds_a_place(rows[index]):
            return Header(_distinct([""] * len(rows[index])), index, ())
    notes = []
    if above := sum(map(any, rows[:index])):
        notes.append(f"Passed over {above} {'row' if above == 1 else 'rows'} above the header.")
    has_units = _is_units_row(rows, index + 1)
    if has_units:
        notes.append("Passed over a row of units below the header.")
    names = _fit_to_values(rows[index], rows[index + 1 + has_units :])
    return Header(_distinct(names), index + 1 + has_units, tuple(notes))


def _row_with_known_names(rows: Sequence[Row], known_keys: Collection[str]) -> int | None:
    for index, row in enumerate(rows if known_keys else ()):
        known = {name_key(cell) for cell in row}.intersection(known_keys)
        if len(known) >= 2 and not any(map(_COORDINATE.fullmatch, row)):
            return index
    return None


def _row_shaped_like_names(rows: Sequence[Row]) -> int:
    """The fullest row of words above the values, else the first row that is about as full."""
    filled = [sum(map(bool, row)) for row in rows]
    counts = [count for count in filled if count]
    usual = Counter(counts[len(counts) // 2 :]).most_common(1)[0][0]
    full = [index for index, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2))]
    words = [index for index in full if not _has_values(rows[index])]
    early = [index for index in words if index - full[0] < 12]
    if not early or (early[0] != full[0] and filled[early[0] - 1] >= usual):
        return full[0]
    # In a table of words alone, nothing but its place marks the header.
    if len(words) > len(full) / 2 and len(words) > 3:
        return full[0]
    return max(early, key=lambda index: len(set(filter(None, rows[index]))))


def _holds_a_place(row: Row) -> bool:
    values = [cell for cell in row if _NUMBER_OR_TIME.fullmatch(cell)]
    return len(values) >= 2 and any(map(_COORDINATE.fullmatch, values))


def _has_values(row: Row) -> bool:
    return any(_NUMBER_OR_TIME.fullmatch(cell) for cell in row)


def _is_units_row(rows: Sequence[Row], index: int) -> bool:
    """Words alone, above rows in which some column always holds a number or a time."""
    if index >= len(rows) or not any(rows[index]) or any(map(_has_digit, rows[index])):
        return False
    below = [row for row in rows[index + 1 : index + 6] if any(row)]
    return bool(below) and any(
        all(_has_values([c]) for c in cells) for cells in zip(*below, strict=False)
    )


def _has_digit(cell: str) -> bool:
    return cell[:1].isdigit() or _has_values([cell])


def _fit_to_values(names: Row, below: Sequence[Row]) -> Row:
    """Match a header to rows that are wider or narrower by their empty or unnamed columns."""
    below = [row for row in below if any(row)]
    if not below:
        return names
    width = Counter(map(len, below)).most_common(1)[0][0]
    if width <= len(names):
        return names if any(names[width:]) else names[:width]
    if not any(any(row[len(names) :]) for row in below if len(row) == width):
        return [*names, *[""] * (width - len(names))]
    numbered = [row[0] for row in below] == [str(n) for n in range(1, len(below) + 1)]
    return ["", *names] if numbered and width == len(names) + 1 else names  # R's row names


def _distinct(names: Row) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    distinct = []
    for number, raw in enumerate(names, start=1):
        name = unicodedata.normalize("NFC", raw).lstrip("#\ufeff ") or unnamed_column(number)
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return tuple(distinct)
