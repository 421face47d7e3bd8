"""What a log of events says besides where vehicles stand: its trips, and how much it knows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.assembly.rows import (
    DAY_S,
    flags,
    id_keys,
    in_the_street,
    joined,
    place_keys,
    states_of,
    successions,
    times_of,
)
from dbafs_core.readers.positions.states import State

_TRIPS_TO_JUDGE_BY, _FEWEST_TRIPS = 50, 10
_MOST_UNSEEN = 0.2
_KNOWN_OF_TRIPS = ["second", "lat", "lon", "operator", "vehicle_type"]


@dataclass(frozen=True, eq=False)
class Log:
    """`trips` are pick-ups as the store takes them.

    A log that opens in the middle of things does not know the vehicles that were parked before.
    It is whole from the second at which few trips start with such a vehicle: `whole_from`.
    """

    trips: pd.DataFrame
    whole_from: float
    departures: int


def in_order(events: pd.DataFrame) -> pd.DataFrame:
    """Each event once. Within one second, a vehicle leaves one place before it reaches another."""
    same = ["second", "vehicle_id", "state", "lat", "lon"]
    repeated = events.assign(state=states_of(events)).duplicated(same)
    events = events[~repeated | (events["vehicle_id"] == "")]
    first, then = successions(id_keys(events))
    second, stands, places = events["second"].to_numpy(), in_the_street(events), place_keys(events)
    swapped = (second[first] == second[then]) & stands[first] & ~stands[then]
    swapped &= (places[first] != places[then]) & (places[then] >= 0)
    order = np.arange(len(events))
    order[first[swapped]], order[then[swapped]] = then[swapped], first[swapped]
    return events.iloc[order]


def read_log(chunks: Iterable[pd.DataFrame], known: pd.DataFrame) -> Log:
    """From events in order of time. `known` is the whole fleet just before them, or nothing."""
    last_events, starts, first_seen, departures = known, [], [np.full(len(known), -np.inf)], 0
    for chunk in chunks:
        rows = joined(last_events, in_order(chunk))
        earlier, later = successions(id_keys(rows))
        previous = np.full(len(rows), -1)
        previous[later] = earlier
        is_new = np.arange(len(rows)) >= len(last_events)
        starts.append(_trip_starts(rows, previous).loc[len(last_events) :])
        first_seen.append(rows["second"].to_numpy()[is_new & (previous < 0)])
        departures += int((~in_the_street(chunk)).sum())
        last_events = rows.drop(index=earlier)[lambda table: table["vehicle_id"] != ""]
    trips = joined(*starts)
    whole_from = _whole_from(trips, np.concatenate(first_seen))
    trips = trips.dropna(subset="lat").drop(columns="unseen")
    trips = trips.assign(time=times_of(trips["second"].to_numpy())).drop(columns="second")
    return Log(trips, whole_from, departures)


def _trip_starts(rows: pd.DataFrame, previous: np.ndarray) -> pd.DataFrame:
    """Those that are called so, and any change from standing to riding."""
    states, is_first = states_of(rows), previous < 0
    was_waiting = np.where(is_first, ~flags(rows, "logged"), states[previous] <= State.RESERVED)
    starts = (states == State.TRIP_START) | ((states == State.ON_TRIP) & was_waiting)
    trips = rows[[name for name in _KNOWN_OF_TRIPS if name in rows]].assign(unseen=is_first)
    for axis in ("lat", "lon"):
        stood_at = np.where(is_first, np.nan, rows[axis].to_numpy()[previous])
        trips[axis] = trips[axis].fillna(pd.Series(stood_at))
    return trips[starts]


def _whole_from(trips: pd.DataFrame, first_seen: np.ndarray) -> float:
    first_day_ends = first_seen[np.isfinite(first_seen)].min(initial=np.inf) + DAY_S
    vehicles = int((first_seen <= first_day_ends).sum())
    unseen = int(trips["unseen"][trips["second"] <= first_day_ends].sum())
    if unseen <= max(_MOST_UNSEEN * vehicles, min(5, vehicles / 2)):
        return -np.inf
    lately = trips["unseen"].rolling(_TRIPS_TO_JUDGE_BY, min_periods=_FEWEST_TRIPS).mean()
    return float(trips["second"][lately <= _MOST_UNSEEN].to_numpy().min(initial=np.inf))
