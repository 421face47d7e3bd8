"""From a city's history to the evidence for each request."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTE, MINUTES_PER_DAY, from_epoch_minute
from dbafs_core.forecasting.inputs.evidence import Evidence, mean_of_known
from dbafs_core.geography import Grid
from dbafs_core.history import Distances, History, PositionHistory
from dbafs_core.memo import Memo

NEIGHBOURS = 8
CITY_CELLS = 24
ON_THE_SPOT_M = 12.0
"""About the error of GPS."""


def choose_city_cells(cell_pickups: IntArray) -> tuple[int, ...]:
    """Cells that stand for the whole city, spread over it as its pick-ups are."""
    shares = np.cumsum(cell_pickups + 1.0) / np.sum(cell_pickups + 1.0)
    return tuple(np.searchsorted(shares, (np.arange(CITY_CELLS) + 0.5) / CITY_CELLS).tolist())


@dataclass(frozen=True, eq=False)
class Gatherer:
    """Reads `window` of history behind each request, and none from before `earliest`."""

    history: History
    grid: Grid
    labels: IntArray
    city_cells: tuple[int, ...]
    window: pd.Timedelta
    earliest: pd.Timestamp | None = None
    _city_series: Memo = field(default_factory=lambda: Memo(2), repr=False)

    def gather(
        self,
        origins: IntArray,
        lat: FloatArray,
        lon: FloatArray,
        taken: BoolArray,
        with_outcome: bool = False,
    ) -> tuple[Evidence, FloatArray]:
        """The evidence at each origin, in epoch minutes, and if asked what came next."""
        step = self.history.step // MINUTE
        steps, lags = self.window // self.history.step, MINUTES_PER_DAY // step * with_outcome
        around = self.nearest_cells(lat, lon)
        series = np.empty((4, len(lat), steps))
        outcome_m, offset_m = np.empty((len(lat), lags)), np.empty(len(lat))
        # Requests close in time share one read. Recorded series come and go, so theirs are short.
        has_positions = isinstance(self.history, PositionHistory)
        reads = origins // ((7 if has_positions else 1) * MINUTES_PER_DAY)
        for read in np.unique(reads):
            rows = np.flatnonzero(reads == read)
            first, last = (
                origins[rows].min() - (steps - 1) * step,
                origins[rows].max() + lags * step,
            )
            period = from_epoch_minute(first), from_epoch_minute(last)
            found, offset_m[rows] = self._read(lat[rows], lon[rows], around[rows], *period)
            for row, own in zip(rows, found.swapaxes(0, 1), strict=True):
                stop = (origins[row] - first) // step + 1
                series[:, row], outcome_m[row] = own[:, stop - steps : stop], own[0, stop:][:lags]
        # A recorded series shows the vehicle that is taken only if it stood on that very spot.
        on_the_spot = 1.0 if has_positions else np.exp(-((series[0, :, -1] / ON_THE_SPOT_M) ** 2))
        leaving = np.nan_to_num(taken * on_the_spot)
        clusters = self.labels[around[:, 0]]
        return Evidence(origins, step, clusters, offset_m, leaving, *series), outcome_m

    def past(self, lat: FloatArray, lon: FloatArray, origin: int) -> Distances:
        """Only the places' own series, which is much quicker."""
        end = from_epoch_minute(origin)
        return self.history.distances(lat, lon, end - self.window + self.history.step, end)

    def nearest_cells(self, lat: FloatArray, lon: FloatArray) -> IntArray:
        """For each place its own cell, and then its neighbours."""
        from scipy.spatial import KDTree

        ranks = range(1, min(NEIGHBOURS + 1, len(self.grid)) + 1)
        places_xy = np.column_stack(self.grid.plane.to_xy(lat, lon))
        return KDTree(self.grid.centres_xy).query(places_xy, k=list(ranks))[1]

    def _read(
        self,
        lat: FloatArray,
        lon: FloatArray,
        around: IntArray,
        start: pd.Timestamp,
        end: pd.Timestamp,
    ) -> tuple[FloatArray, FloatArray]:
        """The four series of `Evidence`, shape (4, places, steps), and the places' offsets."""
        # Single requests come one after another, and all need the same series of the city.
        is_single = len(lat) == 1 and end <= self.history.last
        cells = np.union1d(around[:, 1:], around[:, 0] if is_single else self.city_cells)
        of_cells = self._of_cells(cells, start, end)
        series = np.full((4, len(lat), len(of_cells.times)), np.nan)
        if isinstance(self.history, PositionHistory):
            series[:2] = np.moveaxis(self.history.nearest(lat, lon, start, end, count=2), 2, 0)
            offset_m = np.zeros(len(lat))
        else:
            own = self.history.distances(lat, lon, start, end)
            series[0], offset_m = own.metres, own.offset_m
        for mean_m, neighbours in zip(
            series[2], np.searchsorted(cells, around[:, 1:]), strict=True
        ):
            mean_m[:] = mean_of_known(of_cells.metres[neighbours], axis=0)
        if is_single:
            read = partial(self._of_cells, np.array(self.city_cells), start, end)
            of_city = self._city_series.get((start, end), read).metres
        else:
            of_city = of_cells.metres[np.searchsorted(cells, self.city_cells)]
        series[3] = mean_of_known(of_city, axis=0)
        if self.earliest is not None:
            series[:, :, of_cells.times < self.earliest] = np.nan
        return series, offset_m

    def _of_cells(self, cells: IntArray, start: pd.Timestamp, end: pd.Timestamp) -> Distances:
        return self.history.distances(self.grid.lat[cells], self.grid.lon[cells], start, end)
