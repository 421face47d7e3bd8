"""Pick-ups from snapshots: a vehicle vanishes and is back soon, or jumps to another place."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.clock import from_epoch_minutes
from dbafs_core.history.tracking import Transition, transitions
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot

RULES_VERSION = 1
"""Part of the cache's fingerprint: raise it whenever the result of `find_pickups` changes."""

SAME_RIDE_MINUTES = 12
"""Some feeds keep listing a rented vehicle. Jumps that follow this closely are one ride."""

MIN_OPERATOR_FLEET = 20
"""An operator with fewer vehicles is too small to be judged for an outage by itself."""

STABLE_RETURN_SHARE = 0.2
"""If fewer of an operator's vanished ids ever come back, it renames vehicles after a trip."""

_DEPARTURE = np.dtype(
    [
        ("minute", "i8"),
        ("id", "i8"),
        ("operator", "i8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("jumped", "?"),
        ("named", "?"),
    ]
)
_ARRIVAL = np.dtype([("minute", "i8"), ("id", "i8"), ("operator", "i8")])


def pickup_table(minutes: ArrayLike = (), lat: ArrayLike = (), lon: ArrayLike = ()) -> pd.DataFrame:
    times = from_epoch_minutes(np.asarray(minutes, dtype=np.int64))
    return pd.DataFrame(
        {"time": times, "lat": np.asarray(lat, float), "lon": np.asarray(lon, float)}
    )


def find_pickups(
    snapshots: Iterable[Snapshot], after_gap: set[int], settings: HistorySettings
) -> pd.DataFrame:
    """When and where each rented vehicle was last seen.

    `after_gap` holds the minutes of the snapshots that follow a gap, across which nothing counts.
    """
    left, came = [np.empty(0, _DEPARTURE)], [np.empty(0, _ARRIVAL)]
    for step in transitions(snapshots, settings):
        came.append(_arrivals(step))
        if step.after.minute not in after_gap:
            left.append(_departures(step, settings))
    departures, arrivals = pd.DataFrame(np.concatenate(left)), pd.DataFrame(np.concatenate(came))
    jumps, vanishings = departures[departures["jumped"]], departures[~departures["jumped"]]
    rides = jumps[~(jumps.groupby("id")["minute"].diff() <= SAME_RIDE_MINUTES)]
    trips = pd.concat([rides, vanishings[_back_in_time(vanishings, arrivals, settings)]])
    trips = trips.sort_values(["minute", "lat", "lon"])
    return pickup_table(trips["minute"], trips["lat"], trips["lon"])


def _departures(step: Transition, settings: HistorySettings) -> np.ndarray:
    fleet, jumped = step.before, step.moved_m > settings.min_jump_m
    gone = step.successor < 0
    leaving = gone | jumped
    rows = np.flatnonzero(leaving & ~_in_outage(gone, fleet.operators, settings.outage_share))
    columns = fleet.ids, fleet.operators, fleet.lat, fleet.lon, jumped, fleet.named
    return _events(_DEPARTURE, fleet.minute, rows, columns)


def _arrivals(step: Transition) -> np.ndarray:
    fleet = step.after
    return _events(
        _ARRIVAL, fleet.minute, np.flatnonzero(step.arrived), (fleet.ids, fleet.operators)
    )


def _events(
    kind: np.dtype, minute: int, rows: IntArray, columns: Sequence[np.ndarray]
) -> np.ndarray:
    events = np.empty(len(rows), kind)
    events["minute"] = minute
    for name, column in zip((kind.names or ())[1:], columns, strict=True):
        events[name] = column[rows]
    return events


def _in_outage(gone: BoolArray, operators: IntArray, outage_share: float) -> BoolArray:
    """The thesis's filter for server errors, for the whole fleet and for each operator's."""
    _, operator, sizes = np.unique(operators, return_inverse=True, return_counts=True)
    failed = (np.bincount(operator, gone) > outage_share * sizes) & (sizes >= MIN_OPERATOR_FLEET)
    in_outage = failed[operator]
    # One operator's failure says nothing about the others' vehicles.
    others_failed = gone[~in_outage].sum() > outage_share * (~in_outage).sum()
    return in_outage | others_failed


def _back_in_time(
    vanishings: pd.DataFrame, arrivals: pd.DataFrame, settings: HistorySettings
) -> BoolArray:
    """The thesis's filter for vehicles that the operator took away."""
    returns = pd.merge_asof(
        vanishings,
        arrivals.assign(back=arrivals["minute"])[["minute", "id", "back"]],
        on="minute",
        by="id",
        direction="forward",
        allow_exact_matches=False,
    )
    away_minutes = (returns["back"] - returns["minute"]).where(returns["named"]).to_numpy()
    back = away_minutes <= settings.max_trip_minutes
    for operator, rows in vanishings.groupby("operator").indices.items():
        if _ids_rotate(away_minutes[rows], settings):
            rows = rows[np.isnan(away_minutes[rows])]
            came = arrivals.loc[arrivals["operator"] == operator, "minute"].to_numpy()
            left = vanishings["minute"].to_numpy()[rows]
            back[rows] = _paired_with_arrival(left, came, settings.max_trip_minutes)
    return back


def _ids_rotate(away_minutes: np.ndarray, settings: HistorySettings) -> bool:
    if settings.vehicle_ids != "auto":
        return settings.vehicle_ids == "rotating"
    return bool(np.isfinite(away_minutes).mean() < STABLE_RETURN_SHARE)


def _paired_with_arrival(left: IntArray, came: IntArray, max_trip_minutes: int) -> BoolArray:
    """With no id to wait for, each arrival ends the latest trip still open.

    Latest first, because trips are short: vehicles taken away in a van then stay unpaired.
    """
    paired = np.zeros(len(left), dtype=bool)
    still_out: list[int] = []
    started = 0
    for minute, departed in zip(came, np.searchsorted(left, came), strict=True):
        still_out.extend(range(started, departed))
        started = departed
        if still_out and minute - left[still_out[-1]] <= max_trip_minutes:
            paired[still_out.pop()] = True
    return paired
