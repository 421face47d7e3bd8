"""What every file format is turned into: named columns, read a batch at a time."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from dbafs_core.settings.limits import LimitSettings

BATCH_ROWS = 200_000


@dataclass(frozen=True)
class Batch:
    """Some rows as they stand in the file, and the number that could not be split into cells."""

    table: pa.Table
    share_done: float = 1.0
    malformed_rows: int = 0
    malformed_example: str = ""


@dataclass(frozen=True)
class TableStream:
    """A table whose rows are not read until `read(columns)` asks for them.

    It `is_specified` if it comes from a known layout, whose columns need no guessing or checking.
    """

    format: str
    columns: tuple[str, ...]
    read: Callable[[Sequence[str]], Iterator[Batch]]
    notes: tuple[str, ...] = ()
    has_geometry: bool = False
    is_specified: bool = False


@dataclass(frozen=True)
class OpenOptions:
    """What the caller knows about a table.

    `known_keys` help to find its header and its sheet. `stations` and `vehicle_types` hold
    GBFS entries by id, and grow as their lists are read. `place_keys` are given for a table
    of places: with `count_keys` they help to find its list in a nested document, unless
    `list_name` names that, and such a table may have no header.
    """

    limits: LimitSettings = field(default_factory=LimitSettings)
    encoding: str | None = None
    known_keys: Collection[str] = ()
    crs: str | None = None
    stations: dict[str, dict[str, Any]] = field(default_factory=dict)
    place_keys: Collection[str] = ()
    count_keys: Collection[str] = ()
    list_name: str | None = None
    vehicle_types: dict[str, dict[str, Any]] = field(default_factory=dict)


def arrow_column(values: Sequence[Any]) -> pa.Array:
    """Python values as one column, which is text where their types are mixed."""
    try:
        column = pa.array(values)
        if not pa.types.is_nested(column.type):
            return column
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pa.array([None if value is None else _as_text(value) for value in values], pa.string())


def _as_text(value: Any) -> bytes:
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if whole else value).encode("utf-8", "replace")
