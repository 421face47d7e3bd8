"""History that exists only as distance series at fixed places."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTE, epoch_minutes, from_epoch_minute, steps_between
from dbafs_core.geography.sphere import chord_to_arc_m, to_xyz_m
from dbafs_core.history.base import Distances, History, as_places
from dbafs_core.storage import Store
from dbafs_core.storage.recorded import RecordedSeries

ENOUGH_COVERAGE = 0.98
"""Of the best coverage on offer, so that a few steps more never outweigh being nearer."""


class RecordedHistory(History):
    """A place gets the series of the nearest recorded place that covers the period."""

    def __init__(self, store: Store, series: Sequence[RecordedSeries]) -> None:
        self._series = series
        self._lat = np.array([each.lat for each in series])
        self._lon = np.array([each.lon for each in series])
        self._first_minutes = np.array([each.first_minute for each in series])
        self._last_minutes = np.array([each.last_minute for each in series])
        first, last = self._first_minutes.min(), self._last_minutes.max()
        step = series[0].step_minutes * MINUTE
        super().__init__(store, step, from_epoch_minute(first), from_epoch_minute(last))

    def places(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[FloatArray, FloatArray]:
        """Latitudes and longitudes of the series that cover the period."""
        covering = self._covering(self._visible_minutes(steps_between(start, end, self.step)))
        return self._lat[covering], self._lon[covering]

    def distances(
        self, lat: ArrayLike, lon: ArrayLike, start: pd.Timestamp, end: pd.Timestamp
    ) -> Distances:
        from scipy.spatial import KDTree

        times = steps_between(start, end, self.step)
        minutes = self._visible_minutes(times)
        covering = self._covering(minutes)
        tree = KDTree(to_xyz_m(self._lat[covering], self._lon[covering]))
        chord_m, nearest = tree.query(to_xyz_m(*as_places(lat, lon)))
        metres = np.full((len(nearest), len(times)), np.nan)
        for row, number in zip(metres, covering[nearest], strict=True):
            series = self._series[number]
            held = np.flatnonzero(
                (minutes >= series.first_minute) & (minutes <= series.last_minute)
            )
            row[held] = series.metres[(minutes[held] - series.first_minute) // series.step_minutes]
        return Distances(times, metres, chord_to_arc_m(chord_m))

    def _visible_minutes(self, times: pd.DatetimeIndex) -> IntArray:
        return epoch_minutes(times[times <= self.last])

    def _covering(self, minutes: IntArray) -> IntArray:
        """The series that hold most of the period."""
        held = np.searchsorted(minutes, self._last_minutes, side="right")
        held = held - np.searchsorted(minutes, self._first_minutes)
        return np.flatnonzero(held >= ENOUGH_COVERAGE * held.max())

    def _last_at(self, now: pd.Timestamp) -> pd.Timestamp:
        return min(self.last, now.floor(self.step))
