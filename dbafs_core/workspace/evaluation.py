"""Runs a city's backtest, and keeps the latest one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.clock import MINUTE, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.evaluation import Backtest, checks
from dbafs_core.evaluation.backtest import FORECAST_COLUMNS, Source
from dbafs_core.evaluation.requests import locate, outcomes, period_to_sample, sample_requests
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part, silent
from dbafs_core.storage.results import StoredResult
from dbafs_core.workspace import stored_models, study
from dbafs_core.workspace.city import City
from dbafs_core.workspace.forecasting import Forecasting

KIND, FORMAT_VERSION = "backtest", 1
DEFAULT_COUNT = 500


class Evaluation:
    def __init__(self, city: City) -> None:
        self._city = city
        self._stored = Memo(1)

    def run(
        self,
        requests: Path | str | pd.DataFrame | None = None,
        count: int = DEFAULT_COUNT,
        progress: Progress = silent,
        *,
        seed: int = 0,
    ) -> Backtest:
        """Forecast the day after each request by every method, and store the result.

        `requests` holds time, lat and lon. By default they are the study's own, or else `count`
        pick-ups after the fitted period.
        """
        city = self._city
        city.require_writable()
        revisions, fitted_until = self._revisions(), self.fitted_until()
        table, source = self._requests(requests, count, seed, part(progress, 0, 0.15))
        backtest = self._backtest(table, source, fitted_until, part(progress, 0.15, 1))
        document = {
            "source": source,
            "fitted_until": fitted_until.isoformat(),
            "step_minutes": backtest.step_minutes,
            "cluster_names": backtest.cluster_names,
            "notes": backtest.notes,
            **revisions,
        }
        tables = {"requests": backtest.requests, "forecasts": backtest.forecasts}
        city.store.results.save(KIND, FORMAT_VERSION, document, tables)
        return backtest

    def stored(self) -> Backtest | None:
        """The latest backtest. It outlives the models that it scored, and then says so."""
        city, results = self._city, self._city.store.results
        clusters = city.clusters_if_any()
        names = tuple(clusters.names.items()) if clusters else ()
        version = results.revision(KIND), *self._revisions().values(), names, city.timezone
        return self._stored.get(version, lambda: self._restore(results.load(KIND, FORMAT_VERSION)))

    def fitted_until(self) -> pd.Timestamp:
        """The end of what the clusters and the models have seen."""
        return max(self._city.clusters().end, self._city.service(Forecasting).models().end)

    def period_to_sample(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """From when requests would be drawn. Raises NotReadyError if no data follows the fit."""
        history, fitted_until = self._city.history(), self.fitted_until()
        start, end = period_to_sample(history, fitted_until)
        if end <= start:
            raise NotReadyError(
                f"The models were fitted on data up to {in_words(fitted_until, self._timezone)}, "
                "which leaves none that they have not seen to score them on. "
                + checks.hold_out_advice(history, self._timezone)
            )
        return start, end

    @property
    def _timezone(self) -> str:
        return self._city.timezone

    def _revisions(self) -> dict[str, str | None]:
        clusters = self._city.clusters_if_any()
        return {
            "models_revision": self._city.store.results.revision(stored_models.MODELS_KIND),
            "clusters_fingerprint": clusters.fingerprint if clusters else None,
        }

    def _requests(
        self, given: Path | str | pd.DataFrame | None, count: int, seed: int, progress: Progress
    ) -> tuple[pd.DataFrame, Source]:
        from dbafs_core.readers.requests import read_requests

        city, history = self._city, self._city.history()
        if given is not None:
            table = read_requests(given, city.timezone, city.settings.limits)
            checks.check_count(len(table), history)
            return table, "given"
        checks.check_count(count, history)
        if own := city.store.results.load(study.REQUESTS_KIND, study.REQUESTS_FORMAT_VERSION):
            return own.tables["requests"].head(count), "study"
        pickups = history.pickups(*self.period_to_sample(), progress)
        clusters = city.clusters().cluster_of(pickups["lat"], pickups["lon"])
        if not clusters.any():
            raise NotReadyError(
                "No pick-ups follow the fitted period, so there are no requests to sample. Give "
                "your own with `dbafs evaluate --requests FILE`. "
                + checks.hold_out_advice(history, city.timezone)
            )
        return sample_requests(pickups, clusters, count, seed), "sampled"

    def _backtest(
        self, table: pd.DataFrame, source: Source, fitted_until: pd.Timestamp, progress: Progress
    ) -> Backtest:
        history, clusters = self._city.history(), self._city.clusters()
        requests = table[["time", "lat", "lon"]].reset_index(drop=True).rename_axis("request")
        checks.check_unseen(requests, fitted_until, self._timezone)
        requests["cluster"], outside_m = locate(requests, clusters)
        checks.check_near(requests, outside_m)
        observed_m, offset_m = outcomes(history, requests)
        forecasts = self._city.service(Forecasting).forecast_requests(requests, progress=progress)
        forecasts["observed_m"] = observed_m[forecasts["request"], forecasts["lag"] - 1]
        if not np.isfinite(forecasts["observed_m"] - forecasts["forecast_m"]).any():
            raise DbafsError(
                "No request has data both before and after it. The data ends on "
                f"{in_words(history.last, self._timezone)}: choose requests before then."
            )
        backtest = Backtest(
            requests,
            forecasts[FORECAST_COLUMNS],
            source,
            fitted_until,
            history.step // MINUTE,
            self._timezone,
            clusters.names,
        )
        return replace(backtest, notes=checks.notes_on(backtest, outside_m, offset_m))

    def _restore(self, stored: StoredResult | None) -> Backtest | None:
        if stored is None:
            return None
        document, present = stored.document, self._revisions()
        names = {int(number): name for number, name in document["cluster_names"].items()}
        notes = list(document["notes"])
        if document["clusters_fingerprint"] == present["clusters_fingerprint"]:
            names = self._city.clusters().names
        if any(document[key] != value for key, value in present.items()):
            notes.insert(0, "The clusters or the models have changed since this backtest.")
        return Backtest(
            stored.tables["requests"],
            stored.tables["forecasts"],
            document["source"],
            pd.Timestamp(document["fitted_until"]),
            document["step_minutes"],
            self._timezone,
            names,
            tuple(notes),
        )
