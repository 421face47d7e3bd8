"""Distances and pick-ups as series by the hour of the local clock, one column a place."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray

DISTANCE_FLOOR_M = 1.0
LEAST_OBSERVED_SHARE = 0.5
FEWEST_PICKUPS = 50


def hourly_log_distances(
    metres: FloatArray, times: pd.DatetimeIndex, timezone: str
) -> pd.DataFrame:
    """Each hour's mean log distance. On the log scale remote places do not dominate."""
    floored = np.maximum(metres, DISTANCE_FLOOR_M)
    logs = pd.DataFrame(np.log(floored, out=floored).T, copy=False)
    return logs.groupby(_clock_hours(times, timezone)).mean().asfreq("h")


def hourly_pickups(
    times: pd.DatetimeIndex, place: IntArray, places: int, observed: pd.Series, timezone: str
) -> pd.DataFrame:
    """Counts for each hour and place; NaN for hours mostly unobserved, and for quiet places.

    `observed` says for each step whether there was data. A place of -1 is outside the grid.
    """
    steps = pd.DatetimeIndex(observed.index)
    share = observed.groupby(_clock_hours(steps, timezone)).mean().asfreq("h")
    hour = share.index.get_indexer(_clock_hours(times, timezone))
    counted: BoolArray = (hour >= 0) & (place >= 0)
    counts = np.zeros((len(share), places))
    np.add.at(counts, (hour[counted], place[counted]), 1)
    counts[:, counts.sum(0) < FEWEST_PICKUPS] = np.nan
    counts[~(share >= LEAST_OBSERVED_SHARE).to_numpy()] = np.nan
    # When the clocks go back, one hour of the clock lasts two.
    real_hours = _clock_hours(pd.date_range(steps[0], steps[-1], freq="h"), timezone)
    counts[share.index.isin(real_hours[real_hours.duplicated()])] /= 2
    return pd.DataFrame(counts, index=share.index)


def _clock_hours(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    return times.tz_convert(timezone).tz_localize(None).floor("h")
