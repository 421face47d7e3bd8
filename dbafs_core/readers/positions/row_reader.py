"""Turn the rows of one file or feed into available positions, or into starts of trips."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.formats.stream import Batch
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.values import (
    MISSING_WORDS,
    UNKNOWN_FLAG,
    clean_ids,
    clean_texts,
    look_up,
    parse_flags,
)
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.row_places import RowPlaces, Whereabouts
from dbafs_core.readers.positions.row_times import RowTimes
from dbafs_core.readers.problems import quoted
from dbafs_core.readers.tally import Sieve, Tally

POSITIONS = pa.schema(
    [
        ("time", pa.timestamp("us", "UTC")),
        ("vehicle_id", pa.string()),
        ("lat", pa.float64()),
        ("lon", pa.float64()),
        ("operator", pa.string()),
    ]
)
_FLAGS = (("disabled", 1, "disabled"), ("reserved", 1, "reserved"), ("available", 0, "unavailable"))
# The states of the Mobility Data Specification, and the words that operators use for them.
_AVAILABLE_STATES = frozenset(["available", "free", "idle", "ok", "ready", "parked", "active"])
_UNAVAILABLE_STATES = frozenset(
    [
        "reserved",
        "disabled",
        "unavailable",
        "nonoperational",
        "noncontactable",
        "ontrip",
        "trip",
        "removed",
        "elsewhere",
        "missing",
        "inuse",
        "rented",
        "booked",
        "riding",
        "maintenance",
        "broken",
        "lowbattery",
        "outofservice",
        "inactive",
    ]
)


class RowReader:
    """Reads the batches of one source, and keeps the account in `tally`."""

    def __init__(
        self,
        columns: Columns,
        source: str,
        city: Whereabouts,
        options: ReadOptions,
        tally: Tally,
        find_date_order: Callable[[], bool | None] = lambda: None,
    ) -> None:
        self.times = RowTimes(columns, source, city.timezone, options, find_date_order)
        self._places = RowPlaces(columns, source, city, options)
        self._roles = columns.by_role
        self._source = source
        self._operator = options.operator
        self._tally = tally

    def read(self, batch: Batch) -> pa.Table:
        """The usable rows, with the columns of `POSITIONS`."""
        table, tally = _without_empty_rows(batch.table), self._tally
        tally.rows_read += table.num_rows + batch.malformed_rows
        example = f"{quoted(batch.malformed_example)} in {self._source}"
        tally.skip("malformed", batch.malformed_rows, example)
        if not table.num_rows:
            return POSITIONS.empty_table()
        sieve = Sieve(table, tally, self._source)
        times = self.times.read(table, sieve, tally)
        self._drop_unavailable(table, sieve)
        lat, lon = self._places.read(table, sieve)
        identity, operator = (
            self._texts(table, "id"),
            self._texts(table, "operator", self._operator),
        )
        positions = pa.table([times, identity, lat, lon, operator], schema=POSITIONS)
        tally.rows_kept += int(sieve.kept.sum())
        return positions if sieve.kept.all() else positions.filter(sieve.kept)

    def _drop_unavailable(self, table: pa.Table, sieve: Sieve) -> None:
        for role, bad, reason in _FLAGS:
            if column := self._roles.get(role):
                flags = parse_flags(table[column])
                sieve.drop(reason, flags == bad)
                sieve.drop("unreadable_flag", flags == UNKNOWN_FLAG, column)
        if column := self._roles.get("status"):
            states = look_up(table[column], _availability)
            sieve.drop("unavailable", states == 0)
            if (states == UNKNOWN_FLAG).any():
                self._tally.note(
                    f"Column {quoted(column)} has values that are not known states of a vehicle. "
                    "Those rows count as available."
                )

    def _texts(self, table: pa.Table, role: str, given: str | None = None) -> pa.Array:
        if given is None and role in self._roles:
            return clean_ids(table[self._roles[role]])
        return pa.repeat(clean_texts([given or ""])[0], table.num_rows)


def _availability(state: str) -> float:
    if name_key(state) in _UNAVAILABLE_STATES:
        return 0
    return 1 if name_key(state) in _AVAILABLE_STATES or state in MISSING_WORDS else UNKNOWN_FLAG


def _without_empty_rows(table: pa.Table) -> pa.Table:
    """Rows of bare separators, which spreadsheets leave, are not rows."""
    empty = np.ones(table.num_rows, dtype=bool)
    for column in table.columns:
        if not pa.types.is_string(column.type) or not empty.any():
            return table
        empty &= pc.equal(pc.ascii_trim_whitespace(column), "").fill_null(False).to_numpy()
    return table.filter(~empty)
