"""Runs a city's backtest, and keeps the latest one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbafs_core.clock import MINUTE, in_words
from dbafs_core.clustering import ClusterLoop, Clusters
from dbafs_core.errors import NotReadyError
from dbafs_core.evaluation import Backtest, checks
from dbafs_core.evaluation.backtest import FORECAST_COLUMNS, Source
from dbafs_core.evaluation.requests import (
    locate,
    outcomes,
    period_to_sample,
    sample_requests,
    start_of_hold_out,
)
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.methods.forecaster import METHODS
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.forecasting import Method
from dbafs_core.workspace import study
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.stored import backtest as stored_backtest
from dbafs_core.workspace.stored.models import MODELS_KIND

Requests: TypeAlias = Path | str | pd.DataFrame | None

DEFAULT_COUNT = 500
QUICK_COUNT = 100


@dataclass(frozen=True, eq=False)
class _Fit:
    clusters: Clusters
    models: FittedModels
    forecast: Callable[[pd.DataFrame, Sequence[Method], Progress], pd.DataFrame]

    @property
    def end(self) -> pd.Timestamp:
        return max(self.clusters.end, self.models.end)


class Evaluation:
    def __init__(self, city: City) -> None:
        self._city = city
        self._stored, self._quick = Memo(1), Memo(1)

    def run(
        self,
        requests: Requests = None,
        count: int = DEFAULT_COUNT,
        progress: Progress = silent,
        *,
        seed: int = 0,
        hold_out: bool = False,
    ) -> Backtest:
        """Forecast the day after each request by every method, and store the result.

        `requests` holds time, lat and lon. By default they are the study's own, or else `count`
        pick-ups after the fitted period. `hold_out` scores a trial fit, which is not stored and
        leaves out the last week, or all from the first request.
        """
        self._city.require_writable()
        revision = None if hold_out else self._city.store.results.revision(MODELS_KIND)
        backtest = self._run(requests, count, seed, hold_out, progress)
        stored_backtest.save_backtest(self._city, backtest, revision)
        return backtest

    def stored(self) -> Backtest | None:
        """The last result of `run`."""
        return self._stored.get(self._version(), lambda: stored_backtest.load_backtest(self._city))

    def latest(self, progress: Progress = silent) -> Backtest:
        """The stored backtest or, with none, a small one that is not stored."""
        return self.stored() or self._quick.get(
            (self._version(), self._city.data_revision()),
            lambda: self._run(None, QUICK_COUNT, 0, self.needs_hold_out(), progress),
        )

    def needs_hold_out(self) -> bool:
        """Whether the fit has seen the study's requests, or leaves under a day to sample from."""
        fitted_until, (own, _) = self._stored_fit().end, self._listed_requests(None, DEFAULT_COUNT)
        if own is not None:
            return bool(own["time"].min() < fitted_until)
        return (self._city.history().last - fitted_until).days < 1

    def _version(self) -> tuple[object, ...]:
        kinds = stored_backtest.KIND, MODELS_KIND
        revisions = map(self._city.store.results.revision, kinds)
        return *revisions, self._city.clusters_if_any(), self._city.timezone

    def _run(
        self, requests: Requests, count: int, seed: int, hold_out: bool, progress: Progress
    ) -> Backtest:
        city = self._city
        checks.check_count(count, city.history())
        table, source = self._listed_requests(requests, count)
        if hold_out:
            until = start_of_hold_out(city.history()) if table is None else table["time"].min()
            fit, progress = self._trial_fit(until, part(progress, 0, 0.7)), part(progress, 0.7, 1)
        else:
            fit = self._stored_fit()
        if table is None:
            table = self._sample(fit, count, seed, part(progress, 0, 0.15))
        backtest = self._backtest(fit, table, source, part(progress, 0.15, 1))
        if not hold_out:
            return backtest
        note = f"Scored on a trial fit to the data up to {in_words(fit.end, city.timezone)}."
        return replace(backtest, notes=(note, *backtest.notes))

    def _stored_fit(self) -> _Fit:
        forecasting = self._city.service(Forecasting)
        return _Fit(self._city.clusters(), forecasting.models(), forecasting.forecast_requests)

    def _trial_fit(self, until: pd.Timestamp, progress: Progress) -> _Fit:
        city, settings, clusters = self._city, self._city.settings.clustering, self._city.clusters()
        until = min(until, city.training_period(settings.weeks)[1])
        if clusters.end > until:
            cells = city.service(Clustering).read_cells(until, part(progress, 0, 0.2))
            trial = ClusterLoop(cells, settings).run(settings.k, settings.alpha)
            clusters = trial.clusters.named_after(clusters)
        forecasting = city.service(Forecasting)
        loop = replace(forecasting.model_loop(until), clusters=clusters)
        models = loop.run(part(progress, 0.2, 1))
        return _Fit(clusters, models, forecasting.forecast_loop(models, clusters).requests)

    def _listed_requests(self, given: Requests, count: int) -> tuple[pd.DataFrame | None, Source]:
        from dbafs_core.readers.inputs.requests import read_requests

        city = self._city
        if given is not None:
            table = read_requests(given, city.timezone, city.settings.limits)
            checks.check_count(len(table), city.history())
            return table, "given"
        own = city.store.results.load(study.REQUESTS_KIND, study.REQUESTS_FORMAT_VERSION)
        return (None, "sampled") if own is None else (own.tables["requests"].head(count), "study")

    def _sample(self, fit: _Fit, count: int, seed: int, progress: Progress) -> pd.DataFrame:
        history, fitted_until = self._city.history(), in_words(fit.end, self._city.timezone)
        start, end = period_to_sample(history, fit.end)
        if end <= start:
            raise NotReadyError(
                f"The models were fitted on data up to {fitted_until}, which leaves nothing unseen "
                "to score them on. Wait for newer data, or run `dbafs evaluate --hold-out`, which "
                "scores a trial fit without the last week."
            )
        pickups = history.pickups(start, end, progress)
        clusters = fit.clusters.cluster_of(pickups["lat"], pickups["lon"])
        if not clusters.any():
            raise NotReadyError(
                f"No pick-ups follow {fitted_until}, so there are no requests to sample. Wait for "
                "newer data, or give your own with `dbafs evaluate --requests FILE`."
            )
        return sample_requests(pickups, clusters, count, seed)

    def _backtest(
        self, fit: _Fit, table: pd.DataFrame, source: Source, progress: Progress
    ) -> Backtest:
        history, timezone = self._city.history(), self._city.timezone
        requests = table[["time", "lat", "lon"]].reset_index(drop=True).rename_axis("request")
        checks.check_unseen(requests, fit.end, timezone)
        requests["cluster"], outside_m = locate(requests, fit.clusters)
        checks.check_near(requests, outside_m)
        observed_m, offset_m = outcomes(history, requests)
        forecasts = fit.forecast(requests, METHODS, progress)
        forecasts["observed_m"] = observed_m[forecasts["request"], forecasts["lag"] - 1]
        if not np.isfinite(forecasts["observed_m"] - forecasts["forecast_m"]).any():
            raise NotReadyError(
                "No request has data both before and after it. The data ends on "
                f"{in_words(history.last, timezone)}: choose requests before then."
            )
        backtest = Backtest(
            requests=requests,
            forecasts=forecasts[FORECAST_COLUMNS],
            source=source,
            fitted_until=fit.end,
            step_minutes=history.step // MINUTE,
            timezone=timezone,
            cluster_names=fit.clusters.names,
            clusters_fingerprint=fit.clusters.fingerprint,
        )
        return replace(backtest, notes=checks.notes_on(backtest, outside_m, offset_m))
