"""The requests of a backtest: where and when riders took a vehicle."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import DAY, WEEK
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


def sample_requests(
    pickups: pd.DataFrame, clusters: IntArray, count: int, seed: int
) -> pd.DataFrame:
    """Ten pick-ups of each cluster, and the rest of `count` from all the others, in order of time.

    `clusters` holds each pick-up's cluster, or 0 for one that is in none.
    """
    order = np.random.default_rng(seed).permutation(np.flatnonzero(clusters > 0))
    assured = pd.Series(order).groupby(clusters[order]).cumcount().to_numpy() < MIN_PER_CLUSTER
    chosen = np.append(order[assured], order[~assured][: max(count - assured.sum(), 0)])
    return pickups.iloc[np.sort(chosen)].sort_values("time", kind="stable", ignore_index=True)


def locate(requests: pd.DataFrame, clusters: Clusters) -> tuple[IntArray, FloatArray]:
    """Each request's cluster. Off the grid: that of the nearest cell, and the metres to it."""
    lat, lon, grid = requests["lat"].to_numpy(), requests["lon"].to_numpy(), clusters.grid
    ids, outside_m = clusters.cluster_of(lat, lon), np.zeros(len(requests))
    for row in np.flatnonzero(ids == 0):
        to_cells_m = great_circle_m(grid.lat, grid.lon, lat[row], lon[row])
        ids[row], outside_m[row] = clusters.labels[to_cells_m.argmin()], to_cells_m.min()
    return ids, outside_m


def outcomes(history: History, requests: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """The distances at the lags after each request, and how far away they were measured."""
    step, lags = history.step, DAY // history.step
    metres, offset_m = np.full((len(requests), lags), np.nan), np.zeros(len(requests))
    origins = pd.DatetimeIndex(requests["time"]).floor(step)
    days = origins.floor("D")
    for day in days.unique():
        rows = np.flatnonzero(days == day)
        places = requests["lat"].iloc[rows], requests["lon"].iloc[rows]
        found = history.distances(*places, origins[rows].min(), origins[rows].max() + DAY)
        ahead = found.times.get_indexer(origins[rows])[:, None] + np.arange(1, lags + 1)
        # The last snapshot stands for a little while, but is no outcome of a later step.
        known = np.where(found.times <= history.last, found.metres, np.nan)
        metres[rows], offset_m[rows] = np.take_along_axis(known, ahead, axis=1), found.offset_m
    return metres, offset_m
