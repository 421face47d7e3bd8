"""Pick-ups from snapshots: a vehicle vanishes and is back soon, or jumps to another place."""

import re
from collections.abc import Iterable
from itertools import pairwise, tee

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.clock import from_epoch_minutes
from dbafs_core.history.fleet_reader import Sighted
from dbafs_core.history.flicker import without_flicker
from dbafs_core.history.tracking import Fleet, Transition, transitions
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot

RULES_VERSION = 4
"""Part of the cache's fingerprint: raise it whenever the result of `find_pickups` changes."""

SAME_RIDE_MINUTES = 12
"""Some feeds keep listing a rented vehicle. Jumps that follow this closely are one ride."""

MIN_OPERATOR_FLEET = 20
"""An operator with fewer vehicles is too small to be judged for an outage by itself."""

STABLE_RETURN_SHARE = 0.2
"""If fewer of an operator's vanished ids ever come back, it renames vehicles after a trip."""

_ONLY_COUNTED = re.compile(r"(^[\d.,-]+|#.*)#\d+$")
"""Readers number the vehicles that a place only counts: "station#type#3", or "48.1,7.8#3"."""

_EVENT = np.dtype(
    [
        ("minute", "i8"),
        ("id", "i8"),
        ("operator", "i8"),
        ("named", "?"),
        ("jumped", "?"),
        ("docked", "?"),
        *((name, "f8") for name in ("lat", "lon", "battery_pct", "range_m")),
        ("operator_name", "O"),
        ("vehicle_type", "O"),
    ]
)
"""A vehicle as it was last seen before it left, or first seen when it came."""


def pickup_table(
    minutes: ArrayLike = (),
    lat: ArrayLike = (),
    lon: ArrayLike = (),
    operator: ArrayLike = (),
    vehicle_type: ArrayLike = (),
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "time": from_epoch_minutes(np.asarray(minutes, dtype=np.int64)),
            "lat": np.asarray(lat, float),
            "lon": np.asarray(lon, float),
            "operator": pd.array(np.asarray(operator, object), dtype="str"),
            "vehicle_type": pd.array(np.asarray(vehicle_type, object), dtype="str"),
        }
    )


def find_pickups(
    sighted: Iterable[Sighted], after_gap: set[int], settings: HistorySettings
) -> pd.DataFrame:
    """When and where each rented vehicle was last seen.

    `after_gap` holds the minutes of the snapshots that follow a gap, across which nothing counts.
    """
    left, came = [np.empty(0, _EVENT)], [np.empty(0, _EVENT)]
    to_track, to_judge = tee(sighted)
    steps = transitions((each.vehicles for each in to_track), settings)
    for step, (before, after) in zip(steps, pairwise(to_judge), strict=True):
        came.append(_events(step.after, after.vehicles, step.arrived & _ends_a_ride(after)))
        if step.after.minute not in after_gap:
            left.append(_departures(step, before, after, settings))
    departures, arrivals = pd.DataFrame(np.concatenate(left)), pd.DataFrame(np.concatenate(came))
    jumps, vanishings = departures[departures["jumped"]], departures[~departures["jumped"]]
    vanishings, arrivals = without_flicker(vanishings, arrivals, settings)
    rides = jumps[~(jumps.groupby("id")["minute"].diff() <= SAME_RIDE_MINUTES)]
    trips = pd.concat([rides, vanishings[_back_in_time(vanishings, arrivals, settings)]])
    trips = trips.sort_values(["minute", "lat", "lon"])
    columns = "minute", "lat", "lon", "operator_name", "vehicle_type"
    return pickup_table(*(trips[name] for name in columns))


def _ends_a_ride(sighted: Sighted) -> BoolArray:
    """A ride may drain a battery. What turns up disabled or in a depot came by van."""
    return ~sighted.vehicles.disabled & ~sighted.excluded


def _departures(
    step: Transition, before: Sighted, after: Sighted, settings: HistorySettings
) -> np.ndarray:
    fleet, gone = step.before, step.successor < 0
    jumped = (step.moved_m > settings.min_jump_m) & _ends_a_ride(after)[step.successor]
    leaving = (gone | jumped) & before.fit & ~before.excluded
    leaving &= ~_in_outage(gone, fleet.operators, settings.outage_share)
    events = _events(fleet, before.vehicles, leaving)
    events["jumped"] = jumped[leaving]
    return events


def _events(fleet: Fleet, vehicles: Snapshot, chosen: BoolArray) -> np.ndarray:
    rows = np.flatnonzero(chosen)
    events = np.zeros(len(rows), _EVENT)
    events["minute"] = fleet.minute
    counted = np.array(
        [bool(_ONLY_COUNTED.search(name)) for name in vehicles.vehicle_id[rows]], bool
    )
    events["named"] = fleet.named[rows] & ~counted
    events["docked"] = counted | (vehicles.station_id[rows] != "") | _share_a_point(fleet, rows)
    events["id"], events["operator"] = fleet.ids[rows], fleet.operators[rows]
    events["operator_name"] = vehicles.operator[rows]
    for name in ("lat", "lon", "battery_pct", "range_m", "vehicle_type"):
        events[name] = getattr(vehicles, name)[rows]
    return events


def _share_a_point(fleet: Fleet, rows: IntArray) -> BoolArray:
    """Latitudes alone tell: two vehicles that stand apart hardly ever have the very same one."""
    ordered, own = np.sort(fleet.lat), fleet.lat[rows]
    return np.searchsorted(ordered, own, side="right") - np.searchsorted(ordered, own) > 1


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
    named = vanishings["named"].to_numpy()
    known_again = pd.MultiIndex.from_frame(returns.loc[np.isfinite(away_minutes), ["back", "id"]])
    strangers = arrivals[~pd.MultiIndex.from_frame(arrivals[["minute", "id"]]).isin(known_again)]
    for operator, rows in vanishings.groupby("operator").indices.items():
        rotating = _ids_rotate(away_minutes[rows[named[rows]]], settings)
        rows = rows[np.isnan(away_minutes[rows]) if rotating else ~named[rows]]
        came = strangers.loc[strangers["operator"] == operator, "minute"].to_numpy()
        left = vanishings["minute"].to_numpy()[rows]
        back[rows] = _paired_with_arrival(left, came, settings.max_trip_minutes)
    return back


def _ids_rotate(away_minutes: np.ndarray, settings: HistorySettings) -> bool:
    if settings.vehicle_ids != "auto":
        return settings.vehicle_ids == "rotating"
    return bool(np.isfinite(away_minutes).sum() < STABLE_RETURN_SHARE * len(away_minutes))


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
