"""Runs a city's backtest, and keeps the latest one of each kind."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbafs_core.clock import MINUTE, in_words
from dbafs_core.clustering import ClusterLoop, Clusters
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.evaluation import Backtest, checks
from dbafs_core.evaluation.backtest import Source
from dbafs_core.evaluation.kinds import KINDS, Kind, check_kind
from dbafs_core.evaluation.requests import (
    at_any_time,
    locate,
    outcomes,
    period_to_sample,
    sample_pickups,
    start_of_hold_out,
)
from dbafs_core.evaluation.tabulation import joined, tabulate
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.fitting.sampling import draw_requests
from dbafs_core.forecasting.forecast_loop import ForecastLoop
from dbafs_core.history import PositionHistory
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace import study
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.stored import backtest as stored_backtest
from dbafs_core.workspace.stored.models import CONDITIONS_KIND, MODELS_KIND

Requests: TypeAlias = Path | str | pd.DataFrame | None

DEFAULT_COUNT = 500
QUICK_COUNT = 100
REQUESTS_AT_ONCE = 250
"""Whole distributions are large, so only this many are held."""


@dataclass(frozen=True, eq=False)
class _Fit:
    clusters: Clusters
    models: FittedModels
    loop: ForecastLoop

    @property
    def end(self) -> pd.Timestamp:
        return max(self.clusters.end, self.models.end)


class Evaluation:
    """Backtests: every method on the same requests, in a period that the models have not seen."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._stored, self._quick, self._trial = Memo(len(KINDS)), Memo(1), Memo(1)

    def run(
        self,
        requests: Requests = None,
        count: int = DEFAULT_COUNT,
        progress: Progress = silent,
        *,
        seed: int = 0,
        hold_out: bool = False,
        kind: str = "pickups",
    ) -> Backtest:
        """Forecast the day after each request by every method, and store the result.

        It replaces the stored backtest of its kind only.

        Parameters
        ----------
        requests : path or pandas.DataFrame, optional
            A table of `time`, `lat` and `lon`. By default the study's own requests, or else a
            sample from after the fitted period.
        count : int
            The size of the sample.
        progress : callable, optional
            Told what is being done, and the share that is finished.
        seed : int
            Another seed draws another sample.
        hold_out : bool
            Score a trial fit, which is not stored. It leaves out the last week, or all from the
            first of the given requests.
        kind : {"pickups", "clicks", "anywhere", "vehicles"}
            Which requests to sample. On pick-ups, given ones too, the methods are told that the
            nearest vehicle is about to be taken.

        Returns
        -------
        Backtest

        Raises
        ------
        NotReadyError
            If there is no fit, or no data after it.
        DbafsError
            If the models have seen the requests' period, the kind needs positions that the city
            lacks, or the workspace is read-only.
        """
        self._city.require_writable()
        revision = None if hold_out else self._city.store.results.revision(MODELS_KIND)
        backtest = self._run(check_kind(kind), requests, count, seed, hold_out, progress)
        stored_backtest.save_backtest(self._city, backtest, revision)
        return backtest

    def stored(self, kind: str = "pickups") -> Backtest | None:
        """Read the last result of `run` for one kind of request.

        Parameters
        ----------
        kind : {"pickups", "clicks", "anywhere", "vehicles"}

        Returns
        -------
        Backtest or None
            None if there has been none.
        """
        known = check_kind(kind)
        load = partial(stored_backtest.load_backtest, self._city, known)
        return self._stored.get(self._version(known), load)

    def latest(self, progress: Progress = silent, *, kind: str = "pickups") -> Backtest:
        """The stored backtest of a kind or, with none, one of 100 requests that is not stored."""
        known = check_kind(kind)
        return self.stored(known) or self._quick.get(
            (self._version(known), self._city.data_revision()),
            lambda: self._run(known, None, QUICK_COUNT, 0, self.needs_hold_out(), progress),
        )

    def kinds(self) -> list[Kind]:
        """The kinds of request that can be sampled here, with the one that matters most first.

        That is clicks, except in the study: it has no positions, and was made for its own test.
        """
        has_positions = isinstance(self._city.history(), PositionHistory)
        return list(KINDS) if has_positions else ["pickups", "clicks"]

    def stored_kinds(self) -> list[Kind]:
        """Those of `kinds` that have a stored backtest."""
        return [kind for kind in self.kinds() if self.stored(kind)]

    def needs_hold_out(self) -> bool:
        """Whether the fit has seen the study's requests, or leaves under a day to sample from."""
        fitted_until, (own, _) = self._stored_fit().end, self._listed_requests(None, DEFAULT_COUNT)
        if own is not None:
            return bool(own["time"].min() < fitted_until)
        return (self._city.history().last - fitted_until).days < 1

    def _version(self, kind: Kind) -> tuple[object, ...]:
        city, names = self._city, (stored_backtest.stored_name(kind), MODELS_KIND)
        revisions = map(city.store.results.revision, names)
        return kind, *revisions, city.clusters_if_any(), city.timezone, city.metric()

    def _run(
        self,
        kind: Kind,
        requests: Requests,
        count: int,
        seed: int,
        hold_out: bool,
        progress: Progress,
    ) -> Backtest:
        city, history = self._city, self._city.history()
        checks.check_count(count, history)
        if kind not in self.kinds():
            raise DbafsError(
                f"Requests of the kind {kind} need the vehicles' positions, and this city has "
                f"only recorded distances. Choose from: {', '.join(self.kinds())}."
            )
        table, source = self._listed_requests(requests, count)
        if table is not None and source == "study" and kind == "clicks":
            table, source = at_any_time(table, history.step, seed), "sampled"
        if hold_out:
            until = start_of_hold_out(history) if table is None else table["time"].min()
            fit, progress = self._trial_fit(until, part(progress, 0, 0.7)), part(progress, 0.7, 1)
        else:
            fit = self._stored_fit()
        if table is None:
            table = self._sample(fit, kind, count, seed, part(progress, 0, 0.15))
        backtest = self._backtest(fit, table, kind, source, part(progress, 0.15, 1))
        if not hold_out:
            return backtest
        note = f"Scored on a trial fit to the data up to {in_words(fit.end, city.timezone)}."
        return replace(backtest, notes=(note, *backtest.notes))

    def _stored_fit(self) -> _Fit:
        forecasting = self._city.service(Forecasting)
        return _Fit(self._city.clusters(), forecasting.models(), forecasting.forecast_loop())

    def _trial_fit(self, until: pd.Timestamp, progress: Progress) -> _Fit:
        """Kept, since one kind of request is often scored after another."""
        city, settings, clusters = self._city, self._city.settings.clustering, self._city.clusters()
        until = min(until, city.training_period(settings.weeks)[1])
        forecasting = city.service(Forecasting)

        def fit() -> tuple[Clusters, FittedModels]:
            unseeing = clusters
            if clusters.end > until:
                cells = city.service(Clustering).read_cells(until, part(progress, 0, 0.2))
                trial = ClusterLoop(cells, settings).run(settings.k, settings.alpha)
                unseeing = trial.clusters.named_after(clusters)
            loop = replace(forecasting.model_loop(until), clusters=unseeing)
            return unseeing, loop.run(part(progress, 0.2, 1))

        conditions = city.store.results.revision(CONDITIONS_KIND)
        inputs = until, city.history(), clusters, conditions, city.settings.model_dump_json()
        unseeing, models = self._trial.get(inputs, fit)
        return _Fit(unseeing, models, forecasting.forecast_loop(models, unseeing))

    def _listed_requests(self, given: Requests, count: int) -> tuple[pd.DataFrame | None, Source]:
        from dbafs_core.readers.inputs.requests import read_requests

        city = self._city
        if given is not None:
            table = read_requests(given, city.timezone, city.settings.limits)
            checks.check_count(len(table), city.history())
            return table, "given"
        own = city.store.results.load(study.REQUESTS_KIND, study.REQUESTS_FORMAT_VERSION)
        return (None, "sampled") if own is None else (own.tables["requests"].head(count), "study")

    def _sample(
        self, fit: _Fit, kind: Kind, count: int, seed: int, progress: Progress
    ) -> pd.DataFrame:
        history, fitted_until = self._city.history(), in_words(fit.end, self._city.timezone)
        start, end = period_to_sample(history, fit.end)
        if end <= start:
            raise NotReadyError(
                f"The models were fitted on data up to {fitted_until}, which leaves nothing unseen "
                "to score them on. Wait for newer data, or run `dbafs evaluate --hold-out`, which "
                "scores a trial fit without the last week."
            )
        if kind == "pickups":
            pickups = history.pickups(start, end, progress)
            clusters = fit.clusters.cluster_of(pickups["lat"], pickups["lon"])
            drawn = sample_pickups(pickups, clusters, count, seed)
        else:
            progress("Drawing requests", 0.0)
            drawn = draw_requests(history, fit.clusters.grid, kind, start, end, count, seed)
        if drawn.empty:
            raise NotReadyError(
                f"No {'pick-ups' if kind == 'pickups' else 'vehicles'} follow {fitted_until}, so "
                "there are no requests to sample. Wait for newer data, or give your own with "
                "`dbafs evaluate --requests FILE`."
            )
        return drawn

    def _backtest(
        self, fit: _Fit, table: pd.DataFrame, kind: Kind, source: Source, progress: Progress
    ) -> Backtest:
        history, timezone = self._city.history(), self._city.timezone
        requests = table[["time", "lat", "lon"]].reset_index(drop=True).rename_axis("request")
        checks.check_unseen(requests, fit.end, timezone)
        requests["cluster"], outside_m = locate(requests, fit.clusters)
        checks.check_near(requests, outside_m)
        requests["last_m"], observed_m, offset_m = outcomes(history, requests)
        parts, count = [], len(requests)
        for first in range(0, count, REQUESTS_AT_ONCE):
            some = requests.iloc[first : first + REQUESTS_AT_ONCE]
            share = part(progress, first / count, (first + len(some)) / count)
            asked = some.assign(taken=kind == "pickups")
            found = fit.loop.distributions(asked, fit.loop.methods, share)
            parts.append(tabulate(some, observed_m[some.index], found, history.step))
        forecasts, tallies = joined(parts)
        if not np.isfinite(forecasts["observed_m"] - forecasts["forecast_m"]).any():
            raise NotReadyError(
                "No request has data both before and after it. The data ends on "
                f"{in_words(history.last, timezone)}: choose requests before then."
            )
        backtest = Backtest(
            requests=requests,
            forecasts=forecasts.drop(columns="crps_m"),
            source=source,
            fitted_until=fit.end,
            step_minutes=history.step // MINUTE,
            timezone=timezone,
            cluster_names=fit.clusters.names,
            clusters_fingerprint=fit.clusters.fingerprint,
            kind=kind,
            crps_m=forecasts["crps_m"],
            tallies=tallies,
            metric=history.metric.name,
        )
        return replace(backtest, notes=checks.notes_on(backtest, outside_m, offset_m))
