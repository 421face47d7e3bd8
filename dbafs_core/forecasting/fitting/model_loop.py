"""The model loop: validate every method on the same requests, calibrate each, and fit it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from dbafs_core.clock import MINUTE, WEEK, from_epoch_minute
from dbafs_core.clustering import Clusters
from dbafs_core.forecasting.fitting.models import FittedModels, Score
from dbafs_core.forecasting.fitting.pace import gains_in_pace
from dbafs_core.forecasting.fitting.replay import Replay
from dbafs_core.forecasting.fitting.sampling import validation_requests
from dbafs_core.forecasting.fitting.validation import Validation
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.gathering import Gatherer, choose_city_cells
from dbafs_core.forecasting.inputs.requests import Context
from dbafs_core.forecasting.intervals.calibration import Calibration
from dbafs_core.forecasting.methods.adaptive.selection import choose_inputs
from dbafs_core.forecasting.methods.base import Method, Training
from dbafs_core.forecasting.methods.registry import BUILT_IN, methods
from dbafs_core.forecasting.notes import duration_in_words
from dbafs_core.history import History, PositionHistory
from dbafs_core.json_values import json_object
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings import Settings
from dbafs_core.storage.documents import from_document, to_document

_USUAL_STEP_MINUTES = 15
_FEWEST_REQUESTS = 200


@dataclass(frozen=True)
class _Fitted:
    document: dict[str, Any]
    score: Score | None
    calibration: Calibration | None


@dataclass(frozen=True, eq=False)
class ModelLoop:
    """Learns from `start` to `end`, and reads nothing after them."""

    history: History
    clusters: Clusters
    start: pd.Timestamp
    end: pd.Timestamp
    settings: Settings
    conditions: Conditions | None = None
    executor: Executor = SERIAL

    def run(self, progress: Progress = silent) -> FittedModels:
        progress("Replaying past requests", 0.0)
        replay = self.replay()
        training, validation, trial = self.training(replay, self.end), Validation.of(replay), None
        if validation is not None:
            cut = validation.cut_minute
            trial = self.training(replay.until(cut), from_epoch_minute(cut), is_trial=True)
            # The trial's calendar and conditions, on all that followed it as well.
            validation = Validation.of(
                replay.within(replace(trial.context, gatherer=training.context.gatherer))
            )
        fit = partial(_fit, training=training, trial=trial, validation=validation)
        fitted = self._fit_all(fit, training.notes, part(progress, 0.15, 1))
        progress("Models fitted", 1.0)
        return self._models(training, validation, fitted)

    def replay(self) -> Replay:
        """The requests of the validation, with their evidence and outcomes."""
        settings, clusters, history = self.settings, self.clusters, self.history.until(self.end)
        # Finer steps make each request that much more work.
        share = min(1, history.step / MINUTE / _USUAL_STEP_MINUTES)
        wanted = settings.forecast.validation_requests
        count = max(round(wanted * share), min(wanted, _FEWEST_REQUESTS))
        table = validation_requests(history, clusters.grid, self.start, self.end, count)
        cells, window = (
            choose_city_cells(clusters.cell_pickups),
            settings.forecast.history_weeks * WEEK,
        )
        gatherer = Gatherer(history, clusters.grid, clusters.labels, cells, window, self.start)
        calendar = Calendar.for_country(settings.city.timezone, settings.city.country)
        if settings.forecast.holidays == "always":
            calendar = replace(calendar, holidays_of=settings.city.country)
        # The calibration is learned in any case, so that the setting needs no new fit.
        forecast = settings.forecast.model_copy(update={"dbafs_intervals": "calibrated"})
        settings = settings.model_copy(update={"forecast": forecast})
        context = Context(gatherer, settings, calendar, self.conditions, {}, self.executor)
        return Replay.of(context, table)

    def training(self, replay: Replay, end: pd.Timestamp, is_trial: bool = False) -> Training:
        """With the holidays and the conditions that help up to `end`."""
        gatherer = replace(replay.requests.context.gatherer, history=self.history.until(end))
        context, notes = replace(replay.requests.context, gatherer=gatherer), list[str]()
        if replay.is_enough:
            ranges = self.conditions.ranges(self.start, end) if self.conditions else {}
            context, notes = choose_inputs(
                replay, context, ranges, self._gains_in_pace(context, end)
            )
        return Training(
            context, self.clusters, self.start, end, replay.within(context), is_trial, notes
        )

    def _fit_all(
        self, fit: Callable[[Method], _Fitted], notes: list[str], progress: Progress
    ) -> dict[str, _Fitted]:
        """The thesis's method only waits for the workers, so the others are fitted meanwhile."""
        has_positions, fitted = isinstance(self.history, PositionHistory), {}
        chosen = {n: m for n, m in methods().items() if has_positions or not m.needs_positions}
        others = [name for name in chosen if name != "dbafs"]
        progress("Fitting the methods", 0.0)
        # These matrices are small, and BLAS's idle threads would spin on the workers' cores.
        with threadpool_limits(1), self.executor.meanwhile(lambda: fit(chosen["dbafs"])) as thesis:
            for done, name in enumerate(others):
                progress(f"Fitting {name}", (done / len(chosen)) ** 0.5)
                try:
                    fitted[name] = fit(chosen[name])
                except Exception as error:
                    if name in BUILT_IN:
                        raise
                    notes.append(f"The {name} method failed, and is left out: {error!r}")
            progress("Fitting dbafs", (len(others) / len(chosen)) ** 0.5)
            fitted["dbafs"] = thesis()
        return {name: fitted[name] for name in chosen if name in fitted}

    def _gains_in_pace(self, context: Context, end: pd.Timestamp) -> dict[str, float]:
        history = context.gatherer.history
        if self.conditions is None or not isinstance(history, PositionHistory):
            return {}
        return gains_in_pace(history, context.calendar, self.conditions, (self.start, end))

    def _models(
        self, training: Training, validation: Validation | None, fitted: dict[str, _Fitted]
    ) -> FittedModels:
        context, metric = training.context, self.history.metric
        return FittedModels(
            period=(self.start.to_pydatetime(), self.end.to_pydatetime()),
            clusters_fingerprint=self.clusters.fingerprint,
            step_minutes=self.history.step // MINUTE,
            calendar=context.calendar,
            city_cells=context.gatherer.city_cells,
            condition_ranges=context.condition_ranges,
            documents={name: each.document for name, each in fitted.items()},
            calibrations={n: each.calibration for n, each in fitted.items() if each.calibration},
            validation={name: each.score for name, each in fitted.items() if each.score},
            validation_requests=len(validation.scored) if validation else 0,
            notes=(*self._notes_on_data(validation), *training.notes),
            metric=metric.name,
            metric_fingerprint=metric.fingerprint,
        )

    def _notes_on_data(self, validation: Validation | None) -> list[str]:
        amount = duration_in_words(self.end - self.start)
        if validation is None:
            return [
                f"The fit rests on {amount} of data, too little to validate. The methods keep "
                "their starting values, and no interval is calibrated."
            ]
        if self.end - self.start < 2 * WEEK - self.history.step:
            return [f"The fit rests on only {amount} of data. Fit again when there are two weeks."]
        return []


def _fit(
    method: Method, training: Training, trial: Training | None, validation: Validation | None
) -> _Fitted:
    score = calibration = None
    if trial and validation:
        # Through its stored form, so that the validation meets what a forecast will.
        model = from_document(method.model_type, _document(method.fit(trial)))
        score, calibration = validation.judge(method, model)
    return _Fitted(_document(method.fit(training)), score, calibration)


def _document(model: Any) -> dict[str, Any]:
    return json_object(model) if isinstance(model, dict) else to_document(model)
