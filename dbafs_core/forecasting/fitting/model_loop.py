"""The model loop: fit every method, validate them on the same requests, calibrate each."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTE, WEEK
from dbafs_core.clustering import Clusters
from dbafs_core.forecasting.fitting.models import AdaptiveModel, FittedModels
from dbafs_core.forecasting.fitting.sampling import validation_requests
from dbafs_core.forecasting.fitting.validation import Replay
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.evidence import Evidence
from dbafs_core.forecasting.inputs.gathering import Gatherer, choose_city_cells
from dbafs_core.forecasting.intervals.calibration import Calibration, calibrate
from dbafs_core.forecasting.methods.adaptive.blend import PRIOR_WEIGHTS
from dbafs_core.forecasting.methods.adaptive.selection import (
    Candidate,
    try_conditions,
    try_holidays,
)
from dbafs_core.forecasting.methods.forecaster import (
    METHODS,
    flat_forecasts,
    thesis_forecasts,
    thesis_means,
)
from dbafs_core.forecasting.methods.thesis import ThesisModel, fit_thesis_model
from dbafs_core.forecasting.notes import duration_in_words
from dbafs_core.history import History
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings import Settings
from dbafs_core.settings.forecasting import Method

_USUAL_STEP_MINUTES = 15
_FEWEST_REQUESTS = 200


@dataclass(frozen=True, eq=False)
class ModelLoop:
    """Learns from `start` to `end`, and reads nothing outside them."""

    history: History
    clusters: Clusters
    start: pd.Timestamp
    end: pd.Timestamp
    settings: Settings
    conditions: Conditions | None = None
    executor: Executor = SERIAL

    def run(self, progress: Progress = silent) -> FittedModels:
        models = self._unvalidated(part(progress, 0, 0.4))
        progress("Replaying past requests", 0.4)
        replay = self.replay()
        if replay.is_enough:
            models = self._validated(models, replay, part(progress, 0.5, 1))
        progress("Models fitted", 1.0)
        return replace(models, notes=(*self._notes_on_data(replay), *models.notes))

    def requests(self) -> pd.DataFrame:
        """The time, lat and lon of each request of the validation."""
        # Finer steps make each request that much more work.
        share = min(1, self.history.step / MINUTE / _USUAL_STEP_MINUTES)
        wanted = self.settings.forecast.validation_requests
        count = max(round(wanted * share), min(wanted, _FEWEST_REQUESTS))
        history = self.history.until(self.end)
        return validation_requests(history, self.clusters.grid, self.start, self.end, count)

    def replay(self) -> Replay:
        """Those requests' evidence and outcomes."""
        history, grid, labels = (
            self.history.until(self.end),
            self.clusters.grid,
            self.clusters.labels,
        )
        window = self.settings.forecast.history_weeks * WEEK
        gatherer = Gatherer(history, grid, labels, self._city_cells(), window, self.start)
        return Replay.of(gatherer.batches(self.requests(), with_outcome=True))

    def _city_cells(self) -> tuple[int, ...]:
        return choose_city_cells(self.clusters.cell_pickups)

    def _unvalidated(self, progress: Progress) -> FittedModels:
        city = self.settings.city
        calendar = Calendar.for_country(city.timezone, city.country)
        if self.settings.forecast.holidays == "always":
            calendar = replace(calendar, holidays_of=city.country)
        return FittedModels(
            period=(self.start.to_pydatetime(), self.end.to_pydatetime()),
            clusters_fingerprint=self.clusters.fingerprint,
            step_minutes=self.history.step // MINUTE,
            calendar=calendar,
            city_cells=self._city_cells(),
            adaptive=AdaptiveModel(PRIOR_WEIGHTS, {}),
            thesis=self._thesis_models(progress),
            thesis_scale=self.settings.thesis.scale,
            calibrations=dict.fromkeys(METHODS, Calibration()),
            validation={},
            validation_requests=0,
            notes=(),
        )

    def _thesis_models(self, progress: Progress) -> dict[int, ThesisModel]:
        points = self.clusters.clusters
        lat, lon = [point.lat for point in points], [point.lon for point in points]
        series = self.history.until(self.end).distances(lat, lon, self.start, self.end)
        timezone, settings = self.settings.city.timezone, self.settings.thesis
        fit = partial(fit_thesis_model, times=series.times, timezone=timezone, settings=settings)
        fitted = self.executor.map(fit, series.metres, progress, "Fitting the model points")
        return {point.id: model for point, model in zip(points, fitted, strict=True)}

    def _validated(self, models: FittedModels, replay: Replay, progress: Progress) -> FittedModels:
        job = partial(_forecasts_of_the_others, models)
        label = "Validating the methods"
        batches = self.executor.map(job, replay.evidence, part(progress, 0, 0.6), label)
        progress("Learning the adaptive method", 0.6)
        adaptive, notes = self._best_adaptive(replay, models.calendar)
        forecasts_m: dict[Method, FloatArray] = {"adaptive": adaptive.held_out_m}
        forecasts_m |= {
            name: np.concatenate([each[name] for each in batches]) for name in batches[0]
        }
        progress("Calibrating the intervals", 0.8)
        climatology = adaptive.climatology
        return replace(
            models,
            calendar=adaptive.calendar,
            adaptive=adaptive.model(),
            calibrations={
                name: calibrate(forecast_m, climatology, replay.outcome_m, replay.days)
                for name, forecast_m in forecasts_m.items()
            },
            validation={
                name: replay.score(each, climatology) for name, each in forecasts_m.items()
            },
            validation_requests=len(replay),
            notes=tuple(notes),
        )

    def _best_adaptive(self, replay: Replay, calendar: Calendar) -> tuple[Candidate, list[str]]:
        ranges = self.conditions.ranges(self.start, self.end) if self.conditions else {}
        notes = [
            f'The condition "{column}" is not used: it never varies in the training period. '
            "For events, write 0 in the hours without one."
            for column, value_range in ranges.items()
            if not value_range
        ]
        varying = {column: value_range for column, value_range in ranges.items() if value_range}
        best, country = (
            Candidate.on(replay, calendar, self.conditions, varying),
            self.settings.city.country,
        )
        if country and self.settings.forecast.holidays == "auto":
            best, note = try_holidays(best, replace(calendar, holidays_of=country), self.conditions)
            notes.append(note)
        elif not country and self.settings.forecast.holidays != "never":
            notes.append("Public holidays are not used: city.country is not set.")
        best, condition_notes = try_conditions(best)
        return best, notes + condition_notes

    def _notes_on_data(self, replay: Replay) -> list[str]:
        amount = duration_in_words(self.end - self.start)
        if not replay.is_enough:
            return [
                f"The fit rests on {amount} of data, too little to validate. The adaptive method "
                "keeps its starting weights, and no interval is calibrated."
            ]
        if self.end - self.start < 2 * WEEK - self.history.step:
            return [f"The fit rests on only {amount} of data. Fit again when there are two weeks."]
        return []


def _forecasts_of_the_others(models: FittedModels, evidence: Evidence) -> dict[Method, FloatArray]:
    found = thesis_forecasts(evidence, models.thesis, models.calendar.timezone, models.thesis_scale)
    return {"dbafs": thesis_means(found, evidence), **flat_forecasts(evidence)}
