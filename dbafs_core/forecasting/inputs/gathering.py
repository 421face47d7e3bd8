"""From a city's history to the evidence for each request."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTE, MINUTES_PER_DAY, epoch_minutes, from_epoch_minute
from dbafs_core.forecasting.inputs.evidence import Evidence, mean_of_known
from dbafs_core.geography import Grid
from dbafs_core.history import History, PositionHistory

NEIGHBOURS = 8
CITY_CELLS = 24
VALUES_PER_BATCH = 70_000
"""Requests times steps. Batches of this size stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Some of the requests: their row numbers, their evidence and, if asked, what came next."""

    rows: IntArray
    evidence: Evidence
    outcome_m: FloatArray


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

    def batches(self, requests: pd.DataFrame, with_outcome: bool = False) -> Iterator[Batch]:
        """`requests` holds time, lat and lon. Each starts from the step at or before its time."""
        step = self.history.step // MINUTE
        origins = epoch_minutes(pd.DatetimeIndex(requests["time"])) // step * step
        lat, lon = (requests[name].to_numpy(float) for name in ("lat", "lon"))
        # Requests close in time share one read. Recorded series come and go, so theirs are short.
        days_per_read = 7 if isinstance(self.history, PositionHistory) else 1
        reads = origins // (days_per_read * MINUTES_PER_DAY)
        for read in np.unique(reads):
            rows = np.flatnonzero(reads == read)
            yield from self._read(rows, origins[rows], lat[rows], lon[rows], with_outcome)

    def _read(
        self, rows: IntArray, origins: IntArray, lat: FloatArray, lon: FloatArray, outcome: bool
    ) -> Iterator[Batch]:
        step = self.history.step // MINUTE
        steps, lags = self.window // self.history.step, MINUTES_PER_DAY // step * outcome
        first, last = origins.min() - (steps - 1) * step, origins.max() + lags * step
        period = from_epoch_minute(first), from_epoch_minute(last)
        own, offset_m = self._two_nearest(lat, lon, *period)
        around = self._nearest_cells(lat, lon)
        cells = np.union1d(around[:, 1:], self.city_cells)
        of_cells = self.history.distances(self.grid.lat[cells], self.grid.lon[cells], *period)
        if self.earliest is not None:
            too_early = of_cells.times < self.earliest
            own[:, too_early] = of_cells.metres[:, too_early] = np.nan
        city = mean_of_known(of_cells.metres[np.searchsorted(cells, self.city_cells)], axis=0)
        size = max(1, VALUES_PER_BATCH // steps)
        for part in np.split(np.arange(len(rows)), np.arange(size, len(rows), size)):
            past = (origins[part, None] - origins.min()) // step + np.arange(steps)
            neighbours = of_cells.metres[np.searchsorted(cells, around[part, 1:])]
            evidence = Evidence(
                origin_minutes=origins[part],
                step_minutes=step,
                clusters=self.labels[around[part, 0]],
                offset_m=offset_m[part],
                metres=own[part[:, None], past, 0],
                second_m=own[part[:, None], past, 1],
                neighbours_m=np.take_along_axis(mean_of_known(neighbours, axis=1), past, axis=1),
                city_m=city[past],
            )
            future = past[:, -1:] + np.arange(1, lags + 1)
            yield Batch(rows[part], evidence, own[part[:, None], future, 0])

    def _two_nearest(
        self, lat: FloatArray, lon: FloatArray, start: pd.Timestamp, end: pd.Timestamp
    ) -> tuple[FloatArray, FloatArray]:
        """Shape (places, steps, 2), and how far away each series was measured."""
        if isinstance(self.history, PositionHistory):
            return self.history.nearest(lat, lon, start, end, count=2), np.zeros(len(lat))
        found = self.history.distances(lat, lon, start, end)
        return np.stack([found.metres, np.full_like(found.metres, np.nan)], axis=2), found.offset_m

    def _nearest_cells(self, lat: FloatArray, lon: FloatArray) -> IntArray:
        """For each place its own cell, and then its neighbours."""
        from scipy.spatial import KDTree

        ranks = range(1, min(NEIGHBOURS + 1, len(self.grid)) + 1)
        places_xy = np.column_stack(self.grid.plane.to_xy(lat, lon))
        return KDTree(self.grid.centres_xy).query(places_xy, k=list(ranks))[1]
