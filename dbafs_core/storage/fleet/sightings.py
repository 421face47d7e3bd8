"""Sightings of vehicles as Arrow tables, and which rows are the same vehicle.

An attribute is null where it says nothing, and a column of nulls is left out. So a source with
no attributes costs no more than it would without them.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.geography.sphere import great_circle_m

REQUIRED = ["operator", "vehicle_id", "second", "lat", "lon"]
"""Seconds count from 1970."""

ATTRIBUTES = {
    "vehicle_type": (pa.string(), ""),
    "battery_pct": (pa.float64(), np.nan),
    "range_m": (pa.float64(), np.nan),
    "station_id": (pa.string(), ""),
    "disabled": (pa.bool_(), False),
}
"""The type of each, and the value that stands for null outside the store."""

REPORTED = "reported"
"""The second at which a vehicle was last heard of, where that is not its snapshot's."""

SAME_VEHICLE_SLACK_M = 100
TOP_SPEED_M_PER_S = 15
SEPARATE_POLL_S = 15


def from_frame(batch: pd.DataFrame) -> pa.Table:
    """From a table of time, lat and lon, with whichever other columns it has."""
    columns = {
        name: pa.array(batch[name]).cast(pa.string()).fill_null("")
        if name in batch
        else pa.repeat("", len(batch))
        for name in ("operator", "vehicle_id")
    }
    columns["second"] = _seconds(batch["time"])
    columns |= {name: batch[name].to_numpy(float) for name in ("lat", "lon")}
    for name, (kind, blank) in ATTRIBUTES.items():
        if name in batch:
            values = pa.array(batch[name], from_pandas=True).cast(kind)
            columns[name] = pc.if_else(pc.equal(values, blank), pa.scalar(None, kind), values)
    if REPORTED in batch:
        reported = _seconds(batch[REPORTED])
        same = batch[REPORTED].isna().to_numpy() | (reported == columns["second"])
        columns[REPORTED] = pa.array(reported, mask=same)
    return trimmed(pa.table(columns))


def to_frame(sightings: pa.Table) -> pd.DataFrame:
    """The reverse of `from_frame`, with every column."""
    seconds = sightings["second"]
    reported = sightings[REPORTED] if REPORTED in sightings.column_names else seconds
    return pd.DataFrame(
        {
            "time": _times(seconds),
            **{n: sightings[n].to_pandas() for n in ("vehicle_id", "lat", "lon", "operator")},
            **{name: attribute(sightings, name) for name in ATTRIBUTES},
            REPORTED: _times(pc.coalesce(reported, seconds)),
        }
    )


def _seconds(times: pd.Series) -> FloatArray:
    return pd.DatetimeIndex(times).as_unit("us").asi8 / 1e6


def _times(seconds: pa.ChunkedArray) -> pd.DatetimeIndex:
    microseconds = np.round(seconds.to_numpy() * 1e6).astype("datetime64[us]")
    return pd.DatetimeIndex(microseconds, tz="UTC")


def attribute(sightings: pa.Table, name: str) -> np.ndarray:
    """One attribute of every row, with its blank value where it is unknown."""
    kind, blank = ATTRIBUTES[name]
    if name not in sightings.column_names:
        return np.full(len(sightings), blank, dtype=kind.to_pandas_dtype())
    return sightings[name].fill_null(blank).to_numpy()


def count_disabled(sightings: pa.Table) -> int:
    if "disabled" not in sightings.column_names:
        return 0
    return len(sightings) - sightings["disabled"].null_count


def joined(tables: Iterable[pa.Table]) -> pa.Table:
    first, *others = tables
    return pa.concat_tables([first, *others], promote_options="default") if others else first


def redated(sightings: pa.Table, second: float) -> pa.Table:
    """The same sightings in the snapshot of a later moment. Each keeps when it was reported."""
    reported = sightings["second"]
    if REPORTED in sightings.column_names:
        reported = pc.coalesce(sightings[REPORTED], reported)
        sightings = sightings.drop_columns(REPORTED)
    moved = sightings.set_column(
        REQUIRED.index("second"), "second", pa.repeat(second, len(reported))
    )
    return moved.append_column(REPORTED, reported)


def trimmed(sightings: pa.Table) -> pa.Table:
    """With the columns in their usual order, and none that holds only nulls."""
    present = sightings.column_names
    if present == REQUIRED:
        return sightings
    optional = (name for name in (*ATTRIBUTES, REPORTED) if name in present)
    known = [name for name in optional if sightings[name].null_count < len(sightings)]
    return sightings.select(REQUIRED + known)


def one_row_a_vehicle(sightings: pa.Table) -> pa.Table:
    """The last sighting of each vehicle, in an order that does not depend on the input's."""
    ordered = _in_order(trimmed(sightings))
    ids = ordered["vehicle_id"]
    if pc.any(pc.equal(ids[:-1], ids[1:])).as_py():
        ordered = ordered.filter(~_seen_again_by_id(ordered))
    if np.ptp(ordered["second"].to_numpy()) >= SEPARATE_POLL_S:
        ordered = ordered.filter(~_seen_again_in_place(ordered))
    return trimmed(ordered)


def are_separate_polls(first: pa.Table, second: pa.Table) -> bool:
    """Whether both saw most of the same vehicles, each at its own time."""
    key = ["operator", "vehicle_id"]
    tables = (each.select(REQUIRED).to_pandas() for each in (first, second))
    seen = [each[each["vehicle_id"] != ""].drop_duplicates(key) for each in tables]
    both = seen[0].merge(seen[1], on=key)
    # Two fleets may use the same numbers, but most parked vehicles stay where they are.
    moved_m = great_circle_m(both["lat_x"], both["lon_x"], both["lat_y"], both["lon_y"])
    again = (both["second_x"] != both["second_y"]) & (moved_m <= SAME_VEHICLE_SLACK_M)
    return bool(again.sum() > min(map(len, seen)) / 2)


def _in_order(sightings: pa.Table) -> pa.Table:
    """Of two rows for one sighting, the one that says more comes last, and so is kept."""
    attributes = sightings.column_names[len(REQUIRED) :]
    if not attributes:
        return sightings.sort_by([(name, "ascending") for name in REQUIRED])
    said = sum(sightings[name].is_valid().to_numpy().astype(np.int8) for name in attributes)
    keys = [(name, "ascending") for name in (*REQUIRED, "said", *attributes)]
    return sightings.take(pc.sort_indices(sightings.append_column("said", [said]), keys))


def _seen_again_by_id(ordered: pa.Table) -> BoolArray:
    """Two fleets may use one number, so rows too far apart for one vehicle are both kept."""
    second, lat, lon = (ordered[name].to_numpy() for name in ("second", "lat", "lon"))
    anonymous = pc.equal(ordered["vehicle_id"], "").to_numpy()
    superseded = np.zeros(len(ordered), dtype=bool)
    for ahead in range(1, len(ordered)):
        same = np.ones(len(ordered) - ahead, dtype=bool)
        for name in ("operator", "vehicle_id"):
            same &= pc.equal(ordered[name][:-ahead], ordered[name][ahead:]).to_numpy()
        # Rows with no id are sorted by place, so an identical one can only be the next.
        rows = np.flatnonzero(same & (~anonymous[:-ahead] | (ahead == 1)))
        rows = rows[~superseded[rows]]
        if not len(rows):
            break
        later = rows + ahead
        reach_m = SAME_VEHICLE_SLACK_M + TOP_SPEED_M_PER_S * (second[later] - second[rows])
        moved_m = great_circle_m(lat[rows], lon[rows], lat[later], lon[later])
        superseded[rows] = moved_m <= np.where(anonymous[rows], 0, reach_m)
    return superseded


def _seen_again_in_place(sightings: pa.Table) -> BoolArray:
    """A feed that renames its fleet at every poll must not double when polled twice a minute."""
    second = sightings["second"].to_numpy()
    places = sightings.select(REQUIRED).to_pandas().groupby(["operator", "lat", "lon"])
    latest = places["second"].transform("max")
    return latest.to_numpy() - second >= SEPARATE_POLL_S
