"""The one place that decodes users' tables, whatever their format, encoding and spelling."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats import typed_files
from dbafs_core.readers.formats.delimited import open_delimited
from dbafs_core.readers.formats.files import InputFile, kind_of, single_file
from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.formats.json_documents import starts_as_json
from dbafs_core.readers.formats.json_tables import open_json, open_xml
from dbafs_core.readers.formats.stream import Batch, OpenOptions, TableStream
from dbafs_core.readers.formats.text import first_text
from dbafs_core.readers.formats.workbooks import open_workbook
from dbafs_core.readers.formats.xml_documents import starts_as_xml
from dbafs_core.readers.parsing.times import RepeatedHour, TimeParser, localize
from dbafs_core.readers.parsing.values import (
    MISSING_WORDS,
    as_arrow,
    as_strings,
    clean_texts,
    is_missing,
    parse_numbers,
    plain_word,
    points_may_be_thousands,
    thousands_mark,
    without_grouping,
)
from dbafs_core.readers.problems import (
    AmbiguousDatesError,
    AmbiguousError,
    UnreadableFileError,
    quoted,
)
from dbafs_core.settings.limits import LimitSettings

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "totaal", "totale"}
# Leading zeros and long runs of digits mark an id, which a number would change.
_DIGITS_OF_AN_ID = r"^0\d+$|^\d{16,}$"
_OPENERS = {
    "parquet": typed_files.open_parquet,
    "arrow": typed_files.open_arrow,
    "geo": typed_files.open_points,
    "workbook": open_workbook,
}


def open_table(file: InputFile, options: OpenOptions) -> TableStream:
    """Open a file that is not an archive, to be read in batches."""
    if opener := _OPENERS.get(kind_of(file)):
        return opener(file, options)
    start = first_text(file, options.encoding)
    if starts_as_json(start):
        return open_json(file, options)
    return (open_xml if starts_as_xml(start) else open_delimited)(file, options)


def read_table(
    path: str | Path,
    *,
    expected: Sequence[str] = (),
    encoding: str | None = None,
    limits: LimitSettings | None = None,
) -> pd.DataFrame:
    """A whole table, without its titles, empty rows and totals row.

    Columns of numbers become numeric, and the rest stay text: give those to `time_column` or
    `number_column`. `expected` names help to find the header. What had to be assumed is
    listed in `attrs["notes"]`.
    """
    options = OpenOptions(limits or LimitSettings(), encoding, set(map(name_key, expected)))
    with single_file(path, options.limits) as file:
        stream = open_table(file, options)
        tables = [_whole_rows(batch, file) for batch in stream.read(stream.columns)]
    if not sum(table.num_rows for table in tables):
        raise UnreadableFileError(file.name, "has column names but no rows.")
    table = _without_padding(_joined(tables))
    mark = thousands_mark(column for column in table.columns if _is_text(column))
    frame = pd.DataFrame({name: _typed(table[name], mark) for name in table.column_names})
    frame.attrs["notes"] = stream.notes + tuple(
        f"In column {quoted(name)}, the point in numbers like 1.020 was read as a decimal mark. "
        "If it marks thousands, save the numbers without it."
        for name in table.column_names
        if mark is None and _is_text(table[name]) and points_may_be_thousands(table[name])
    )
    return frame


def find_column(table: pd.DataFrame, *names: str) -> str | None:
    """The table's own spelling of the first of these names that it has, in any case or spacing."""
    columns = {name_key(str(column)): str(column) for column in reversed(table.columns)}
    return next((columns[key] for key in map(name_key, names) if key in columns), None)


def require_column(table: pd.DataFrame, *names: str) -> str:
    """As `find_column`, but a table with none of the names is refused."""
    if (column := find_column(table, *names)) is None:
        found = ", ".join(map(quoted, table.columns[:20]))
        raise DbafsError(f"The table needs a column named {names[0]!r}. It has {found}.")
    return column


def number_column(values: pd.Series) -> FloatArray:
    """A column as numbers, NaN where a cell is empty. Any other cell is refused by its row."""
    numbers = parse_numbers(values)
    _refuse_unread(values, np.isnan(numbers), "is not a number. Correct it or empty the cell.")
    return numbers


def time_column(
    values: pd.Series,
    timezone: str | None,
    *,
    day_first: bool | None = None,
    repeated_hour: RepeatedHour | None = None,
) -> pd.DatetimeIndex:
    """A column as times, NaT where a cell is empty. Any other cell is refused by its row.

    The result is in UTC, and times with no zone are read in `timezone`. Where that is None and
    no time has a zone, the result has none either: it is the file's wall clock.
    """
    try:
        written = TimeParser(day_first).read(values)
    except AmbiguousDatesError as error:
        raise AmbiguousDatesError(f"{error} Write the dates as 2024-01-31.") from None
    missing = np.isnat(written.times)
    _refuse_unread(values, missing, "is not a time. Write it as 2024-01-31 17:30.")
    if timezone is None:
        if not written.has_zone[~missing].any():
            return pd.DatetimeIndex(written.times)
        _refuse_unread(values, ~written.has_zone, "has no UTC offset, though other rows have one.")
    utc = localize(written, timezone or "UTC", repeated_hour)
    fix = "Write the times with their UTC offset, or in UTC with a Z."
    _refuse_unread(values, utc.repeated, f"happened twice in {timezone}. {fix}", AmbiguousError)
    _refuse_unread(values, utc.skipped_by_clocks, f"never happened in {timezone}. {fix}")
    return pd.DatetimeIndex(utc.times).tz_localize("UTC")


def _refuse_unread(
    values: pd.Series, unread: BoolArray, problem: str, error: type[DbafsError] = DbafsError
) -> None:
    rows = np.flatnonzero(unread)
    for row, cell in zip(rows, as_strings(as_arrow(values).take(rows)).to_pylist(), strict=True):
        if plain_word(cell) not in MISSING_WORDS:
            where = f"Row {row + 1} of column {quoted(getattr(values, 'name', ''))}"
            raise error(f"{where}: {quoted(cell)} {problem}")


def _whole_rows(batch: Batch, file: InputFile) -> pa.Table:
    if batch.malformed_rows:
        raise UnreadableFileError(
            file.name,
            f"has {batch.malformed_rows} row(s) that do not match its header, such as "
            f"{quoted(batch.malformed_example)}. Correct or remove them.",
        )
    return batch.table


def _joined(tables: Sequence[pa.Table]) -> pa.Table:
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException:  # JSON may hold numbers in one batch and text in the next
        names = tables[0].column_names
        return pa.concat_tables(pa.table({n: as_strings(t[n]) for n in names}) for t in tables)


def _without_padding(table: pa.Table) -> pa.Table:
    """Drop empty rows, unnamed empty columns and a totals row from a table of text."""
    if not all(_is_text(column) for column in table.columns):
        return table
    columns = {name: clean_texts(table[name]) for name in table.column_names}
    filled = {name: pc.not_equal(cells, "").to_numpy(False) for name, cells in columns.items()}
    kept = [name for name in columns if filled[name].any() or not name.startswith("(column ")]
    table = pa.table(columns).select(kept).filter(np.logical_or.reduce(list(filled.values())))
    last_row = [column[-1].as_py() for column in table.columns] if table.num_rows > 1 else []
    is_total = name_key(next(filter(None, last_row), "")) in _TOTALS
    return table.slice(0, table.num_rows - is_total)


def _is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _typed(column: pa.ChunkedArray, thousands: str | None) -> Any:
    """Numbers where every filled cell of a text column is one."""
    if not _is_text(column):
        return column.to_pandas()
    texts = clean_texts(column)
    missing = is_missing(texts).to_numpy(False)
    try:
        plain = without_grouping(texts, thousands) if thousands else texts
        numbers = parse_numbers(plain, comma_is_decimal=True if thousands == "." else None)
    except AmbiguousError:
        return texts.to_pandas()
    is_id = pc.any(pc.match_substring_regex(texts, _DIGITS_OF_AN_ID)).as_py()
    if is_id or (np.isnan(numbers) & ~missing).any():
        return texts.to_pandas()
    whole = np.array_equal(numbers, np.round(numbers)) and np.abs(numbers).max(initial=0) < 2**53
    return numbers.astype(np.int64) if whole else numbers
