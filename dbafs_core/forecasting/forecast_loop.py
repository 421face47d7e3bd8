"""The forecast loop: from requests, through the evidence for each, to forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import in_words
from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.inputs.evidence import Evidence
from dbafs_core.forecasting.inputs.gathering import Batch, Gatherer
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods.forecaster import Forecaster, Prediction
from dbafs_core.forecasting.notes import (
    duration_in_words,
    notes_on_evidence,
    notes_on_models,
    notes_on_offset,
)
from dbafs_core.forecasting.results import Forecast, PlaceForecasts, long_table
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.progress import Progress, silent
from dbafs_core.settings.forecasting import Method


@dataclass(frozen=True, eq=False)
class ForecastLoop:
    gatherer: Gatherer
    forecaster: Forecaster
    executor: Executor = SERIAL

    def one_place(self, lat: float, lon: float, now: pd.Timestamp, method: Method) -> Forecast:
        """Read at the first step after `now`."""
        (batch,) = self._batches_at(np.array([lat]), np.array([lon]), now)
        evidence = batch.evidence
        prediction = self.forecaster.predict(evidence, [method])[method]
        found, times = prediction.distribution, evidence.future_times(0)
        history = pd.Series(evidence.metres[0], evidence.past_times(0).rename("time"))
        offset_m = float(evidence.offset_m[0])
        return Forecast(
            lat=lat,
            lon=lon,
            time=times[0],
            now=now,
            timezone=self._timezone,
            method=method,
            cluster=int(evidence.clusters[0]),
            times=times,
            distribution=Distribution(found.forecast_m[0], found.quantiles_m[0]),
            history=history.iloc[evidence.observed[0].argmax() :].rename("distance_m"),
            offset_m=offset_m,
            notes=(*self._notes(evidence, method), *prediction.notes, *notes_on_offset(offset_m)),
        )

    def places(
        self, lat: FloatArray, lon: FloatArray, now: pd.Timestamp, method: Method
    ) -> PlaceForecasts:
        batches = self._batches_at(lat, lon, now)
        parts = [each[method].distribution for each in self._predict(batches, [method], silent)]
        distribution = Distribution(
            np.concatenate([each.forecast_m for each in parts]),
            np.concatenate([each.quantiles_m for each in parts]),
        )
        offset_m = np.concatenate([batch.evidence.offset_m for batch in batches])
        first = batches[0].evidence
        notes = tuple(self._notes(first, method))
        return PlaceForecasts(now, method, first.future_times(0), distribution, offset_m, notes)

    def requests(
        self, requests: pd.DataFrame, methods: Sequence[Method], progress: Progress = silent
    ) -> pd.DataFrame:
        """A long table in order of request, method and lag. NaN for a request without history."""
        progress("Reading the requests' history", 0.0)
        batches = list(self.gatherer.batches(requests))
        tables = [
            long_table(batch, method, found[method].distribution)
            for batch, found in zip(batches, self._predict(batches, methods, progress), strict=True)
            for method in methods
        ]
        return pd.concat(tables).sort_values("request", kind="stable", ignore_index=True)

    @property
    def _timezone(self) -> str:
        return self.forecaster.models.calendar.timezone

    def _batches_at(self, lat: FloatArray, lon: FloatArray, now: pd.Timestamp) -> list[Batch]:
        gatherer = replace(self.gatherer, history=self.gatherer.history.until(now))
        batches = list(gatherer.batches(pd.DataFrame({"time": now, "lat": lat, "lon": lon})))
        if not any(batch.evidence.observed.any() for batch in batches):
            raise NotReadyError(
                f"The data is stale or too short: the {duration_in_words(gatherer.window)} up to "
                f"{in_words(now, self._timezone)} hold no distance. The last data before then is "
                f"from {in_words(gatherer.history.last, self._timezone)}. Add newer positions, or "
                'choose another "now".'
            )
        return batches

    def _predict(
        self, batches: Sequence[Batch], methods: Sequence[Method], progress: Progress
    ) -> list[dict[Method, Prediction]]:
        # The other methods take less time than sending their evidence to a worker would.
        executor = self.executor if "dbafs" in methods else SERIAL
        job = partial(self.forecaster.predict, methods=methods)
        return executor.map(job, [batch.evidence for batch in batches], progress, "Forecasting")

    def _notes(self, evidence: Evidence, method: Method) -> list[str]:
        on_models = notes_on_models(self.forecaster, evidence, method)
        return notes_on_evidence(evidence, self._timezone) + on_models
