"""Turn the rows of one file or feed into sightings of vehicles, or into starts of trips."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import IntArray
from dbafs_core.readers.formats.stream import Batch
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.values import as_strings, clean_ids, clean_texts, parse_numbers
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.row_attributes import read_attributes
from dbafs_core.readers.positions.row_places import RowPlaces, Whereabouts
from dbafs_core.readers.positions.row_states import read_states
from dbafs_core.readers.positions.row_times import RowTimes
from dbafs_core.readers.positions.states import State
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
MOST_AT_A_PLACE = 1000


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
        self._columns = columns
        self._roles = columns.by_role
        self._source = source
        self._operator = options.operator
        self._tally = tally

    def read(self, batch: Batch, *, departures: bool = False) -> pa.Table:
        """The vehicles that stand in the street, with the columns of `POSITIONS`.

        Where the source has them, vehicle_type, battery_pct, range_m, station_id and disabled
        follow. With `departures`, the rows of vehicles that are rented or taken away are kept
        for the assembly of snapshots, with or without a place: then "state" holds the `State`
        of each row, and "logged" marks the rows that name an event.
        """
        table, tally = without_empty_rows(batch.table), self._tally
        tally.rows_read += table.num_rows + batch.malformed_rows
        example = f"{quoted(batch.malformed_example)} in {self._source}"
        tally.skip("malformed", batch.malformed_rows, example)
        if not table.num_rows:
            return POSITIONS.empty_table()
        sieve = Sieve(table, tally, self._source)
        times = self.times.read(table, sieve, tally)
        ids = self._texts(table, "id")
        counts = self._counts(table, ids, sieve)
        states = read_states(table, self._columns, sieve, tally)
        lat, lon = self._places.read(table, sieve)
        columns = {
            "time": pa.array(times, POSITIONS.field("time").type),
            "vehicle_id": ids,
            "lat": lat,
            "lon": lon,
            "operator": self._texts(table, "operator", self._operator),
        }
        columns |= read_attributes(table, self._columns)
        wanted = sieve.kept
        if states is not None:
            columns |= self._state_columns(table, states, departures)
            wanted = wanted | ((states == State.DISABLED) & ~np.isnan(lat))
            wanted |= departures & (states > State.DISABLED) & ~self._places.elsewhere
        if counts is None:
            tally.rows_kept += int(sieve.kept.sum())
            return pa.table(columns) if wanted.all() else pa.table(columns).filter(wanted)
        tally.rows_kept += int(counts[sieve.kept].sum())
        return _one_row_a_vehicle(pa.table(columns), counts * wanted)

    def _counts(self, table: pa.Table, ids: pa.Array, sieve: Sieve) -> IntArray | None:
        if (column := self._roles.get("count")) is None:
            return None
        written = pc.utf8_rtrim(as_strings(table[column]), "+ ")
        counts = parse_numbers(written, comma_is_decimal=True)
        # A row with a vehicle's id is that one, unless its place is said to have none.
        counts = np.where(pc.equal(ids, "").to_numpy(False), counts, np.fmin(counts, 1))
        sieve.drop("unreadable_count", ~((counts >= 0) & (counts <= MOST_AT_A_PLACE)), column)
        sieve.drop("no_vehicles", counts < 1)
        return np.where(sieve.kept, counts, 0).astype(np.int64)

    def _state_columns(
        self, table: pa.Table, states: IntArray, departures: bool
    ) -> dict[str, pa.Array]:
        columns = {"disabled": pa.array(states == State.DISABLED)}
        if departures:
            columns["state"] = pa.array(states.astype(np.int8))
            if column := self._roles.get("event"):
                columns["logged"] = pc.not_equal(as_strings(table[column]), "")
        return columns

    def _texts(self, table: pa.Table, role: str, given: str | None = None) -> pa.Array:
        if given is None and role in self._roles:
            return clean_ids(table[self._roles[role]])
        return pa.repeat(clean_texts([given])[0] if given else "", table.num_rows)


def _one_row_a_vehicle(places: pa.Table, counts: IntArray) -> pa.Table:
    """Vehicles that are only counted are named after their place, so that they stay apart."""
    spot = pc.binary_join_element_wise(as_strings(places["lat"]), as_strings(places["lon"]), ",")
    rows = np.repeat(np.arange(len(counts)), counts)
    numbers = as_strings(np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 1)
    ids = pc.binary_join_element_wise(spot.take(rows), numbers, "#")
    own = places["vehicle_id"].take(rows)
    ids = pc.if_else(pc.equal(own, ""), ids, own)
    return places.take(rows).set_column(POSITIONS.names.index("vehicle_id"), "vehicle_id", ids)


def without_empty_rows(table: pa.Table) -> pa.Table:
    """Rows of bare separators, which spreadsheets leave, are not rows."""
    empty = np.ones(table.num_rows, dtype=bool)
    for column in table.columns:
        if not pa.types.is_string(column.type) or not empty.any():
            return table
        empty &= pc.equal(pc.ascii_trim_whitespace(column), "").fill_null(False).to_numpy()
    return table.filter(~empty)
