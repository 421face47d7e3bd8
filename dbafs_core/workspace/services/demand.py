"""Fits daily demand curves to the pick-ups of each cell, and keeps them."""

import pandas as pd

from dbafs_core.clock import DAY, TimeLike, period_in_words
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.memo import Memo
from dbafs_core.patterns.demand import SiteClusters, cluster_sites, fit_demand
from dbafs_core.patterns.demand.clusters import MIN_CORRELATION
from dbafs_core.patterns.demand.curves import COMPONENTS, KNOTS
from dbafs_core.patterns.demand.events import observed_days, recorded_days, wall_clock
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.observed import (
    latest_weeks,
    observations_version,
    observed_steps,
)
from dbafs_core.workspace.stored.demand import (
    FORMAT_VERSION,
    KIND,
    CityDemand,
    pack_demand,
    unpack_demand,
)
from dbafs_core.workspace.stored.prepared import Prepared


class Demand:
    """Daily demand curves for each cell of the grid, from its pick-ups."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._stored, self._unstored, self._tree = Memo(1), Memo(1), Memo(2)
        self._prepared = Prepared(city, KIND, FORMAT_VERSION, pack_demand, unpack_demand)

    def fit(
        self,
        until: TimeLike | None = None,
        *,
        weeks: float | None = None,
        components: int = COMPONENTS,
        knots: int = KNOTS,
        progress: Progress = silent,
    ) -> CityDemand:
        """Fit the latest weeks and store the curves.

        Parameters
        ----------
        until : time, optional
            The end of the period; by default the latest that the loops may learn from.
        weeks : float, optional
            By default as many as the cluster loop's.
        components, knots : int
            As in `fit_demand`.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            If the period has no whole day with pick-ups.
        DbafsError
            If an option is out of range, or the workspace is read-only.
        """
        self._city.require_writable()
        demand = self._estimate(self._period(until, weeks), components, knots, progress)
        self._city.store.results.save(KIND, FORMAT_VERSION, *pack_demand(demand))
        return demand

    def stored(self) -> CityDemand | None:
        """The result of the last `fit`, or None before the first."""
        return self._stored.get(self._city.store.results.revision(KIND), self._load)

    def latest(self, progress: Progress = silent) -> CityDemand:
        """The stored curves, or else the prepared ones, or else a fit that is kept in memory."""
        if (stored := self.stored()) is not None:
            return stored
        period = self._period()
        return self._prepared.find(period) or self._unstored.get(
            (observations_version(self._city, self._city.grid()), period),
            lambda: self._estimate(period, COMPONENTS, KNOTS, progress),
        )

    def prepare(self, progress: Progress = silent) -> None:
        """Make `latest` quick in every process. `update` calls this; it leaves `stored` alone."""
        if self._city.store.results.revision(KIND) is None:
            self._prepared.ensure(self._period(), lambda: self.latest(progress))

    def is_behind(self, demand: CityDemand) -> bool:
        """Whether a new fit would see at least a day more."""
        return bool(self._period()[1] - demand.end >= DAY)

    def clusters(
        self, demand: CityDemand, min_correlation: float = MIN_CORRELATION
    ) -> SiteClusters:
        """As `cluster_sites` on the curves, but the tree is kept for the next call."""
        return self._tree.get(demand, lambda: cluster_sites(demand.curves)).cut_at(min_correlation)

    def _period(
        self, until: TimeLike | None = None, weeks: float | None = None
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        if weeks is None:
            return self._city.training_period(self._city.settings.clustering.weeks, until)
        return latest_weeks(self._city, weeks, until)

    def _estimate(
        self,
        period: tuple[pd.Timestamp, pd.Timestamp],
        components: int,
        knots: int,
        progress: Progress,
    ) -> CityDemand:
        grid = self._city.grid()
        events, days = self._events(grid, *period, part(progress, 0, 0.2))
        curves = fit_demand(
            events,
            timezone=self._city.timezone,
            days=days,
            sites=range(len(grid)),
            components=components,
            knots=knots,
            executor=self._city.executor,
            progress=part(progress, 0.2, 1),
        )
        return CityDemand(curves, grid, *period)

    def _events(
        self, grid: Grid, start: pd.Timestamp, end: pd.Timestamp, progress: Progress
    ) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
        """The pick-ups by cell, and the days on which they were all seen."""
        history, timezone = self._city.history().until(end), self._city.timezone
        pickups = history.pickups(start, end, progress)
        events = pickups.assign(site=grid.cell_of(pickups["lat"], pickups["lon"])).query(
            "site >= 0"
        )
        days = observed_days(observed_steps(history, grid, start, end), history.step, timezone)
        if len(events):
            days = days.intersection(recorded_days(wall_clock(events["time"], timezone)))
        if events.empty or days.empty:
            raise NotReadyError(
                "Demand curves need a whole day of data with pick-ups, and there is none from "
                f"{period_in_words(start, end, timezone)}. Add more data, or choose another period."
            )
        return events, days

    def _load(self) -> CityDemand | None:
        stored = self._city.store.results.load(KIND, FORMAT_VERSION)
        return None if stored is None else unpack_demand(stored)
