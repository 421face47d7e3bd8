"""The past requests that a fit replays."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, WEEK, steps_between
from dbafs_core.geography import Grid
from dbafs_core.geography.sphere import to_xyz_m
from dbafs_core.history import History, RecordedHistory

RIDERS_SHARE = 0.5
"""Requests made where and when a vehicle was taken, as in a backtest."""

PASSERS_BY_SHARE = 0.375
"""Requests at the place of one pick-up and the time of another, as a click on the map is."""

_NEAR_M = 20.0
_SEED = 2019


def validation_requests(
    history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp, count: int
) -> pd.DataFrame:
    """Time, lat and lon, in order of time. The rest of `count` goes to any cell at any time."""
    span = end - start
    first = start + min(WEEK, span / 3)
    # With days to spare, every request gets a whole day of outcomes.
    last = end - (DAY if span >= WEEK else history.step)
    steps = steps_between(first, last, history.step)
    if steps.empty:
        return pd.DataFrame({"time": steps, "lat": [], "lon": []})
    random = np.random.default_rng(_SEED)
    pickups = history.pickups(first, last)[["time", "lat", "lon"]]
    pickups = pickups[grid.cell_of(pickups["lat"], pickups["lon"]) >= 0]

    def draw(share: float, weights: FloatArray | None = None) -> pd.DataFrame:
        size = min(round(share * count), len(pickups))
        return pickups.iloc[random.choice(len(pickups), size, replace=False, p=weights)]

    riders = draw(RIDERS_SHARE, _closeness(history, pickups, start, end))
    passers_by = draw(PASSERS_BY_SHARE).assign(time=draw(PASSERS_BY_SHARE)["time"].array)
    cells = random.integers(len(grid), size=count - len(riders) - len(passers_by))
    times = steps[random.integers(len(steps), size=len(cells))]
    anywhere = pd.DataFrame({"time": times, "lat": grid.lat[cells], "lon": grid.lon[cells]})
    requests = pd.concat([part for part in (riders, passers_by, anywhere) if len(part)])
    return requests.sort_values("time", kind="stable", ignore_index=True)


def _closeness(
    history: History, pickups: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> FloatArray | None:
    """A recorded series shows a vehicle being taken only if it stood near, so those count more."""
    from scipy.spatial import KDTree

    if not isinstance(history, RecordedHistory) or pickups.empty:
        return None
    tree = KDTree(to_xyz_m(*history.places(start, end)))
    offset_m, _ = tree.query(to_xyz_m(pickups["lat"].to_numpy(), pickups["lon"].to_numpy()))
    weights = 1 / (offset_m + _NEAR_M) ** 2
    return weights / weights.sum()
