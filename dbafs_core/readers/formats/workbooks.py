"""Read Excel and OpenDocument workbooks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import pyarrow as pa

from dbafs_core.readers.formats.files import InputFile, check_zip_size
from dbafs_core.readers.formats.header import ROWS_SEARCHED, Header, find_header, name_key
from dbafs_core.readers.formats.stream import Batch, OpenOptions, TableStream, arrow_column
from dbafs_core.readers.problems import UnreadableFileError


@dataclass(frozen=True)
class _Sheet:
    name: str
    header: Header
    rows: Sequence[Sequence[Any]]


def open_workbook(file: InputFile, options: OpenOptions) -> TableStream:
    """The workbook's main table, joined with the sheets that continue it under the same header."""
    check_zip_size(file, options.limits)
    sheets = list(_sheets(file, options))
    if not sheets:
        raise UnreadableFileError(file.name, "has only empty sheets.")

    def promise(sheet: _Sheet) -> tuple[int, int]:
        known = sum(name_key(name) in options.known_keys for name in sheet.header.names)
        return known, len(sheet.rows) * len(sheet.header.names)

    header = max(sheets, key=promise).header
    chosen = [sheet for sheet in sheets if sheet.header.names == header.names]
    notes = header.notes
    if len(sheets) > 1:
        notes += (f"Of the workbook's sheets, read {', '.join(s.name for s in chosen)}.",)
    return TableStream("workbook", header.names, partial(_read, chosen), notes)


def _sheets(file: InputFile, options: OpenOptions) -> Iterator[_Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
            cells = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except CalamineError as error:
        problem = f"cannot be opened as a workbook ({error}). Save it again, with no password."
        raise UnreadableFileError(file.name, problem) from error
    for name, rows in cells.items():
        top = [[_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]]
        if header := find_header(top, options.known_keys, may_be_absent=bool(options.place_keys)):
            yield _Sheet(name, header, rows[header.first_value_row :])


def _read(sheets: Sequence[_Sheet], columns: Sequence[str]) -> Iterator[Batch]:
    for number, sheet in enumerate(sheets, start=1):
        places = {name: sheet.header.names.index(name) for name in columns}
        table = {
            name: arrow_column([_text(row[place]) for row in sheet.rows])
            for name, place in places.items()
        }
        yield Batch(pa.table(table), number / len(sheets))


def _text(cell: Any) -> str:
    """A cell as it would stand in a CSV file, so that one set of rules reads both."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        # Times are stored as fractions of a day, and 08:15 may come back as 08:14:59.999.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
