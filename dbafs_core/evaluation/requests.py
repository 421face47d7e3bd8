"""The requests of a backtest, and what followed them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import DAY, WEEK, steps_between
from dbafs_core.clustering import Clusters
from dbafs_core.geography import great_circle_m
from dbafs_core.history import History

MIN_PER_CLUSTER = 10
LONGEST_TEST_PERIOD = 4 * WEEK


def start_of_hold_out(history: History) -> pd.Timestamp:
    """Keeps back the last week, or the last third of less than three weeks."""
    return (history.last - min(WEEK, (history.last - history.first) / 3)).floor("min")


def period_to_sample(
    history: History, fitted_until: pd.Timestamp
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The latest weeks after the fit. With days to spare, each request gets a day of outcomes."""
    spare = history.last - fitted_until >= 2 * DAY
    end = history.last - (DAY if spare else history.step)
    return max(fitted_until, end - LONGEST_TEST_PERIOD), end


def sample_pickups(
    pickups: pd.DataFrame, clusters: IntArray, count: int, seed: int
) -> pd.DataFrame:
    """Ten pick-ups of each cluster, and the rest of `count` from all the others, in order of time.

    `clusters` holds each pick-up's cluster, or 0 for one that is in none.
    """
    order = np.random.default_rng(seed).permutation(np.flatnonzero(clusters > 0))
    assured = pd.Series(order).groupby(clusters[order]).cumcount().to_numpy() < MIN_PER_CLUSTER
    chosen = np.append(order[assured], order[~assured][: max(count - assured.sum(), 0)])
    return pickups.iloc[np.sort(chosen)].sort_values("time", kind="stable", ignore_index=True)


def at_any_time(requests: pd.DataFrame, step: pd.Timedelta, seed: int) -> pd.DataFrame:
    """The same places, each at any step of the requests' period.

    These are the clicks of recorded series, which know no other places.
    """
    first, last = requests["time"].min().ceil(step), requests["time"].max().ceil(step)
    steps = steps_between(first, last, step)
    times = steps[np.random.default_rng(seed).integers(len(steps), size=len(requests))]
    return requests.assign(time=times).sort_values("time", kind="stable", ignore_index=True)


def locate(requests: pd.DataFrame, clusters: Clusters) -> tuple[IntArray, FloatArray]:
    """Each request's cluster. Off the grid: that of the nearest cell, and the metres to it."""
    lat, lon, grid = requests["lat"].to_numpy(), requests["lon"].to_numpy(), clusters.grid
    ids, outside_m = clusters.cluster_of(lat, lon), np.zeros(len(requests))
    for row in np.flatnonzero(ids == 0):
        to_cells_m = great_circle_m(grid.lat, grid.lon, lat[row], lon[row])
        ids[row], outside_m[row] = clusters.labels[to_cells_m.argmin()], to_cells_m.min()
    return ids, outside_m


class Outcomes(NamedTuple):
    """By request: the last distance seen, those at each lag, and where they were measured."""

    last_m: FloatArray
    observed_m: FloatArray
    offset_m: FloatArray


def outcomes(history: History, requests: pd.DataFrame) -> Outcomes:
    """The last distance is from the day before the request at most."""
    step, lags, count = history.step, DAY // history.step, len(requests)
    found = Outcomes(np.empty(count), np.empty((count, lags)), np.empty(count))
    origins = pd.DatetimeIndex(requests["time"]).floor(step)
    days = origins.floor("D")
    for day in days.unique():
        rows = np.flatnonzero(days == day)
        places = requests["lat"].iloc[rows], requests["lon"].iloc[rows]
        seen = history.distances(*places, origins[rows].min() - DAY, origins[rows].max() + DAY)
        around = seen.times.get_indexer(origins[rows])[:, None] + np.arange(-lags, lags + 1)
        # The last snapshot stands for a little while, but is no outcome of a later step.
        known = np.where(seen.times <= history.last, seen.metres, np.nan)
        before, after = np.hsplit(np.take_along_axis(known, around, axis=1), [lags + 1])
        found.last_m[rows] = pd.DataFrame(before).ffill(axis=1).iloc[:, -1]
        found.observed_m[rows], found.offset_m[rows] = after, seen.offset_m
    return found
