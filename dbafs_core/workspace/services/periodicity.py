"""Finds the rhythms of each cell's distances and pick-ups."""

from contextlib import suppress
from functools import partial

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
from dbafs_core.patterns.periodicity.rhythms import find_rhythms
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.observed import (
    cell_distances,
    latest_weeks,
    observations_version,
    observed_steps,
)
from dbafs_core.workspace.stored.prepared import Prepared
from dbafs_core.workspace.stored.rhythms import (
    FORMAT_VERSION,
    CityRhythms,
    pack_rhythms,
    unpack_rhythms,
)

QUANTITIES = ("distances", "pickups")
WEEKS = 8
TIME_LIMIT_S = 10.0


class Periodicity:
    """Which earlier hours best explain each cell's distances and pick-ups."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._hourly, self._found = Memo(2), Memo(16)
        self._prepared = {
            name: Prepared(city, f"rhythms of {name}", FORMAT_VERSION, pack_rhythms, unpack_rhythms)
            for name in QUANTITIES
        }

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
        """Find the lags, in hours, that best explain the latest weeks. Nothing is stored.

        Parameters
        ----------
        quantity : {"distances", "pickups"}
        order : int, optional
            The longest lag: by default a week, or a day with under nine days of data.
        sparsity : int
            The most lags to choose.
        until : time, optional
            The end of the period; by default the latest that the loops may learn from.
        weeks : float
            The period's length.
        time_limit_s : float
            After this long the search gives its best lags so far, with their gap.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            If the period has too little data, or too many gaps.
        DbafsError
            If an option is out of range.
        """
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

    def latest(
        self, quantity: str = "distances", *, sparsity: int = SPARSITY, progress: Progress = silent
    ) -> CityRhythms:
        """As `rhythms`, but takes the prepared ones if they are under a day behind."""
        prepared = self._prepared.get(quantity) if sparsity == SPARSITY else None
        found = prepared.find(self._city.training_period(WEEKS)) if prepared else None
        return found or self.rhythms(quantity, sparsity=sparsity, progress=progress)

    def prepare(self, progress: Progress = silent) -> None:
        """Make `latest` quick in every process. `update` calls this."""
        period, distances, pickups = self._city.training_period(WEEKS), *QUANTITIES
        find = partial(self.rhythms, until=period[1])
        self._prepared[distances].ensure(period, lambda: find(progress=part(progress, 0, 0.6)))
        with suppress(NotReadyError):  # a city may have too few, and the page says so
            self._prepared[pickups].ensure(
                period, lambda: find(pickups, progress=part(progress, 0.6, 1))
            )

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
