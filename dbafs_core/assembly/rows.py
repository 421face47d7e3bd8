"""The tables that assembly works on, and how a vehicle is followed through them.

Rows have the columns that `RowReader.read` gives with departures, with "second" (since 1970) in
place of "time". Snapshots have "time", their moment, and "reported", each row's own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography import great_circle_m
from dbafs_core.readers.positions.states import State

MINUTE_S, HOUR_S, DAY_S = 60.0, 3600.0, 86_400.0
STANDING_M = 100
"""A vehicle that is next heard of within this distance stood still in between."""

SEPARATE_SIGHTING_S = 15
_CELL_DEGREES = 1e-4
_WORKING_COLUMNS = ["second", "state", "logged", "clock"]


def seconds_of(times: pd.Series) -> FloatArray:
    """Seconds since 1970."""
    return pd.DatetimeIndex(times).as_unit("us").asi8 / 1e6


def times_of(seconds: FloatArray) -> pd.DatetimeIndex:
    """The reverse of `seconds_of`."""
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"), tz="UTC")


def whole_minute_from(second: float) -> float:
    """The first whole minute that is not earlier. Stored times are cut to minutes."""
    return float(np.ceil(second / MINUTE_S) * MINUTE_S)


def states_of(rows: pd.DataFrame) -> IntArray:
    """The `State` of each row."""
    if "state" not in rows:
        return np.full(len(rows), State.AVAILABLE)
    return rows["state"].fillna(State.AVAILABLE).to_numpy(np.int64)


def in_the_street(rows: pd.DataFrame) -> BoolArray:
    """Which rows show a vehicle that stands there, in service or not."""
    return states_of(rows) <= State.DISABLED


def flags(rows: pd.DataFrame, column: str) -> BoolArray:
    """An optional column of flags."""
    return rows[column].eq(True).to_numpy(bool) if column in rows else np.zeros(len(rows), bool)


def joined(*tables: pd.DataFrame) -> pd.DataFrame:
    """One table after the other. Empty ones have no say in the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[-1:], ignore_index=True)


def as_snapshots(rows: pd.DataFrame, moments: FloatArray | float) -> pd.DataFrame:
    """The rows as they go to the store, each in the snapshot of its moment."""
    own = rows["second"].to_numpy()
    return rows.drop(columns=_WORKING_COLUMNS, errors="ignore").assign(
        time=times_of(np.broadcast_to(moments, own.shape)), reported=times_of(own)
    )


def id_keys(rows: pd.DataFrame) -> IntArray:
    """A number for each vehicle's id. Each row with no id has a number of its own."""
    keys = pd.factorize(rows["vehicle_id"])[0]
    return np.where(rows["vehicle_id"] == "", -1 - np.arange(len(rows)), keys)


def place_keys(rows: pd.DataFrame) -> IntArray:
    """A number for each patch of ground of about 10 m: what stands in for ids that do not last."""
    north, east = (np.round(rows[axis].to_numpy() / _CELL_DEGREES) for axis in ("lat", "lon"))
    keys = (north + 1e6) * 4e6 + east + 2e6
    return np.where(np.isnan(keys), -1 - np.arange(len(rows)), keys).astype(np.int64)


def successions(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Each row that is followed by another with its key, and that next row."""
    order = np.argsort(keys, kind="stable")
    follows = keys[order][1:] == keys[order][:-1]
    return order[:-1][follows], order[1:][follows]


@dataclass(frozen=True)
class Returns:
    """Each time that a vehicle is listed again: the two rows, and what happened in between."""

    before: IntArray
    after: IntArray
    gap_s: FloatArray
    stood: BoolArray

    @classmethod
    def of(cls, rows: pd.DataFrame, keys: IntArray) -> Returns:
        """From rows in order of time. A return after a night or an outage says nothing."""
        before, after = successions(keys)
        second, lat, lon = (rows[name].to_numpy() for name in ("second", "lat", "lon"))
        gap_s = second[after] - second[before]
        moved_m = great_circle_m(lat[before], lon[before], lat[after], lon[after])
        apart = gap_s >= SEPARATE_SIGHTING_S
        longest_s = max(3 * HOUR_S, 3 * np.median(gap_s[apart])) if apart.any() else 0
        return cls(before, after, gap_s, moved_m <= STANDING_M).take(apart & (gap_s <= longest_s))

    def __len__(self) -> int:
        return len(self.before)

    def take(self, chosen: BoolArray) -> Returns:
        """Those that a mask marks."""
        return Returns(*(column[chosen] for column in vars(self).values()))

    @property
    def standing_share(self) -> float:
        """How often the vehicle had not moved."""
        return float(self.stood.mean()) if len(self) else 0.0
