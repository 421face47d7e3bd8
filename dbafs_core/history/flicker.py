"""Vehicles that drop out of a feed and come back on the same spot, having made no trip."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray
from dbafs_core.geography.sphere import great_circle_m
from dbafs_core.settings.history import HistorySettings

RIDE_BATTERY_PCT, RIDE_RANGE_M = 3, 1500
"""A vehicle that is back with this much less has been on a round trip."""

_VERY_SPOT_DEGREES = 1e-5
_SEEN = ["lat", "lon", "battery_pct", "range_m"]


def without_flicker(
    vanishings: pd.DataFrame, arrivals: pd.DataFrame, settings: HistorySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables of events, in order of time, without the pairs that are one standing vehicle.

    A vehicle is known again by its id or, under a new id, by standing on the very same metre.
    """
    if not settings.flicker_m:
        return vanishings, arrivals
    for keyed in (_by_id, _by_spot):
        pairs = _returns(keyed(vanishings, arrivals), keyed(arrivals, vanishings), settings)
        pairs = pairs[_stood_still(pairs, settings)].drop_duplicates("arrival", keep="last")
        vanishings = vanishings.drop(pairs["vanishing"])
        arrivals = arrivals.drop(pairs["arrival"].astype(np.int64))
    return vanishings, arrivals


def _by_id(events: pd.DataFrame, _opposite: pd.DataFrame) -> pd.DataFrame:
    return events.assign(key=events["id"])[events["named"]]


def _by_spot(events: pd.DataFrame, opposite: pd.DataFrame) -> pd.DataFrame:
    """The events of vehicles that no id follows, at points where only one vehicle can stand."""
    spots = (events[["lat", "lon"]] / _VERY_SPOT_DEGREES).round().astype(np.int64)
    key = pd.util.hash_pandas_object(spots.assign(operator=events["operator"]), index=False)
    station, rounded = key.isin(key[events["docked"]]), (spots % 10 == 0).all(axis=1)
    followed = events["named"] & events["id"].isin(opposite["id"])
    return events.assign(key=key)[~(station | rounded | followed)]


def _returns(left: pd.DataFrame, came: pd.DataFrame, settings: HistorySettings) -> pd.DataFrame:
    """Each vanishing with the next arrival of the same key, if that is soon enough."""
    return pd.merge_asof(
        left[["minute", "key", *_SEEN]].reset_index(names="vanishing"),
        came[["minute", "key", *_SEEN]].reset_index(names="arrival"),
        on="minute",
        by="key",
        direction="forward",
        allow_exact_matches=False,
        tolerance=settings.max_trip_minutes,
        suffixes=("", "_back"),
    ).dropna(subset="arrival")


def _stood_still(pairs: pd.DataFrame, settings: HistorySettings) -> BoolArray:
    moved_m = great_circle_m(pairs["lat"], pairs["lon"], pairs["lat_back"], pairs["lon_back"])
    ridden = (pairs["battery_pct"] - pairs["battery_pct_back"] >= RIDE_BATTERY_PCT) | (
        pairs["range_m"] - pairs["range_m_back"] >= RIDE_RANGE_M
    )
    return (moved_m <= settings.flicker_m) & ~ridden.to_numpy()
