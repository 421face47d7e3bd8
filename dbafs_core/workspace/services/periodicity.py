"""Finds the rhythms of each cell's distances and pick-ups. Nothing is stored."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.clock import TimeLike, period_in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.memo import Memo
from dbafs_core.patterns.periodicity.autoregression import SPARSITY
from dbafs_core.patterns.periodicity.hourly import (
    FEWEST_PICKUPS,
    hourly_log_distances,
    hourly_pickups,
)
from dbafs_core.patterns.periodicity.rhythms import Rhythms, find_rhythms
from dbafs_core.progress import Progress, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.observed import (
    cell_distances,
    latest_weeks,
    observations_version,
    observed_steps,
)

QUANTITIES = ("distances", "pickups")
WEEKS = 8
TIME_LIMIT_S = 10.0


@dataclass(frozen=True, eq=False)
class CityRhythms:
    """Place i of the rhythms is cell i of the grid."""

    quantity: str
    rhythms: Rhythms
    grid: Grid
    start: pd.Timestamp
    end: pd.Timestamp


class Periodicity:
    def __init__(self, city: City) -> None:
        self._city = city
        self._hourly, self._found = Memo(2), Memo(16)

    def rhythms(
        self,
        quantity: str = "distances",
        *,
        order: int | None = None,
        sparsity: int = SPARSITY,
        until: TimeLike | None = None,
        weeks: float = WEEKS,
        time_limit_s: float = TIME_LIMIT_S,
        progress: Progress = silent,
    ) -> CityRhythms:
        """The lags, in hours, that best explain the latest weeks of "distances" or "pickups"."""
        if quantity not in QUANTITIES:
            raise DbafsError(f"The quantity is {' or '.join(QUANTITIES)}, not {quantity!r}.")
        period, grid = latest_weeks(self._city, weeks, until), self._city.grid()
        version = observations_version(self._city, grid), period, quantity

        def find() -> CityRhythms:
            hourly = self._hourly.get(
                version, lambda: self._read(quantity, grid, *period, progress)
            )
            progress("Choosing lags", 0.9)
            rhythms = find_rhythms(hourly, order, sparsity, time_limit_s)
            return CityRhythms(quantity, rhythms, grid, *period)

        return self._found.get((version, order, sparsity, time_limit_s), find)

    def beside_model_loop(self, found: CityRhythms) -> pd.DataFrame:
        """Each cluster's mean strengths, and the seasons that its model has (None if unfitted)."""
        from dbafs_core.workspace.services.forecasting import Forecasting

        clusters = self._city.clusters()
        try:
            models = self._city.service(Forecasting).models().thesis
        except NotReadyError:
            models = {}
        labels = clusters.cluster_of(found.grid.lat, found.grid.lon)
        groups = found.rhythms.by_place().groupby(labels)
        table = groups.mean().assign(cells=groups["recent"].count()).reindex(list(clusters.names))
        table.insert(0, "name", list(clusters.names.values()))
        table["seasons"] = [
            models[id_].seasonality if id_ in models else None for id_ in table.index
        ]
        return table.rename_axis("cluster").reset_index()

    def _read(
        self, quantity: str, grid: Grid, start: pd.Timestamp, end: pd.Timestamp, progress: Progress
    ) -> pd.DataFrame:
        history, timezone = self._city.history().until(end), self._city.timezone
        observed = observed_steps(history, grid, start, end)
        words = period_in_words(start, end, timezone)
        if not observed.any():
            raise NotReadyError(f"There is no data from {words}. Choose another period.")
        if quantity == "distances":
            progress("Measuring distances for each cell", 0.0)
            metres = cell_distances(history, grid, start, end)
            return hourly_log_distances(
                metres.to_numpy().T, pd.DatetimeIndex(metres.index), timezone
            )
        pickups = history.pickups(start, end, progress)
        cells = grid.cell_of(pickups["lat"], pickups["lon"])
        times = pd.DatetimeIndex(pickups["time"])
        hourly = hourly_pickups(times, cells, len(grid), observed, timezone)
        if hourly.isna().all(axis=None):
            raise NotReadyError(
                f"No cell has {FEWEST_PICKUPS} pick-ups from {words}, which a rhythm needs. "
                "Look at distances instead, or add more data."
            )
        return hourly
