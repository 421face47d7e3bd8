"""What the cluster loop knows about each cell of the grid."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import DAY, minute_of_week
from dbafs_core.geography import Grid
from dbafs_core.geography.line import LINE
from dbafs_core.geography.metric import MetricName
from dbafs_core.history import Distances
from dbafs_core.timeseries.descriptive import describe

HOURS_PER_WEEK = 168


@dataclass(frozen=True, eq=False)
class Cells:
    """A period of history, reduced to a row for each cell.

    `profiles` has a column for each hour of the local week, NaN if it was never observed, and
    `statistics` the columns of `describe`. `pickups_per_hour` is the city's mean week,
    NaN for the hours that were mostly unobserved. `metric` is the fingerprint of the metric that
    measured the walks.
    """

    area: shapely.Geometry
    grid: Grid
    start: pd.Timestamp
    end: pd.Timestamp
    observed_days: float
    profiles: FloatArray
    statistics: pd.DataFrame
    pickups: IntArray
    pickups_per_hour: FloatArray
    metric: str = LINE.fingerprint

    @cached_property
    def digest(self) -> str:
        """Differs whenever the cells would be clustered differently."""
        return hashlib.sha256(self.profiles.tobytes() + self.pickups.tobytes()).hexdigest()

    @property
    def metric_name(self) -> MetricName:
        return LINE.name if self.metric == LINE.fingerprint else "streets"


def summarise_cells(
    area: shapely.Geometry,
    grid: Grid,
    distances: Distances,
    pickups: pd.DataFrame,
    period: tuple[pd.Timestamp, pd.Timestamp],
    step: pd.Timedelta,
    timezone: str,
) -> Cells:
    hours = minute_of_week(distances.times, timezone) // 60
    observed = np.isfinite(distances.metres).any(axis=0)
    steps_observed = np.bincount(hours[observed], minlength=HOURS_PER_WEEK)
    hours_observed = steps_observed * (24 * step / DAY)
    # Trips made in a gap pile up on the snapshot before it, which would inflate such an hour.
    mostly_observed = 2 * steps_observed > np.bincount(hours, minlength=HOURS_PER_WEEK)
    inside = pickups[grid.cell_of(pickups["lat"], pickups["lon"]) >= 0]
    pickup_hours = minute_of_week(pd.DatetimeIndex(inside["time"]), timezone) // 60
    return Cells(
        area,
        grid,
        *period,
        observed_days=float(hours_observed.sum() / 24),
        profiles=weekly_profiles(distances.metres, hours),
        statistics=describe(distances.metres),
        pickups=grid.count(inside["lat"], inside["lon"]),
        pickups_per_hour=np.bincount(pickup_hours, minlength=HOURS_PER_WEEK)
        / np.where(mostly_observed, hours_observed, np.nan),
    )


def weekly_profiles(metres: FloatArray, hour_of_week: IntArray) -> FloatArray:
    """Each series' mean for each hour of the week, scaled to run from 0 to 1 (0 if flat)."""
    means = pd.DataFrame(metres.T).groupby(hour_of_week).mean().reindex(range(HOURS_PER_WEEK))
    return scaled_profiles(means)


def scaled_profiles(means: pd.DataFrame) -> FloatArray:
    """From a row for each hour and a column for each cell, to a row for each cell."""
    spread = means.max() - means.min()
    # Below a millimetre, the spread is rounding noise that scaling would blow up into a pattern.
    return ((means - means.min()) / spread.where(spread > 1e-3, np.inf)).to_numpy().T
