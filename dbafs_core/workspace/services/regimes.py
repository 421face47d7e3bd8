"""Finds a city's clusters for each regime, keeps them, and hands one set to the model loop."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from dbafs_core.clock import DAY, MINUTE, WEEK, TimeLike, period_in_words
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.memo import Memo
from dbafs_core.patterns.regimes import RegimeOptions, fit_regimes
from dbafs_core.patterns.regimes.scaling import average_distances
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.live.background import BackgroundJob
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.services.observed import cell_distances
from dbafs_core.workspace.stored.prepared import Period, Prepared
from dbafs_core.workspace.stored.regimes import (
    FORMAT_VERSION,
    KIND,
    CityRegimes,
    pack_regimes,
    unpack_regimes,
)

# The model takes its errors to be independent. Distances a quarter of an hour apart are far from
# that, and would count as four times the evidence.
STEP_MINUTES = 60
LONGEST_STEP_MINUTES = 1440
# A first look takes about as long in any city: its iterations are these over the cells.
FIRST_LOOK_CELL_ITERATIONS, FIRST_LOOK_ITERATIONS = 100_000, (80, 400)


class Regimes:
    """A map of clusters for each regime, such as weekday nights.

    Attributes
    ----------
    job
        The run that `start` began: its `state`, and `stop()` and `wait()`.
    """

    def __init__(self, city: City) -> None:
        self._city = city
        self._stored = Memo(1)
        self._prepared = Prepared(city, KIND, FORMAT_VERSION, pack_regimes, unpack_regimes)
        self.job = BackgroundJob()

    def fit(
        self,
        options: RegimeOptions | None = None,
        *,
        until: TimeLike | None = None,
        step_minutes: int | None = None,
        progress: Progress = silent,
    ) -> CityRegimes:
        """Fit the distances of the grid's cells, and store the result.

        Parameters
        ----------
        options : RegimeOptions, optional
        until : time, optional
            The end of the period. By default the period is that of the stored clusters.
        step_minutes : int, optional
            The distances are averaged over this long: by default an hour.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            With under a day of data.
        DbafsError
            If the step does not suit the history's, or the workspace is read-only.
        """
        self._city.require_writable()
        result = self._estimate(
            self.period(until), options or RegimeOptions(), step_minutes, progress
        )
        self._city.store.results.save(KIND, FORMAT_VERSION, *pack_regimes(result))
        return result

    def start(self, options: RegimeOptions, step_minutes: int | None = None) -> None:
        """Run `fit` in the background. Follow it, or stop it, through `job`."""
        self._city.require_writable()
        self.job.start(lambda report: self.fit(options, step_minutes=step_minutes, progress=report))

    def stored(self) -> CityRegimes | None:
        """The result of the last `fit`, or None. A change of how walks are measured voids it."""
        found = self._stored.get(self._city.store.results.revision(KIND), self._load)
        return found if found and found.metric == self._city.metric().fingerprint else None

    def first_look(self) -> CityRegimes | None:
        """The short run that `prepare` made, if it is of the present clusters' period."""
        return self._prepared.find(self.period())

    def prepare(self, progress: Progress = silent) -> None:
        """Make a `first_look`, unless a run is stored. `update` calls this.

        Its two chains are too short to converge.

        Raises
        ------
        NotReadyError
            With under a week of data.
        """
        if self.stored() is not None:
            return
        start, end = period = self.period()
        if end - start < WEEK - DAY / 2:
            raise NotReadyError("A first look at the regimes needs a week of data.")
        iterations = np.clip(
            FIRST_LOOK_CELL_ITERATIONS // len(self._city.grid()), *FIRST_LOOK_ITERATIONS
        )
        options = RegimeOptions(chains=2, iterations=int(iterations))
        self._prepared.ensure(period, lambda: self._estimate(period, options, None, progress))

    def require_stored(self) -> CityRegimes:
        if (result := self.stored()) is None:
            raise NotReadyError("The city has no regimes yet. Run `dbafs regimes`.")
        return result

    def period(self, until: TimeLike | None = None) -> tuple[pd.Timestamp, pd.Timestamp]:
        """What `fit` would learn from."""
        city, clusters = self._city, self._city.clusters_if_any()
        if clusters is not None and until is None:
            start, end = clusters.start, clusters.end
        else:
            start, end = city.training_period(city.settings.clustering.weeks, until)
        if end - start < DAY:
            raise NotReadyError(
                "Regimes need more than a day of data, and work best with two weeks or more. "
                "Add data, then run `dbafs update`."
            )
        return start, end

    def apply(self, name: str, progress: Progress = silent) -> Clusters:
        """Make the named regime's partition the clusters, split and merged as usual, and refit.

        Raises
        ------
        NotReadyError
            If no run is stored.
        DbafsError
            If the run is of another grid than the clusters, or saw later data.
        """
        from dbafs_core.workspace.services.forecasting import Forecasting
        from dbafs_core.workspace.updating import model_loop_state

        city, result = self._city, self.require_stored()
        regime, clusters = result.fit.regime(name), city.clusters()
        if not _same_cells(result.grid, clusters.grid):
            raise DbafsError("The grid has changed since the regimes were found. Find them again.")
        if result.end > clusters.end:  # a backtest would take the days between for unseen
            raise DbafsError(
                "The regimes saw later data than the clusters that they would replace. "
                "Run `dbafs cluster` up to the same time first."
            )
        until = model_loop_state(city).end or clusters.end
        applied = city.service(Clustering).apply_labels(regime.labels, f"regime “{regime.name}”")
        city.service(Forecasting).fit(until=until, progress=progress)
        return applied

    def thesis_clusters(self, result: CityRegimes) -> Clusters | None:
        """The cluster loop's own clusters, in use or not, if they are of the result's cells."""
        clusters, settings = self._city.clusters_if_any(), self._city.settings.clustering
        if clusters is None or not _same_cells(result.grid, clusters.grid):
            return None
        if clusters.k is not None:
            return clusters
        return self._city.service(Clustering).trial(settings.k, settings.alpha).clusters

    def _estimate(
        self, period: Period, options: RegimeOptions, step_minutes: int | None, progress: Progress
    ) -> CityRegimes:
        city, grid, step_minutes = self._city, self._city.grid(), self._step_minutes(step_minutes)
        progress("Measuring distances for each cell", 0.0)
        series = average_distances(self._distances(grid, *period), step_minutes * MINUTE)
        fit = fit_regimes(
            series.tz_convert(city.timezone),
            grid.neighbour_pairs().tolist(),
            replace(options, transform="log") if options.transform == "auto" else options,
            executor=city.executor,
            progress=part(progress, 0.03, 1),
        )
        return CityRegimes(fit, grid, *period, step_minutes, city.metric().fingerprint)

    def _load(self) -> CityRegimes | None:
        stored = self._city.store.results.load(KIND, FORMAT_VERSION)
        return None if stored is None else unpack_regimes(stored)

    def _step_minutes(self, wanted: int | None) -> int:
        own = round(self._city.history().step / MINUTE)
        if wanted is None:
            return own * math.ceil(STEP_MINUTES / own)
        if not 0 < wanted <= LONGEST_STEP_MINUTES or wanted % own:
            raise DbafsError(
                f"The step must be a multiple of the history's {own} minutes and at most "
                f"{LONGEST_STEP_MINUTES}, not {wanted}."
            )
        return wanted

    def _distances(self, grid: Grid, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        metres = cell_distances(self._city.history().until(end), grid, start, end)
        if metres.isna().all(axis=None):
            raise DbafsError(
                "The grid's cells have no distances from "
                f"{period_in_words(start, end, self._city.timezone)}. Choose another period."
            )
        return metres


def _same_cells(first: Grid, second: Grid) -> bool:
    return first.crs == second.crs and np.array_equal(first.centres_xy, second.centres_xy)
